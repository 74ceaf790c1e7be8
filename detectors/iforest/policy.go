package iforest

import (
	"fmt"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

type policy interface {
	// built follows the planting of trees on the window that has just closed.
	built(f *Forest, first bool)
	// observe takes a later point's score, and its path length in each tree.
	observe(score float64, paths []float64)
	// fell takes out the trees that the window which has just closed made stale.
	fell(f *Forest)
	code(c *codec.Codec)
}

func newPolicy(config *Config) (policy, error) {
	switch config.Policy {
	case Static:
		return static{}, nil
	case ASD, EnhancedASD:
		return newRatePolicy(config), nil
	case ScoreADWIN, PredictionADWIN:
		return newADWINPolicy(config), nil
	case NDKSWIN:
		return newKSWINPolicy(config)
	}
	return nil, fmt.Errorf("unknown policy %q; use one of this package's constants", config.Policy)
}

type static struct{}

func (static) built(*Forest, bool)        {}
func (static) observe(float64, []float64) {}
func (static) fell(*Forest)               {}
func (static) code(*codec.Codec)          {}

// observeWindow shows the policy the window that the forest was just built on,
// shuffled so that it holds no drift.
func (f *Forest) observeWindow() {
	for _, row := range f.random.Sample(f.scratch.rows, f.points.Len(), f.points.Len()) {
		f.observe(f.points.Row(int(row)))
	}
}
