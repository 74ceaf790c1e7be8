package scorer

import "math"

// Durations, in seconds.
const (
	hour = 3600
	day  = 24 * hour
	week = 7 * day
)

const (
	// hugest bounds a value, so that it fits a float32 and its square a float64.
	hugest = 1e36
	// tiniest is the narrowest fence, which keeps a constant's score finite.
	tiniest = 1e-36
	// topScore keeps the first move of such a constant from flattening every chart of scores.
	topScore = 10
)

func clamp(x, low, high float64) float64 { return min(max(x, low), high) }

// within cuts x back to no more than distance from 0.
func within(x, distance float64) float64 { return clamp(x, -distance, distance) }

// larger is max for numbers that are never NaN, and takes half as long.
func larger(a, b float64) float64 {
	if a > b {
		return a
	}
	return b
}

func abs(x float64) float64 { return math.Abs(x) }

func finite(x float64) bool { return abs(x) <= math.MaxFloat64 }

// nearer returns x, cut back so that it is no further from 0 than limit and on its side.
func nearer(x, limit float64) float64 { return clamp(limit, min(x, 0), max(x, 0)) }

// scoreOf turns a distance in fences into a score: 2 is ten times as far out as 1.
func scoreOf(fences float64) float64 {
	if fences <= 1 {
		return fences
	}
	return min(1+math.Log10(fences), topScore)
}

// wrap returns n modulo size, which is never negative.
func wrap(n int64, size int) int {
	return int((n%int64(size) + int64(size)) % int64(size))
}
