package processor

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/influxdata/telegraf"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// session is the loop between real pipes, as execd runs it.
type session struct {
	t          *testing.T
	configPath string
	stdin      *os.File
	stdout     *bufio.Reader
	stderr     *bufio.Reader
	reload     chan os.Signal
	signalStop context.CancelFunc
	result     chan error
}

func pipe(t *testing.T) (reader, writer *os.File) {
	reader, writer, err := os.Pipe()
	require.NoError(t, err)
	t.Cleanup(func() { _ = errors.Join(writer.Close(), reader.Close()) })
	return reader, writer
}

func startSession(t *testing.T, configuration string) *session {
	stdin, toStdin := pipe(t)
	fromStdout, stdout := pipe(t)
	fromStderr, stderr := pipe(t)
	ctx, cancel := context.WithCancel(t.Context())
	s := &session{
		t, writeConfig(t, configuration), toStdin, bufio.NewReader(fromStdout), bufio.NewReader(fromStderr),
		make(chan os.Signal), cancel, make(chan error, 1),
	}
	go func() {
		s.result <- RunExecd(ctx, ExecdOptions{
			ConfigPath: s.configPath, Reload: s.reload, Stdin: stdin, Stdout: stdout, Stderr: stderr, LogLevel: slog.LevelInfo,
		})
	}()
	return s
}

// exchange sends lines one at a time, and returns the answer to the last.
func (s *session) exchange(input string) (answer telegraf.Metric) {
	for line := range strings.Lines(input) {
		_, err := s.stdin.WriteString(line)
		require.NoError(s.t, err)
		out, err := s.stdout.ReadString('\n')
		require.NoError(s.t, err)
		answer = last(s.t, parse(s.t, out))
	}
	return answer
}

// logged returns the next log line that has the text.
func (s *session) logged(text string) string {
	for {
		line, err := s.stderr.ReadString('\n')
		require.NoError(s.t, err)
		if strings.Contains(line, text) {
			return line
		}
	}
}

func (s *session) reloadWith(configuration string) {
	require.NoError(s.t, os.WriteFile(s.configPath, []byte(configuration), 0o600))
	s.reload <- syscall.SIGHUP
}

func (s *session) end() error {
	require.NoError(s.t, s.stdin.Close())
	return <-s.result
}

func TestOneMetricComesOutAtOnce(t *testing.T) {
	s := startSession(t, "")
	assert.Equal(t, "m", s.exchange("m v=1 5\n").Name())
	require.NoError(t, s.end())
}

func TestStrayQuoteHoldsNothingBackForLong(t *testing.T) {
	t.Parallel()
	s := startSession(t, "")
	_, err := s.stdin.WriteString("bad v=\"open\n")
	require.NoError(t, err)
	assert.Equal(t, "next", s.exchange("next v=1 5\n").Name())
	s.logged("no closing quote")
	require.NoError(t, s.end())
}

func TestMetricsFlowBrieflyAfterAStopSignal(t *testing.T) {
	t.Parallel()
	s := startSession(t, "")
	s.exchange("m v=1 5\n")
	s.signalStop()
	assert.Equal(t, "late", s.exchange("late v=1 5\n").Name())
	require.NoError(t, <-s.result)
}

func TestReloadKeepsModelsAndSurvivesABadFile(t *testing.T) {
	const template = "m v=VALUE TIME"
	s := startSession(t, "")
	s.exchange(lines(template, 0, history, 0))

	s.reloadWith("tag_anomalies = true")
	assert.Regexp(t, "^I! ", s.logged("reloaded"))
	assert.True(t, s.exchange(lines(template, history, history+1, 100)).HasTag("anomaly"))

	s.reloadWith("tag_anomalys = false")
	assert.Regexp(t, "^E! .*tag_anomalys", s.logged("cannot reload"))
	assert.True(t, s.exchange(lines(template, history+1, history+2, 100)).HasTag("anomaly"))
	require.NoError(t, s.end())
}

func TestReloadSaysWhatNeedsARestart(t *testing.T) {
	for _, change := range []string{stateDirKey(t.TempDir()), "[[plugin]]\nname = \"mine\"\ncommand = [\"mine\"]"} {
		s := startSession(t, "")
		s.exchange("m v=1 5\n")
		s.reloadWith(change)
		assert.Regexp(t, "^W! .*need a restart", s.logged(""))
		require.NoError(t, s.end())
	}
}

func TestBadConfigurationDoesNotStopMetrics(t *testing.T) {
	s := startSession(t, `emit = "tags"`)
	assert.Regexp(t, "^E! .*tags", s.logged("unscored"))
	assert.Equal(t, []string{"v"}, fieldKeys(s.exchange(spiked("m v=VALUE TIME"))))
	require.ErrorContains(t, s.end(), `unknown emit "tags"`)

	s = startSession(t, `emit = "tags"`)
	s.logged("unscored")
	s.reloadWith("")
	s.logged("reloaded")
	assert.True(t, s.exchange(spiked("m v=VALUE TIME")).HasField("v_anomaly_score"))
	require.NoError(t, s.end())
}

