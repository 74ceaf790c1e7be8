package scorer

import (
	"encoding/json"
	"flag"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var writeGolden = flag.Bool("write-golden", false, "write the golden scores, after a change that is meant to alter them")

// goldenDay sums up a day of readings, since any change to one moves the means.
type goldenDay struct {
	Score, Width, Expected float64
	Over, Drifts           int
}

func goldenDays(f *feed, value func() float64) (days []goldenDay) {
	for range 10 {
		rs := f.during(oneDay, value)
		d := goldenDay{Over: rs.over(), Drifts: len(rs.drifts())}
		for _, r := range rs {
			share := 1 / float64(len(rs))
			d.Score, d.Width, d.Expected = d.Score+share*r.Score, d.Width+share*(r.Upper-r.Lower), d.Expected+share*r.Expected
		}
		days = append(days, d)
	}
	return days
}

func TestGoldenScores(t *testing.T) {
	const path = "testdata/golden.json"
	got := map[string][]goldenDay{}
	for name, series := range map[string]func(f *feed) func() float64{
		"eventful": (*feed).eventful,
		"traffic":  func(f *feed) func() float64 { return f.wandering(f.traffic) },
		"sparse":   func(f *feed) func() float64 { return func() float64 { return f.poisson(0.05) } },
		"counter":  func(f *feed) func() float64 { return (&tally{feed: f, perSecond: 3}).next },
	} {
		f := newFeed(t, true, 2*time.Minute, 1)
		got[name] = goldenDays(f, series(f))
	}
	if *writeGolden {
		require.NoError(t, os.WriteFile(path, append(must(json.MarshalIndent(got, "", " ")), '\n'), 0o644))
	}
	var want map[string][]goldenDay
	require.NoError(t, json.Unmarshal(must(os.ReadFile(path)), &want))
	require.Len(t, got, len(want))
	for name, days := range want {
		for i, w := range days {
			g := got[name][i]
			// Processors that fuse a multiplication with an addition round a little differently.
			assert.InEpsilonSlice(t, []float64{w.Score, w.Width, w.Expected}, []float64{g.Score, g.Width, g.Expected}, 1e-3, "%s, day %d", name, i)
			assert.Equal(t, [2]int{w.Over, w.Drifts}, [2]int{g.Over, g.Drifts}, "%s, day %d", name, i)
		}
	}
}
