package drift

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

func newKSWIN(t *testing.T, config KSWINConfig) *KSWIN {
	k, err := NewKSWIN(config)
	require.NoError(t, err)
	return k
}

func TestWidestGapIsTheKolmogorovSmirnovDistance(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		n, levels := 1+rng.IntN(20), 1+rng.IntN(30)
		a, b := make([]float64, n), make([]float64, n)
		for i := range a {
			a[i], b[i] = float64(rng.IntN(levels)), float64(rng.IntN(levels))
		}
		atMost := func(values []float64, x float64) int {
			return len(slices.DeleteFunc(slices.Clone(values), func(v float64) bool { return v > x }))
		}
		want := 0
		for _, x := range slices.Concat(a, b) {
			want = max(want, atMost(a, x)-atMost(b, x), atMost(b, x)-atMost(a, x))
		}
		require.Equal(t, want, widestGap(a, b))
	}
}

func TestKSWINsFalseAlarmsFollowAlphaForEachTest(t *testing.T) {
	const values, alpha = 60_000, 0.005
	alarms := func(every int) (alarms float64) {
		rng := rand.New(rand.NewPCG(1, 1))
		k := newKSWIN(t, KSWINConfig{Alpha: alpha, Window: 100, Recent: 30, TestEvery: every})
		for range values {
			if k.Add(rng.NormFloat64()) {
				alarms++
			}
		}
		return alarms
	}
	spaced := alarms(30)
	require.InDelta(t, alpha, spaced/(values/30), alpha)
	require.Greater(t, alarms(1), 5*spaced)
}

func TestKSWINFindsAStepAtThePapersBound(t *testing.T) {
	for _, scale := range []float64{1e-300, 1, math.MaxFloat64} {
		k := newKSWIN(t, KSWINConfig{Alpha: 0.005, Window: 100, Recent: 30})
		for range 200 {
			require.False(t, k.Add(0))
			require.False(t, k.Add(math.NaN()))
		}
		for range 12 { // √(−ln 0.005 / 30) is 12.6 in 30
			require.False(t, k.Add(scale))
		}
		require.True(t, k.Add(scale))
		require.False(t, k.Add(scale), "the older values are gone")
	}
}

func TestNDKSWINFindsAChangeInAnyOneDimension(t *testing.T) {
	for changed := range 4 {
		rng := rand.New(rand.NewPCG(1, 1))
		k, err := NewNDKSWIN(4, KSWINConfig{Alpha: 1e-5, Window: 300, Recent: 100, TestEvery: 100})
		require.NoError(t, err)
		var found []int
		for i := 1; i <= 3000; i++ {
			point := []float64{rng.Float64(), rng.Float64(), rng.Float64(), rng.Float64()}
			if i > 2000 {
				point[changed] += 0.6
			}
			change, err := k.Add(point)
			require.NoError(t, err)
			if change {
				found = append(found, i)
			}
		}
		require.Equal(t, []int{2100}, found)
		_, err = k.Add([]float64{1})
		require.EqualError(t, err, "the point has 1 values, and the detector takes 4")
	}
}

func TestKSWINRestoresAndResets(t *testing.T) {
	config := KSWINConfig{Alpha: 0.1, Window: 50, Recent: 10, TestEvery: 3, Seed: 5}
	steady, restored := newKSWIN(t, config), newKSWIN(t, config)
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range 3000 {
		value := rng.Float64()
		require.Equal(t, steady.Add(value), restored.Add(value))
		if i%37 == 0 {
			saved := codec.Save(nil, restored.Code)
			restored = newKSWIN(t, config)
			require.NoError(t, codec.Load(saved, restored.Code))
		}
	}
	steady.Reset()
	require.Equal(t, codec.Save(nil, newKSWIN(t, config).Code), codec.Save(nil, steady.Code))
}

func TestKSWINRefusesSettingsThatCannotWork(t *testing.T) {
	for want, config := range map[string]KSWINConfig{
		"alpha must be a number above 0 and below 1": {Window: 100, Recent: 30},
		"recent must be a whole number from 6 to":    {Alpha: 0.005, Window: 100, Recent: 5},
		"window must be a whole number from 60 to":   {Alpha: 0.005, Window: 59, Recent: 30},
	} {
		_, err := NewKSWIN(config)
		require.ErrorContains(t, err, want)
	}
}
