package deploy

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

const minScore = "min_score = 1\n"

// Each instance's series are split over two receivers, which must not write one series.
func TestQueriesWithMinScoreFedByTwoReceivers(t *testing.T) {
	t.Parallel()
	prometheus := startPrometheus(t)
	config := harness.WriteFile(t, "driftwood.toml", edited(t, "deploy/driftwood.toml", "http://127.0.0.1:9090", prometheus.URL)+minScore)
	all := fleet(time.Now().Add(-rounds * interval))
	for shard := range 2 {
		receiver := harness.StartServe(t, "--config", config)
		var own []harness.Series
		for i := shard; i < len(all); i += 2 {
			own = append(own, all[i])
		}
		for round := range rounds {
			harness.Write(t, receiver.WriteURL(), harness.Slice(own, round, round+1)...)
		}
		receiver.WaitForDelivery()
		require.Zero(t, receiver.Metric("driftwood_forward_samples_dropped_total"))
	}
	harness.Write(t, prometheus.WriteURL(), all...)
	checkWithMinScore(t, prometheus)
	assert.Equal(t, incident, describe(prometheus.Query(harness.Score)), "the rest are stale, or were never written")
	assert.EqualValues(t, 16, prometheus.Query(shippedQueries(t)["Scored series A"])[0].Last())
	assert.Equal(t, map[string]float64{"a": 0.75, "b": 0.25, "c": 0.25, "d": 0}, shares(t, prometheus))
}

func TestQueriesWithMinScoreFedByTelegraf(t *testing.T) {
	t.Parallel()
	prometheus := startPrometheus(t)
	_, conn := startShippedTelegraf(t, prometheus, minScore)
	all := fleet(time.Now().Add(-rounds * interval))
	sendLines(t, conn, all)
	checkWithMinScore(t, prometheus)
	harness.WaitUntil(t, func() error {
		if got := shares(t, prometheus); got["a"] != 0.75 || got["b"] != 0.25 || got["d"] != 0 {
			return fmt.Errorf("the shares are %v", got)
		}
		return nil
	})
}

func shares(t *testing.T, prometheus *harness.PrometheusServer) map[string]float64 {
	byHost := map[string]float64{}
	for _, series := range prometheus.Query(shippedQueries(t)["instance:driftwood_anomalous:ratio"]) {
		byHost[series.Labels["host"]] = series.Last()
	}
	return byHost
}

// checkWithMinScore wants of each query about anomalies what it gives with every score written.
func checkWithMinScore(t *testing.T, prometheus *harness.PrometheusServer) {
	queries := shippedQueries(t)
	harness.WaitUntil(t, func() error {
		for _, name := range []string{
			"Anomalous now A", "Scored series A", "Top anomalies A", "Value and band A", "Value and band D", "Score A", "Anomalous share by instance A", "Drifts A",
			"Series is anomalous", "Instance is anomalous", "instance:driftwood_anomalous:ratio", "job:driftwood_anomalous:ratio",
			"DriftwoodAnomaly", "DriftwoodJobAnomalous", "DriftwoodInstanceAnomalous", "DriftwoodDrift",
		} {
			if got := describe(prometheus.Query(expand(queries[name], "mem_used"))); !slices.Equal(got, slices.Sorted(slices.Values(wanted[name]))) {
				return fmt.Errorf("%s gives %q, not %q", name, got, wanted[name])
			}
		}
		return nil
	})
}
