package deploy

import (
	"debug/buildinfo"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

// runIn is for builds too, so it sets no time limit of its own.
func runIn(t *testing.T, dir string, env []string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), args[0], args[1:]...)
	command.Dir, command.Env = dir, append(os.Environ(), env...)
	output, err := command.CombinedOutput()
	require.NoError(t, err, "%s\n%s", command, output)
	return string(output)
}

func requireDemoRuns(t *testing.T, binary string) {
	address := harness.FreeAddress(t)
	command := exec.Command(binary, "demo", "--listen", address)
	command.Dir = t.TempDir()
	demo := harness.AwaitServer(harness.StartCommand(t, command), address, "/-/ready")
	assert.Contains(t, demo.Get("/"), "Driftwood")
	harness.WaitFor(t, "an anomaly", func() bool { return demo.Metric("driftwood_series_anomalous") > 0 })
	demo.Stop()
}

func TestRelease(t *testing.T) {
	t.Parallel()
	dist := t.TempDir()
	// Only this platform, and with the everyday flags: anything else compiles every dependency again.
	cgo := strings.TrimSpace(runIn(t, dist, nil, "go", "env", "CGO_ENABLED"))
	runIn(t, dist, []string{"DIST=" + dist, "BUILD_FLAGS=", "CGO_ENABLED=" + cgo}, shipped(t, "deploy/release")[0], "1.2.3-rc.1", "linux/"+runtime.GOARCH)
	assert.Equal(t, 2, strings.Count(runIn(t, dist, nil, "sha256sum", "--check", "SHA256SUMS"), ": OK"))

	t.Run("archive", func(t *testing.T) {
		dir, name := t.TempDir(), "driftwood_1.2.3-rc.1_linux_"+runtime.GOARCH
		runIn(t, dir, nil, "tar", "-xzf", filepath.Join(dist, name+".tar.gz"))
		binary := filepath.Join(dir, name, "driftwood")
		assert.Contains(t, harness.Run(t, "", binary, "version"), "v1.2.3-rc.1")
		assert.FileExists(t, filepath.Join(dir, name, "deploy/grafana/dashboards/anomalies.json"))
		requireNotices(t, filepath.Join(dir, name), binary)
		requireDemoRuns(t, binary)
	})

	t.Run("deb", func(t *testing.T) {
		root := t.TempDir()
		require.NoError(t, os.MkdirAll(filepath.Join(root, "var/lib/dpkg"), 0o755))
		dpkg := func(args ...string) string {
			return runIn(t, root, nil, append([]string{
				"dpkg", "--root", root, "--log", filepath.Join(root, "log"), "--force-script-chrootless,not-root,bad-path",
			}, args...)...)
		}
		dpkg("--install", filepath.Join(dist, "driftwood_1.2.3-rc.1_"+runtime.GOARCH+".deb"))
		assert.Contains(t, dpkg("--status", "driftwood"), "Version: 1.2.3~rc.1")
		binary, settings := filepath.Join(root, "usr/bin/driftwood"), filepath.Join(root, "etc/driftwood/driftwood.toml")
		requireNotices(t, filepath.Join(root, "usr/share/doc/driftwood"), binary)
		requireDemoRuns(t, binary)
		verifyUnit(t, read(t, filepath.Join(root, "lib/systemd/system/driftwood.service")), binary)

		dpkg("--remove", "driftwood")
		assert.NoFileExists(t, binary)
		assert.FileExists(t, settings)
	})
}

// requireNotices goes by the modules that the binary itself says it holds.
func requireNotices(t *testing.T, dir, binary string) {
	notices := read(t, filepath.Join(dir, "THIRD_PARTY_NOTICES.txt"))
	info, err := buildinfo.ReadFile(binary)
	require.NoError(t, err)
	require.NotEmpty(t, info.Deps)
	wanted := []string{"==== Go go1.", "==== uplot: LICENSE", "SIL OPEN FONT LICENSE", "Apache License", ": NOTICE ===="}
	for _, module := range info.Deps {
		wanted = append(wanted, "==== "+module.Path+" "+module.Version+": ")
	}
	for _, text := range wanted {
		assert.True(t, strings.Contains(notices, text), text)
	}
}

func verifyUnit(t *testing.T, unit, binary string) {
	path := harness.WriteFile(t, "driftwood.service", strings.ReplaceAll(unit, "=/usr/bin/driftwood", "="+binary))
	require.NoError(t, os.Chmod(path, 0o644))
	analyze := harness.Installed(t, "systemd-analyze")
	// An unknown key is only a warning.
	assert.NotContains(t, runIn(t, "", nil, analyze, "verify", "--man=no", path), "driftwood.service")
	// The threshold is an exposure of 2.0 out of 10.
	runIn(t, "", nil, analyze, "security", "--offline=true", "--threshold=20", path)

	_, start, _ := strings.Cut(unit, "\nExecStart=")
	start, _, _ = strings.Cut(start, "\n")
	requireKnownFlags(t, strings.Fields(start)[1:])
}

func TestGoInstallFromAClone(t *testing.T) {
	t.Parallel()
	clone, bin := t.TempDir(), t.TempDir()
	runIn(t, clone, nil, "git", "clone", "--quiet", "file://"+harness.Root(t), ".")
	runIn(t, clone, []string{"GOBIN=" + bin}, "go", "install", "./cmd/driftwood")
	requireDemoRuns(t, filepath.Join(bin, "driftwood"))
}
