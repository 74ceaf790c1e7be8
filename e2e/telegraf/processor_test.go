package telegraf

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

func TestScoresAndDrift(t *testing.T) {
	input := samples(0, history, 100) + samples(history, 2*history, 130)
	inBothVariants(t, func(t *testing.T, v variant) {
		a := runOnce(t, v.binary, fileInput(t, input)+v.block(""))
		metrics := a.metrics("app")
		require.Len(t, metrics, 2*history)
		assert.Equal(t, map[string]any{"load": 100 + harness.Noise(0, 0)}, metrics[0].Fields())
		assert.Less(t, metrics[history-1].Fields()["load_anomaly_score"], 1.0)
		assert.GreaterOrEqual(t, metrics[history].Fields()["load_anomaly_score"], 1.0)
		assert.Less(t, metrics[2*history-1].Fields()["load_anomaly_score"], 1.0)

		drifts := a.metrics("driftwood_drift")
		require.NotEmpty(t, drifts)
		assert.Equal(t, map[string]string{"host": "a", "metric": "app_load", "change": "level"}, drifts[0].Tags())
		assert.InDelta(t, 30, drifts[0].Fields()["shift"], 3)
		assert.InDelta(t, timeAt(history).Unix(), drifts[0].Fields()["timestamp_seconds"], 20*15)
		assert.Empty(t, a.complaints())
	})
}

func TestBothVariantsWriteTheSame(t *testing.T) {
	t.Parallel()
	input := fileInput(t, samples(0, history, 100)+samples(history, 2*history, 130))
	for _, settings := range []string{"tag_anomalies = true\n[[rule]]\nsensitivity = 2", "emit = \"series\"\n[[rule]]\nbands = true"} {
		var written [2][]map[string]any
		for i, v := range []variant{stock(t), compiledIn(t)} {
			a := runOnce(t, v.binary, input+v.block(settings))
			for _, name := range []string{"app", "driftwood", "driftwood_drift"} {
				for _, m := range a.metrics(name) {
					written[i] = append(written[i], map[string]any{"tags": m.Tags(), "fields": m.Fields(), "time": m.Time()})
				}
			}
		}
		assert.Greater(t, len(written[0]), 2*history)
		assert.Equal(t, written[0], written[1], settings)
	}
}

func TestAwkwardMetricsPassUnchanged(t *testing.T) {
	input := `big text="` + strings.Repeat("x", 1<<20) + `" 1000000000
log text="one
two v=1 5" 1000000000
my\ cpu\,x,ho\=st=a\ b\,c fi\ eld\,=1 1000000000
net bytes=18446744073709551615u 1000000000
service state="up" 1000000000
service ok=true 1000000000
` + strings.ReplaceAll(samples(0, history, 100), "load", "load_anomaly_score")
	inBothVariants(t, func(t *testing.T, v variant) {
		a := runOnce(t, v.binary, fileInput(t, input)+v.block(""))
		assert.True(t, input == a.output(), "the output differs")
		assert.Empty(t, a.complaints())
	})
}

func TestOneMetricComesOutWhileTheAgentRuns(t *testing.T) {
	inBothVariants(t, func(t *testing.T, v variant) {
		a, send := listen(t, v.binary, v.block(""))
		send("app load=1\n")
		assert.Equal(t, map[string]any{"load": 1.0}, a.await("app", 1).Fields())
		a.Stop()
	})
}

func TestLineThatDoesNotParseCostsOneWarning(t *testing.T) {
	t.Parallel()
	spoiled := execd("sh", "-c", `{ echo nonsense; cat; } | "$0" telegraf`, harness.Driftwood(t))
	a := runOnce(t, harness.Telegraf.Binary(t), fileInput(t, samples(0, 1, 100))+spoiled)
	assert.Equal(t, samples(0, 1, 100), a.output())
	require.Len(t, a.complaints(), 1)
	assert.Regexp(t, `W! .*nonsense`, a.complaints()[0])
}

func TestRestartGivesTheSameScores(t *testing.T) {
	inBothVariants(t, func(t *testing.T, v variant) {
		requireSeamlessRestart(t, v, v.block(stateDirKey(t)))
	})
}

func TestStatefileKeepsTheModels(t *testing.T) {
	t.Parallel()
	v := compiledIn(t)
	requireSeamlessRestart(t, v, fmt.Sprintf("statefile = %q\n", filepath.Join(t.TempDir(), "state.json"))+v.block(""))
}

