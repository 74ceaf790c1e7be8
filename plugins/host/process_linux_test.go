package host

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// wrapped runs faulty as a grandchild, which gets no signal when the host dies.
func wrapped(kind string) []string { return []string{"/bin/sh", "-c", `"$0" "$1"; exit`, faulty, kind} }

func TestNoPluginOutlivesAKilledHost(t *testing.T) {
	for name, command := range map[string][]string{
		"by signal":        {faulty, "bare"},
		"by its own input": wrapped("counter"),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir, sockets := t.TempDir(), t.TempDir()
			plant(t, dir, "hang")
			stream, feed, err := os.Pipe()
			require.NoError(t, err)
			defer stream.Close()
			_, err = feed.WriteString("cpu value=1\n")
			require.NoError(t, err)

			host := exec.Command(os.Args[0], command...)
			host.Env, host.Stdin = []string{"HOST_TEST_DIR=" + dir, "TMPDIR=" + sockets}, stream
			stdout, err := host.StdoutPipe()
			require.NoError(t, err)
			require.NoError(t, host.Start())
			firstLine, _ := bufio.NewReader(stdout).ReadString('\n')
			assert.Equal(t, "up: true\n", firstLine, "the plugin must not write to the host's output")
			waitUntilTaken(t, dir)
			assert.True(t, running(t, dir))

			require.NoError(t, host.Process.Kill())
			require.Error(t, host.Wait())
			waitFor(t, "the plugin to end", func() bool { return !running(t, dir) })

			require.NoError(t, feed.Close())
			unread, err := io.ReadAll(stream)
			require.NoError(t, err)
			assert.Equal(t, "cpu value=1\n", string(unread), "the plugin must not read the host's input")
			left, err := filepath.Glob(filepath.Join(sockets, "*"))
			require.NoError(t, err)
			assert.Empty(t, left)
		})
	}
}

func TestCloseEndsWhatAWrapperStarted(t *testing.T) {
	t.Parallel()
	r := startRig(t, "", func(c *Config) { c.Command = wrapped("bare") })
	require.True(t, running(t, r.dir))
	r.Close()
	waitFor(t, "the plugin to end", func() bool { return !running(t, r.dir) })
}

func TestPluginOutlastsASignalToTheWholeService(t *testing.T) {
	t.Parallel()
	r := startRig(t, "counter")
	id := r.Open(oneDimension, nil)
	r.score(id)
	require.NoError(t, r.child.Load().process.command.Process.Signal(syscall.SIGTERM))
	assert.Equal(t, "1", string(r.Save(id)))
}

func TestAPluginRunsWithoutAUsableTemporaryDirectory(t *testing.T) {
	deep := filepath.Join(t.TempDir(), strings.Repeat("x", 100))
	require.NoError(t, os.Mkdir(deep, 0o700))
	for _, dir := range []string{filepath.Join(os.DevNull, "none"), deep} {
		t.Setenv("TMPDIR", dir)
		require.NoError(t, startRig(t, "counter").Status().Err, dir)
	}
}