func TestBadConfigurationFailsAtOnceWithoutAPipe(t *testing.T) {
	var out bytes.Buffer
	err := RunExecd(t.Context(), ExecdOptions{ConfigPath: writeConfig(t, "sede = 1"), Stdin: strings.NewReader("m v=1\n"), Stdout: &out, Stderr: &out})
	require.ErrorContains(t, err, "sede")
	assert.Empty(t, out.String())
}

func stateDirKey(dir string) string { return fmt.Sprintf("state_dir = %q\n", dir) }

func TestRestartGivesTheSameOutput(t *testing.T) {
	const template = "m,host=a x=VALUE,y=VALUE TIME"
	first, second := lines(template, 0, history, 0), lines(template, history, history+50, 0)
	for _, rules := range []string{"", groupRule} {
		straight, _ := filter(t, stateDirKey(t.TempDir())+rules, strings.NewReader(first+second))
		configuration := stateDirKey(t.TempDir()) + rules
		before, _ := filter(t, configuration, strings.NewReader(first))
		after, _ := filter(t, configuration, strings.NewReader(second))
		assert.Contains(t, after, "anomaly_score")
		assert.ElementsMatch(t, strings.Split(straight, "\n"), strings.Split(before+after, "\n"))
	}
}

func TestUnusableStateDirectoryCostsOneLogLine(t *testing.T) {
	locked := t.TempDir()
	holder := startSession(t, stateDirKey(locked))
	holder.exchange("m v=1 5\n")

	for _, dir := range []string{locked, filepath.Join(writeConfig(t, ""), "under-a-file")} {
		out, warnings := filter(t, stateDirKey(dir), strings.NewReader(spiked("m v=VALUE TIME")))
		assert.Len(t, warnings, 1)
		assert.GreaterOrEqual(t, last(t, parse(t, out)).Fields()["v_anomaly_score"], 1.0)
	}
	require.NoError(t, holder.end())
}

func TestHealthShowsAFailedReloadAndAnUnusableStateDirectory(t *testing.T) {
	s := startSession(t, "health_interval = \"1h\"\n"+stateDirKey(filepath.Join(writeConfig(t, ""), "under-a-file")))
	// Once it takes a signal, it has read the file.
	s.reload <- syscall.SIGHUP
	s.logged("reloaded")
	s.reloadWith("nonsense")
	s.logged("cannot reload")
	s.exchange("m v=1 5\n")
	wanted := []string{"config_last_reload_successful=0", "state_last_save_successful=0"}
	for len(wanted) > 0 {
		line, err := s.stdout.ReadString('\n')
		require.NoError(t, err)
		require.NotContains(t, line, "successful=1")
		wanted = slices.DeleteFunc(wanted, func(field string) bool { return strings.Contains(line, field) })
	}
	// It does not exit while output is unread.
	go func() { _, _ = s.stdout.WriteTo(io.Discard) }()
	require.NoError(t, s.end())
}

func TestIdleInstanceLeavesTheStateDirectoryFree(t *testing.T) {
	configuration := stateDirKey(t.TempDir())
	afterAggregators := startSession(t, configuration)
	afterAggregators.reload <- syscall.SIGHUP // Taken only once it has started.

	_, warnings := filter(t, configuration, strings.NewReader("m v=1 5\n"))
	assert.Empty(t, warnings)
	require.NoError(t, afterAggregators.end())
}

func TestModelsAreSavedWhenTelegrafHasGone(t *testing.T) {
	configuration := stateDirKey(t.TempDir())
	gone, stdout := io.Pipe()
	require.NoError(t, gone.Close())
	err := RunExecd(t.Context(), ExecdOptions{
		ConfigPath: writeConfig(t, configuration), Stdout: stdout, Stderr: io.Discard,
		Stdin: strings.NewReader(lines("m v=VALUE TIME", 0, history, 0)),
	})
	require.ErrorIs(t, err, io.ErrClosedPipe)
	assert.True(t, last(t, scored(t, configuration, lines("m v=VALUE TIME", history, history+1, 0))).HasField("v_anomaly_score"))
}

func TestExitWaitsUntilTheOutputIsRead(t *testing.T) {
	s := startSession(t, "")
	_, err := s.stdin.WriteString("m v=1 5\n")
	require.NoError(t, errors.Join(err, s.stdin.Close()))
	assert.Never(t, func() bool { return len(s.result) > 0 }, 100*time.Millisecond, 10*time.Millisecond)
	_, err = s.stdout.ReadString('\n')
	require.NoError(t, errors.Join(err, <-s.result))
}

func TestLogLinesSuitExecd(t *testing.T) {
	var out strings.Builder
	logger := stderrLogger(&out, slog.LevelDebug).With("rule", 1)
	logger.Debug("d")
	logger.Info("i")
	logger.Warn("w", "text", "two\nlines")
	logger.Error("e")
	assert.Equal(t, "D! msg=d rule=1\nI! msg=i rule=1\nW! msg=w rule=1 text=\"two\\nlines\"\nE! msg=e rule=1\n", out.String())

	out.Reset()
	logger.Error(strings.Repeat("x", 1<<20))
	assert.Less(t, out.Len(), bufio.MaxScanTokenSize)
}
