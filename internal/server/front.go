package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	toolkit "github.com/prometheus/exporter-toolkit/web"
	"golang.org/x/net/netutil"
	"golang.org/x/time/rate"

	"github.com/driftwood-metrics/driftwood/internal/config"
)

const (
	maxConnections = 4096
	maxHeaderBytes = 64 << 10
	headerTimeout  = 10 * time.Second
	// idleTimeout is longer than Prometheus's own, so that it is the one to hang up.
	idleTimeout = 6 * time.Minute
	// stopTimeout is how long a stop waits for the requests in progress.
	stopTimeout = 5 * time.Second
)

// front is the HTTP server. It answers the health routes from the start, and
// the others once it is given them.
type front struct {
	listener net.Listener
	server   *http.Server
	routes   atomic.Pointer[http.ServeMux]
	// ended is closed when serving ends, with the reason in err.
	ended chan struct{}
	err   error
}

func listen(settings config.Receiver, logger *slog.Logger, registerer prometheus.Registerer) (*front, error) {
	if err := checkWebConfig(settings.WebConfigFile); err != nil {
		return nil, err
	}
	guard := newAccessGuard(settings.WebConfigFile, logger, registerer)
	listener, err := net.Listen("tcp", settings.Listen)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --listen", err)
	}
	f := &front{listener: netutil.LimitListener(listener, maxConnections), ended: make(chan struct{})}
	quiet := &quietHandler{Handler: logger.Handler(), limiter: rate.NewLimiter(rate.Every(time.Minute), 5)}
	timeout := time.Duration(settings.RequestTimeout)
	f.server = &http.Server{
		// A web page in the operator's browser must not be able to write samples.
		Handler:           guard.protect(http.NewCrossOriginProtection().Handler(f)),
		ReadHeaderTimeout: min(headerTimeout, timeout),
		ReadTimeout:       timeout,
		// That is for the body, for a turn at scoring, and for the reply.
		WriteTimeout:   3 * timeout,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:       slog.NewLogLogger(quiet, slog.LevelWarn),
	}
	go func() {
		defer close(f.ended)
		defer listener.Close()
		f.err = toolkit.Serve(f.listener, f.server, &toolkit.FlagConfig{WebConfigFile: &settings.WebConfigFile}, slog.New(quiet))
	}()
	return f, nil
}

func (f *front) ready(routes *http.ServeMux) { f.routes.Store(routes) }

func (f *front) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch routes := f.routes.Load(); {
	case r.URL.Path == "/-/healthy":
		_, _ = io.WriteString(w, "Driftwood is healthy.\n")
	case routes == nil:
		w.Header().Set("Retry-After", "2")
		http.Error(w, "Driftwood is not ready.", http.StatusServiceUnavailable)
	case r.URL.Path == "/-/ready":
		_, _ = io.WriteString(w, "Driftwood is ready.\n")
	default:
		routes.ServeHTTP(w, r)
	}
}

func (f *front) close() error {
	f.routes.Store(nil)
	ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	if f.server.Shutdown(ctx) != nil {
		// Those that are cut off were not acknowledged, so they will be sent again.
		_ = f.server.Close()
	}
	if <-f.ended; !errors.Is(f.err, http.ErrServerClosed) {
		return fmt.Errorf("serve HTTP: %w", f.err)
	}
	return nil
}

// quietHandler passes on the HTTP server's warnings at a limited rate, since
// any client can cause one, and leaves out its notices.
type quietHandler struct {
	slog.Handler
	limiter *rate.Limiter
}

func (h *quietHandler) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && h.Handler.Enabled(ctx, level) && h.limiter.Allow()
}
