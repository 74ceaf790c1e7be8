package scorer

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestABaselineTakesASpikeOnlyInPart(t *testing.T) {
	var b baseline
	b.learn(1000, 5, 0.1)
	assert.Equal(t, baseline{0.5, 0.5}, b)
}

func TestABaselineFollowsAMoveThatWasExpected(t *testing.T) {
	b := baseline{flat: 0, carried: 100}
	b.learn(100, 5, 0.5)
	assert.Equal(t, baseline{50, 100}, b)
}

func TestALongBaselineDoesNotLagBehindATrend(t *testing.T) {
	var b trending
	k, random := newTicker(), rand.New(rand.NewPCG(1, 1))
	for i := range 5000 {
		tick := k.next()
		b.pass(tick.elapsed, 0)
		b.learn(tick, 0.1*float64(i)+random.NormFloat64(), 10, 0.001)
	}
	assert.InEpsilon(t, 0.1/minute, b.trend.slope, 0.02)
	assert.InDelta(t, 500, b.now(), 3)
	assert.Less(t, b.mean, 420.0)
}

func TestNoiseHasNoTrend(t *testing.T) {
	var tr trend
	k, random := newTicker(), rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		tr.learn(k.next(), random.NormFloat64())
	}
	assert.Zero(t, tr.slope)
}
