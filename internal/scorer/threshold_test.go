package scorer

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// typicalOf gives each peak a day of its own.
func typicalOf(daily ...float32) float64 {
	var b blocks
	var p peaks
	for _, peak := range daily {
		p.note(peak)
		b.seconds = day
		p.closeBlock(&b, b.close())
	}
	return p.typical.float()
}

func TestTheTypicalPeakIsThatOfMostDays(t *testing.T) {
	assert.EqualValues(t, 1, typicalOf(1, 64, 1, 64, 1, 64, 1, 64, 1, 1), "trouble on four days of ten")
	assert.EqualValues(t, 64, typicalOf(64, 64, 64, 64, 64, 1, 1), "every working day")
	assert.EqualValues(t, 1, typicalOf(1, 64, 64), "twice is not yet a habit")
	assert.EqualValues(t, 2, typicalOf(64, 64, 64, 64, 64, 64, 64, 64, 64, 2, 2, 2, 2, 2, 2, 2), "old days are forgotten")
}

func TestBlocksGrowToADayAndEndAtMidnight(t *testing.T) {
	var b blocks
	var ends []int64
	for k := newTicker(); k.clock.age < 8*day; {
		if b.advance(k.next(), int32(k.local()/day)) {
			b.close()
			ends = append(ends, k.clock.millis/1000)
		}
	}
	assert.EqualValues(t, blockSamples*minute, ends[0])
	assert.Equal(t, []int64{5 * day, 6 * day, 7 * day, 8 * day}, ends[len(ends)-4:])
}

func TestOnlyABlipRaisesTheRecentPeak(t *testing.T) {
	for blip, want := range map[bool]float32{true: float32(blipClip), false: 0} {
		var ts thresholds
		tail := &ts.of[fromLast].sides[above]
		tail.limit, tail.daily.typical = 1, toBfloat(0.5)
		ts.withhold(&[residualCount]float64{fromLast: 100}, &plan{width: 1})
		ts.endAlert(blip)
		assert.Equal(t, want, tail.recent)
		assert.EqualValues(t, 100, tail.daily.current, "either counts as its day's peak")
	}
}

func TestAThresholdStaysWithinItsStatedBounds(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	size := func() float64 { return math.Exp(3 * random.NormFloat64()) }
	for range 5000 {
		var ts thresholds
		r, c := residual(random.IntN(int(residualCount))), seriesContext{size(), day * size(), minute * size()}
		th := &ts.of[r]
		tail := &th.sides[above]
		th.deviation, tail.recent, tail.daily.typical = size(), float32(size()), toBfloat(size())
		ts.update(r, above, c)
		base := max(tail.daily.typical.float(), 5*th.deviation, float64(tail.recent)/16)
		require.GreaterOrEqual(t, float64(tail.limit), 0.9999*max(1.25*base, 0.6*float64(tail.recent)))
		require.LessOrEqual(t, float64(tail.limit), 1.0001*max(4*base, 1.6*float64(tail.recent), 0.15*c.level))
	}
}

func TestTheQuickLogarithmIsClose(t *testing.T) {
	for x := 0.01; x < 100; x *= 1.01 {
		require.InDelta(t, math.Log(x), logOf(x, 0.001, 1000), 0.006)
	}
}

func TestAMagnitudeRoundsUpALittle(t *testing.T) {
	for size := float32(1e-5); size < 1e12; size *= 1.1 {
		kept := toMagnitude(size).float32()
		require.True(t, kept >= size && kept <= 1.26*size, "%g became %g", size, kept)
	}
}
