package onlineiforest

import (
	"math/bits"

	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
)

// A fraction is a number in [0, 1), in units of 1/fractionScale.
type fraction int32

const fractionScale = 1 << 24

func drawFraction(r *random.Source) fraction { return fraction(r.Below(fractionScale)) }

// between returns the value that far from low to high. The product is converted
// to forbid a fused multiply-add, which would round differently.
func (f fraction) between(low, high float32) float32 {
	return min(low+float32(float32(f)/fractionScale*(high-low)), high)
}

// cutSequence gives a forest's cuts. Each is uniform over dimensions and places,
// as in the paper, but by stepping round all of them by the golden ratio it leaves
// no dimension out by chance. That matters with so few cuts a tree.
type cutSequence uint64

func newCutSequence(r *random.Source) cutSequence { return cutSequence(r.Float()*(1<<53)) << 11 }

func (s *cutSequence) next(dimensions int) (dim int, place fraction) {
	*s += 0x9e3779b97f4a7c15
	whole, part := bits.Mul64(uint64(*s), uint64(dimensions))
	return int(whole), fraction(part >> 40)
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
