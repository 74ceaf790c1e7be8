package rrcf

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func bounds(points [][]float64) (low, high []float64) {
	low, high = slices.Clone(points[0]), slices.Clone(points[0])
	for _, point := range points {
		for i, v := range point {
			low[i], high[i] = min(low[i], v), max(high[i], v)
		}
	}
	return low, high
}

func part(points [][]float64, dimension int, cut float64) (sides [2][][]float64) {
	for _, point := range points {
		if point[dimension] < cut {
			sides[0] = append(sides[0], point)
		} else {
			sides[1] = append(sides[1], point)
		}
	}
	return sides
}

func requireHolds(t *testing.T, tree *tree, at ref, points [][]float64) {
	if len(points) != int(tree.count(at)) || len(points) == 0 {
		t.Fatalf("a node counts %d points and gets %d", tree.count(at), len(points))
	}
	low, high := tree.box(at)
	if wantLow, wantHigh := bounds(points); !slices.Equal(low, wantLow) || !slices.Equal(high, wantHigh) {
		t.Fatalf("a box is %v to %v; want %v to %v", low, high, wantLow, wantHigh)
	}
	if !at.isLeaf() {
		n := tree.nodes[at]
		for side, points := range part(points, int(n.dimension), n.cut) {
			requireHolds(t, tree, n.children[side], points)
		}
	}
}

func TestEveryTreeHoldsExactlyTheWindow(t *testing.T) {
	for _, levels := range []int{1, 2, 4, 1000} {
		f, err := New(Config{Dimensions: 2, Trees: 3, Window: 20})
		require.NoError(t, err)
		rng := rand.New(rand.NewPCG(1, 1))
		var points [][]float64
		for range 500 {
			points = append(points, []float64{float64(rng.IntN(levels)), float64(rng.IntN(levels))})
			_, err := f.Score(points[len(points)-1])
			require.NoError(t, err)
			for i := range f.trees {
				requireHolds(t, &f.trees[i], f.trees[i].root, points[max(0, len(points)-20):])
			}
		}
	}
}

// plainDisplacement builds the path to x of a tree on all the points at once, by
// the paper's definition.
func plainDisplacement(points [][]float64, x []float64, rng *rand.Rand) float64 {
	low, high := bounds(points)
	if slices.Equal(low, high) {
		return 0
	}
	dimension, place := 0, rng.Float64()*(high[0]-low[0]+high[1]-low[1])
	if place >= high[0]-low[0] {
		dimension, place = 1, place-(high[0]-low[0])
	}
	sides := part(points, dimension, low[dimension]+place)
	own, sibling := sides[0], sides[1]
	if x[dimension] >= low[dimension]+place {
		own, sibling = sibling, own
	}
	return max(float64(len(sibling))/float64(len(own)), plainDisplacement(own, x, rng))
}

// The paper's theorem: a tree kept up by insertions and deletions is distributed
// like one built afresh.
func TestScoresMatchTreesBuiltAfreshOnAverage(t *testing.T) {
	const trees, window = 4000, 12
	f, err := New(Config{Dimensions: 2, Trees: trees, Window: window})
	require.NoError(t, err)
	rng := rand.New(rand.NewPCG(1, 1))
	var points [][]float64
	for i := range 3 * window {
		x := []float64{math.Exp(rng.NormFloat64()), 3 * rng.NormFloat64()}
		if i%5 == 4 {
			x = points[i-2]
		}
		points = append(points, x)
		got, err := f.Score(x)
		require.NoError(t, err)
		if i >= 2*window {
			want := 0.0
			for range trees {
				want += plainDisplacement(points[len(points)-window:], x, rng) / trees / (window - 1)
			}
			require.InEpsilon(t, want, got, 0.06)
		}
	}
}
