// Package frontends holds score, telegraf and serve to the same results.
package frontends

import (
	"encoding/csv"
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/influxdata/line-protocol/v2/lineprotocol"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

const (
	samples         = 1200
	spikeAt, stepAt = 500, 700
	interval        = 15 * time.Second
)

// verdicts is what a front end made of one series.
type verdicts struct {
	scores []harness.Sample
	// drifts are the times at which a drift was declared.
	drifts []int64
}

func TestTheSameSamplesGiveTheSameScores(t *testing.T) {
	var total float64
	inputs := []harness.Series{
		harness.Generate(harness.Named("app_latency"), harness.Monday, interval, samples, eventful),
		harness.Generate(harness.Named("app_requests_total"), harness.Monday, interval, samples, func(i int) float64 {
			total += math.Round(eventful(i) * interval.Seconds())
			return total
		}),
	}
	for _, detector := range []string{"auto", "light", "online_iforest"} {
		t.Run(detector, func(t *testing.T) {
			t.Parallel()
			config := harness.WriteFile(t, "driftwood.toml", fmt.Sprintf("seed = 7\n[[rule]]\nmatch = '{__name__=~\"app_.*\"}'\ndetector = %q\n", detector))
			for _, input := range inputs {
				want := throughScore(t, config, input)
				require.Greater(t, len(want.scores), samples/2)
				require.NotEmpty(t, want.drifts)
				assertSame(t, "serve", want, throughServe(t, config, input))
				assertSame(t, "telegraf", want, throughTelegraf(t, config, input))
			}
		})
	}
}

func eventful(i int) float64 {
	value := 100 + harness.Noise(0, i)
	switch {
	case i == spikeAt:
		return value + 100
	case i >= stepAt:
		return value + 30
	}
	return value
}

func assertSame(t *testing.T, frontEnd string, want, got verdicts) {
	t.Helper()
	require.Len(t, got.scores, len(want.scores), frontEnd)
	for i, score := range want.scores {
		require.Equal(t, score, got.scores[i], "score %d through %s", i, frontEnd)
	}
	assert.Equal(t, want.drifts, got.drifts, "drifts through %s", frontEnd)
}

func throughScore(t *testing.T, config string, input harness.Series) verdicts {
	var file strings.Builder
	fmt.Fprintf(&file, "timestamp,%s\n", input.Labels["__name__"])
	for _, sample := range input.Samples {
		fmt.Fprintf(&file, "%s,%v\n", time.UnixMilli(sample.Time).UTC().Format(time.RFC3339), sample.Value)
	}
	output := harness.Run(t, file.String(), harness.Driftwood(t), "score", "--config", config, "-")
	rows, err := csv.NewReader(strings.NewReader(output)).ReadAll()
	require.NoError(t, err)
	require.Equal(t, []string{"timestamp", "score", "expected", "lower", "upper", "drift"}, rows[0])
	require.Len(t, rows[1:], len(input.Samples))

	var found verdicts
	for i, row := range rows[1:] {
		if row[1] != "" {
			score, err := strconv.ParseFloat(row[1], 64)
			require.NoError(t, err)
			found.scores = append(found.scores, harness.Sample{Time: input.Samples[i].Time, Value: score})
		}
		if row[5] == "1" {
			found.drifts = append(found.drifts, input.Samples[i].Time)
		}
	}
	return found
}

func throughServe(t *testing.T, config string, input harness.Series) verdicts {
	sink := harness.NewSink(t)
	server := harness.StartServe(t, "--config", config, "--forward", sink.URL)
	for from := 0; from < samples; from += 100 {
		harness.Write(t, server.WriteURL(), harness.Slice([]harness.Series{input}, from, from+100)...)
	}
	// A clean stop delivers what is queued.
	server.Stop()

	scores := harness.Select(sink.Series(), harness.Named(harness.Score))
	require.Len(t, scores, 1)
	found := verdicts{scores: scores[0].Samples}
	for _, held := range harness.Select(sink.Series(), harness.Named(harness.DriftTimestamp)) {
		found.drifts = append(found.drifts, declarations(held.Samples)...)
	}
	return found
}

// declarations returns the time of the first repeat of each drift.
func declarations(held []harness.Sample) []int64 {
	var times []int64
	var began float64
	for _, sample := range held {
		if !math.IsNaN(sample.Value) && sample.Value != began {
			times, began = append(times, sample.Time), sample.Value
		}
	}
	return times
}

func throughTelegraf(t *testing.T, config string, input harness.Series) verdicts {
	measurement, field, _ := strings.Cut(input.Labels["__name__"], "_")
	var lines strings.Builder
	for _, sample := range input.Samples {
		fmt.Fprintf(&lines, "%s %s=%v %d\n", measurement, field, sample.Value, time.UnixMilli(sample.Time).UnixNano())
	}
	output := harness.Run(t, lines.String(), harness.Driftwood(t), "telegraf", "--config", config)

	var found verdicts
	var drifts []harness.Sample
	decoder := lineprotocol.NewDecoderWithBytes([]byte(output))
	for decoder.Next() {
		fields, millis := decodeLine(t, decoder)
		if score, scored := fields[field+"_anomaly_score"]; scored {
			found.scores = append(found.scores, harness.Sample{Time: millis, Value: score})
		}
		if began, drifted := fields["timestamp_seconds"]; drifted {
			drifts = append(drifts, harness.Sample{Time: millis, Value: began})
		}
	}
	found.drifts = declarations(drifts)
	return found
}

func decodeLine(t *testing.T, decoder *lineprotocol.Decoder) (fields map[string]float64, millis int64) {
	fields = map[string]float64{}
	for {
		key, value, err := decoder.NextField()
		require.NoError(t, err)
		if key == nil {
			break
		}
		fields[string(key)] = value.FloatV()
	}
	at, err := decoder.Time(lineprotocol.Nanosecond, time.Time{})
	require.NoError(t, err)
	return fields, at.UnixMilli()
}
