package bench

import (
	"flag"
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
	"github.com/driftwood-metrics/driftwood/e2e/load"
)

var hold = flag.Duration("hold", 5*time.Minute, "how long BenchmarkHold keeps up its load")

// BenchmarkHold runs a large fleet in real time, with forwarding through the
// queue on disk, saves, and a scrape of /scores. It ignores b.N.
func BenchmarkHold(b *testing.B) {
	for _, fleet := range []struct {
		detector      string
		size, history int
	}{
		// light's state and cost are the same from the end of its warm-up.
		{"light", 1_000_000, 40},
		{"auto", 250_000, *history},
	} {
		b.Run(fleet.detector, func(b *testing.B) { holdFleet(b, fleet.detector, fleet.size, fleet.history) })
	}
}

func holdFleet(b *testing.B, detector string, size, history int) {
	stateDir := b.TempDir()
	fleet := load.NewFleet(size, time.Now().Add(-time.Duration(history)*interval), interval)
	warming := startServe(b, detector, "--state-dir", stateDir)
	require.NoError(b, fleet.Backfill(warming.WriteURL(), history))
	warming.Stop()

	tally, target := startTally(b)
	config := fmt.Sprintf("max_series = %d\nsave_interval = %q\n[[rule]]\ndetector = %q\n", size, *hold*2/5, detector)
	began := time.Now()
	server := harness.StartServe(b, "--config", harness.WriteFile(b, "driftwood.toml", config), "--state-dir", stateDir, "--forward", target)
	startup, cpuBefore := time.Since(began), server.CPU()

	scraped := make(chan error, 1)
	time.AfterFunc(*hold/5, func() { scraped <- server.Copy(io.Discard, "/scores") })
	rounds := int(*hold / interval)
	report := fleet.Hold(b.Context(), server.WriteURL(), rounds)
	used := server.CPU() - cpuBefore
	require.Empty(b, report.Failures)
	require.NoError(b, <-scraped)
	server.WaitForDelivery()
	require.Equal(b, size*rounds, tally.Scores())
	require.Positive(b, server.Metric("driftwood_state_saves_total"))

	_, peak := server.Resident()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(report.Reply(0.5).Seconds()*1000, "p50-ms")
	b.ReportMetric(report.Reply(0.99).Seconds()*1000, "p99-ms")
	b.ReportMetric(report.Reply(1).Seconds()*1000, "longest-ms")
	b.ReportMetric(used.Seconds()/hold.Seconds(), "cores")
	b.ReportMetric(peak/(1<<30), "peak-resident-GiB")
	b.ReportMetric(server.Metric("driftwood_state_saves_total"), "saves")
	b.ReportMetric(server.Metric("driftwood_state_bytes")/(1<<30), "saved-GiB")
	b.ReportMetric(startup.Seconds(), "start-s")
}
