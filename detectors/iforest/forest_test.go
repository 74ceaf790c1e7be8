package iforest

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
)

func newForest(t testing.TB, policy Policy, change func(*Config)) *Forest {
	config := DefaultConfig(3)
	config.Policy = policy
	if change != nil {
		change(&config)
	}
	f, err := New(config)
	require.NoError(t, err)
	return f
}

// feed gives f n points of unit noise about level, and returns their mean score.
func feed(t testing.TB, f *Forest, rng *rand.Rand, n int, level float64) (mean float64) {
	for range n {
		score, err := f.Score([]float64{level + rng.NormFloat64(), level + rng.NormFloat64(), level + rng.NormFloat64()})
		if err != nil {
			require.NoError(t, err)
		}
		mean += score / float64(n)
	}
	return mean
}

func plainC(n int) float64 {
	switch n {
	case 1:
		return 0
	case 2:
		return 1
	}
	return 2*(math.Log(float64(n-1))+0.5772156649) - 2*float64(n-1)/float64(n)
}

// plainTree is the paper's iTree, as its PathLength function.
func plainTree(points [][]float64, depth, limit int, draws *random.Source) func([]float64) float64 {
	if depth >= limit || len(points) <= 1 {
		return func([]float64) float64 { return float64(depth) + plainC(len(points)) }
	}
	q := draws.Below(len(points[0]))
	low, high := math.Inf(1), math.Inf(-1)
	for _, x := range points {
		low, high = min(low, x[q]), max(high, x[q])
	}
	p := draws.Cut(low, high)
	left := plainTree(slices.DeleteFunc(slices.Clone(points), func(x []float64) bool { return x[q] >= p }), depth+1, limit, draws)
	right := plainTree(slices.DeleteFunc(slices.Clone(points), func(x []float64) bool { return x[q] < p }), depth+1, limit, draws)
	return func(x []float64) float64 {
		if x[q] < p {
			return left(x)
		}
		return right(x)
	}
}

func TestRebuildingEveryWindowAgreesWithThePlainForest(t *testing.T) {
	const trees, window, subsample = 5, 100, 40
	f := newForest(t, ASD, func(c *Config) {
		c.Trees, c.Window, c.Subsample, c.AnomalyRate, c.Seed = trees, window, subsample, 0, 9
	})
	rng, draws := rand.New(rand.NewPCG(1, 1)), random.Source(9)
	var forest []func([]float64) float64
	for range 20 {
		var points [][]float64
		for range window {
			point := []float64{rng.NormFloat64(), rng.ExpFloat64(), 1e6 * rng.Float64()}
			points = append(points, point)
			score, err := f.Score(point)
			require.NoError(t, err)
			if forest != nil {
				mean := 0.0
				for _, pathLength := range forest {
					mean += pathLength(point) / trees
				}
				require.InDelta(t, math.Pow(2, -mean/plainC(subsample)), score, 1e-9)
			}
		}
		forest = nil
		for range trees {
			var sample [][]float64
			for _, row := range draws.Sample(make([]int32, window), window, subsample) {
				sample = append(sample, points[row])
			}
			forest = append(forest, plainTree(sample, 0, int(math.Ceil(math.Log2(subsample))), &draws))
		}
	}
	require.Equal(t, 19, f.Rebuilds())
}

func TestConstantDimensionsDoNotHideAnOutlier(t *testing.T) {
	f := newForest(t, Static, func(c *Config) { c.Dimensions = 50 })
	rng, point := rand.New(rand.NewPCG(1, 1)), make([]float64, 50)
	for range 512 {
		point[17] = rng.NormFloat64()
		_, err := f.Score(point)
		require.NoError(t, err)
	}
	point[17] = 10
	require.Greater(t, f.assess(point), 0.7)
}

var adaptive = []Policy{ASD, EnhancedASD, ScoreADWIN, PredictionADWIN, NDKSWIN}

func TestPoliciesLeaveASteadyStreamAlone(t *testing.T) {
	for _, policy := range adaptive {
		f := newForest(t, policy, nil)
		feed(t, f, rand.New(rand.NewPCG(1, 1)), 60*512, 0)
		require.LessOrEqual(t, f.Rebuilds(), 1, policy)

		f = newForest(t, policy, func(c *Config) { c.Trees = 37 })
		for range 4 * 512 {
			score, err := f.Score([]float64{1, 2, 3})
			require.NoError(t, err)
			require.LessOrEqual(t, score, 0.5)
		}
		require.Zero(t, f.Rebuilds(), policy)
	}
}

