package iforest

import (
	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/drift"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

// adwinPolicy is ScoreADWIN and PredictionADWIN.
type adwinPolicy struct {
	predictions bool
	threshold   float64
	adwin       drift.ADWIN
	changed     bool // in the open window
}

func newADWINPolicy(config *Config) *adwinPolicy {
	return &adwinPolicy{
		predictions: config.Policy == PredictionADWIN,
		threshold:   config.Threshold,
		adwin:       drift.NewADWIN(config.Delta),
	}
}

// built starts ADWIN again from what the new forest makes of its own window. If
// that window straddled a drift, the next one then differs from it, and gets the
// forest built again on the new normal alone.
func (p *adwinPolicy) built(f *Forest, _ bool) {
	p.adwin.Reset()
	f.observeWindow()
	p.changed = false
}

func (p *adwinPolicy) observe(score float64, _ []float64) {
	if p.predictions {
		score = float64(window.Bit(score > p.threshold))
	}
	p.changed = p.adwin.Add(score) || p.changed
}

func (p *adwinPolicy) fell(f *Forest) {
	if p.changed {
		f.trees.Clear()
	}
}

func (p *adwinPolicy) code(c *codec.Codec) {
	p.adwin.Code(c)
	c.Bool(&p.changed)
}
