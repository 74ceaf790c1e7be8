package loda

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestScoreIsTheMeanSurpriseInThePreviousWindow(t *testing.T) {
	const dimensions, lines, window, bins = 9, 5, 40, 8
	d, err := New(Config{Dimensions: dimensions, Projections: lines, Window: window, Bins: bins})
	require.NoError(t, err)
	rng := rand.New(rand.NewPCG(1, 1))
	var points [][]float64
	for i := range 5 * window {
		x := make([]float64, dimensions)
		for j := range x {
			x[j] = rng.NormFloat64()
		}
		points = append(points, x)
		got, err := d.Score(x)
		require.NoError(t, err)
		if i < window {
			continue
		}
		surprise := 0.0
		for _, l := range d.lines {
			require.Len(t, l.terms, 3)
			var positions []float64
			for _, point := range points[(i/window-1)*window:][:window] {
				positions = append(positions, l.project(point))
			}
			surprise -= math.Log(plainCount(positions, l.project(x), bins)/(window+bins)) / lines
		}
		require.InDelta(t, surprise/(surprise+math.Log(bins)), got, 1e-12)
	}
}

func plainCount(positions []float64, x, bins float64) float64 {
	low, high := slices.Min(positions), slices.Max(positions)
	width := (high - low) / bins
	if x < low || x > high {
		return width / (width + max(low-x, x-high))
	}
	bin := func(v float64) float64 { return min(math.Floor((v-low)/width), bins-1) }
	return float64(1 + len(slices.DeleteFunc(positions, func(v float64) bool { return bin(v) != bin(x) })))
}

func TestFartherIsWorseEvenAfterAConstant(t *testing.T) {
	d, err := New(DefaultConfig(1))
	require.NoError(t, err)
	for range 512 {
		_, err := d.Score([]float64{0})
		require.NoError(t, err)
	}
	previous := 0.0
	for _, value := range []float64{0, 1e-9, -1, 100, 1e300} {
		score := d.assess([]float64{value})
		require.Greater(t, score, previous)
		require.Less(t, score, 1.0)
		previous = score
	}
}
