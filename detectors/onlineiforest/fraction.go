package onlineiforest

import "github.com/driftwood-metrics/driftwood/detectors/internal/random"

// A fraction is a number in [0, 1), in units of 1/fractionScale.
type fraction int32

const fractionScale = 1 << 24

func drawFraction(r *random.Source) fraction { return fraction(r.Below(fractionScale)) }

// between returns the value that far from low to high. The product is converted
// to forbid a fused multiply-add, which would round differently.
func (f fraction) between(low, high float32) float32 {
	return min(low+float32(float32(f)/fractionScale*(high-low)), high)
}

// draws is the number and the range of some fractions.
type draws struct {
	count       int32
	least, most fraction
}

var noDraws = draws{least: fractionScale}

func (d draws) with(f fraction) draws { return draws{d.count + 1, min(d.least, f), max(d.most, f)} }

func drawMany(r *random.Source, n int32) draws {
	d, inRegister := noDraws, *r
	for range n {
		d = d.with(drawFraction(&inRegister))
	}
	*r = inRegister
	return d
}
