package load

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

func TestEverySeriesGetsEveryRoundInOrder(t *testing.T) {
	const size, interval = RequestSamples + 300, 15 * time.Second
	sink, start := harness.NewSink(t), time.UnixMilli(1e12)
	fleet := NewFleet(Typical, size, start, interval)
	require.NoError(t, fleet.Backfill(sink.URL, 30))
	for range 2 * fleet.RequestsPerRound() {
		require.NoError(t, Send(sink.URL, fleet.Next()))
	}

	arrived := sink.Series()
	require.Len(t, arrived, size)
	for _, series := range arrived {
		require.Len(t, series.Samples, 32)
		for round, sample := range series.Samples {
			require.Equal(t, start.Add(time.Duration(round)*interval).UnixMilli(), sample.Time)
		}
	}
}

func TestATypicalFleetIsAsStatedAndAllScored(t *testing.T) {
	const size, rounds = 2 * HostSeries, 50
	sink := harness.NewSink(t)
	require.NoError(t, NewFleet(Typical, size, harness.Monday, time.Minute).Backfill(sink.URL, rounds))
	var constants, parts int
	for _, series := range sink.Series() {
		if strings.HasPrefix(series.Labels["__name__"], "http_") {
			parts++
		} else if !slices.ContainsFunc(series.Samples, func(s harness.Sample) bool { return s.Value != series.Last() }) {
			constants++
		}
	}
	assert.Equal(t, []int{size * 60 / 100, size * 20 / 100}, []int{constants, parts})

	server := harness.StartServe(t, "--config", harness.WriteFile(t, "driftwood.toml", Typical.Rules("auto")))
	fleet := NewFleet(Typical, size, harness.Monday, time.Minute)
	require.NoError(t, fleet.Backfill(server.WriteURL(), rounds))
	before := server.Metric("driftwood_scores_total")
	require.NoError(t, Send(server.WriteURL(), fleet.Next()))
	assert.EqualValues(t, fleet.Scores(), server.Metric("driftwood_scores_total")-before)
	assert.Zero(t, server.Metric("driftwood_samples_dropped_total"))
}

func TestHoldReportsRefusals(t *testing.T) {
	full := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "full", http.StatusServiceUnavailable)
	}))
	defer full.Close()
	report := NewFleet(Noisy, 10, time.Now(), time.Millisecond).Hold(t.Context(), full.URL, 3)
	assert.Len(t, report.Failures, 3)
	assert.Positive(t, report.Reply(0.99))
}
