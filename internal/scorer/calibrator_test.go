package scorer

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors/onlineiforest"
)

// calibrated sends n values through a model, a detector and a calibrator.
func calibrated(f *feed, detector func([]float64) float64) func(n int, value func() float64) readings {
	var calibrator Calibrator
	return func(n int, value func() float64) readings {
		all := f.run(n, value)
		for i := range all {
			if all[i].Scored {
				calibrator.Apply(&f.settings, &all[i], detector(all[i].Point[:]))
			}
		}
		return all
	}
}

func TestACalibratedForestAlertsAtOneAndHolds(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		forest, err := onlineiforest.New(onlineiforest.DefaultConfig(PointDimensions))
		require.NoError(t, err)
		run := calibrated(f, func(point []float64) float64 { return must(forest.Score(point)) })
		assert.LessOrEqual(t, run(3*history, f.noisy(100))[history:].over(), 1)
		assert.Equal(t, 100, run(100, fixed(0)).over())
		assert.Zero(t, run(100, f.noisy(100))[3:].over())
	})
}

func TestTheDetectorHasTheLastWord(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		raw := 0.3
		run := calibrated(f, func([]float64) float64 { return raw + 0.05*f.random.Float64() })
		run(history, f.noisy(100))
		raw = 0.27
		assert.Zero(t, run(1, fixed(200)).over())
		raw = 0.9
		assert.Equal(t, 1, run(1, fixed(101)).over())
	})
}
