// Package portable has a logarithm and an exponential that give the same bits
// on every platform, which those of package math do not.
//
// Go may fuse x*y + z into one instruction that rounds once, and does so on
// arm64. Converting the product, as in float64(x*y) + z, forbids that, which is
// why such conversions appear throughout the detectors.
package portable

import "math"

// Log2 returns the binary logarithm of x, which must be positive and finite.
func Log2(x float64) float64 {
	mantissa, exponent := math.Frexp(x)
	if mantissa < math.Sqrt2/2 {
		mantissa, exponent = mantissa+mantissa, exponent-1
	}
	// ln m = 2(s + s³/3 + s⁵/5 + …), summed as two interleaved series that the
	// processor can work on side by side.
	s := (mantissa - 1) / (mantissa + 1)
	s2 := s * s
	s4 := s2 * s2
	even := series(s4, 1, 1.0/5, 1.0/9, 1.0/13, 1.0/17)
	odd := series(s4, 1.0/3, 1.0/7, 1.0/11, 1.0/15, 1.0/19)
	return float64(exponent) + float64(2*math.Log2E*s*(even+float64(s2*odd)))
}

// Log returns the natural logarithm of x, which must be positive and finite.
func Log(x float64) float64 { return float64(math.Ln2 * Log2(x)) }

// Exp2 returns 2 to the power x, which must be finite.
func Exp2(x float64) float64 {
	whole := math.Floor(x + 0.5)
	// Taylor's series for e^y, in three interleaved parts.
	y := (x - whole) * math.Ln2
	y2 := y * y
	y3 := y2 * y
	first := series(y3, 1, 1.0/6, 1.0/720, 1.0/362880, 1.0/479001600)
	second := series(y3, 1, 1.0/24, 1.0/5040, 1.0/3628800, 1.0/6227020800)
	third := series(y3, 1.0/2, 1.0/120, 1.0/40320, 1.0/39916800, 1.0/87178291200)
	return math.Ldexp(first+(float64(y*second)+float64(y2*third)), int(whole))
}

func series(x, c0, c1, c2, c3, c4 float64) float64 {
	return c0 + float64(x*(c1+float64(x*(c2+float64(x*(c3+float64(x*c4)))))))
}
