// Package telegraf tests the processor in a real Telegraf: a stock one, under
// execd, and one that has it compiled in.
package telegraf

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/influxdata/telegraf"
	"github.com/influxdata/telegraf/plugins/parsers/influx"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

// history is enough samples for a settled model.
const history = 300

func timeAt(i int) time.Time {
	return time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(i) * 15 * time.Second)
}

// samples gives the lines of one noisy series, from one index up to another.
func samples(from, to int, level float64) string {
	var text strings.Builder
	for i := from; i < to; i++ {
		fmt.Fprintf(&text, "app,host=a load=%v %d\n", level+harness.Noise(0, i), timeAt(i).UnixNano())
	}
	return text.String()
}

func execd(command ...string) string {
	quoted := make([]string, len(command))
	for i, word := range command {
		quoted[i] = strconv.Quote(word)
	}
	return fmt.Sprintf("[[processors.execd]]\ncommand = [%s]\ninflux_uint_support = true\n", strings.Join(quoted, ", "))
}

func fileInput(t testing.TB, lines string) string {
	return fmt.Sprintf("[[inputs.file]]\nfiles = [%q]\n", harness.WriteFile(t, "in.lp", lines))
}

// agent is a Telegraf that writes its metrics to a file.
type agent struct {
	*harness.Process
	t       testing.TB
	outPath string
}

// startAgent continues the [agent] table with config, which then adds plugins.
func startAgent(t testing.TB, binary, config string, flags ...string) *agent {
	outPath := harness.WriteFile(t, "out.lp", "")
	config = fmt.Sprintf(`[agent]
omit_hostname = true
round_interval = false
flush_interval = "50ms"
metric_buffer_limit = 2000000
%s
[[outputs.file]]
files = [%q]
use_batch_format = true
influx_uint_support = true
`, config, outPath)
	flags = append(flags, "--config", harness.WriteFile(t, "telegraf.conf", config))
	return &agent{harness.Start(t, binary, flags...), t, outPath}
}

// runOnce returns once the agent has gathered, written and stopped.
func runOnce(t testing.TB, binary, config string) *agent {
	a := startAgent(t, binary, config, "--once")
	require.NoError(t, a.Wait())
	return a
}

// listen starts an agent that takes lines from the returned function.
func listen(t *testing.T, binary, config string) (a *agent, send func(lines string)) {
	address := harness.FreeAddress(t)
	a = startAgent(t, binary, fmt.Sprintf("%s[[inputs.socket_listener]]\nservice_address = \"tcp://%s\"\n", config, address))
	a.WaitForLog("Listening on")
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return a, func(lines string) {
		_, err := conn.Write([]byte(lines))
		require.NoError(t, err)
	}
}

// output returns the whole lines written so far.
func (a *agent) output() string {
	data, err := os.ReadFile(a.outPath)
	require.NoError(a.t, err)
	text := string(data)
	return text[:strings.LastIndexByte(text, '\n')+1]
}

func (a *agent) metrics(name string) []telegraf.Metric {
	var parser influx.Parser
	require.NoError(a.t, parser.Init())
	all, err := parser.Parse([]byte(a.output()))
	require.NoError(a.t, err)
	return slices.DeleteFunc(all, func(m telegraf.Metric) bool { return m.Name() != name })
}

// await returns the last of count metrics, once they have come out.
func (a *agent) await(name string, count int) telegraf.Metric {
	harness.WaitFor(a.t, fmt.Sprintf("%d of %s", count, name), func() bool { return len(a.metrics(name)) >= count })
	return a.metrics(name)[count-1]
}

// complaints returns the processor's warnings and errors.
func (a *agent) complaints() []string {
	return slices.DeleteFunc(slices.Collect(strings.Lines(a.Log())), func(line string) bool {
		// At a stop, execd races to read the pipes that it has closed, whatever the program.
		return strings.Contains(line, "file already closed") ||
			!strings.Contains(line, "W! [processors.") && !strings.Contains(line, "E! ")
	})
}

// variant is one of the two ways to run the processor.
type variant struct {
	binary string
	// block gives the processor's block, with settings in the form of a --config file.
	block func(settings string) string
}

func stock(t *testing.T) variant {
	return variant{harness.Telegraf.Binary(t), func(settings string) string {
		return execd(harness.Driftwood(t), "telegraf", "--config", harness.WriteFile(t, "driftwood.toml", settings))
	}}
}

func compiledIn(t *testing.T) variant {
	return variant{harness.TelegrafWithDriftwood(t), func(settings string) string {
		return "[[processors.driftwood]]\n" + strings.ReplaceAll(settings, "[[rule]]", "[[processors.driftwood.rule]]") + "\n"
	}}
}

func inBothVariants(t *testing.T, test func(*testing.T, variant)) {
	t.Parallel()
	t.Run("execd", func(t *testing.T) { test(t, stock(t)) })
	t.Run("compiled in", func(t *testing.T) { test(t, compiledIn(t)) })
}

func stateDirKey(t *testing.T) string {
	return fmt.Sprintf("state_dir = %q\n", filepath.Join(t.TempDir(), "state"))
}
