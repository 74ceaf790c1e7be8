package receiver

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"net/http/httputil"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

const errorRatio = `sum by (job) (rate(errors_total[5s])) / sum by (job) (rate(calls_total[5s]))`

func queryTable(name, expr string, more ...string) string {
	return fmt.Sprintf("[[query]]\nname = %q\nexpr = '%s'\ninterval = '1s'\ndelay = '1s'\n%s\n", name, expr, strings.Join(more, "\n"))
}

// storeCalls writes a sample a second, from 15 minutes ago to 5 ahead, so that nothing
// need be scraped. In each of so many jobs 1% of calls fail, and since a minute ago 20%.
func storeCalls(t *testing.T, store *harness.PrometheusServer, jobs int) {
	const past, ahead = 900, 300
	start := time.Now().Truncate(time.Second).Add(-past*time.Second + 300*time.Millisecond)
	var all []harness.Series
	for job := range jobs {
		var errors float64
		all = append(all,
			harness.Generate(harness.Named("calls_total", "job", fmt.Sprint("job", job)), start, time.Second, past+ahead, func(i int) float64 { return 1e4 * float64(i) }),
			harness.Generate(harness.Named("errors_total", "job", fmt.Sprint("job", job)), start, time.Second, past+ahead, func(i int) float64 {
				if errors += math.Round(100 + 10*harness.Noise(job, i)); i >= past-60 {
					errors += 1900
				}
				return errors
			}))
	}
	harness.Write(t, store.WriteURL(), all...)
	harness.WaitFor(t, "the calls to be stored", func() bool { return len(store.Query(errorRatio)) == jobs })
}

// switchable is a way to a store that can be made to fail.
func switchable(t *testing.T, to string) (url string, broken *atomic.Bool) {
	broken = new(atomic.Bool)
	return proxy(t, to, func(r *httputil.ProxyRequest) {
		if broken.Load() {
			r.Out.URL.Scheme = "broken"
		}
	}), broken
}

func problemsOf(t *testing.T, server *harness.Server) string {
	var status struct{ Problems []string }
	require.NoError(t, json.Unmarshal([]byte(server.Get("/api/v1/status")), &status))
	return strings.Join(status.Problems, "\n")
}

func awaitPresent(server *harness.Server) {
	server.WaitForMetric(float64(time.Now().Unix()), "driftwood_query_last_step_timestamp_seconds", "query", "error_ratio")
	server.WaitForDelivery()
}

func TestAQueryScoresEachStepOnceAsAReplayDoes(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T) (store *harness.PrometheusServer, url string){
		"Prometheus": func(t *testing.T) (*harness.PrometheusServer, string) {
			store := harness.StartPrometheus(t, "")
			return store, store.URL
		},
		"behind a query frontend": func(t *testing.T) (*harness.PrometheusServer, string) {
			store := harness.StartDebianPrometheus(t, "")
			return store, queryFrontend(t, store.URL)
		},
		"VictoriaMetrics": func(t *testing.T) (*harness.PrometheusServer, string) {
			store := harness.StartVictoriaMetrics(t)
			return store, store.URL
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			store, url := start(t)
			storeCalls(t, store, 1)
			history, broken := switchable(t, url)
			sink, config := harness.NewSink(t), harness.WriteFile(t, "driftwood.toml", "save_interval = '3s'\n[history]\nlookback = '1h'\n"+queryTable("error_ratio", errorRatio))
			server := harness.StartServe(t, "--config", config, "--history", history, "--forward", sink.URL, "--state-dir", t.TempDir())
			awaitPresent(server)

			broken.Store(true)
			harness.WaitFor(t, "the problem", func() bool {
				return strings.Contains(problemsOf(t, server), "The query error_ratio gets no whole answer")
			})
			broken.Store(false)
			awaitPresent(server)
			// A query notes its step before it clears its problem.
			harness.WaitFor(t, "the problem to clear", func() bool { return problemsOf(t, server) == "" })

			server.Stop()
			server.Restart()
			awaitPresent(server)

			// With the store away nothing is in flight, which a kill could rightly repeat.
			broken.Store(true)
			server.WaitForMetric(1, "driftwood_query_problem")
			server.WaitForDelivery()
			server.Kill()
			broken.Store(false)
			server.Restart()
			awaitPresent(server)
			assert.Zero(t, server.Metric("driftwood_samples_dropped_total"))
			server.Stop()

			written := harness.Select(sink.Series(), harness.Named(harness.Score, "metric", "error_ratio", "job", "job0"))
			require.Len(t, written, 1)
			got := written[0].Samples
			assert.GreaterOrEqual(t, got[0].Value, 1.0, "the incident was under way")
			for _, flags := range [][]string{{"--query", errorRatio, "--step", "1s"}, {"--query", "error_ratio", "--config", config}} {
				assert.Equal(t, replayed(t, got[0].Time, got[len(got)-1].Time, append(flags, "--url", url)...), got)
			}
		})
	}
}

