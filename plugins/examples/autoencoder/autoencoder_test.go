package main

import (
	"math"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors"
	"github.com/driftwood-metrics/driftwood/detectors/detectortest"
)

func TestConformance(t *testing.T) { detectortest.Run(t, newAutoencoder) }

// trained has seen three values that move together, on very different scales.
func trained(t testing.TB) detectors.Detector {
	a, err := newAutoencoder(detectors.Options{Dimensions: 3, Seed: 1})
	require.NoError(t, err)
	random := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		v := random.NormFloat64()
		_, err := a.Score([]float64{v, 1e6 * (v + 0.05*random.NormFloat64()), 100 - v})
		require.NoError(t, err)
	}
	return a
}

func requireKnowsTheRelation(t *testing.T, a detectors.Detector) {
	together, err := a.Score([]float64{1, 1e6, 99})
	require.NoError(t, err)
	apart, err := a.Score([]float64{1, -1e6, 99})
	require.NoError(t, err)
	assert.Greater(t, apart, 2*together)
}

func TestLearnsHowValuesMoveTogether(t *testing.T) { requireKnowsTheRelation(t, trained(t)) }

func TestOneWildValueDoesNotBlindIt(t *testing.T) {
	a := trained(t)
	_, err := a.Score([]float64{0, math.MaxFloat64, 100})
	require.NoError(t, err)
	requireKnowsTheRelation(t, a)
}

func TestOpensStateOfVersion1(t *testing.T) {
	state, err := os.ReadFile("testdata/v1.state")
	require.NoError(t, err)
	a, err := newAutoencoder(detectors.Options{Dimensions: 3})
	require.NoError(t, err)
	require.NoError(t, a.UnmarshalBinary(state))
	requireKnowsTheRelation(t, a)
}

func TestWrongParameterIsNamed(t *testing.T) {
	for name, value := range map[string]string{"hidden": "0", "window": "x", "learning_rate": "NaN", "layers": "2"} {
		_, err := newAutoencoder(detectors.Options{Dimensions: 1, Params: map[string]string{name: value}})
		assert.ErrorContains(t, err, name)
	}
}

func FuzzUnmarshalBinary(f *testing.F) {
	state, err := trained(f).MarshalBinary()
	require.NoError(f, err)
	f.Add(state, 1.0)
	f.Fuzz(func(t *testing.T, state []byte, v float64) {
		a, err := newAutoencoder(detectors.Options{Dimensions: 3})
		require.NoError(t, err)
		if a.UnmarshalBinary(state) != nil {
			return
		}
		for range 3 {
			score, _ := a.Score([]float64{v, -v, 0})
			require.InDelta(t, 0.5, score, 0.5)
		}
	})
}
