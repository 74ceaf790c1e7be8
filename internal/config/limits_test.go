package config

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestEachLimitIsNamed(t *testing.T) {
	const deep = 10_000
	for text, want := range map[string]string{
		"seed = 1\na = " + strings.Repeat("[", deep):        "line 2: nested deeper than the limit of 16",
		"a = " + strings.Repeat("{a = ", deep):              "nested deeper",
		strings.Repeat("a.", deep) + "a = 1":                "nested deeper",
		"[" + strings.Repeat(`"a".`, deep) + "a]":           "nested deeper",
		`a = """x""""` + "\nb = " + strings.Repeat("[", 17): "line 2: nested deeper",
		"a = “x”\nb = " + strings.Repeat("[", 17):           "line 2: nested deeper",
		"[[" + strings.Repeat("a", 257) + "]]":              "limit of 256 bytes",
		strings.Repeat("[[rule]]\n", maxKeys+1):             "limit of 100000 keys",
	} {
		_, err := parse(text)
		assert.ErrorContains(t, err, want)
	}
}

func TestStringsAndCommentsHaveNoShape(t *testing.T) {
	noise := strings.Repeat("[{a.", 100) + "="
	_, err := parse("# " + noise + "\n[[rule]]\nignore_labels = ['" + noise + `', "\"` + noise + "\", '''\n" + noise + "''']\n")
	assert.NoError(t, err)
}
