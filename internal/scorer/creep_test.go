package scorer

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestACreepIsMarkedOnceAndAgainAfterARest(t *testing.T) {
	var c creep
	now := tick{elapsed: hour}
	marks := func(days int, perDay float64) (slopes []float64) {
		for range 24 * days {
			now.age += hour
			if slope, _ := c.add(&now, perDay/24, perDay, 1); slope != 0 {
				slopes = append(slopes, slope*day)
			}
		}
		return slopes
	}
	assert.Empty(t, marks(20, 0))
	for range 2 {
		if slopes := marks(20, 0.25); assert.Len(t, slopes, 1) {
			assert.InDelta(t, 0.25, slopes[0], 0.05)
		}
		assert.Empty(t, marks(30, 0))
	}
}
