package plugins

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/gofrs/flock"
	"github.com/prometheus/procfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

// plainRule scores the series that no fault of a plugin may touch.
const plainRule = "[[rule]]\nmatch = '{__name__=\"plain_value\"}'\ndetector = \"light\"\n"

// faultyConfig gives the series custom_value to the test plugin, whose faults are
// planted in dir.
func faultyConfig(t *testing.T, dir, kind, moreKeys string) string {
	return harness.WriteFile(t, "driftwood.toml", plainRule+fmt.Sprintf(`
[[rule]]
match = '{__name__="custom_value"}'
detector = "mine"
[[plugin]]
name = "mine"
command = [%q, %q]
environment = ["FAULTY_DIR=%s"]
%s`, harness.Build(t, "./plugins/internal/faulty"), kind, dir, moreKeys))
}

func plant(t *testing.T, dir, fault string) {
	require.NoError(t, os.WriteFile(filepath.Join(dir, "fault"), []byte(fault), 0o600))
}

// pipeline is a stock Telegraf that takes lines on a socket, passes them through
// driftwood telegraf and writes them to a file.
type pipeline struct {
	*harness.Process
	t           *testing.T
	dir, output string
	socket      net.Conn
	sent        []string
}

func startPipeline(t *testing.T, kind, moreKeys string) *pipeline {
	p := &pipeline{t: t, dir: t.TempDir()}
	p.output = filepath.Join(p.dir, "output")
	address := harness.FreeAddress(t)
	p.Process = harness.StartTelegraf(t, fmt.Sprintf(`
[agent]
flush_interval = "50ms"
omit_hostname = true
skip_processors_after_aggregators = true
[[inputs.socket_listener]]
service_address = "tcp://%s"
[[processors.execd]]
command = [%q, "telegraf", "--config", %q]
restart_delay = "100ms"
[[outputs.file]]
files = [%q]
`, address, harness.Driftwood(t), faultyConfig(t, p.dir, kind, moreKeys), p.output))
	harness.WaitUntil(t, func() (err error) {
		p.socket, err = net.Dial("tcp", address)
		return err
	})
	t.Cleanup(func() { _ = p.socket.Close() })
	return p
}

func (p *pipeline) received() (lines []string) {
	text, _ := os.ReadFile(p.output)
	for line := range strings.Lines(string(text)) {
		if strings.HasSuffix(line, "\n") && !strings.HasPrefix(line, "driftwood") {
			lines = append(lines, line)
		}
	}
	return lines
}

// round sends some more of both series, waits for them to come out, and reports
// whether the plugin scored the last.
func (p *pipeline) round() bool {
	const samples = 20
	first := len(p.sent)
	for i := first / 2; i < first/2+samples; i++ {
		for _, name := range []string{"plain", "custom"} {
			p.sent = append(p.sent, fmt.Sprintf("%s value=%v %d000000000\n", name, 100+harness.Noise(0, i), 1_700_000_000+15*i))
		}
	}
	_, err := p.socket.Write([]byte(strings.Join(p.sent[first:], "")))
	require.NoError(p.t, err)
	harness.WaitFor(p.t, "every metric", func() bool { return len(p.received()) >= len(p.sent) })
	return strings.Contains(p.received()[len(p.sent)-1], "value_anomaly_score")
}

var scoreField = regexp.MustCompile(`,value_anomaly_score=[^ ,]+|value_anomaly_score=[^ ,]+,`)

// stopAndAccount requires that what came out is what went in, plus scores.
func (p *pipeline) stopAndAccount() {
	p.Stop()
	var bare []string
	for _, line := range p.received() {
		bare = append(bare, scoreField.ReplaceAllString(line, ""))
	}
	require.Equal(p.t, p.sent, bare)
	assert.NotContains(p.t, p.Log(), "bytes of input", "the plugin read the metric stream")
	assert.False(p.t, running(p.t, p.dir), "the plugin outlived its host")
}

// requirePlainUntouched compares the other rule's scores with a run that has no plugin.
func (p *pipeline) requirePlainUntouched() {
	scores := func(output string) (found []string) {
		for line := range strings.Lines(output) {
			if strings.HasPrefix(line, "plain ") && scoreField.MatchString(line) {
				_, text, _ := strings.Cut(strings.Trim(scoreField.FindString(line), ","), "=")
				score, err := strconv.ParseFloat(text, 64)
				require.NoError(p.t, err)
				found = append(found, fmt.Sprint(score))
			}
		}
		return found
	}
	want := scores(harness.Run(p.t, strings.Join(p.sent, ""), harness.Driftwood(p.t), "telegraf", "--config", harness.WriteFile(p.t, "plain.toml", plainRule)))
	require.NotEmpty(p.t, want)
	require.Equal(p.t, want, scores(strings.Join(p.received(), "")))
}

func running(t *testing.T, dir string) bool {
	lock := flock.New(filepath.Join(dir, "lock"))
	free, err := lock.TryLock()
	require.NoError(t, err)
	require.NoError(t, lock.Close())
	return !free
}

func TestTelegrafLosesNothingToAFailingPlugin(t *testing.T) {
	t.Parallel()
	p := startPipeline(t, "counter", `timeout = "3s"`)
	harness.WaitFor(t, "a score from the plugin", p.round)
	for _, step := range []struct{ fault, logged string }{
		{"crash", "panic: told to crash"},
		{"hang", "did not answer within the timeout"},
		{"nan", "the score NaN"},
	} {
		plant(t, p.dir, step.fault)
		harness.WaitFor(t, step.logged, func() bool {
			p.round()
			return strings.Contains(p.Log(), step.logged)
		})
		harness.WaitFor(t, "scores after "+step.fault, p.round)
	}
	p.stopAndAccount()
	p.requirePlainUntouched()
	assert.Contains(t, p.Log(), "forged,by=plugin", "what a plugin prints belongs in the log")
}

func TestTelegrafLosesNothingToAPluginThatCannotStart(t *testing.T) {
	for logged, plugin := range map[string]struct{ kind, keys string }{
		"wrong checksum":     {"counter", fmt.Sprintf("sha256 = %q", strings.Repeat("0", 64))},
		"protocol version 2": {"future", ""},
	} {
		t.Run(logged, func(t *testing.T) {
			t.Parallel()
			p := startPipeline(t, plugin.kind, plugin.keys)
			p.WaitForLog(logged)
			for range 15 {
				require.False(t, p.round())
			}
			p.stopAndAccount()
			p.requirePlainUntouched()
		})
	}
}

func TestPluginEndsWithAHostKilledUnderTelegraf(t *testing.T) {
	t.Parallel()
	p := startPipeline(t, "counter", "")
	harness.WaitFor(t, "a score from the plugin", p.round)
	host := childOf(t, p.PID())
	plugin := childOf(t, host.PID)
	require.NoError(t, syscall.Kill(host.PID, syscall.SIGKILL))
	harness.WaitFor(t, "the plugin to end", func() bool {
		stat, err := plugin.Stat()
		return err != nil || stat.State == "Z"
	})

	// Telegraf itself drops what comes while it restarts a processor.
	harness.WaitFor(t, "a new host", func() bool { return strings.Count(p.Log(), "plugin started") == 2 })
	harness.WaitFor(t, "a score from the new plugin", p.round)
	p.stopAndAccount()
}

func childOf(t *testing.T, parent int) procfs.Proc {
	all, err := procfs.AllProcs()
	require.NoError(t, err)
	for _, proc := range all {
		if stat, err := proc.Stat(); err == nil && stat.PPID == parent {
			return proc
		}
	}
	require.FailNow(t, "the process has no child")
	return procfs.Proc{}
}
