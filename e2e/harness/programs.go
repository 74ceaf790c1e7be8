// Package harness runs Driftwood beside the real programs that it works with.
//
// Everything listens on loopback and ends with the test that started it. A
// test that fails prints the end of each process's log. It needs Linux.
package harness

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"
)

// Program is a tool that the e2e module pins.
type Program struct {
	module, command, tags string
}

// The pinned programs. The tags leave out what no test uses, which saves
// minutes of compiling.
var (
	Prometheus = Program{"github.com/prometheus/prometheus", "cmd/prometheus", "remove_all_sd"}
	VMAgent    = Program{"github.com/VictoriaMetrics/VictoriaMetrics", "app/vmagent", ""}
	Telegraf   = Program{"github.com/influxdata/telegraf", "cmd/telegraf", TelegrafTags}
)

// TelegrafTags names the plugins that the tests' Telegraf has.
const TelegrafTags = "custom,inputs.file,inputs.tail,inputs.cpu,inputs.mem,inputs.net,inputs.disk,inputs.diskio," +
	"inputs.system,inputs.socket_listener,processors.execd,aggregators.minmax," +
	"outputs.file,outputs.http,outputs.prometheus_client,parsers.influx,serializers.influx,serializers.prometheusremotewrite"

// Binary returns the program's path. It is built once for each version and set
// of tags, and kept in the user's cache directory for every checkout.
func (p Program) Binary(t testing.TB) string {
	t.Helper()
	dir := filepath.Join(Root(t), "e2e")
	goMod, err := os.ReadFile(filepath.Join(dir, "go.mod"))
	require.NoError(t, err)
	_, rest, pinned := strings.Cut(string(goMod), "\t"+p.module+" ")
	require.True(t, pinned, "e2e/go.mod does not pin %s", p.module)

	binary := cachePath(t, path.Base(p.command), strings.Fields(rest)[0], p.tags, runtime.Version())
	defer lock(t, binary)()
	if _, err := os.Stat(binary); err != nil {
		// Renamed into place, so that an interrupted build leaves nothing to find.
		goBuild(t, dir, binary+".new", "-tags", p.tags, path.Join(p.module, p.command))
		require.NoError(t, os.Rename(binary+".new", binary))
	}
	return binary
}

// Driftwood returns the path of this checkout's driftwood command.
func Driftwood(t testing.TB) string {
	t.Helper()
	return Build(t, "./cmd/driftwood")
}

// upToDate holds the binaries that this process has already built.
var upToDate sync.Map

// Build returns the path of a command of the root module, such as
// "./cmd/driftwood". It is linked again only when its source has changed.
func Build(t testing.TB, pkg string) string {
	t.Helper()
	root := Root(t)
	binary := cachePath(t, path.Base(pkg), root, pkg)
	defer lock(t, binary)()
	if _, done := upToDate.Load(binary); !done {
		goBuild(t, root, binary, pkg)
		upToDate.Store(binary, true)
	}
	return binary
}

// Installed returns the path of a program from a Debian package.
func Installed(t testing.TB, name string) string {
	t.Helper()
	binary, err := exec.LookPath(name)
	require.NoError(t, err, "install the Debian packages that .ci/run lists")
	return binary
}

// Root returns the top directory of the checkout.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	require.NoError(t, err)
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "e2e", "go.mod")); err == nil {
			return dir
		}
	}
	require.FailNow(t, "the tests must run inside the checkout")
	return ""
}

// WriteFile puts content in a temporary file of that name, and returns its path.
func WriteFile(t testing.TB, name, content string) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(file, []byte(content), 0o600))
	return file
}

func cachePath(t testing.TB, name string, key ...string) string {
	cache, err := os.UserCacheDir()
	require.NoError(t, err)
	sum := sha256.Sum256([]byte(strings.Join(key, "\n")))
	dir := filepath.Join(cache, "driftwood-e2e", fmt.Sprintf("%s-%x", name, sum[:6]))
	require.NoError(t, os.MkdirAll(dir, 0o755))
	return filepath.Join(dir, name)
}

// lock keeps the test binaries of several packages from building one program at once.
func lock(t testing.TB, binary string) (unlock func()) {
	file := flock.New(binary + ".lock")
	require.NoError(t, file.Lock())
	return func() { require.NoError(t, file.Unlock()) }
}

func goBuild(t testing.TB, dir, binary string, args ...string) {
	t.Helper()
	// Linking without debug information takes half the time.
	build := exec.Command("go", append([]string{"build", "-ldflags=-w", "-o", binary}, args...)...)
	build.Dir = dir
	output, err := build.CombinedOutput()
	require.NoError(t, err, "%s\n%s", build, output)
}
