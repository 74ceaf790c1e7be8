package scorer

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func recorded(count int, distance func(i float64) float64) (d departure) {
	for i := range count {
		d.add(distance(float64(i)))
	}
	return d
}

func TestAStepIsToldFromARampAndDated(t *testing.T) {
	d := recorded(320, func(i float64) float64 { return clamp(i-79, 0, 1) * 10 })
	step, ramp, latest := d.fit(0)
	assert.Less(t, step.miss, ramp.miss/10)
	assert.InDelta(t, 0.75, step.share, 0.05)
	assert.InDelta(t, 10, step.now, 0.2)
	assert.InDelta(t, 10, latest, 0.2)
	assert.Greater(t, step.lift, 0.9)
}

func TestARampIsDatedToBeforeItWasNoticed(t *testing.T) {
	d := recorded(320, func(i float64) float64 { return 160 + i })
	step, ramp, _ := d.fit(150)
	assert.Less(t, ramp.miss, step.miss/10)
	assert.InDelta(t, 1.5, ramp.share, 0.1)
	assert.InEpsilon(t, 480, ramp.now, 0.05)
}

func TestACUSUMKnowsWhenAChangeBeganAndEmptiesAfterIt(t *testing.T) {
	var c cusum
	k := newTicker()
	assert.False(t, c.add(k.next(), -1))
	began := k.clock.millis + 1000*minute
	for range 600 {
		c.add(k.next(), 100)
	}
	assert.Equal(t, began, c.began)
	assert.True(t, c.lasted(9*hour))
	for range 21 {
		c.add(k.next(), -1)
	}
	assert.Zero(t, c)
}
