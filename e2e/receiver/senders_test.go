package receiver

import (
	"fmt"
	"math"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

const awkwardValue = "a \"quoted\"\n<script> é \\"

// variedTarget has every type of metric, and a series that goes stale.
func variedTarget(t *testing.T) *harness.Target {
	target := harness.NewTarget(t)
	target.Gauge(harness.Named("queue_length", "note", awkwardValue), func(i int) float64 { return 100 + harness.Noise(1, i) })
	target.Gauge(harness.Named("undefined_ratio"), func(int) float64 { return math.NaN() })
	requests := prometheus.NewCounter(prometheus.CounterOpts{Name: "requests_total"})
	classic := prometheus.NewHistogram(prometheus.HistogramOpts{Name: "classic_seconds"})
	native := prometheus.NewHistogram(prometheus.HistogramOpts{Name: "native_seconds", NativeHistogramBucketFactor: 1.1})
	summary := prometheus.NewSummary(prometheus.SummaryOpts{Name: "pause_seconds", Objectives: map[float64]float64{0.5: 0.05}})
	passing := prometheus.NewGaugeVec(prometheus.GaugeOpts{Name: "pod_ready"}, []string{"pod"})
	target.Registry.MustRegister(requests, classic, native, summary, passing)
	target.BeforeScrape(func(i int) {
		requests.Add(50 + harness.Noise(2, i))
		for request := range 20 {
			seconds := 0.2 * math.Exp(0.5*harness.Noise(3+request, i))
			classic.Observe(seconds)
			native.Observe(seconds)
			summary.Observe(seconds)
		}
		passing.Reset()
		passing.WithLabelValues(fmt.Sprint(i / 10)).Set(1)
	})
	return target
}

// awaitScores waits for the results that every sender's samples must give.
func awaitScores(t *testing.T, sink *harness.Sink, more ...harness.Labels) {
	t.Helper()
	for _, wanted := range append(more,
		harness.Named(harness.Score, "metric", "queue_length", "note", awkwardValue),
		harness.Named(harness.Score, "metric", "requests_total"),
		harness.Named(harness.Score, "metric", "classic_seconds", "stat", "rate"),
		harness.Named(harness.Score, "metric", "classic_seconds", "stat", "mean"),
		harness.Named(harness.Score, "metric", "classic_seconds", "stat", "p99"),
	) {
		harness.WaitFor(t, wanted.String(), func() bool { return len(harness.Select(sink.Series(), wanted)) > 0 })
	}
	assert.Empty(t, harness.Select(sink.Series(), harness.Labels{"metric": "classic_seconds_bucket"}))
}

// assertZero fails for a series that the server lacks, which would sum to zero too.
func assertZero(t *testing.T, server *harness.Server, names ...string) {
	t.Helper()
	own := server.Scrape("/metrics")
	for _, name := range names {
		found := harness.Select(own, harness.Named(name))
		require.NotEmpty(t, found, name)
		for _, series := range found {
			assert.Zero(t, series.Last(), series.Labels.String())
		}
	}
}

func assertNoSampleFailed(t *testing.T, sender *harness.PrometheusServer) {
	t.Helper()
	assert.Positive(t, sender.Metric("prometheus_remote_storage_samples_total"))
	assertZero(t, sender.Server,
		"prometheus_remote_storage_samples_failed_total", "prometheus_remote_storage_samples_retried_total",
		"prometheus_remote_storage_histograms_failed_total")
	// 2.0 has no such series: its metadata goes with the samples.
	assert.Zero(t, sender.Metric("prometheus_remote_storage_metadata_failed_total"))
}

func TestPrometheusDeliversWithNoFailedSample(t *testing.T) {
	const scrapeNative = "global: {scrape_native_histograms: true}\n"
	for name, sender := range map[string]struct {
		start   func(testing.TB, string, ...string) *harness.PrometheusServer
		global  string
		options []string
		flags   []string
	}{
		"2.42": {
			start:   harness.StartDebianPrometheus,
			options: []string{"send_native_histograms: true", "metadata_config: {send_interval: 200ms}"},
			flags:   []string{"--enable-feature=native-histograms"},
		},
		"3 by 1.0": {
			start: harness.StartPrometheus, global: scrapeNative,
			options: []string{"send_native_histograms: true", "metadata_config: {send_interval: 200ms}"},
		},
		"3 by 2.0": {
			start: harness.StartPrometheus, global: scrapeNative,
			options: []string{"send_native_histograms: true", "protobuf_message: " + version2},
			flags:   []string{"--enable-feature=metadata-wal-records,type-and-unit-labels"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sink := harness.NewSink(t)
			driftwood := harness.StartServe(t, "--forward", sink.URL)
			config := sender.global + variedTarget(t).ScrapeConfig() + remoteWrite(driftwood.WriteURL(), sender.options...)
			prometheus := sender.start(t, config, sender.flags...)

			awaitScores(t, sink, harness.Named(harness.Score, "metric", "native_seconds", "stat", "p99"))
			assert.Positive(t, prometheus.Metric("prometheus_remote_storage_histograms_total"))
			assertNoSampleFailed(t, prometheus)
		})
	}
}

func TestVMAgentDeliversWithNoFailedSample(t *testing.T) {
	for name, flags := range map[string][]string{"zstd": nil, "snappy": {"-remoteWrite.forcePromProto"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sink := harness.NewSink(t)
			driftwood := harness.StartServe(t, "--forward", sink.URL)
			agent := harness.StartVMAgent(t, append(flags, "-remoteWrite.url", driftwood.WriteURL(), "-remoteWrite.queues", "1",
				"-promscrape.config", harness.WriteFile(t, "scrape.yml", variedTarget(t).ScrapeConfig()))...)

			awaitScores(t, sink)
			assertZero(t, agent, "vmagent_remotewrite_packets_dropped_total", "vmagent_remotewrite_retries_count_total", "vmagent_remotewrite_errors_total")
			// A refusal of zstd would be counted here, before vmagent fell back to snappy.
			replies := harness.Select(agent.Scrape("/metrics"), harness.Named("vmagent_remotewrite_requests_total"))
			require.Len(t, replies, 1)
			assert.Equal(t, "2XX", replies[0].Labels["status_code"])
		})
	}
}
