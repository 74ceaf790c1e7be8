package scorer

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// held raises an alert on residuals of unit variance with a threshold of 8, of
// which the one that raised it has the threshold crossed. It returns which samples keep it up.
func held(h *hold, k *ticker, crossed float64, distances ...float64) (up []bool) {
	for _, distance := range distances {
		t := k.next()
		over := distance >= 8
		raises := !h.open() && (over || up == nil)
		if raises {
			h.raise(t.millis, fromMinutes, above, 0)
			over = true
		}
		lasts := (raises || h.open()) && h.update(t, holdInput{distance: distance, limit: 8, crossed: crossed, variance: 1, over: over})
		if h.open() && !lasts {
			h.end()
		}
		up = append(up, lasts)
	}
	return up
}

func TestLargeTroubleEndsOnTheFirstNormalSample(t *testing.T) {
	assert.Equal(t, []bool{true, true, true, false}, held(new(hold), newTicker(), 8, 50, 50, 4, 0))
}

func TestSmallTroubleIsNotEndedByItsNoise(t *testing.T) {
	h, k := new(hold), newTicker()
	assert.NotContains(t, held(h, k, 1.5, 2, 0, 3, -0.5, 2, 2), false)
	assert.Contains(t, held(h, k, 1.5, 0, 0, 0, 0, 0, 0, 0, 0), false)
}

func TestOnlyTroubleThatComesBackIsHeldThroughALull(t *testing.T) {
	assert.Equal(t, []bool{true, false, false, true, true, true, true, true, true, true, false},
		held(new(hold), newTicker(), 8, 50, 0, 0, 50, 0, 0, 50, 0, 0, 0, 0))
}
