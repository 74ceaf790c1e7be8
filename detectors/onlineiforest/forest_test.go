package onlineiforest

import (
	"math"
	"math/rand/v2"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
)

// smallConfig is a forest of the size that watches one series.
var smallConfig = Config{Dimensions: 3, Trees: 8, Window: 256, LeafSamples: 4, Seed: 1, Exact: true}

// noise returns bell-shaped points that are the same on every processor.
func noise(n, dimensions int) [][]float64 {
	r := random.Source(7)
	points := make([][]float64, n)
	for i := range points {
		for range dimensions {
			points[i] = append(points[i], float64(r.Below(1000)+r.Below(1000)+r.Below(1000)-1500)/500)
		}
	}
	return points
}

func TestOutliersScoreAboveTheCrowd(t *testing.T) {
	f := mustNew(t, DefaultConfig(2))
	for i, point := range noise(5000, 2) {
		score := mustScore(t, f, point)
		require.Equal(t, i >= 95, f.Ready())
		require.True(t, f.Ready() || score == 0)
	}
	assert.Greater(t, f.Assess([]float64{6, -6}), f.Assess([]float64{0, 0})+0.15)
}

func TestClearanceFindsTheGapBetweenTwoLevels(t *testing.T) {
	for seed := range uint64(20) {
		c := smallConfig
		c.Dimensions, c.Seed = 2, seed
		f := mustNew(t, c)
		require.Zero(t, f.Clearance([]float64{1, 1}))
		// The levels come after a stretch elsewhere, which the first cuts fit.
		for i, point := range noise(3000, 2) {
			if i > 1000 {
				point[0] += float64(20 + i/100%2*60)
			}
			f.Learn(point)
		}
		assert.InDelta(t, 28, f.Clearance([]float64{50, 0}), 1, "seed %d", seed)
		assert.Less(t, f.Clearance([]float64{20, 0}), 1.0, "seed %d", seed)
		assert.InDelta(t, 917, f.Clearance([]float64{1000, 0}), 2, "seed %d", seed)
	}
}

func TestBadPointsChangeNothing(t *testing.T) {
	f := mustNew(t, DefaultConfig(2))
	before := saved(t, f)
	for want, point := range map[string][]float64{
		"has 1 values":                 {1},
		"has 3 values":                 {1, 2, 3},
		"value 2 of the point is NaN":  {1, math.NaN()},
		"value 1 of the point is -Inf": {math.Inf(-1), 1},
	} {
		_, err := f.Score(point)
		assert.ErrorContains(t, err, want)
	}
	assert.Equal(t, before, saved(t, f))
}

func TestUncheckedMethodsSurviveAnyValue(t *testing.T) {
	f, r := mustNew(t, smallConfig), rand.New(rand.NewPCG(1, 1))
	values := []float64{0, 1, math.NaN(), math.Inf(1), math.Inf(-1), math.MaxFloat64}
	for range 2000 {
		point := []float64{values[r.IntN(6)], values[r.IntN(6)], values[r.IntN(6)]}
		require.InDelta(t, 0.5, f.Assess(point), 0.5)
		require.LessOrEqual(t, f.Clearance(point), 3*maxCoordinate)
		f.Learn(point)
	}
	require.NoError(t, f.UnmarshalBinary(saved(t, f)))
}

func TestNewNamesTheWrongSetting(t *testing.T) {
	for want, c := range map[string]Config{
		"dimensions must be":               {Trees: 1, Window: 2, LeafSamples: 1},
		"trees must be":                    {Dimensions: 1, Trees: -1, Window: 2, LeafSamples: 1},
		"window must be":                   {Dimensions: 1, Trees: 1, Window: 1, LeafSamples: 1},
		"leaf_samples must be from 1 to 7": {Dimensions: 1, Trees: 1, Window: 8, LeafSamples: 8},
		"lower trees or window":            {Dimensions: 100, Trees: 4096, Window: 1 << 20, LeafSamples: 1},
	} {
		_, err := New(c)
		assert.ErrorContains(t, err, want)
	}
}

func TestNoAllocationAfterNew(t *testing.T) {
	for _, c := range []Config{smallConfig, DefaultConfig(20)} {
		f, points := mustNew(t, c), noise(2*c.Window, c.Dimensions)
		assert.Zero(t, testing.AllocsPerRun(1, func() {
			for _, point := range points {
				f.Clearance(point)
				f.Assess(point)
				mustScore(t, f, point)
			}
		}))
	}
}

func TestSmallForestFitsItsBudget(t *testing.T) {
	const budget = 7 << 10
	f := mustNew(t, smallConfig)
	assert.Less(t, int(unsafe.Sizeof(*f))+len(f.slots)*int(unsafe.Sizeof(slot{}))+4*len(f.floats), budget)
	for _, point := range noise(1000, 3) {
		f.Learn(point)
		require.Less(t, len(saved(t, f)), budget)
	}
}
