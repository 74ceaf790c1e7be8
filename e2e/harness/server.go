package harness

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"github.com/stretchr/testify/require"
)

var client = &http.Client{Timeout: Patience, Transport: &http.Transport{MaxIdleConnsPerHost: 8}}

// FreeAddress returns a loopback TCP address that stays the test's own, even
// while the server on it restarts.
func FreeAddress(t testing.TB) string {
	t.Helper()
	// Below the ephemeral range, where no outgoing connection takes the port.
	const lowest, highest = 20000, 32000
	for range 100 {
		address := fmt.Sprintf("127.0.0.1:%d", lowest+rand.N(highest-lowest))
		// Holding the UDP port of that number tells other tests that it is taken.
		claim, err := net.ListenPacket("udp", address)
		if err != nil {
			continue
		}
		t.Cleanup(func() { _ = claim.Close() })
		if listener, err := net.Listen("tcp", address); err == nil {
			require.NoError(t, listener.Close())
			return address
		}
	}
	require.FailNow(t, "no free port on loopback")
	return ""
}

// Server is a process that serves HTTP.
type Server struct {
	*Process
	// URL has no path: http://127.0.0.1:port.
	URL       string
	readyPath string
}

// AwaitServer waits until a process answers 200 on readyPath.
func AwaitServer(p *Process, address, readyPath string) *Server {
	p.t.Helper()
	s := &Server{Process: p, URL: "http://" + address, readyPath: readyPath}
	s.awaitReady()
	return s
}

// StartServe runs driftwood serve with these flags, and waits until it is ready.
func StartServe(t testing.TB, flags ...string) *Server {
	t.Helper()
	return StartServeAt(t, FreeAddress(t), flags...)
}

// StartServeAt is StartServe on an address that a sender already knows.
func StartServeAt(t testing.TB, address string, flags ...string) *Server {
	t.Helper()
	return AwaitServer(Start(t, Driftwood(t), append([]string{"serve", "--listen", address}, flags...)...), address, "/-/ready")
}

// StartVMAgent runs vmagent with these flags, and waits until it is ready.
func StartVMAgent(t testing.TB, flags ...string) *Server {
	t.Helper()
	address := FreeAddress(t)
	common := []string{"-httpListenAddr", address, "-remoteWrite.tmpDataPath", t.TempDir(), "-remoteWrite.flushInterval", "100ms"}
	return AwaitServer(Start(t, VMAgent.Binary(t), append(common, flags...)...), address, "/ready")
}

// StartTelegraf runs a stock Telegraf with this telegraf.conf.
func StartTelegraf(t testing.TB, config string, flags ...string) *Process {
	t.Helper()
	return Start(t, Telegraf.Binary(t), append([]string{"--config", WriteFile(t, "telegraf.conf", config)}, flags...)...)
}

// Restart runs the server again on its address, and waits until it is ready.
func (s *Server) Restart() {
	s.t.Helper()
	s.Process.Restart()
	s.awaitReady()
}

func (s *Server) awaitReady() {
	s.t.Helper()
	s.waitWhileRunning(s.URL+s.readyPath, func() bool { return s.Copy(io.Discard, s.readyPath) == nil })
}

// WriteURL is where the server takes remote write.
func (s *Server) WriteURL() string { return s.URL + "/api/v1/write" }

// Get returns the body at a path, and requires status 200.
func (s *Server) Get(path string) string {
	s.t.Helper()
	var body strings.Builder
	require.NoError(s.t, s.Copy(&body, path))
	return body.String()
}

// Copy is Get for a body that is too large to keep, or for another goroutine.
func (s *Server) Copy(to io.Writer, path string) error { return s.request(to, http.MethodGet, path) }

func (s *Server) request(to io.Writer, method, path string) error {
	request, err := http.NewRequest(method, s.URL+path, nil)
	if err != nil {
		return err
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		body, _ := io.ReadAll(response.Body)
		return fmt.Errorf("%s %s: %s: %s", method, request.URL, response.Status, body)
	}
	_, err = io.Copy(to, response.Body)
	return err
}

// Scrape returns the series that a path exposes, such as /metrics or /scores.
func (s *Server) Scrape(path string) []Series {
	s.t.Helper()
	format := expfmt.NewFormat(expfmt.TypeTextPlain).WithEscapingScheme(model.NoEscaping)
	decoder := expfmt.SampleDecoder{Dec: expfmt.NewDecoder(strings.NewReader(s.Get(path)), format), Opts: &expfmt.DecodeOptions{}}
	var all []Series
	for {
		var family model.Vector
		err := decoder.Decode(&family)
		if errors.Is(err, io.EOF) {
			return all
		}
		require.NoError(s.t, err)
		all = append(all, fromVector(family)...)
	}
}

// WaitForMetric waits until Metric gives at least a value.
func (s *Server) WaitForMetric(atLeast float64, name string, labels ...string) {
	s.t.Helper()
	s.waitWhileRunning(fmt.Sprintf("%s to reach %v", Named(name, labels...), atLeast), func() bool {
		return s.Metric(name, labels...) >= atLeast
	})
}

// WaitForDelivery waits until driftwood serve has forwarded all its results.
func (s *Server) WaitForDelivery() {
	s.t.Helper()
	s.waitWhileRunning("an empty queue", func() bool { return s.Metric("driftwood_forward_queue_bytes") == 0 })
}

// Metric returns the sum of the server's own series that have this name and
// these labels, given as names and values in turn. It is 0 if there are none.
func (s *Server) Metric(name string, labels ...string) float64 {
	s.t.Helper()
	var sum float64
	for _, series := range Select(s.Scrape("/metrics"), Named(name, labels...)) {
		sum += series.Last()
	}
	return sum
}
