package hstrees

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
)

// plainNode is a node of the paper's full tree, with its two masses.
type plainNode struct {
	reference, latest int
	q                 int
	p                 float64
	left, right       *plainNode
}

func plainTree(low, high []float64, levels int, draws random.Source) *plainNode {
	n := &plainNode{}
	if levels > 0 {
		n.q = new(draws.Fork(0)).Below(len(low))
		n.p = (low[n.q] + high[n.q]) / 2
		leftHigh, rightLow := slices.Clone(high), slices.Clone(low)
		leftHigh[n.q], rightLow[n.q] = n.p, n.p
		n.left, n.right = plainTree(low, leftHigh, levels-1, draws.Fork(1)), plainTree(rightLow, high, levels-1, draws.Fork(2))
	}
	return n
}

func (n *plainNode) child(x []float64) *plainNode {
	if x[n.q] < n.p {
		return n.left
	}
	return n.right
}

func (n *plainNode) score(x []float64, sizeLimit int) float64 {
	if n.left == nil || n.reference <= sizeLimit {
		return float64(n.reference)
	}
	return 2 * n.child(x).score(x, sizeLimit)
}

func (n *plainNode) swap() {
	if n != nil {
		n.reference, n.latest = n.latest, 0
		n.left.swap()
		n.right.swap()
	}
}

func TestAgreesWithThePapersFullTrees(t *testing.T) {
	const trees, window, depth = 5, 50, 10
	f, err := New(Config{Dimensions: 2, Seed: 3, Trees: trees, Window: window, MaxDepth: depth})
	require.NoError(t, err)
	var forest []*plainNode
	for tree := range uint64(trees) {
		draws := random.Source(3).Fork(tree)
		var low, high []float64
		for centres := draws; len(low) < 2; {
			s := centres.Float()
			low, high = append(low, s-2*max(s, 1-s)), append(high, s+2*max(s, 1-s))
		}
		forest = append(forest, plainTree(low, high, depth, draws))
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range 10 * window {
		x := []float64{math.Pow(rng.Float64(), 8), rng.Float64() * rng.Float64()}
		if corner := float64(i % window); corner < 2 {
			x = []float64{corner, corner} // so that the range is the paper's [0, 1]
		}
		mass := 0.0
		for _, root := range forest {
			mass += root.score(x, window/10) / trees
			for n := root; n != nil; n = n.child(x) {
				n.latest++
			}
			if i%window == window-1 {
				root.swap()
			}
		}
		got, err := f.Score(x)
		require.NoError(t, err)
		if i >= window {
			require.InDelta(t, 1-math.Log1p(mass)/math.Log1p(window<<depth), got, 1e-12)
		}
	}
}

func TestLearnsAnyRangeAndOutlivesAWildValue(t *testing.T) {
	for _, scale := range []float64{1e-9, 1, 1e12} {
		f, err := New(DefaultConfig(1))
		require.NoError(t, err)
		rng := rand.New(rand.NewPCG(1, 1))
		for i := range 3 * 250 {
			value := scale * (100 + rng.NormFloat64())
			if i == 300 {
				value = 1e308
			}
			_, err := f.Score([]float64{value})
			require.NoError(t, err)
		}
		require.Less(t, f.assess([]float64{100 * scale}), 0.6)
		require.Greater(t, f.assess([]float64{120 * scale}), 0.7)
	}
}

func TestAnyChangeFromAConstantStandsOut(t *testing.T) {
	for _, level := range []float64{0, -5, 1e9} {
		f, err := New(DefaultConfig(1))
		require.NoError(t, err)
		for range 250 {
			_, err := f.Score([]float64{level})
			require.NoError(t, err)
		}
		require.Zero(t, f.assess([]float64{level}))
		require.Equal(t, 1.0, f.assess([]float64{level + 100}))
		require.Equal(t, 1.0, f.assess([]float64{level - 100}))
	}
}
