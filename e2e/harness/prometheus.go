package harness

import (
	"io"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/prometheus/client_golang/api"
	v1 "github.com/prometheus/client_golang/api/prometheus/v1"
	"github.com/prometheus/common/model"
	"github.com/stretchr/testify/require"
)

// PrometheusServer is a running Prometheus that also takes remote write.
type PrometheusServer struct {
	*Server
	configPath string
	api        v1.API
}

// StartPrometheus runs the pinned Prometheus 3 with this prometheus.yml, which
// may be empty, and waits until it is ready.
func StartPrometheus(t testing.TB, config string, flags ...string) *PrometheusServer {
	t.Helper()
	return startPrometheus(t, Prometheus.Binary(t), config, flags)
}

// StartDebianPrometheus is StartPrometheus for Debian's Prometheus 2.
func StartDebianPrometheus(t testing.TB, config string, flags ...string) *PrometheusServer {
	t.Helper()
	return startPrometheus(t, Installed(t, "/usr/bin/prometheus"), config, flags)
}

func startPrometheus(t testing.TB, binary, config string, flags []string) *PrometheusServer {
	t.Helper()
	address, configPath := FreeAddress(t), WriteFile(t, "prometheus.yml", config)
	process := Start(t, binary, append([]string{
		"--config.file", configPath, "--storage.tsdb.path", t.TempDir(), "--web.listen-address", address,
		"--web.enable-remote-write-receiver", "--web.enable-lifecycle",
		"--scrape.discovery-reload-interval", "100ms",
	}, flags...)...)
	return withQueries(AwaitServer(process, address, "/-/ready"), configPath)
}

// StartVictoriaMetrics runs Debian's, which has Prometheus's routes but for Reload's.
func StartVictoriaMetrics(t testing.TB, flags ...string) *PrometheusServer {
	t.Helper()
	address := FreeAddress(t)
	process := Start(t, Installed(t, "victoria-metrics"), append([]string{
		"-httpListenAddr", address, "-storageDataPath", t.TempDir(), "-retentionPeriod", "100y", "-search.latencyOffset", "1ms",
	}, flags...)...)
	return withQueries(AwaitServer(process, address, "/health"), "")
}

func withQueries(server *Server, configPath string) *PrometheusServer {
	apiClient, err := api.NewClient(api.Config{Address: server.URL, Client: client})
	require.NoError(server.t, err)
	return &PrometheusServer{Server: server, configPath: configPath, api: v1.NewAPI(apiClient)}
}

// Reload replaces the configuration. It lets Prometheus write to a receiver
// that could only be started once Prometheus's own address was known.
func (p *PrometheusServer) Reload(config string) {
	p.t.Helper()
	require.NoError(p.t, os.WriteFile(p.configPath, []byte(config), 0o600))
	require.NoError(p.t, p.request(io.Discard, http.MethodPost, "/-/reload"))
}

// Query evaluates PromQL now. A range selector, as in up[1h], gives the stored
// samples with their own times.
func (p *PrometheusServer) Query(query string) []Series {
	p.t.Helper()
	return p.QueryAt(query, time.Now())
}

// QueryAt evaluates PromQL at a time.
func (p *PrometheusServer) QueryAt(query string, at time.Time) []Series {
	p.t.Helper()
	value, _, _, err := p.api.Query(p.t.Context(), query, at)
	require.NoError(p.t, err, query)
	switch value := value.(type) {
	case model.Vector:
		return fromVector(value)
	case model.Matrix:
		return fromMatrix(value)
	}
	require.FailNow(p.t, "the query gives no series", query)
	return nil
}

// WaitForQuery waits until a query gives some series, and returns them.
func (p *PrometheusServer) WaitForQuery(query string) []Series {
	p.t.Helper()
	var found []Series
	p.waitWhileRunning("a result of "+query, func() bool {
		found = p.Query(query)
		return len(found) > 0
	})
	return found
}
