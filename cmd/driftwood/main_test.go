package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryHelpHasExamplesThatParse(t *testing.T) {
	parser := kong.Must(new(commands))
	for _, command := range parser.Model.Children {
		if command.Name == "version" {
			continue
		}
		examples := regexp.MustCompile(`(?m)^\s+driftwood ([^<>\n]*)`).FindAllStringSubmatch(strings.ReplaceAll(command.Detail, "\\\n", ""), -1)
		assert.NotEmpty(t, examples, command.Name)
		for _, example := range examples {
			_, err := parser.Parse(strings.Fields(example[1]))
			assert.NoError(t, err, example[0])
		}
	}
}

func TestUsualSpellingsOfHelpAndVersion(t *testing.T) {
	assert.Equal(t, []string{"score", "--help"}, respell([]string{"help", "score"}))
	stdout, _, err := replayed(t, "", "--version")
	require.NoError(t, err)
	assert.Regexp(t, `^driftwood \S+ \(go`, stdout)
}