func TestPoliciesRecoverFromADriftAnywhereInAWindow(t *testing.T) {
	for _, policy := range adaptive {
		for _, offset := range []int{0, 40, 256, 400, 490} {
			f, rng := newForest(t, policy, nil), rand.New(rand.NewPCG(1, 1))
			feed(t, f, rng, 512+offset, 0)
			feed(t, f, rng, 3*512, 8)
			require.Less(t, feed(t, f, rng, 512, 8), 0.52, "%s at %d", policy, offset)
			require.InDelta(t, 2.5, f.Rebuilds(), 1.5, "%s at %d", policy, offset)
		}
	}
}

func TestPoliciesFollowAGradualDrift(t *testing.T) {
	for _, policy := range adaptive {
		f, rng := newForest(t, policy, nil), rand.New(rand.NewPCG(1, 1))
		for window := range 40 {
			feed(t, f, rng, 512, float64(window)/10)
		}
		require.Less(t, feed(t, f, rng, 512, 4), 0.52, policy)
	}
}

func TestPoliciesReplaceAForestBuiltOnAConstant(t *testing.T) {
	for _, policy := range adaptive {
		f, rng := newForest(t, policy, nil), rand.New(rand.NewPCG(1, 1))
		for range 2 * 512 {
			_, err := f.Score([]float64{0, 1, 2})
			require.NoError(t, err)
		}
		feed(t, f, rng, 512, 0)
		require.Equal(t, 1, f.Rebuilds(), policy)
		require.Greater(t, f.assess([]float64{9, 9, 9}), 0.65, policy)
	}
}

func TestStaticKeepsItsFirstModel(t *testing.T) {
	f, rng := newForest(t, Static, nil), rand.New(rand.NewPCG(1, 1))
	feed(t, f, rng, 512, 0)
	require.Greater(t, feed(t, f, rng, 4*512, 8), 0.65)
	require.Zero(t, f.Rebuilds())
}

func TestAGivenRateIsReachedInOnePaperAndExceededInTheOther(t *testing.T) {
	for _, test := range []struct {
		policy              Policy
		anomalies, rebuilds int
	}{{ASD, 24, 0}, {ASD, 25, 1}, {EnhancedASD, 25, 0}, {EnhancedASD, 26, 1}} {
		f := newForest(t, test.policy, func(c *Config) { c.Window, c.AnomalyRate = 100, 0.25 })
		feed(t, f, rand.New(rand.NewPCG(1, 1)), 100, 0)
		for i := range 100 {
			point := []float64{0, 0, 0}
			if i < test.anomalies {
				point = []float64{9, 9, 9}
			}
			_, err := f.Score(point)
			require.NoError(t, err)
		}
		require.Equal(t, test.rebuilds, f.Rebuilds(), "%+v", test)
	}
}

func TestEnhancedASDReplacesOnlyTheTreesAtFault(t *testing.T) {
	f := newForest(t, EnhancedASD, func(c *Config) { c.AnomalyRate = 0.5 })
	feed(t, f, rand.New(rand.NewPCG(1, 1)), 512, 0)
	moved := []float64{9, 0, 0}
	before, _ := f.trees.Walk(moved)
	// A tree finds the moved point anomalous if its path is shorter than usual.
	sound := slices.DeleteFunc(slices.Clone(before), func(path float64) bool { return path < 1 })
	require.InDelta(t, 16, len(sound), 15)
	for range 512 {
		_, err := f.Score(moved)
		require.NoError(t, err)
	}
	after, _ := f.trees.Walk(moved)
	require.Equal(t, append(sound, slices.Repeat([]float64{1}, 32-len(sound))...), after)
}

func TestUnknownPolicyIsAnError(t *testing.T) {
	config := DefaultConfig(1)
	config.Policy = "never"
	_, err := New(config)
	require.ErrorContains(t, err, `unknown policy "never"`)
}

// BenchmarkRebuild measures what a request waits for when it fills a window. Series that
// started together rebuild together, so one request may wait for thousands of these.
func BenchmarkRebuild(b *testing.B) {
	f := newForest(b, Static, nil)
	feed(b, f, rand.New(rand.NewPCG(1, 1)), 512, 0)
	for b.Loop() {
		for f.trees.Clear(); f.trees.Len() < f.config.Trees; {
			f.plant()
		}
	}
}