func requireSeamlessRestart(t *testing.T, v variant, config string) {
	for _, part := range [][2]int{{0, history}, {history, history + 50}} {
		a, send := listen(t, v.binary, config)
		send(samples(part[0], part[1], 100))
		got := a.await("app", part[1]-part[0])
		a.Stop()
		require.Empty(t, a.complaints())

		want := runOnce(t, v.binary, fileInput(t, samples(0, part[1], 100))+v.block("")).await("app", part[1])
		require.Contains(t, want.Fields(), "load_anomaly_score")
		require.Equal(t, want.Fields(), got.Fields())
	}
}

func TestCopyAfterAggregatorsLeavesTheStateToTheFirst(t *testing.T) {
	inBothVariants(t, func(t *testing.T, v variant) {
		block := v.block(stateDirKey(t))
		a, send := listen(t, v.binary, "skip_processors_after_aggregators = false\n"+block+
			"[[aggregators.minmax]]\nperiod = \"100ms\"\ngrace = \"876000h\"\nname_override = \"summary\"\n")
		send(samples(0, history, 100))
		a.await("app", history)
		a.await("summary", 1)
		a.Stop()
		require.Len(t, a.complaints(), 1)
		assert.Contains(t, a.complaints()[0], "without saved state")

		a = runOnce(t, v.binary, fileInput(t, samples(history, history+1, 200))+block)
		assert.GreaterOrEqual(t, a.await("app", 1).Fields()["load_anomaly_score"], 1.0)
	})
}

func TestBrokenStateDirectoryCostsOneWarning(t *testing.T) {
	inBothVariants(t, func(t *testing.T, v variant) {
		block := v.block(fmt.Sprintf("state_dir = %q", harness.WriteFile(t, "not-a-directory", "")))
		a := runOnce(t, v.binary, fileInput(t, samples(0, history, 100))+block)
		assert.Contains(t, a.await("app", history).Fields(), "load_anomaly_score")
		assert.Len(t, a.complaints(), 1)
	})
}

// inputs.tail reads on only as its tracked metrics are delivered.
func TestTrackedInputKeepsFlowing(t *testing.T) {
	inBothVariants(t, func(t *testing.T, v variant) {
		a := startAgent(t, v.binary, fmt.Sprintf(`[[inputs.tail]]
files = [%q]
initial_read_offset = "beginning"
max_undelivered_lines = 20
`, harness.WriteFile(t, "in.lp", samples(0, history, 100)))+v.block(`emit = "series"`))
		a.await("app", history)
		a.Stop()
		assert.NotEmpty(t, a.metrics("driftwood"))
	})
}

func TestHangupReloadsUnderExecd(t *testing.T) {
	t.Parallel()
	settings, pidFile := harness.WriteFile(t, "driftwood.toml", "sede = 1"), harness.WriteFile(t, "pid", "")
	script := harness.WriteFile(t, "start.sh", `echo $$ >"$3"; exec "$1" telegraf --config "$2"`)
	a, send := listen(t, harness.Telegraf.Binary(t), execd("sh", script, harness.Driftwood(t), settings, pidFile))
	a.WaitForLog("sede")
	send(samples(0, 1, 100))
	a.await("app", 1)

	require.NoError(t, os.WriteFile(settings, []byte("tag_anomalies = true"), 0o600))
	text, err := os.ReadFile(pidFile)
	require.NoError(t, err)
	pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
	require.NoError(t, err)
	require.NoError(t, syscall.Kill(pid, syscall.SIGHUP))
	a.WaitForLog("reloaded")

	send(samples(1, history, 100) + samples(history, history+1, 200))
	assert.True(t, a.await("app", history+1).HasTag("anomaly"))
	a.Stop()
}

func TestOnlyExecdStripsTheType(t *testing.T) {
	t.Parallel()
	for want, v := range map[string]variant{"untyped": stock(t), "gauge": compiledIn(t)} {
		address := harness.FreeAddress(t)
		a := startAgent(t, v.binary, v.block("")+fmt.Sprintf("[[inputs.mem]]\n[[outputs.prometheus_client]]\nlisten = %q\n", address))
		server := harness.AwaitServer(a.Process, address, "/metrics")
		harness.WaitFor(t, "mem_used", func() bool { return strings.Contains(server.Get("/metrics"), "TYPE mem_used ") })
		assert.Contains(t, server.Get("/metrics"), "TYPE mem_used "+want)
	}
}
