package frontends

import (
	"encoding/csv"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

func TestTheSameSamplesGiveTheSamePeerScores(t *testing.T) {
	t.Parallel()
	// One request holds all of this, which the receiver scores in several parts.
	const hosts, scrapes, peerScore = 8, 1200, "driftwood_peer_score"
	var fleet []harness.Series
	for host := range hosts {
		total, rate := 0.0, 100.0
		if host == hosts-1 {
			rate = 300
		}
		fleet = append(fleet, harness.Generate(harness.Named("app_calls_total", "host", fmt.Sprint("h", host)), harness.Monday, interval, scrapes, func(i int) float64 {
			total += (rate + 5*harness.Noise(host, i)) * interval.Seconds()
			return total
		}))
	}
	config := harness.WriteFile(t, "driftwood.toml", "[[rule]]\npeers_by = [\"job\"]\n")
	var lines strings.Builder
	for i := range scrapes {
		for _, series := range fleet {
			fmt.Fprintf(&lines, "app,host=%s calls_total=%v %d000000\n", series.Labels["host"], series.Samples[i].Value, series.Samples[i].Time)
		}
	}
	number := func(text string) float64 {
		value, err := strconv.ParseFloat(text, 64)
		require.NoError(t, err)
		return value
	}

	want := map[string][]harness.Sample{}
	rows, err := csv.NewReader(strings.NewReader(harness.Run(t, lines.String(), harness.Driftwood(t), "score", "--config", config, "-"))).ReadAll()
	require.NoError(t, err)
	for i, row := range rows[1:] {
		if score := row[len(row)-1]; score != "" {
			host := fleet[i%hosts].Labels["host"]
			want[host] = append(want[host], harness.Sample{Time: fleet[0].Samples[i/hosts].Time, Value: number(score)})
			require.Equal(t, host == "h7", number(score) >= 1, row)
		}
	}
	require.Len(t, want["h7"], scrapes-3)

	got := map[string][]harness.Sample{}
	output := harness.Run(t, lines.String(), harness.Driftwood(t), "telegraf", "--config", config)
	for _, m := range regexp.MustCompile(`(?m)^driftwood,host=(\w+),metric=app_calls_total peer_score=(\S+) (\d+)000000$`).FindAllStringSubmatch(output, -1) {
		got[m[1]] = append(got[m[1]], harness.Sample{Time: int64(number(m[3])), Value: number(m[2])})
	}
	assert.Equal(t, want, got, "telegraf")

	sink := harness.NewSink(t)
	server := harness.StartServe(t, "--config", config, "--forward", sink.URL)
	harness.Write(t, server.WriteURL(), fleet...)
	latest := harness.Select(server.Scrape("/scores"), harness.Named(peerScore, "host", "h7"))
	require.Len(t, latest, 1)
	assert.Equal(t, want["h7"][scrapes-4].Value, latest[0].Last())
	server.Stop()
	clear(got)
	for _, series := range harness.Select(sink.Series(), harness.Named(peerScore, "metric", "app_calls_total")) {
		got[series.Labels["host"]] = series.Samples
	}
	assert.Equal(t, want, got, "serve")
}
