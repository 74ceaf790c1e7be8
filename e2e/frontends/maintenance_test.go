package frontends

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

func TestEveryFrontEndHonoursMaintenance(t *testing.T) {
	t.Parallel()
	// The samples begin at midnight UTC. The second window is from 04:30 to 05:30 in Paris.
	inWindow := func(i int) bool { return i >= 480 && i < 720 || i >= 840 && i < 1080 }
	config := harness.WriteFile(t, "driftwood.toml", fmt.Sprintf(`
[[maintenance]]
start = %s
duration = "1h"
[[maintenance]]
match = '{__name__=~"app_.*"}'
schedule = "30 4 * * MON"
duration = "1h"
timezone = "Europe/Paris"`, harness.Monday.Add(2*time.Hour).Format(time.RFC3339)))
	value := func(i int) float64 {
		if inWindow(i) || i == samples-1 {
			return 900
		}
		return 100 + harness.Noise(0, i)
	}
	var total float64
	for _, input := range []harness.Series{
		harness.Generate(harness.Named("app_latency"), harness.Monday, interval, samples, value),
		harness.Generate(harness.Named("app_requests_total"), harness.Monday, interval, samples, func(i int) float64 {
			total += math.Round(max(value(i), value(max(i-1, 0))) * interval.Seconds())
			return total
		}),
	} {
		want := throughScore(t, config, input)
		for i := 100; i < samples; i++ {
			score, scored := harness.Series{Samples: want.scores}.At(input.Samples[i].Time)
			require.True(t, scored, i)
			require.Equal(t, i == samples-1, score >= 1, i)
			require.True(t, score == 0 || !inWindow(i), i)
		}
		assert.Empty(t, want.drifts)
		assertSame(t, "serve", want, throughServe(t, config, input))
		assertSame(t, "telegraf", want, throughTelegraf(t, config, input))
	}
}
