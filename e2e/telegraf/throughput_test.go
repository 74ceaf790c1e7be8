package telegraf

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

const (
	benchmarkSeries = 2000
	benchmarkRounds = 300
)

// fleet gives metrics shaped like those of inputs.cpu, with that many fields each.
func fleet(fields int) string {
	var text strings.Builder
	for round := range benchmarkRounds {
		for source := range benchmarkSeries / fields {
			fmt.Fprintf(&text, "cpu,cpu=cpu%d,host=web-%03d", source%8, source/8)
			separator := ' '
			for field := range fields {
				fmt.Fprintf(&text, "%cusage_%d=%v", separator, field, 50+harness.Noise(source*fields+field, round))
				separator = ','
			}
			fmt.Fprintf(&text, " %d\n", timeAt(round).UnixNano())
		}
	}
	return text.String()
}

// BenchmarkThroughput has a stock Telegraf take one file through execd, to cat
// and to Driftwood in turn. "of-cat" is the ratio of their metrics a second.
// "of-cat-by-cpu" is the ratio of their metrics for each second of CPU, child
// included, which is what a host with no idle core would see. "of-cat-ready-made"
// is that of a child that only copies out ready-made results, and so shows what
// Telegraf itself spends on the added fields.
func BenchmarkThroughput(b *testing.B) {
	binary := harness.Telegraf.Binary(b)
	for _, fields := range []int{1, 10} {
		input := fileInput(b, fleet(fields))
		metrics := benchmarkRounds * benchmarkSeries / fields
		for _, detector := range []string{"auto", "light"} {
			b.Run(fmt.Sprintf("fields=%d/%s", fields, detector), func(b *testing.B) {
				settings := harness.WriteFile(b, "driftwood.toml", fmt.Sprintf("[[rule]]\ndetector = %q", detector))
				var cat, driftwood, readyMade cost
				for b.Loop() {
					cat.add(b, binary, input+execd("cat"))
					out := driftwood.add(b, binary, input+execd(harness.Driftwood(b), "telegraf", "--config", settings))
					require.Equal(b, metrics, strings.Count("\n"+out, "\ncpu,"))
					require.Greater(b, strings.Count(out, "_anomaly_score="), benchmarkSeries*benchmarkRounds*8/10)
					copier := execd("sh", "-c", `cat "$0" & cat >/dev/null; wait`, harness.WriteFile(b, "scored.lp", out))
					// execd drops what it has not read when a child exits, and this one does not wait for it.
					require.InEpsilon(b, metrics, strings.Count(readyMade.add(b, binary, input+copier), "\ncpu,"), 0.01)
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(float64(metrics*b.N)/driftwood.elapsed.Seconds(), "metrics/s")
				b.ReportMetric(cat.elapsed.Seconds()/driftwood.elapsed.Seconds(), "of-cat")
				b.ReportMetric(cat.cpu.Seconds()/driftwood.cpu.Seconds(), "of-cat-by-cpu")
				b.ReportMetric(cat.elapsed.Seconds()/readyMade.elapsed.Seconds(), "of-cat-ready-made")
			})
		}
	}
}

type cost struct{ elapsed, cpu time.Duration }

func (c *cost) add(b *testing.B, binary, config string) (output string) {
	start := time.Now()
	a := runOnce(b, binary, config)
	c.elapsed += time.Since(start)
	c.cpu += a.CPU()
	return a.output()
}
