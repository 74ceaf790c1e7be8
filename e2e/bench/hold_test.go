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

// BenchmarkHold runs a million typical series in real time, with forwarding through
// the queue on disk, saves, and a scrape of /scores. It ignores b.N.
func BenchmarkHold(b *testing.B) {
	const size, history, mix, detector = 1_000_000, 60, load.Typical, "auto"
	stateDir := b.TempDir()
	fleet := load.NewFleet(mix, size, time.Now().Add(-history*interval), interval)
	warming := startServe(b, mix, detector, "--state-dir", stateDir)
	require.NoError(b, fleet.Backfill(warming.WriteURL(), history))
	warming.Stop()

	tally, target := startTally(b)
	config := fmt.Sprintf("max_series = %d\nsave_interval = %q\n", size, *hold*2/5) + mix.Rules(detector)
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
	require.Equal(b, fleet.Scores()*rounds, tally.Scores())
	require.Zero(b, server.Metric("driftwood_samples_dropped_total"))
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
