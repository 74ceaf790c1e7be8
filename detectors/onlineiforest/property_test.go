package onlineiforest

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

// scenario returns a forest's settings and a stream that changes its kind now and
// then, so that trees split and merge at every depth.
func scenario(seed uint64) (Config, [][]float64) {
	r := rand.New(rand.NewPCG(seed, 0))
	c := Config{
		Dimensions:  []int{1, 2, 3, 4, 5, 8, 9, 16, 17, 25}[r.IntN(10)],
		Trees:       1 + r.IntN(20),
		LeafSamples: 1 + r.IntN(4),
		Seed:        r.Uint64(),
		Exact:       r.IntN(2) == 0,
	}
	c.Window = c.LeafSamples + 1 + r.IntN(c.LeafSamples*[]int{4, 63, 63, 150}[r.IntN(4)])
	kinds := []func() float64{
		r.NormFloat64,
		func() float64 { return 5 + r.Float64() },
		func() float64 { return float64(r.IntN(3)) },
		func() float64 { return math.Copysign(0, r.NormFloat64()) },
		func() float64 { return math.Exp(3 * r.NormFloat64()) },
		func() float64 { return 1e-42 * r.NormFloat64() },
		func() float64 { return math.Copysign(math.Pow(10, 308*r.Float64()), r.NormFloat64()) },
	}
	points := make([][]float64, 100+4*c.Window)
	kind := kinds[0]
	for i := range points {
		if r.IntN(c.Window+20) == 0 {
			kind = kinds[r.IntN(len(kinds))]
		}
		for range c.Dimensions {
			points[i] = append(points[i], kind())
		}
	}
	return c, points
}

func mustNew(t testing.TB, c Config) *Forest {
	t.Helper()
	f, err := New(c)
	require.NoError(t, err)
	return f
}

func mustScore(t testing.TB, f *Forest, point []float64) float64 {
	score, err := f.Score(point)
	if err != nil {
		t.Fatal(err)
	}
	return score
}

func saved(t testing.TB, f *Forest) []byte {
	t.Helper()
	state, err := f.MarshalBinary()
	require.NoError(t, err)
	return state
}

func TestAgreesWithPlainTwin(t *testing.T) {
	for seed := range uint64(150) {
		c, points := scenario(seed)
		f, plain := mustNew(t, c), newPlainForest(c)
		for i, point := range points {
			if i > 0 && i%5 == 0 {
				x := toFloat32(point)
				require.InDelta(t, plain.assess(x), f.Assess(point), 1e-9, "seed %d, point %d", seed, i)
				require.Equal(t, plain.clearance(x), f.Clearance(point), "seed %d, point %d", seed, i)
			}
			// The twin takes its logarithms from package math, tree by tree.
			want, _ := plain.Score(point)
			require.InDelta(t, want, mustScore(t, f, point), 1e-9, "seed %d, point %d", seed, i)
		}
	}
}

func TestVectorAndPortableAgreeBitForBit(t *testing.T) {
	if !hasAVX2 {
		t.Skip("this build or processor has only the portable path")
	}
	compared := 0
	for seed := range uint64(300) {
		c, points := scenario(seed)
		vector, portable := mustNew(t, c), mustNew(t, c)
		if !vector.vector {
			continue
		}
		portable.vector = false
		for i, point := range points {
			want := [3]float64{portable.Assess(point), portable.Clearance(point), mustScore(t, portable, point)}
			got := [3]float64{vector.Assess(point), vector.Clearance(point), mustScore(t, vector, point)}
			if want != got {
				require.Equal(t, want, got, "seed %d, point %d", seed, i)
			}
		}
		require.Equal(t, saved(t, portable), saved(t, vector), "seed %d", seed)
		compared++
	}
	require.Greater(t, compared, 200)
}

func TestRestoredAndClonedForestsGoOnAlike(t *testing.T) {
	for seed := range uint64(100) {
		c, points := scenario(seed)
		stop := int(seed*37) % len(points)
		f, restored := mustNew(t, c), mustNew(t, c)
		for _, point := range points {
			restored.Learn(point)
		}
		for _, point := range points[:stop] {
			mustScore(t, f, point)
		}
		require.NoError(t, restored.UnmarshalBinary(saved(t, f)), "seed %d", seed)
		clone := f.Clone()
		for i, point := range points[stop:] {
			want := mustScore(t, f, point)
			got := [3]float64{mustScore(t, restored, point), mustScore(t, clone, point), f.Assess(point)}
			if got != [3]float64{want, want, want} {
				t.Fatalf("seed %d, point %d: got %v, want %v", seed, stop+i, got, want)
			}
		}
	}
}

func TestExactTreesHoldTheWindow(t *testing.T) {
	for seed := range uint64(60) {
		c, points := scenario(seed)
		c.Exact = true
		f := mustNew(t, c)
		for _, point := range points {
			f.Learn(point)
		}
		for _, point := range points[len(points)-c.Window:] {
			require.Zero(t, f.Clearance(point), "seed %d", seed)
		}
		for i := range c.Trees {
			tree := f.tree(i)
			counts := make([]int32, len(tree.grove))
			for j := range f.held {
				counts[tree.leafOf(f.point(j))]++
			}
			for leaf, want := range counts {
				require.Equal(t, want, *tree.count(leaf), "seed %d", seed)
			}
		}
	}
}
