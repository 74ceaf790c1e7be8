// Package trail keeps the latest points of a series, compactly, for charts.
package trail

import (
	"iter"

	"github.com/driftwood-metrics/driftwood/internal/prefetch"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

// Point is a sample with the verdict on it. A number that is not known is NaN.
type Point struct {
	// Time is in milliseconds since the epoch.
	Time                                 int64
	Value, Expected, Lower, Upper, Score float64
	Reason                               scorer.Reason
}

// packed holds the band as distances from the value, so that a narrow band on a
// high level survives single precision.
type packed struct {
	timeAndReason                 int64
	value                         float64
	expected, lower, upper, score float32
}

// Ring keeps as many points as it was made for. The zero value keeps none.
type Ring struct {
	points []packed
	next   int32
	full   bool
}

// New returns an empty ring.
func New(points int) Ring { return Ring{points: make([]packed, points)} }

// Cap returns the number of points that the ring can keep.
func (r *Ring) Cap() int { return len(r.points) }

// Add keeps a point, whose time fits in 56 bits, in place of the oldest.
func (r *Ring) Add(p *Point) {
	if len(r.points) > 0 {
		r.put(packed{
			p.Time<<8 | int64(p.Reason), p.Value,
			float32(p.Expected - p.Value), float32(p.Lower - p.Value), float32(p.Upper - p.Value), float32(p.Score),
		})
	}
}

// Prefetch makes the next Add faster.
func (r *Ring) Prefetch() {
	if len(r.points) > 0 {
		prefetch.Whole(&r.points[r.next])
	}
}

func (r *Ring) put(p packed) {
	r.points[r.next] = p
	if r.next++; int(r.next) == len(r.points) {
		r.next, r.full = 0, true
	}
}

func (r *Ring) latest(n int) iter.Seq[packed] {
	return func(yield func(packed) bool) {
		held := int(r.next)
		if r.full {
			held = len(r.points)
		}
		for age := min(n, held); age > 0; age-- {
			if !yield(r.points[(int(r.next)-age+len(r.points))%len(r.points)]) {
				return
			}
		}
	}
}

// Latest yields the last n points, oldest first.
func (r *Ring) Latest(n int) iter.Seq[Point] {
	return func(yield func(Point) bool) {
		for p := range r.latest(n) {
			if !yield(Point{
				p.timeAndReason >> 8, p.value,
				p.value + float64(p.expected), p.value + float64(p.lower), p.value + float64(p.upper), float64(p.score),
				scorer.Reason(p.timeAndReason),
			}) {
				return
			}
		}
	}
}

// MoveTo makes r keep its points, or the latest of them, in the memory of another
// ring, whose own points are lost. It returns a ring of the memory that r had.
func (r *Ring) MoveTo(other Ring) Ring {
	moved := Ring{points: other.points}
	for p := range r.latest(moved.Cap()) {
		moved.put(p)
	}
	freed := Ring{points: r.points}
	*r = moved
	return freed
}
