package rhf

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/internal/portable"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

const (
	maxValue    = 1e60   // its fourth power can be summed
	minVariance = 1e-140 // its square does not underflow
)

// sums holds the first four powers of one dimension, summed over a node's points.
//
// They are powers of the distance from the node's first point. That point lies
// within √n deviations of the mean, so the subtractions in kurtosis lose at most
// a factor of n in precision, whatever the level; and a constant sums to exactly 0.
type sums struct{ first, second, third, fourth float64 }

func (s sums) plus(distance float64) sums {
	square := float64(distance * distance)
	return sums{s.first + distance, s.second + square, s.third + float64(square*distance), s.fourth + float64(square*square)}
}

// kurtosis returns 0 for a constant, and otherwise at least 1. Share is one over
// the number of points.
func (s sums) kurtosis(share float64) float64 {
	mean := s.first * share
	square, meanSquare := float64(mean*mean), float64(s.second*share)
	variance := meanSquare - square
	if variance < minVariance {
		return 0
	}
	fourth := float64((s.fourth-float64(4*mean*s.third))*share) + float64(square*(float64(6*meanSquare)-float64(3*square)))
	return fourth / (variance * variance)
}

// addPoint adds point to the sums of each dimension.
func addPoint(all []sums, origin, point []float64) {
	origin, point = origin[:len(all)], point[:len(all)]
	for i := range all {
		all[i] = all[i].plus(point[i] - origin[i])
	}
}

// sumRows makes the sums afresh. With rows in the order of their arrival, they
// equal those from addPoint bit for bit, so saved state can leave them out.
func sumRows(all []sums, points *window.Table, rows []int32) {
	stride := points.Dimensions
	for dimension := range all {
		column := points.Values[dimension:]
		origin := column[int(rows[0])*stride]
		var s sums
		for _, row := range rows[1:] {
			s = s.plus(column[int(row)*stride] - origin)
		}
		all[dimension] = s
	}
}

// weights is the running total over the dimensions of log2(1 + kurtosis). It is
// kept as a running product, which takes one logarithm a node and not one a
// dimension.
type weights []product

// product is value × 2^exponent, with value from 1 to productLimit.
type product struct{ value, exponent float64 }

const productBits, productLimit = 512, 0x1p512

// weigh sets the weights from the sums over n points.
func (w weights) weigh(all []sums, n int32) {
	share := 1 / float64(n)
	total := product{value: 1}
	for i, s := range all {
		if total.value *= 1 + s.kurtosis(share); total.value >= productLimit {
			total = product{total.value / productLimit, total.exponent + productBits}
		}
		w[i] = total
	}
}

// choose returns the first dimension at which the running total exceeds the
// given fraction of the whole, or none if every dimension is constant.
func (w weights) choose(fraction float64) int32 {
	whole := w[len(w)-1]
	if whole == (product{value: 1}) {
		return none
	}
	target := float64(fraction * (portable.Log2(whole.value) + whole.exponent))
	exponent := float64(math.Floor(target/productBits) * productBits)
	value := portable.Exp2(target - exponent)
	for i, p := range w {
		// The last test ends the search if rounding has put the target at the very end.
		if p.exponent > exponent || p.exponent == exponent && p.value > value || p == whole {
			return int32(i)
		}
	}
	return none
}

// surelyChooses reports whether choose would return dimension, and may be wrong
// only by saying no. That settles nearly every insertion without a true logarithm.
func (w weights) surelyChooses(dimension int32, fraction float64) bool {
	if dimension == none {
		return false
	}
	target := float64(fraction * w[len(w)-1].roughLog2())
	return w[dimension].roughLog2() > target+2*roughError && (dimension == 0 || w[dimension-1].roughLog2() < target-2*roughError)
}

// roughError is the most by which roughLog2 is off.
const roughError = 0.01

// roughLog2 reads the exponent from the bits, and bends the mantissa by a parabola.
func (p product) roughLog2() float64 {
	bits := math.Float64bits(p.value)
	mantissa := math.Float64frombits(bits&(1<<52-1)|1023<<52) - 1
	return p.exponent + float64(int(bits>>52)-1023) + mantissa + float64(0.3466*mantissa*(1-mantissa))
}
