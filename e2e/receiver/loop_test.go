package receiver

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

// The messages of remote write 1.0 and 2.0.
const (
	version1 = "prometheus.WriteRequest"
	version2 = "io.prometheus.write.v2.Request"
)

// remoteWrite is a block for prometheus.yml that sends everything, at once.
func remoteWrite(url string, options ...string) string {
	block := fmt.Sprintf("remote_write:\n  - url: %s\n    queue_config: {batch_send_deadline: 100ms}\n", url)
	for _, option := range options {
		block += "    " + option + "\n"
	}
	return block
}

// Prometheus scrapes a target, writes to Driftwood, stores the results and, as
// no rule drops them, sends those to Driftwood too.
func TestPrometheusLoop(t *testing.T) {
	for name, message := range map[string]string{"1.0": version1, "2.0": version2} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// The test moves the values and then waits to see them stored,
			// since a busy machine loses scrapes.
			var spike, step atomic.Int64
			target := harness.NewTarget(t)
			target.Gauge(harness.Named("spiking"), func(i int) float64 { return 100 + harness.Noise(1, i) + float64(spike.Load()) })
			target.Gauge(harness.Named("stepping"), func(i int) float64 { return 100 + harness.Noise(2, i) + float64(step.Load()) })

			prometheus := harness.StartPrometheus(t, "")
			config := fmt.Sprintf("[forward]\nprotocol = %q\n[[rule]]\nmatch = '{job=\"target\"}'\nadapt_after = \"2s\"\n", name)
			driftwood := harness.StartServe(t, "--forward", prometheus.WriteURL(), "--config", harness.WriteFile(t, "driftwood.toml", config))
			prometheus.Reload(target.ScrapeConfig() + remoteWrite(driftwood.WriteURL(), "protobuf_message: "+message))

			prometheus.WaitForQuery(`count_over_time(driftwood_anomaly_score{metric="stepping"}[1h]) > 150`)
			spike.Store(100)
			step.Store(30)
			prometheus.WaitForQuery(`max_over_time(spiking[1h]) > 150`)
			spike.Store(0)
			prometheus.WaitForQuery(`last_over_time(driftwood_drift_timestamp_seconds{metric="stepping", change="level"}[1h])
				and on (metric) last_over_time(driftwood_drift_shift{change="level"}[1h]) > 25`)

			spikedAt := firstAbove(t, prometheus.Query(`spiking[1h]`), 150)
			harness.WaitFor(t, "the spike's score", func() bool {
				_, found := prometheus.Query(`driftwood_anomaly_score{metric="spiking"}[1h]`)[0].At(spikedAt)
				return found
			})
			scores := prometheus.Query(`driftwood_anomaly_score{metric="spiking"}[1h]`)[0]
			assert.Equal(t, harness.Named(harness.Score, "metric", "spiking", "job", "target", "instance", target.Address), scores.Labels)
			score, _ := scores.At(spikedAt)
			assert.GreaterOrEqual(t, score, 1.0)
			assert.NotEmpty(t, prometheus.Query(`quantile_over_time(0.5, driftwood_anomaly_score{metric="spiking"}[1h]) < 1`))

			steppedAt := firstAbove(t, prometheus.Query(`stepping[1h]`), 115)
			began := prometheus.Query(`last_over_time(driftwood_drift_timestamp_seconds{metric="stepping", change="level"}[1h])`)[0].Last()
			assert.InDelta(t, float64(steppedAt)/1000, began, 3)
			assert.InDelta(t, 30, prometheus.Query(`last_over_time(driftwood_drift_shift{metric="stepping", change="level"}[1h])`)[0].Last(), 3)

			harness.WaitFor(t, "the scores to come back in", func() bool {
				return driftwood.Metric("driftwood_samples_dropped_total", "reason", "own_output") > 300
			})
			assert.Empty(t, prometheus.Query(`{metric=~".*driftwood_.*"}[1h]`), "a score of a score")
			assertNoSampleFailed(t, prometheus)
			driftwood.Stop()
		})
	}
}

func firstAbove(t *testing.T, found []harness.Series, limit float64) (millis int64) {
	t.Helper()
	require.Len(t, found, 1)
	for _, sample := range found[0].Samples {
		if sample.Value > limit {
			return sample.Time
		}
	}
	require.FailNow(t, "no value above the limit", "%s, %v", found[0].Labels, limit)
	return 0
}
