package bench

import (
	"flag"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
	"github.com/driftwood-metrics/driftwood/e2e/load"
)

var (
	history = flag.Int("history", 300, "samples that each series gets before it is measured")
	turns   = flag.Int("turns", 10, "how many turns each server of BenchmarkCost takes")
)

const (
	interval = 15 * time.Second
	kibibyte = 1 << 10

	smallFleet, largeFleet = 40_000, 140_000
	// The servers take turns of turnSamples each, so that they share the machine's moods.
	turnSamples = 200_000
)

// subject is a server under measurement, with a fleet of its own.
type subject struct {
	*harness.Server
	fleet *load.Fleet
	// forwards is set if its work goes on after it has replied.
	forwards bool
	used     time.Duration
}

func startServe(b *testing.B, mix load.Mix, detector string, flags ...string) *harness.Server {
	// The timed save would land in one subject's turn and not in another's.
	config := "max_series = 1000000\nsave_interval = \"24h\"\n" + mix.Rules(detector)
	return harness.StartServe(b, append(flags, "--config", harness.WriteFile(b, "driftwood.toml", config))...)
}

func startTally(b *testing.B) (tally *load.Tally, url string) {
	tally = &load.Tally{}
	target := httptest.NewServer(tally)
	b.Cleanup(target.Close)
	return tally, target.URL
}

func warm(b *testing.B, server *harness.Server, mix load.Mix, size int) *subject {
	s := &subject{Server: server, fleet: load.NewFleet(mix, size, harness.Monday, interval)}
	require.NoError(b, s.fleet.Backfill(s.WriteURL(), *history))
	s.forwards = s.Metric("driftwood_forward_queue_capacity_bytes") > 0
	s.takeTurn(b)
	s.used = 0
	return s
}

func (s *subject) takeTurn(b *testing.B) {
	requests := make([][]byte, turnSamples/load.RequestSamples)
	for i := range requests {
		requests[i] = s.fleet.Next()
	}
	before := s.CPU()
	for _, request := range requests {
		require.NoError(b, load.Send(s.WriteURL(), request))
	}
	if s.forwards {
		s.WaitForDelivery()
	}
	s.used += s.CPU() - before
}

// cost returns the CPU time of a sample in microseconds.
func (s *subject) cost() float64 { return float64(s.used.Microseconds()) / float64(*turns*turnSamples) }

func (s *subject) resident() float64 {
	now, _ := s.Resident()
	return now
}

// scores returns how many the measured samples give.
func (s *subject) scores() int {
	return *turns * turnSamples / load.HostSeries * (s.fleet.Scores() * load.HostSeries / s.fleet.Size())
}

// BenchmarkCost sends the same requests to Prometheus and to Driftwood. It
// ignores b.N: run it with -benchtime 1x.
func BenchmarkCost(b *testing.B) {
	for _, mix := range []load.Mix{load.Typical, load.Noisy} {
		for _, detector := range []string{"auto", "light"} {
			b.Run(string(mix)+"/"+detector, func(b *testing.B) { measureCost(b, mix, detector) })
		}
	}
}

func measureCost(b *testing.B, mix load.Mix, detector string) {
	tally, target := startTally(b)
	stateDir := b.TempDir()
	prometheus2 := warm(b, harness.StartDebianPrometheus(b, "").Server, mix, smallFleet)
	prometheus3 := warm(b, harness.StartPrometheus(b, "").Server, mix, smallFleet)
	small := warm(b, startServe(b, mix, detector), mix, smallFleet)
	durable := warm(b, startServe(b, mix, detector, "--forward", target, "--state-dir", stateDir), mix, smallFleet)
	large := warm(b, startServe(b, mix, detector), mix, largeFleet)

	scored := func() float64 { return small.Metric("driftwood_scores_total") + large.Metric("driftwood_scores_total") }
	scoredBefore, deliveredBefore := scored(), tally.Scores()
	for range *turns {
		for _, s := range []*subject{prometheus2, prometheus3, small, durable, large} {
			s.takeTurn(b)
		}
	}
	require.EqualValues(b, small.scores()+large.scores(), scored()-scoredBefore, "every measured sample is scored")
	require.Equal(b, durable.scores(), tally.Scores()-deliveredBefore, "every score is delivered")

	b.ReportMetric(0, "ns/op")
	b.ReportMetric(small.cost(), "µs/sample")
	b.ReportMetric(prometheus2.cost(), "µs/sample-prometheus2")
	b.ReportMetric(prometheus3.cost(), "µs/sample-prometheus3")
	b.ReportMetric(small.cost()/prometheus2.cost(), "times-prometheus2")
	b.ReportMetric(small.cost()/prometheus3.cost(), "times-prometheus3")
	b.ReportMetric(durable.cost()-small.cost(), "µs/sample-to-forward")
	b.ReportMetric(large.cost()/small.cost(), "times-at-140k")
	b.ReportMetric((large.resident()-small.resident())/(largeFleet-smallFleet)/kibibyte, "resident-KiB/series")
	b.ReportMetric(small.resident()/kibibyte/kibibyte, "resident-MiB-at-40k")
	durable.Stop()
	saved, err := os.Stat(filepath.Join(stateDir, "models"))
	require.NoError(b, err)
	b.ReportMetric(float64(saved.Size())/smallFleet/kibibyte, "saved-KiB/series")
}
