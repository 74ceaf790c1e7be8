package timeseries

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestPaceShrugsOffAGap(t *testing.T) {
	var p Pace
	assert.EqualValues(t, Never, p.Last())
	for _, c := range [][2]int64{{-15, 0}, {0, 15}, {15, 15}, {3600, 15}, {3615, 15}, {3675, 60}} {
		p.Advance(c[0])
		assert.Equal(t, c, [2]int64{p.Last(), p.Interval()})
	}
}
