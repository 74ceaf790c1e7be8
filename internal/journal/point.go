package journal

import (
	"math"

	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

// Point is a sample in the scored units, with the verdict on it. A number that is
// not known is NaN.
type Point struct {
	// Time is in milliseconds since the epoch.
	Time                                 int64
	Value, Expected, Lower, Upper, Score float64
	Reason                               scorer.Reason
}

// Unscored returns a point with no verdict.
func Unscored(time int64, value float64) Point {
	nan := math.NaN()
	return Point{Time: time, Value: value, Expected: nan, Lower: nan, Upper: nan, Score: nan}
}

// packed holds the band as distances from the value, so that a narrow band on a
// high level survives single precision. A time fits in 56 bits.
type packed struct {
	timeAndReason                 int64
	value                         float64
	expected, lower, upper, score float32
}

func (p *Point) pack() packed {
	return packed{
		p.Time<<8 | int64(p.Reason), p.Value,
		float32(p.Expected - p.Value), float32(p.Lower - p.Value), float32(p.Upper - p.Value), float32(p.Score),
	}
}

func (p packed) unpack() Point {
	return Point{
		p.timeAndReason >> 8, p.value,
		p.value + float64(p.expected), p.value + float64(p.lower), p.value + float64(p.upper), float64(p.score),
		scorer.Reason(p.timeAndReason),
	}
}
