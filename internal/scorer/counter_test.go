package scorer

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// tally counts events that arrive at a steady rate, read at uneven times.
type tally struct {
	*feed
	total, perSecond float64
	read             time.Time
}

func (c *tally) next() float64 {
	c.now = c.now.Add(time.Duration((c.random.Float64() - 0.5) * float64(c.interval)))
	if !c.read.IsZero() {
		events := c.perSecond * c.now.Sub(c.read).Seconds()
		c.total += math.Round(events + math.Sqrt(events)*c.random.NormFloat64())
	}
	c.read = c.now
	return c.total
}

func TestACounterIsScoredAsARate(t *testing.T) {
	for _, hint := range []Kind{KindCounter, KindUnknown} {
		each(t, anyInterval, func(t *testing.T, f *feed) {
			f.hint = hint
			c := tally{feed: f, total: 1e6, perSecond: 100}
			all := f.run(history, c.next)
			require.True(t, f.series.Counter())
			assert.False(t, all[WarmUp].Scored)
			assert.True(t, all[WarmUp+1].Scored)
			assert.InEpsilon(t, 100, all[history-1].Expected, 0.1)

			c.total = 0
			all = append(all, f.run(200, c.next)...)
			f.now = f.now.Add(2 * f.interval)
			all = append(all, f.run(200, c.next)...)
			assert.Zero(t, all[history:].over())
			assert.Empty(t, all.drifts())

			c.perSecond *= 10
			assert.Equal(t, 10, f.run(10, c.next).over())
		})
	}
}

func TestAWrappingCounterIsQuiet(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		c := tally{feed: f, perSecond: 1e6}
		all := f.run(2*history, func() float64 { return math.Mod(c.next(), 1<<32) })
		assert.True(t, f.series.Counter())
		assert.Zero(t, all.over())
	})
}

func TestAnExactCounterMayBeReadLate(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		exact := func() float64 { return math.Floor(f.now.Sub(start).Seconds()) }
		f.run(history, exact)
		f.now = f.now.Add(-300 * time.Millisecond)
		assert.Zero(t, f.run(100, exact).over())
		assert.Equal(t, 20, f.run(21, fixed(exact())).over())
	})
}

func TestAGaugeNamedLikeACounterIsAGauge(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		f.hint = KindCounter
		all := f.run(history, f.noisy(100))
		assert.False(t, f.series.Counter())
		assert.True(t, all[WarmUp].Scored)
		assert.Equal(t, 20, f.run(20, fixed(0)).over())
	})
}

func TestAConstantNamedLikeACounterAlertsWhenItFalls(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		f.hint = KindCounter
		f.run(history, fixed(10))
		assert.Equal(t, 20, f.run(20, fixed(4)).over())
		assert.False(t, f.series.Counter())
	})
}

func TestAnIdleCounterIsFoundOnceItMoves(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		f.run(history, fixed(500))
		c := tally{feed: f, total: 600, perSecond: 100}
		assert.Equal(t, 100, f.run(100, c.next).over())
		assert.False(t, f.series.Counter(), "the rises may be the fault")
		after := f.run(500, c.next)
		assert.True(t, f.series.Counter())
		for _, r := range after {
			require.True(t, r.Scored)
		}
	})
}

func TestABootTimeIsAGauge(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		all := f.run(history, func() float64 { return 1.77e9 + float64(f.random.IntN(2)) })
		assert.Zero(t, all.over())
		assert.GreaterOrEqual(t, f.send(1.78e9).Score, 1.0)
		assert.False(t, f.series.Counter())
	})
}

func TestTheRuleOverridesBehaviour(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		f.settings.Kind = KindGauge
		c := tally{feed: f, perSecond: 1}
		f.run(100, c.next)
		assert.False(t, f.series.Counter())

		f.settings.Kind, f.series = KindCounter, New(&f.settings)
		f.run(100, f.noisy(100))
		assert.True(t, f.series.Counter())
	})
}

func TestAForkHasItsOwnCounter(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		c := tally{feed: f, perSecond: 100}
		f.run(history, c.next)
		f.series, c.total = f.series.Fork(), 1e9
		after := f.run(100, c.next)
		assert.True(t, after[1].Scored)
		assert.Zero(t, after.over())
	})
}

func TestAQueueThatFillsAndSticksKeepsAlerting(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		for range 2 {
			f.run(5*history, fixed(0))
			depth := 0.0
			f.run(12, func() float64 { depth += 5; return depth })
			assert.Equal(t, 100, f.run(100, fixed(depth)).over())
			f.run(300, fixed(depth))
		}
	})
}

func TestAGaugeThatOnlyRoseAlertsWhenItFalls(t *testing.T) {
	for _, share := range []float64{0.6, 0.3} {
		each(t, usualInterval, func(t *testing.T, f *feed) {
			used := 1e9
			filling := func() float64 { used += 1e4 * f.random.Float64(); return used }
			f.run(history, filling)
			require.True(t, f.series.Counter())
			used *= share
			assert.Equal(t, 40, f.run(40, filling).over())
		})
	}
}

func TestAStaircaseThatFallsToZeroIsNoReset(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		replicas := 0.0
		f.run(60, func() float64 { replicas = min(replicas+1, 6); return replicas })
		require.True(t, f.series.Counter())
		assert.Equal(t, 40, f.run(40, fixed(0)).over())
	})
}

func TestACrashLoopAlertsAndADeployDoesNot(t *testing.T) {
	each(t, pageIntervals, func(t *testing.T, f *feed) {
		started := f.now
		living := func(life time.Duration) func() float64 {
			return func() float64 {
				if f.now.Sub(started) >= life {
					started = f.now.Add(-7 * time.Second)
				}
				return f.now.Sub(started).Seconds()
			}
		}
		assert.Zero(t, f.during(5*oneDay, living(19*time.Hour)).over())
		assert.Equal(t, 1, f.pages(f.during(time.Hour, living(3*time.Minute))))
		assert.Zero(t, f.during(time.Hour, living(oneDay))[10*time.Minute/f.interval:].over())
	})
}

func TestACounterWithNoTellingNameOutlivesOneStaleReading(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		c := tally{feed: f, total: 1e6, perSecond: 100}
		f.run(history, c.next)
		f.send(c.total - 5000)
		f.run(500, c.next)
		assert.True(t, f.series.Counter())
	})
}
