// Package deploy tests the files in deploy/, and every configuration that the
// manual shows, with the programs and libraries that will read them.
package deploy

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

// shipped returns the paths of the checkout's files that match the pattern.
func shipped(t *testing.T, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(harness.Root(t), pattern))
	require.NoError(t, err)
	require.NotEmpty(t, paths, pattern)
	return paths
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(data)
}

// edited returns a shipped file with old and new texts, given in turn, replaced.
func edited(t *testing.T, name string, oldAndNew ...string) string {
	t.Helper()
	text := read(t, shipped(t, name)[0])
	for i := 0; i < len(oldAndNew); i += 2 {
		require.Contains(t, text, oldAndNew[i])
	}
	return strings.NewReplacer(oldAndNew...).Replace(text)
}
