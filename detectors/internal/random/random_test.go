package random

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCutPartsAdjacentFloats(t *testing.T) {
	source := Source(1)
	for _, low := range []float64{0, 1, -1e300, 5e-324} {
		high := math.Nextafter(low, math.Inf(1))
		for range 20 {
			require.Equal(t, high, source.Cut(low, high))
		}
	}
}

func TestNormalHasTheMomentsOfANormal(t *testing.T) {
	const draws = 100_000
	source := Source(1)
	var mean, variance, kurtosis float64
	for range draws {
		x := source.Normal()
		mean, variance, kurtosis = mean+x/draws, variance+x*x/draws, kurtosis+x*x*x*x/draws
	}
	require.InDelta(t, 0, mean, 0.02)
	require.InDelta(t, 1, variance, 0.02)
	require.InDelta(t, 3, kurtosis, 0.1)
}

func TestSampleIsUniformAndHasNoRepeats(t *testing.T) {
	source := Source(1)
	var drawn [10]int
	for range 10_000 {
		sample := source.Sample(make([]int32, 10), 10, 3)
		slices.Sort(sample)
		require.Len(t, slices.Compact(sample), 3)
		for _, i := range sample {
			drawn[i]++
		}
	}
	for _, count := range drawn {
		require.InDelta(t, 3000, count, 200)
	}
}

func TestForksOfNearbySeedsAndKeysDiffer(t *testing.T) {
	seen := map[Source]bool{}
	for seed := range Source(32) {
		for key := range uint64(32) {
			seen[seed.Fork(key)] = true
		}
	}
	require.Len(t, seen, 32*32)
}