// replayed returns the scores that driftwood score gives from one time to another.
func replayed(t *testing.T, from, to int64, flags ...string) (scores []harness.Sample) {
	text := harness.Run(t, "", harness.Driftwood(t), append([]string{"score", "--since", "1h", "--format", "csv"}, flags...)...)
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	require.NoError(t, err)
	for _, row := range rows[1:] {
		at, err := time.Parse(time.RFC3339, row[slices.Index(rows[0], "timestamp")])
		require.NoError(t, err)
		if millis := at.UnixMilli(); millis >= from && millis <= to {
			score, err := strconv.ParseFloat(row[slices.Index(rows[0], "score")], 64)
			require.NoError(t, err)
			scores = append(scores, harness.Sample{Time: millis, Value: score})
		}
	}
	return scores
}

func TestQueriesInTroubleHarmNoOther(t *testing.T) {
	t.Parallel()
	// That is too few for all of a query's history at once.
	store := harness.StartPrometheus(t, "", "--query.max-samples", "5000")
	storeCalls(t, store, 12)
	config := harness.WriteFile(t, "driftwood.toml", "[history]\nlookback = '15m'\n"+
		queryTable("empty", "no_such_series")+queryTable("clash", "calls_total / on () errors_total")+queryTable("huge", "rate(calls_total[5s])", "max_series = 2"))
	server := harness.StartServe(t, "--config", config, "--history", store.URL, "--forward", store.WriteURL())

	file, err := os.OpenFile(config, os.O_APPEND|os.O_WRONLY, 0)
	require.NoError(t, err)
	_, err = file.WriteString(queryTable("error_ratio", errorRatio))
	require.NoError(t, err)
	require.NoError(t, file.Close())
	server.Signal(syscall.SIGHUP)
	store.WaitForQuery(`count(driftwood_anomaly_score{metric="error_ratio"} >= 1) == 12`)

	store.WaitForQuery("driftwood_incident_series >= 12")

	for query, reason := range map[string]string{"empty": "empty", "clash": "refused", "huge": "too_large"} {
		server.WaitForMetric(1, "driftwood_query_problem", "query", query, "reason", reason)
		assert.Contains(t, problemsOf(t, server), "The query "+query)
	}
	assert.EqualValues(t, 12+2, server.Metric("driftwood_series"))
	assert.Zero(t, server.Metric("driftwood_forward_samples_dropped_total"))
	assert.Zero(t, server.Metric("driftwood_history_series_total"), "a query reads its own history")
	assert.NotContains(t, server.Log(), "need a restart")

	var found struct{ Series []struct{ ID string } }
	require.NoError(t, json.Unmarshal([]byte(server.Get("/api/v1/series?limit=1&match=error_ratio")), &found))
	var chart struct{ Points []struct{ Value float64 } }
	ago := func(d time.Duration) int64 { return time.Now().Add(-d).Unix() }
	require.NoError(t, json.Unmarshal([]byte(server.Get(fmt.Sprintf("/api/v1/series/%s/history?start=%d&end=%d", found.Series[0].ID, ago(14*time.Minute), ago(13*time.Minute)))), &chart))
	require.NotEmpty(t, chart.Points)
	assert.InDelta(t, 0.01, chart.Points[0].Value, 0.005, "the chart's past comes from the query")
}
