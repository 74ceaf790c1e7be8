package scorer

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// rest sends values in a maintenance window, and leaves it as the engine does.
func (f *feed) rest(d time.Duration, value func() float64) (all readings) {
	pass := func() {
		all = append(all, f.series.Rest(&f.settings, f.now.UnixMilli(), value(), f.hint))
		f.now = f.now.Add(f.interval)
	}
	for range d / f.interval {
		pass()
	}
	assert.Zero(f.t, f.series.Resume(&f.settings, f.now.UnixMilli()))
	if f.series.Counter() {
		pass()
	}
	return all
}

func (f *feed) saved() []byte {
	return codec.Save(nil, func(c *codec.Codec) { f.series.Code(c, &f.settings) })
}

func TestAGaugeLearnsNothingAtRest(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		f.run(history, f.noisy(100))
		before := f.saved()
		for range 1000 {
			r := f.series.Rest(&f.settings, f.now.UnixMilli(), f.noisy(5000)(), f.hint)
			f.now = f.now.Add(f.interval)
			require.True(t, r.Scored && r.Resting() && r.Score == 0 && r.Value > 4000)
		}
		require.Equal(t, before, f.saved())

		f.rest(0, nil)
		after := f.run(300, f.noisy(100))
		assert.Zero(t, after.over())
		assert.Empty(t, after.drifts())
		assert.GreaterOrEqual(t, f.send(120).Score, 1.0)
	})
}

func TestTroubleThatOutlastsAWindowAlertsAtOnce(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		f.run(history, f.noisy(100))
		f.rest(2*time.Hour, f.noisy(50))
		assert.Equal(t, 40, f.run(40, f.noisy(50)).over())
	})
}

func TestACounterKeepsNoTraceOfAWindow(t *testing.T) {
	for name, age := range map[string]int{"in its warm-up": 12, "grown": history} {
		t.Run(name, func(t *testing.T) {
			each(t, usualInterval, func(t *testing.T, f *feed) {
				total, sent := 0.0, 0
				at := func(rate float64) func() float64 {
					return func() float64 { total += math.Round(15 * f.noisy(rate)()); return total }
				}
				f.hint = KindCounter
				f.run(age, at(100))
				f.rest(time.Hour, func() float64 {
					if sent++; sent%20 == 10 {
						total = 0
					}
					return at(1e5)()
				})
				after := f.run(300, at(100))
				assert.Zero(t, after.over())
				assert.InDelta(t, 100, after[WarmUp].Expected, 2)
				assert.GreaterOrEqual(t, f.send(at(1000)()).Score, 1.0)
			})
		})
	}
}

func TestAnAlertUnderWayEndsWithAWindow(t *testing.T) {
	for _, level := range []float64{0, 104, 130} {
		each(t, usualInterval, func(t *testing.T, f *feed) {
			f.run(history, f.noisy(100))
			f.during(29*time.Minute, func() float64 { return level * f.noisy(100)() / 100 })
			f.rest(3*time.Hour, fixed(0))
			after := f.during(time.Hour, f.noisy(100))
			assert.Zero(t, after.over(), level)
			assert.Empty(t, after.drifts(), level)
		})
	}
}

func TestWorkThatBeganJustBeforeItsWindowIsNoBlipToLearn(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		f.run(history, f.noisy(100))
		f.run(2, f.noisy(900))
		f.rest(time.Hour, fixed(900))
		f.run(200, f.noisy(100))
		assert.GreaterOrEqual(t, f.send(112).Score, 1.0)
	})
}

func TestAJobInsideAWindowIsNeitherMissedNorUnlearnt(t *testing.T) {
	each(t, dayIntervals, func(t *testing.T, f *feed) {
		withJob := func() float64 {
			if f.now.Hour() == 2 && f.now.Minute() < 40 {
				return f.noisy(300)()
			}
			return f.noisy(100)()
		}
		f.during(8*24*time.Hour+2*time.Hour, withJob)
		for range 3 {
			f.rest(40*time.Minute, f.noisy(100))
			assert.LessOrEqual(t, f.during(24*time.Hour-40*time.Minute, withJob).longestAlert(), 1)
		}
		assert.LessOrEqual(t, f.during(24*time.Hour, withJob).longestAlert(), 1, "the job is excused still")
		assert.NotZero(t, f.during(40*time.Minute, f.noisy(100)).over(), "and expected")
	})
}

func TestADailyPatternGoesOnAfterAWindow(t *testing.T) {
	for _, length := range []time.Duration{10 * time.Minute, 6 * time.Hour, 60 * time.Hour} {
		each(t, dayIntervals, func(t *testing.T, f *feed) {
			f.during(4*24*time.Hour+3*time.Hour, f.dailySine)
			f.rest(length, fixed(0))
			after := f.during(12*time.Hour, f.dailySine)
			assert.Zero(t, after.over(), length)
			assert.Empty(t, after.drifts(), length)
		})
	}
}

func TestAConstantStaysOneThroughAWindow(t *testing.T) {
	f := newFeed(t, true, 15*time.Second, 1)
	f.run(100, fixed(1))
	assert.True(t, f.rest(time.Hour, fixed(0))[0].Resting())
	assert.Zero(t, f.run(100, fixed(1)).over())
	assert.True(t, f.series.dormant())
	assert.GreaterOrEqual(t, f.send(0).Score, 1.0)
}

func TestABriefJobIsStillExcusedAfterWindowsThatHidIt(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		withJob := func() float64 {
			if f.now.Hour() == 2 && f.now.Minute() == 5 {
				return f.noisy(300)()
			}
			return f.noisy(100)()
		}
		f.during(5*24*time.Hour+2*time.Hour, withJob)
		for range 3 {
			f.rest(10*time.Minute, withJob)
			f.during(24*time.Hour-10*time.Minute, withJob)
		}
		assert.Zero(t, f.during(time.Hour, withJob).over())
	})
}
