package scorer

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// counter counts events that arrive at a steady rate, read at uneven times.
type counter struct {
	*feed
	total, perSecond float64
	read             time.Time
}

func (c *counter) next() float64 {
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
			c := counter{feed: f, total: 1e6, perSecond: 100}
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
		c := counter{feed: f, perSecond: 1e6}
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
		assert.Equal(t, 20, f.run(21, constant(exact())).over())
	})
}

func TestAGaugeNamedLikeACounterIsAGauge(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		f.hint = KindCounter
		all := f.run(history, f.noisy(100))
		assert.False(t, f.series.Counter())
		assert.True(t, all[WarmUp].Scored)
		assert.Equal(t, 20, f.run(20, constant(0)).over())
	})
}

func TestAConstantNamedLikeACounterAlertsWhenItFalls(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		f.hint = KindCounter
		f.run(history, constant(10))
		assert.Equal(t, 20, f.run(20, constant(7)).over())
		assert.False(t, f.series.Counter())
	})
}

func TestAnIdleCounterIsFoundOnceItMoves(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		f.run(history, constant(500))
		c := counter{feed: f, total: 600, perSecond: 100}
		assert.Equal(t, 20, f.run(20, c.next).over())
		assert.True(t, f.series.Counter())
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
		c := counter{feed: f, perSecond: 1}
		f.run(100, c.next)
		assert.False(t, f.series.Counter())

		f.settings.Kind, f.series = KindCounter, New(&f.settings)
		f.run(100, f.noisy(100))
		assert.True(t, f.series.Counter())
	})
}

func TestAForkHasItsOwnCounter(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		c := counter{feed: f, perSecond: 100}
		f.run(history, c.next)
		f.series, c.total = f.series.Fork(), 1e9
		after := f.run(100, c.next)
		assert.True(t, after[1].Scored)
		assert.Zero(t, after.over())
	})
}
