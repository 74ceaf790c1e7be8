package load

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

func TestEverySeriesGetsEveryRoundInOrder(t *testing.T) {
	const size, interval = RequestSamples + 300, 15 * time.Second
	sink, start := harness.NewSink(t), time.UnixMilli(1e12)
	fleet := NewFleet(size, start, interval)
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

func TestHoldReportsRefusals(t *testing.T) {
	full := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "full", http.StatusServiceUnavailable)
	}))
	defer full.Close()
	report := NewFleet(10, time.Now(), time.Millisecond).Hold(t.Context(), full.URL, 3)
	assert.Len(t, report.Failures, 3)
	assert.Positive(t, report.Reply(0.99))
}
