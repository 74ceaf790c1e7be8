package scorer

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var writeFixture = flag.Bool("write-fixture", false, "write the fixture of the current format; only for a format that is not yet released")

// fixtureAge is how long each series of a fixture has been watched: until a Friday.
const fixtureAge = 32 * oneDay

// fixtureSeries are the series whose models every format's fixture holds. They may never change.
var fixtureSeries = map[string]func(f *feed) func() float64{
	"flat":     func(f *feed) func() float64 { return f.noisy(100) },
	"tiny":     func(f *feed) func() float64 { return times(1e-15, f.noisy(100)) },
	"constant": func(*feed) func() float64 { return fixed(100) },
	"daily":    func(f *feed) func() float64 { return f.dailySine },
	"weekly": func(f *feed) func() float64 {
		return func() float64 {
			if day := f.now.Weekday(); day == time.Saturday || day == time.Sunday {
				return f.noisy(50)()
			}
			return f.dailySine()
		}
	},
	"job": func(f *feed) func() float64 {
		return func() float64 {
			if since := f.now.Sub(start)%oneDay - 3*time.Hour; since >= 0 && since < 16*time.Minute {
				return f.noisy(300)()
			}
			return f.noisy(100)()
		}
	},
	"climb": func(f *feed) func() float64 {
		return func() float64 { return f.noisy(100 + f.now.Sub(start).Hours())() }
	},
	"counter": func(f *feed) func() float64 {
		return func() float64 { return math.Round(50*f.now.Sub(start).Seconds() + 100*f.random.NormFloat64()) }
	},
	"levels": func(f *feed) func() float64 {
		return func() float64 { return f.noisy(20 + 60*float64(f.now.Sub(start)/(190*time.Minute)%2))() }
	},
}

func fixtureFeed(t *testing.T) *feed { return newFeed(t, true, 2*time.Minute, 1) }

func fixturePath(version int) string { return fmt.Sprintf("testdata/models-v%d.json.gz", version) }

func saveFixture(t *testing.T) {
	saved := map[string][]byte{}
	for name, series := range fixtureSeries {
		f := fixtureFeed(t)
		f.during(fixtureAge, series(f))
		saved[name] = f.save()
	}
	writePacked(t, fixturePath(seriesVersion), must(json.Marshal(saved)))
}

func writePacked(t *testing.T, path string, data []byte) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	must(w.Write(data))
	require.NoError(t, w.Close())
	require.NoError(t, os.WriteFile(path, packed.Bytes(), 0o644))
}

func readPacked(path string) []byte {
	return must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile(path)))))))
}

func loadFixture(t testing.TB, version int) (saved map[string][]byte) {
	require.NoError(t, json.Unmarshal(readPacked(fixturePath(version)), &saved))
	return saved
}

// The fixture of format 1 was written by release 1.
func TestEveryReleasedFormatGoesOnScoring(t *testing.T) {
	if *writeFixture {
		saveFixture(t)
	}
	for version := 1; version <= seriesVersion; version++ {
		saved := loadFixture(t, version)
		resume := func(t *testing.T, name string) (*feed, func() float64) {
			f := fixtureFeed(t)
			require.NoError(t, f.load(saved[name]))
			f.now = start.Add(fixtureAge)
			return f, fixtureSeries[name](f)
		}
		for name := range fixtureSeries {
			t.Run(fmt.Sprintf("%d/%s is quiet", version, name), func(t *testing.T) {
				f, value := resume(t, name)
				next := f.during(15*oneDay, value)
				assert.True(t, next[0].Scored)
				assert.Equal(t, name == "counter", f.series.Counter())
				assert.Zero(t, f.pages(next))
				assert.LessOrEqual(t, next.over(), 2)
				assert.Empty(t, next.drifts())
			})
		}
		for name, trouble := range map[string]struct {
			after time.Duration
			value float64
		}{
			"flat": {0, 130}, "tiny": {0, 130e-15}, "constant": {0, 110}, "job": {15 * time.Hour, 300}, "climb": {0, 600}, "levels": {0, 50},
			// These two are at their level of the night before, so only a pattern can object.
			"daily": {12 * time.Hour, 50}, "weekly": {36 * time.Hour, 150},
			"counter": {0, math.Round(50 * fixtureAge.Seconds())},
		} {
			t.Run(fmt.Sprintf("%d/%s hears", version, name), func(t *testing.T) {
				f, _ := resume(t, name)
				f.now = f.now.Add(trouble.after)
				assert.Equal(t, 1, f.pages(f.run(10, fixed(trouble.value))))
			})
		}
	}
}
