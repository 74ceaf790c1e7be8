package receiver

import (
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

// proxy passes requests on to a server, after change has had its way with them.
func proxy(t *testing.T, to string, change func(*httputil.ProxyRequest)) string {
	target, err := url.Parse(to)
	require.NoError(t, err)
	server := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		change(r)
	}})
	t.Cleanup(server.Close)
	return server.URL
}

// queryFrontend is a mock of Thanos's, which rounds start and end down to the step.
func queryFrontend(t *testing.T, to string) string {
	return proxy(t, to, func(r *httputil.ProxyRequest) {
		assert.NoError(t, r.Out.ParseForm())
		form := r.Out.Form
		if step, err := strconv.ParseFloat(form.Get("step"), 64); err == nil {
			for _, key := range []string{"start", "end"} {
				at, _ := strconv.ParseFloat(form.Get(key), 64)
				form.Set(key, strconv.FormatFloat(math.Floor(at/step)*step, 'f', -1, 64))
			}
		}
		r.Out.Method, r.Out.URL.RawQuery, r.Out.Body, r.Out.ContentLength = http.MethodGet, form.Encode(), nil, 0
	})
}

func gauges(series, samples int) (all []harness.Series) {
	for n := range series {
		all = append(all, harness.Generate(harness.Named("load", "n", fmt.Sprint(n), "note", awkwardValue), harness.Monday, time.Minute, samples,
			func(i int) float64 { return 100 + harness.Noise(n, i) }))
	}
	return all
}

func TestVictoriaMetricsGetsEveryResultDespiteAWrongPathAndASizeLimit(t *testing.T) {
	t.Parallel()
	store := harness.StartVictoriaMetrics(t, "-maxInsertRequestSize", "50000")
	var mended atomic.Bool
	front := proxy(t, store.URL, func(r *httputil.ProxyRequest) {
		if !mended.Load() {
			r.Out.URL.Path = "/api/v1/push"
		}
	})
	server := harness.StartServe(t, "--forward", front+"/api/v1/write")
	harness.Write(t, server.WriteURL(), gauges(100, 100)...)
	server.WaitForLog("check its address and credentials; results are queued")
	server.WaitForLog("unsupported path")
	mended.Store(true)
	server.WaitForDelivery()

	scores := server.Metric("driftwood_scores_total")
	require.Greater(t, scores, 5000.0)
	assert.Equal(t, scores, server.Metric("driftwood_forward_samples_total"))
	assertZero(t, server, "driftwood_forward_samples_dropped_total")
	assert.Contains(t, server.Log(), "limits the size")
	store.Get("/internal/force_flush")
	harness.WaitFor(t, "all results to be stored", func() bool {
		found := store.QueryAt(fmt.Sprintf(`sum(count_over_time(%s{note=%q}[1d]))`, harness.Score, awkwardValue), harness.Monday.Add(3*time.Hour))
		return len(found) == 1 && found[0].Last() == scores
	})
}

