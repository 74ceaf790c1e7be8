package config

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestPluginValidate(t *testing.T) {
	command := []string{"model"}
	assert.NoError(t, Plugin{Name: "mine", Command: command, SHA256: strings.Repeat("aB", 32), Environment: []string{"A=b c", "HOME"}}.Validate())
	for want, plugin := range map[string]Plugin{
		"name is missing":       {Command: command},
		"command is missing":    {Name: "mine"},
		"64 hexadecimal digits": {Name: "mine", Command: command, SHA256: "abcd"},
		"environment entry 2":   {Name: "mine", Command: command, Environment: []string{"A=1", "B = secret"}},
	} {
		assert.ErrorContains(t, plugin.Validate(), want)
	}
}
