package cuts

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// plain is the tree that the flat array stands for.
type plain struct {
	dimension   int
	cut, value  float64
	left, right *plain
}

func (p *plain) walk(point []float64) float64 {
	switch {
	case p.left == nil:
		return p.value
	case point[p.dimension] < p.cut:
		return p.left.walk(point)
	}
	return p.right.walk(point)
}

func grow(f *Forest, at, depth int, rng *rand.Rand) *plain {
	p := &plain{dimension: rng.IntN(3), cut: float64(rng.IntN(10)), value: rng.Float64()}
	if depth == f.maxDepth || rng.IntN(5) == 0 {
		f.Leaf(at, p.value)
		return p
	}
	left, right := f.Split(at, p.dimension, p.cut)
	p.left, p.right = grow(f, left, depth+1, rng), grow(f, right, depth+1, rng)
	return p
}

func TestWalkAgreesWithPlainTreesThroughReplacementsAndRestores(t *testing.T) {
	const size, depth = 7, 6
	rng := rand.New(rand.NewPCG(1, 1))
	f := New(3, size, depth)
	var trees []*plain
	for round := range 200 {
		for f.Len() < size {
			trees = append(trees, grow(&f, f.Plant(), 0, rng))
		}
		if round%3 == 0 {
			saved := codec.Save(nil, func(c *codec.Codec) { f.Code(c, 1) })
			f = New(3, size, depth)
			require.NoError(t, codec.Load(saved, func(c *codec.Codec) { f.Code(c, 1) }))
		}
		for range 10 {
			point := []float64{float64(rng.IntN(10)), float64(rng.IntN(10)), float64(rng.IntN(10))}
			want, sum := make([]float64, size), 0.0
			for i, tree := range trees {
				want[i] = tree.walk(point)
				sum += want[i]
			}
			got, mean := f.Walk(point)
			require.Equal(t, want, got)
			require.Equal(t, sum/size, mean)
		}
		for range rng.IntN(size + 1) {
			i := rng.IntN(len(trees))
			f.Remove(i)
			trees = slices.Delete(trees, i, i+1)
		}
	}
}
