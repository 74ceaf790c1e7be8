package iforest

import (
	"fmt"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/drift"
	"github.com/driftwood-metrics/driftwood/detectors/internal/portable"
)

// kswinPolicy is NDKSWIN. It tests once a window, so that Alpha stays the chance
// of a false alarm for each window and dimension.
type kswinPolicy struct {
	test   *drift.NDKSWIN
	tested int // points of each window
}

func newKSWINPolicy(config *Config) (*kswinPolicy, error) {
	tested := min(config.TestedPoints, config.Window)
	if fewest := 1 + int(-portable.Log(config.Alpha)); tested < fewest {
		return nil, fmt.Errorf("with alpha %v, window and tested_points must be at least %d, or no drift could be found", config.Alpha, fewest)
	}
	test, err := drift.NewNDKSWIN(config.Dimensions, drift.KSWINConfig{
		Alpha:            config.Alpha,
		Window:           tested * (config.TestedWindows + 1),
		Recent:           tested,
		TestEvery:        tested,
		TestedDimensions: config.TestedDimensions,
		Seed:             ^config.Seed, // not the forest's own draws
	})
	return &kswinPolicy{test, tested}, err
}

func (p *kswinPolicy) built(f *Forest, first bool) {
	if first && f.points.Len() >= p.tested {
		p.changedIn(f)
	}
}

func (*kswinPolicy) observe(float64, []float64) {}

func (p *kswinPolicy) fell(f *Forest) {
	if f.points.Len() >= p.tested && p.changedIn(f) {
		f.trees.Clear()
	}
}

// changedIn gives the test a sample of the window.
func (p *kswinPolicy) changedIn(f *Forest) (changed bool) {
	for _, row := range f.random.Sample(f.scratch.rows, f.points.Len(), p.tested) {
		// Only the last point is a test, and the window holds no invalid point.
		changed, _ = p.test.Add(f.points.Row(int(row)))
	}
	return changed
}

func (p *kswinPolicy) code(c *codec.Codec) { p.test.Code(c) }
