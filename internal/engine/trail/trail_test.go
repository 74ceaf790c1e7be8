package trail

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

func times(r *Ring, n int) (all []int64) {
	for p := range r.Latest(n) {
		all = append(all, p.Time)
	}
	return all
}

func TestARingKeepsTheLatestAsItMoves(t *testing.T) {
	r := New(3)
	for time := range int64(5) {
		r.Add(&Point{Time: time})
	}
	assert.Equal(t, []int64{3, 4}, times(&r, 2))
	small := r.MoveTo(New(5))
	r.Add(&Point{Time: 5})
	assert.Equal(t, []int64{2, 3, 4, 5}, times(&r, 9))
	assert.Empty(t, times(&small, 9))
	r.MoveTo(small)
	assert.Equal(t, []int64{3, 4, 5}, times(&r, 9))
}

func TestANarrowBandOnAHighLevelSurvives(t *testing.T) {
	want := Point{Time: -1 << 53, Value: 1e12, Expected: 1e12 + 0.5, Lower: 1e12 - 1, Upper: 1e12 + 2, Score: 0.25, Reason: scorer.JumpUp}
	r := New(1)
	r.Add(&want)
	assert.Equal(t, []Point{want}, slices.Collect(r.Latest(1)))
}
