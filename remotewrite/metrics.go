package remotewrite

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	requests                          map[int]prometheus.Counter
	duration                          prometheus.Histogram
	samples, badLabels, badHistograms prometheus.Counter
}

func newMetrics(registerer prometheus.Registerer) metrics {
	with := promauto.With(registerer)
	dropped := with.NewCounterVec(prometheus.CounterOpts{
		Name: "driftwood_write_samples_dropped_total", Help: "Invalid samples left out of requests, by reason.",
	}, []string{"reason"})
	m := metrics{
		requests: map[int]prometheus.Counter{},
		duration: with.NewHistogram(prometheus.HistogramOpts{
			Name: "driftwood_write_request_duration_seconds", Help: "Time to answer a remote-write request.",
			Buckets: []float64{0.001, 0.005, 0.025, 0.1, 0.25, 1, 5, 30},
		}),
		samples: with.NewCounter(prometheus.CounterOpts{
			Name: "driftwood_write_samples_total", Help: "Samples and native histograms accepted by remote write, scored or not.",
		}),
		badLabels:     dropped.WithLabelValues("invalid_labels"),
		badHistograms: dropped.WithLabelValues("invalid_histogram"),
	}
	requests := with.NewCounterVec(prometheus.CounterOpts{
		Name: "driftwood_write_requests_total", Help: "Remote-write requests answered, by status code.",
	}, []string{"code"})
	// Each starts at 0, so that rate() sees its first increase.
	for _, code := range []int{
		http.StatusNoContent, http.StatusBadRequest, http.StatusRequestEntityTooLarge,
		http.StatusUnsupportedMediaType, http.StatusServiceUnavailable,
	} {
		m.requests[code] = requests.WithLabelValues(strconv.Itoa(code))
	}
	return m
}

func (m metrics) observe(code int, written tally, took time.Duration) {
	m.requests[code].Inc()
	m.duration.Observe(took.Seconds())
	m.samples.Add(float64(written.samples + written.histograms))
}
