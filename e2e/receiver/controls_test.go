package receiver

import (
	"net/http"
	"net/url"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

func latestScore(t *testing.T, server *harness.Server, metric string) float64 {
	t.Helper()
	scores := harness.Select(server.Scrape("/scores"), harness.Named(harness.Score, "metric", metric))
	require.Len(t, scores, 1)
	return scores[0].Last()
}

// An outage of a day has become normal. It is declared as a window, which outlasts a kill,
// and the model is forgotten; from Prometheus it then learns the days before.
func TestAnOutageIsUnlearnt(t *testing.T) {
	t.Parallel()
	const began, ended = 3 * 24 * 60, 4 * 24 * 60
	series := []harness.Series{harness.Generate(harness.Named("sessions", "job", "db"), harness.Monday, time.Minute, ended+10, func(i int) float64 {
		if i >= began {
			return 40 + harness.Noise(0, i)
		}
		return 100 + harness.Noise(0, i)
	})}
	prometheus := harness.StartDebianPrometheus(t, "", "--storage.tsdb.min-block-duration=30d", "--storage.tsdb.max-block-duration=30d")
	harness.Write(t, prometheus.WriteURL(), harness.Slice(series, 0, ended+1)...)
	server := harness.StartServe(t, "--history", prometheus.URL, "--state-dir", t.TempDir(), "--enable-admin-api")
	backfillAt := func(i int) {
		harness.Write(t, server.WriteURL(), harness.Slice(series, i, i+1)...)
		server.WaitForMetric(1, "driftwood_history_series_total", "outcome", "warmed")
		harness.Write(t, server.WriteURL(), harness.Slice(series, i+1, i+3)...)
	}
	post := func(route string, form url.Values) {
		reply, err := http.PostForm(server.URL+"/api/v1/"+route, form)
		require.NoError(t, err)
		require.NoError(t, reply.Body.Close())
		require.Equal(t, http.StatusOK, reply.StatusCode)
	}
	backfillAt(ended - 3)
	require.Less(t, latestScore(t, server, "sessions"), 1.0)
	server.Stop()
	server.Restart()

	at := func(i int) []string {
		return []string{harness.Monday.Add(time.Duration(i) * time.Minute).Format(time.RFC3339)}
	}
	post("maintenance", url.Values{"match": {`{job="db"}`}, "start": at(began), "end": at(ended)})
	server.Kill()
	server.Restart()
	post("forget", url.Values{"match": {`{job="db"}`}})
	server.WaitForLog(`forgot models" series=1`)
	backfillAt(ended + 1)
	assert.GreaterOrEqual(t, latestScore(t, server, "sessions"), 1.0)
}

func TestAFirstRuleCanBeUndoneAfterARestart(t *testing.T) {
	t.Parallel()
	var series []harness.Series
	for i, name := range []string{"tuned", "other"} {
		series = append(series, harness.Generate(harness.Named(name), harness.Monday, 15*time.Second, 301, func(at int) float64 {
			return float64(100+900*(at/300)) + harness.Noise(i, at)
		}))
	}
	config := harness.WriteFile(t, "driftwood.toml", "")
	server := harness.StartServe(t, "--config", config, "--state-dir", t.TempDir())
	edit := func(text, logged string) {
		require.NoError(t, os.WriteFile(config, []byte(text), 0o600))
		server.Signal(syscall.SIGHUP)
		server.WaitForLog(logged)
	}
	harness.Write(t, server.WriteURL(), harness.Slice(series, 0, 300)...)
	edit("[[rule]]\nmatch = 'tuned'\nsensitivity = 0.5", "no_longer_scored=1 reset=0")
	server.Stop()
	server.Restart()
	assert.Contains(t, server.Get("/api/v1/status"), "no rule matches them: 1")

	edit("", "scored_again=1")
	harness.Write(t, server.WriteURL(), harness.Slice(series, 300, 301)...)
	assert.GreaterOrEqual(t, latestScore(t, server, "other"), 1.0)
	assert.Contains(t, server.Get("/api/v1/status"), `"problems":[]`)
}
