package harness

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/prometheus/common/model"
)

// Target is something to scrape. Its values follow the number of the scrape,
// not the clock, so a slow machine sees the same series as a fast one.
type Target struct {
	// Address is host:port. Every path serves the metrics.
	Address string
	// Registry takes any other collector, such as a histogram.
	Registry *prometheus.Registry

	scrapes atomic.Int64
	mutex   sync.Mutex
	before  []func(scrape int)
}

// NewTarget serves no metrics yet.
func NewTarget(t testing.TB) *Target {
	target := &Target{Registry: prometheus.NewRegistry()}
	metrics := promhttp.HandlerFor(target.Registry, promhttp.HandlerOpts{DisableCompression: true})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		target.mutex.Lock()
		defer target.mutex.Unlock()
		for _, prepare := range target.before {
			prepare(target.Scrapes())
		}
		metrics.ServeHTTP(w, r)
		target.scrapes.Add(1)
	}))
	t.Cleanup(server.Close)
	target.Address = server.Listener.Addr().String()
	return target
}

// Gauge adds a gauge. Scrapes are numbered from 0.
func (g *Target) Gauge(labels Labels, value func(scrape int) float64) {
	others := maps.Clone(labels)
	delete(others, model.MetricNameLabel)
	options := prometheus.GaugeOpts{Name: labels[model.MetricNameLabel], ConstLabels: prometheus.Labels(others)}
	g.Registry.MustRegister(prometheus.NewGaugeFunc(options, func() float64 { return value(g.Scrapes()) }))
}

// BeforeScrape has prepare called before each scrape, to move the collectors
// that the test has put in Registry.
func (g *Target) BeforeScrape(prepare func(scrape int)) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.before = append(g.before, prepare)
}

// Scrapes returns how many scrapes have been answered.
func (g *Target) Scrapes() int { return int(g.scrapes.Load()) }

// ScrapeConfig returns the scrape_configs block of a prometheus.yml, for
// job="target", 20 times a second.
func (g *Target) ScrapeConfig() string {
	return fmt.Sprintf(`
scrape_configs:
  - job_name: target
    scrape_interval: 50ms
    static_configs: [{targets: [%q]}]
`, g.Address)
}
