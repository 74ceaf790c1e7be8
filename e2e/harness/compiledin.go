package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// TelegrafWithDriftwood returns the path of a Telegraf that has the processor
// compiled in, built the way that the manual gives.
func TelegrafWithDriftwood(t testing.TB) string {
	t.Helper()
	root := Root(t)
	binary := cachePath(t, "telegraf-with-driftwood", root)
	defer lock(t, binary)()
	if _, done := upToDate.Load(binary); !done {
		plugins := strings.Split(strings.TrimPrefix(TelegrafTags, "custom,"), ",")
		build := exec.Command(filepath.Join(root, "deploy/telegraf/build"), append([]string{binary + ".new"}, plugins...)...)
		output, err := build.CombinedOutput()
		require.NoError(t, err, "%s\n%s", build, output)
		// Renamed into place, since another package's tests may be running it.
		require.NoError(t, os.Rename(binary+".new", binary))
		upToDate.Store(binary, true)
	}
	return binary
}
