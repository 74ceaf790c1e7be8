package scorer

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheDailyProfileKeepsItsPrecisionAfterAHugeValue(t *testing.T) {
	var p dailyProfile
	p.fill(unvisited)
	assert.True(t, math.IsNaN(p.at(0)))
	p.set(0, 1e9)
	p.set(0, 1)
	p.set(1, 1e5)
	p.refine()
	p.set(0, 100)
	assert.InDelta(t, 100, p.at(0), 5)
}

func TestSparseSamplesFillTheSlotsBetweenThem(t *testing.T) {
	var p dailyProfile
	p.fill(unvisited)
	for hours := range 3 {
		tick := tick{interval: hour, elapsed: hour, count: 1}
		p.advance(&tick, float64(hours)*hour)
		p.learn(&tick, float64(hours+1))
	}
	assert.InDelta(t, 1, p.hourMean(0), 1e-3)
	assert.InDelta(t, 2, p.hourMean(slotsPerHour), 1e-3)
}

func TestAWeeklyDifferenceIsExcusedAfterOneWeekAndExpectedAfterTwo(t *testing.T) {
	var p weeklyProfile
	var seen []weekHour
	for hours := range 3 * weekSlots {
		tick := tick{interval: hour, age: float64(hours) * hour, count: 1}
		h, truth := p.advance(&tick, tick.age, 1), 0.0
		if at := hours % weekSlots; at >= 120 {
			truth = -64
		}
		if p.learn(&tick, truth-h.usual); hours%weekSlots == 130 {
			seen = append(seen, h)
		}
	}
	assert.Zero(t, seen[0].usual)
	assert.Zero(t, seen[0].doubt, "the hours before are no excuse")
	assert.InDelta(t, 0, seen[1].usual, 1)
	assert.Less(t, seen[1].doubt.low, -64.0)
	assert.InDelta(t, -64, seen[2].usual, 1)
}

func TestTheEnvelopeExcusesWhatMostDaysDid(t *testing.T) {
	// after returns what is allowed at 03:00, after days with these peaks then.
	after := func(peaks ...float64) (up float64, sure bool) {
		var e envelope
		e.init()
		for local := 0.0; ; local += slotSeconds {
			up, _, sure = e.advance(local, 1)
			days, distance := int(local/day), 1.0
			if math.Mod(local, day) == 3*hour {
				if days == len(peaks) {
					return up, sure && up > 0
				}
				distance = peaks[days]
			}
			e.learn(distance)
		}
	}
	for _, c := range []struct {
		peaks         []float64
		excused, sure bool
	}{
		{[]float64{50}, true, false},
		{[]float64{50, 50}, true, true},
		{[]float64{1, 1, 50}, false, false},
		{[]float64{50, 1, 50}, true, false},
		{[]float64{1, 50, 50, 50}, true, true},
		{[]float64{50, 50, 50, 1, 1}, false, false},
	} {
		up, sure := after(c.peaks...)
		assert.Equal(t, c.excused, up >= 50, "%v", c.peaks)
		assert.Equal(t, c.sure, sure, "%v", c.peaks)
	}
}
