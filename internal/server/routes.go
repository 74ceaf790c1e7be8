package server

import (
	"net/http"

	"github.com/klauspost/compress/gzhttp"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/driftwood-metrics/driftwood/internal/promapi"
	"github.com/driftwood-metrics/driftwood/internal/web"
)

// maxScrapes is how many scrapes of one route are served at once.
const maxScrapes = 4

func (s *Server) routes(history *promapi.Client) *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("POST /api/v1/write", s.receiver)
	// Without this, other methods would fall through to the page and get 404.
	mux.HandleFunc("/api/v1/write", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Allow", http.MethodPost)
		http.Error(w, "This route takes Prometheus remote write, by POST.", http.StatusMethodNotAllowed)
	})
	mux.Handle("GET /scores", gzhttp.GzipHandler(newScores(s.core.Latest, s.config.TenantHeader)))
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	mux.Handle("/", web.New(web.Options{Engine: s.core.Engine, Journal: &s.journal, Gatherer: s.registry, Recent: &s.recent, History: history, Logger: s.logger}))
	return mux
}
