package receiver

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

func TestAnIncidentReachesPrometheusSurvivesAKillAndEnds(t *testing.T) {
	t.Parallel()
	const step, count, from, killAt, to = 15 * time.Second, 200, 170, 185, 195
	// The incident's last sample is minutes old, and must stay current for as long as the test takes.
	prometheus, dir := harness.StartPrometheus(t, "", "--query.lookback-delta", "30m"), t.TempDir()
	server := harness.StartServe(t, "--forward", prometheus.WriteURL(), "--state-dir", dir)
	start := time.Now().Add(-count * step)
	var all []harness.Series
	for i := range 30 {
		all = append(all, harness.Generate(harness.Named(fmt.Sprint("m", i%10), "instance", fmt.Sprint("host-", i/10)), start, step, count, func(n int) float64 {
			if i < 10 && n >= from && n < to {
				return 500 + harness.Noise(i, n)
			}
			return 100 + harness.Noise(i, n)
		}))
	}
	type incident struct {
		ID    string
		Began float64
		Ended *float64
	}
	incidents := func() []incident {
		var log struct{ Incidents []incident }
		require.NoError(t, json.Unmarshal([]byte(server.Get("/api/v1/incidents")), &log))
		return log.Incidents
	}

	// The models are saved here, and not again.
	harness.Write(t, server.WriteURL(), harness.Slice(all, 0, from)...)
	server.Stop()
	server.Restart()
	harness.Write(t, server.WriteURL(), harness.Slice(all, from, killAt)...)
	before := incidents()
	require.Len(t, before, 1)
	query := fmt.Sprintf(`driftwood_incident_series{incident=%q, instance="host-0"}`, before[0].ID)
	prometheus.WaitForQuery(query + " == 10")
	assert.Contains(t, server.Get("/scores"), "driftwood_incident_series{")
	harness.WaitFor(t, "the incident to be saved", func() bool {
		saved, _ := os.ReadFile(filepath.Join(dir, "journal"))
		return strings.Contains(string(saved), before[0].ID)
	})

	server.Kill()
	server.Restart()
	assert.Equal(t, before, incidents())
	harness.Write(t, server.WriteURL(), harness.Slice(all, killAt, count)...)
	harness.WaitFor(t, "its series to end", func() bool { return len(prometheus.Query(query)) == 0 })
	after := incidents()
	require.Len(t, after, 1)
	assert.Equal(t, before[0].ID, after[0].ID)
	assert.NotNil(t, after[0].Ended)
	assert.Contains(t, server.Get("/api/v1/anomalies?incident="+after[0].ID), `"total":10`)
	server.WaitForDelivery()
	assert.Zero(t, server.Metric("driftwood_forward_samples_dropped_total"))
}
