package scorer

import "github.com/driftwood-metrics/driftwood/detectors/codec"

// trendSamples is the memory of the line. Shorter follows bends, and slow incidents too.
const trendSamples = 32.0

// trend is a straight line through the recent samples (Holt's method).
type trend struct {
	samples float64
	level   float64
	slope   float64 // per second
}

// advance extends the line by some seconds.
func (t *trend) advance(elapsed float64) { t.level += t.slope * elapsed }

// correct bends the line towards a sample that lay miss above it.
func (t *trend) correct(miss, interval float64) {
	t.samples++
	// While there are few samples these gains give their least-squares line.
	n := t.samples
	levelGain := max(2*(2*n-1)/(n*(n+1)), 1/trendSamples)
	slopeGain := max(6/(n*(n+1)), 1/(4*trendSamples*trendSamples))
	t.level += levelGain * miss
	if n > 1 {
		t.slope += slopeGain * miss / interval
	}
}

func (t *trend) code(c *codec.Codec) { c.Float64(&t.samples, &t.level, &t.slope) }