// A counter that is warmed from a store must get about the band that it would have learnt live.
func TestCountersWarmAlikeFromEveryStoreAtAnyInterval(t *testing.T) {
	t.Parallel()
	const stored, live = 3 * 24 * time.Hour, 100
	var history, present []harness.Series
	for n, interval := range []time.Duration{45 * time.Second, time.Minute, 2 * time.Minute, 10 * time.Minute} {
		total, count := 0.0, int(stored/interval)
		// Scrapes seldom fall on round times.
		series := []harness.Series{harness.Generate(harness.Named("calls_total", "every", interval.String()), harness.Monday.Add(7300*time.Millisecond), interval, count+live,
			func(i int) float64 {
				total += (100 + 3*harness.Noise(n, i)) * interval.Seconds()
				return total
			})}
		history, present = append(history, harness.Slice(series, 0, count)...), append(present, harness.Slice(series, count, count+live)...)
	}
	config := harness.WriteFile(t, "driftwood.toml", "[[rule]]\nbands = true\n")
	// widths gives each series' mean width of band.
	widths := func(historyURL string) map[string]float64 {
		sink := harness.NewSink(t)
		server := harness.StartServe(t, "--config", config, "--forward", sink.URL, "--history="+historyURL)
		if historyURL == "" {
			harness.Write(t, server.WriteURL(), history...)
		}
		harness.Write(t, server.WriteURL(), harness.Slice(present, 0, 1)...)
		if historyURL != "" {
			server.WaitForMetric(float64(len(present)), "driftwood_history_series_total", "outcome", "warmed")
		}
		harness.Write(t, server.WriteURL(), harness.Slice(present, 1, live)...)
		server.Stop()
		found := map[string]float64{}
		for name, sign := range map[string]float64{"driftwood_upper": 1, "driftwood_lower": -1} {
			for _, edge := range harness.Select(sink.Series(), harness.Named(name)) {
				require.GreaterOrEqual(t, len(edge.Samples), live-1, "no warm-up")
				for _, sample := range edge.Samples[len(edge.Samples)-live+1:] {
					found[edge.Labels["every"]] += sign * sample.Value / (live - 1)
				}
			}
		}
		require.Len(t, found, len(present))
		return found
	}
	direct := harness.StartPrometheus(t, "", "--storage.tsdb.min-block-duration=30d", "--storage.tsdb.max-block-duration=30d")
	victoria := harness.StartVictoriaMetrics(t)
	harness.Write(t, direct.WriteURL(), history...)
	harness.Write(t, victoria.WriteURL(), history...)
	victoria.Get("/internal/force_flush")
	harness.WaitFor(t, "the history to be stored", func() bool {
		return len(victoria.QueryAt("count_over_time(calls_total[1h])", harness.Monday.Add(stored))) == len(history)
	})

	learntLive, warmed := widths(""), widths(direct.URL)
	t.Logf("bands learnt live: %v; from history: %v", learntLive, warmed)
	for every, width := range learntLive {
		// Every other rate in the history spans a step, and so is smoother.
		assert.InDelta(t, 0, math.Log2(warmed[every]/width), 1, "%s: not within a factor of two", every)
	}
	assert.InDeltaMapValues(t, warmed, widths(queryFrontend(t, direct.URL)), 1e-9)
	// VictoriaMetrics keeps 12 digits.
	assert.InDeltaMapValues(t, warmed, widths(victoria.URL), 0.1)
}

func TestANativeHistogramThroughVMAgentIsARateAMeanAndAP99(t *testing.T) {
	t.Parallel()
	target := harness.NewTarget(t)
	took := prometheus.NewHistogram(prometheus.HistogramOpts{Name: "took_seconds", NativeHistogramBucketFactor: 1.1})
	target.Registry.MustRegister(took)
	target.BeforeScrape(func(scrape int) {
		for i := range 2000 {
			took.Observe(math.Exp(harness.Noise(scrape, i) / 2))
		}
	})
	server := harness.StartServe(t, "--config", harness.WriteFile(t, "driftwood.toml", "[[rule]]\nmatch = '{__name__=~\"took.*\"}'\nbands = true\n"))
	agent := harness.StartVMAgent(t, "-remoteWrite.url", server.WriteURL(), "-remoteWrite.queues", "1")
	harness.StartPrometheus(t, strings.Replace(target.ScrapeConfig(), "    scrape_interval", "    scrape_native_histograms: true\n    scrape_interval", 1)+
		fmt.Sprintf("remote_write: [{url: %q, send_native_histograms: true, queue_config: {batch_send_deadline: 100ms}}]", agent.WriteURL()))

	var expected []harness.Series
	harness.WaitFor(t, "a p99", func() bool {
		expected = harness.Select(server.Scrape("/scores"), harness.Named("driftwood_expected"))
		return len(harness.Select(expected, harness.Labels{"stat": "p99"})) > 0
	})
	require.Len(t, expected, 3)
	// These are of the log-normal distribution with a sigma of a half.
	for stat, want := range map[string]float64{"mean": math.Exp(0.125), "p99": math.Exp(2.326 / 2)} {
		assert.InEpsilon(t, want, harness.Select(expected, harness.Labels{"metric": "took_seconds", "stat": stat})[0].Last(), 0.1, stat)
	}
}
