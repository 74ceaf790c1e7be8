package receiver

import (
	"flag"
	"fmt"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
	"github.com/driftwood-metrics/driftwood/e2e/load"
)

var soak = flag.Duration("soak", 10*time.Second, "how long the churn test runs; from 5m it also demands flat memory")

const (
	// Each round ends the oldest pods and starts as many.
	churnInterval, podsPerRound, podLifetime = 100 * time.Millisecond, 2, 60

	churnConfig = `
expire_after = "5s"
save_interval = "10s"

[[rule]]
name = "pod"
match = '{__name__=~"pod_.*"}'
group_by = ["pod"]

[[rule]]
match = '{__name__="queue_length"}'
ignore_labels = ["pod"]

[[rule]]
match = '{job="churn"}'
bands = true
`
)

// churn returns one round of samples: for each pod a gauge, a counter, a group
// and a histogram.
func churn(round int, at time.Time) []harness.Series {
	var all []harness.Series
	for pod := max(0, round+1-podLifetime) * podsPerRound; pod < (round+1)*podsPerRound; pod++ {
		add := func(name string, value float64, labels ...string) {
			all = append(all, harness.Series{
				Labels:  harness.Named(name, append(labels, "job", "churn", "pod", fmt.Sprint("api-", pod))...),
				Samples: []harness.Sample{{Time: at.UnixMilli(), Value: value}},
			})
		}
		noise := harness.Noise(pod, round)
		count := float64(100*(round+1)) + noise
		add("queue_length", 100+noise)
		add("open_files", 100-noise)
		add("requests_total", count)
		add("pod_cpu", 50+noise)
		add("pod_memory", 500+2*noise)
		add("latency_seconds_bucket", count/2, "le", "0.1")
		add("latency_seconds_bucket", count, "le", "+Inf")
		add("latency_seconds_sum", count/10)
		add("latency_seconds_count", count)
	}
	return all
}

func TestChurnLeaksNothing(t *testing.T) {
	t.Parallel()
	tally := &load.Tally{}
	target := httptest.NewServer(tally)
	defer target.Close()
	server := harness.StartServe(t, "--config", harness.WriteFile(t, "driftwood.toml", churnConfig),
		"--state-dir", t.TempDir(), "--forward", target.URL, "--history", harness.StartPrometheus(t, "").URL)
	idleGoroutines := server.Metric("go_goroutines")

	var resident, goroutines []float64
	start, rounds := time.Now(), int(*soak/churnInterval)
	pace := time.NewTicker(churnInterval)
	defer pace.Stop()
	for round := range rounds {
		<-pace.C
		harness.Write(t, server.WriteURL(), churn(round, start.Add(time.Duration(round)*churnInterval))...)
		if round%20 == 0 {
			server.Get("/scores")
			now, _ := server.Resident()
			resident, goroutines = append(resident, now/mebibyte), append(goroutines, server.Metric("go_goroutines"))
		}
	}
	assert.Greater(t, tally.Scores(), rounds)

	residentBy, goroutinesBy := medianOfEachFifth(resident), medianOfEachFifth(goroutines)
	t.Logf("%d pods in %s; by fifths, resident MiB %.1f and goroutines %v", rounds*podsPerRound, *soak, residentBy, goroutinesBy)
	if *soak >= 5*time.Minute {
		// The first fifth fills the tables and the pools.
		assert.Less(t, residentBy[4], 1.1*residentBy[1], "resident MiB")
	}

	harness.WaitFor(t, "every series to expire", func() bool {
		return server.Metric("driftwood_series") == 0 && server.Metric("driftwood_model_bytes") == 0
	})
	// Idle connections to the target and the TSDB keep two goroutines each.
	const connectionGoroutines = 16
	harness.WaitFor(t, "the goroutines to end", func() bool { return server.Metric("go_goroutines") <= idleGoroutines+connectionGoroutines })
	assert.Positive(t, server.Metric("driftwood_series_removed_total", "reason", "expired"))
	server.Stop()
}

func medianOfEachFifth(values []float64) (medians [5]float64) {
	for i := range medians {
		from := i * len(values) / len(medians)
		fifth := slices.Sorted(slices.Values(values[from:max(from+1, (i+1)*len(values)/len(medians))]))
		medians[i] = fifth[len(fifth)/2]
	}
	return medians
}
