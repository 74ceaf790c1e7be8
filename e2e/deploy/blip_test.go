package deploy

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/value"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

// Each source is steady, then far out for three scrapes. Only "lasting" stays so.
func TestABlipAndThenSilenceDoesNotFireTheShippedRule(t *testing.T) {
	t.Parallel()
	const scrape, steady, blip, after = 15 * time.Second, 400, 3, 28
	start := time.Now().Add(-(steady + blip) * scrape).Truncate(time.Second)
	source := func(name string, then float64) harness.Series {
		return harness.Generate(harness.Named(name), start, scrape, steady+blip+after, func(i int) float64 {
			switch {
			case i < steady:
				return 100 + math.Tanh(harness.Noise(0, i))
			case i < steady+blip:
				return 500
			}
			return then
		})
	}
	idle := func(name string, each harness.Series, labels ...string) harness.Series {
		total := 0.0
		return harness.Generate(harness.Named(name, labels...), start, scrape, steady+blip+after, func(i int) float64 {
			total += each.Samples[i].Value
			return total
		})
	}
	ones := harness.Generate(nil, start, scrape, steady+blip+after, func(i int) float64 { return float64(1 - min(1, i/(steady+blip))) })
	// The idle histogram's rate falls to 0, which would rightly alert.
	config := harness.WriteFile(t, "driftwood.toml", "[[rule]]\ndirection = \"up\"\n")
	sink := harness.NewSink(t)
	server := harness.StartServe(t, "--config", config, "--forward", sink.URL)
	harness.Write(t, server.WriteURL(), source("lasting", 500), source("ratio", math.NaN()),
		idle("idle_sum", source("", 0)), idle("idle_count", ones), idle("idle_bucket", ones, "le", "+Inf"),
		harness.Slice([]harness.Series{source("silent", 0)}, 0, steady+blip)[0])

	// The silent source is ended by the clock.
	harness.WaitFor(t, "the end of the silent source", func() bool {
		found := harness.Select(sink.Series(), harness.Named(harness.Score, "metric", "silent"))
		return len(found) == 1 && value.IsStaleNaN(found[0].Last())
	})
	scores := harness.Select(sink.Series(), harness.Named(harness.Score))

	const pending, firing = `ALERTS{alertname="DriftwoodAnomaly", alertstate="pending"}`, `ALERTS{alertname="DriftwoodAnomaly", alertstate="firing"}`
	end := (steady + blip + after) * scrape
	cases := fmt.Sprintf("rule_files: [%q]\nevaluation_interval: 15s\ntests:\n- interval: %s\n  input_series:\n", shipped(t, "deploy/prometheus/anomalies.rules.yml")[0], scrape)
	for _, series := range scores {
		cases += fmt.Sprintf("  - {series: %q, values: %q}\n", series.Labels, forPromtool(t, series, start, scrape))
	}
	cases += "  promql_expr_test:\n"
	for alerts, metrics := range map[string][]string{pending: {"idle", "lasting", "ratio", "silent"}, firing: {"lasting"}} {
		cases += fmt.Sprintf("  - eval_time: %s\n    expr: %q\n    exp_samples:\n", end, "group by (metric) (max_over_time("+alerts+"[15m]))")
		for _, metric := range metrics {
			cases += fmt.Sprintf("    - {labels: '{metric=%q}', value: 1}\n", metric)
		}
	}
	harness.Run(t, "", harness.Installed(t, "promtool"), "test", "rules", harness.WriteFile(t, "blip.yml", cases))
}

// forPromtool writes samples in its notation. One between two steps goes to the later.
func forPromtool(t *testing.T, series harness.Series, start time.Time, step time.Duration) string {
	var values []string
	for _, sample := range series.Samples {
		place := int((sample.Time - start.UnixMilli() + step.Milliseconds() - 1) / step.Milliseconds())
		require.GreaterOrEqual(t, place, len(values))
		values = append(values, slices.Repeat([]string{"_"}, place-len(values))...)
		if value.IsStaleNaN(sample.Value) {
			values = append(values, "stale")
		} else {
			values = append(values, fmt.Sprint(sample.Value))
		}
	}
	return strings.Join(values, " ")
}
