package drift

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/portable"
)

// DefaultDelta is the usual bound on the chance that one of ADWIN's tests finds
// a change where there is none.
const DefaultDelta = 0.002

const (
	bucketsPerLevel = 5  // the paper's M: more dates a change better
	levels          = 14 // a bucket of level i sums 2^i values
	testEvery       = 32 // values between tests: fewer is prompter and dearer
	minSide         = 5  // values on each side of a cut
)

// ADWIN is the adaptive window of Bifet and Gavaldà, "Learning from
// Time-Changing Data with Adaptive Windowing" (2007), in its ADWIN2 form. It
// keeps the longest run of recent values in which no older part has a mean
// significantly different from the rest.
//
// It departs from the paper in three ways. It tests at every 32nd value, and only
// cuts with five values or more on each side. It drops all that precedes the most
// significant cut, and not a bucket at a time, so that Width dates the change. And
// it has a fixed size, so beyond some 65,000 values the oldest are forgotten.
//
// An ADWIN holds no pointers and may be copied. The zero value uses
// [DefaultDelta].
type ADWIN struct {
	delta     float64
	sinceTest uint8
	used      [levels]uint8
	buckets   [levels][bucketsPerLevel]bucket // oldest first in each level
}

// bucket sums up a run of values.
type bucket struct {
	mean    float32
	scatter float32 // the sum of squared distances from mean
}

// NewADWIN returns an empty window. A smaller delta gives fewer false changes
// and finds true ones later; one that is not between 0 and 1 stands for
// [DefaultDelta].
func NewADWIN(delta float64) ADWIN {
	if delta > 0 && delta < 1 {
		return ADWIN{delta: delta}
	}
	return ADWIN{}
}

// Add takes the next value and reports whether it found a change and cut the
// window there. A value outside [0, 1] counts as the nearer end; NaN is ignored.
func (a *ADWIN) Add(value float64) bool {
	if math.IsNaN(value) {
		return false
	}
	a.insert(bucket{mean: float32(max(0, min(value, 1)))})
	if a.sinceTest++; a.sinceTest < testEvery {
		return false
	}
	a.sinceTest = 0
	changed := false
	for stale := a.staleBuckets(); stale > 0; stale = a.staleBuckets() {
		a.drop(stale)
		changed = true
	}
	return changed
}

// Width returns the number of values in the window. Just after a change, that
// is about how long ago it happened.
func (a *ADWIN) Width() int {
	width := 0
	for level, used := range a.used {
		width += int(used) << level
	}
	return width
}

// Mean returns the mean of the window, or 0 if it is empty.
func (a *ADWIN) Mean() float64 {
	sum := 0.0
	for size, b := range a.oldestFirst {
		sum += float64(size * float64(b.mean))
	}
	return sum / float64(max(a.Width(), 1))
}

// Reset empties the window.
func (a *ADWIN) Reset() { *a = ADWIN{delta: a.delta} }

// Code saves or loads the window and its delta.
func (a *ADWIN) Code(c *codec.Codec) {
	c.Version(1)
	c.Float64(&a.delta)
	codec.Int(c, &a.sinceTest)
	c.Require(a.delta >= 0 && a.delta < 1 && a.sinceTest < testEvery, "ADWIN setting")
	for level := range a.buckets {
		codec.Int(c, &a.used[level])
		if !c.Require(a.used[level] <= bucketsPerLevel, "ADWIN level") {
			return
		}
		for i := range a.used[level] {
			b := &a.buckets[level][i]
			c.Float32(&b.mean, &b.scatter)
			c.Require(b.mean >= 0 && b.mean <= 1 && b.scatter >= 0 && b.scatter <= 1<<levels, "ADWIN bucket")
		}
	}
}

// insert adds a bucket of one value. A level that is full merges its two oldest
// buckets and hands them to the next.
func (a *ADWIN) insert(b bucket) {
	for level := range a.buckets {
		row := &a.buckets[level]
		if used := a.used[level]; used < bucketsPerLevel {
			row[used] = b
			a.used[level]++
			return
		}
		gap := row[0].mean - row[1].mean
		merged := bucket{
			mean:    (row[0].mean + row[1].mean) / 2,
			scatter: row[0].scatter + row[1].scatter + float32(gap*gap*float32(int(1)<<level)/2),
		}
		row[0], row[1], row[2], row[3] = row[2], row[3], row[4], b
		a.used[level]--
		b = merged
	}
}

// oldestFirst yields each bucket with the number of its values.
func (a *ADWIN) oldestFirst(yield func(float64, bucket) bool) {
	for level := levels - 1; level >= 0; level-- {
		for _, b := range a.buckets[level][:a.used[level]] {
			if !yield(float64(int(1)<<level), b) {
				return
			}
		}
	}
}

// staleBuckets returns how many buckets precede the most significant cut, or 0
// if no cut passes the paper's bound (its equation 3.1).
func (a *ADWIN) staleBuckets() int {
	width, mean := float64(a.Width()), a.Mean()
	if width < 2*minSide {
		return 0
	}
	scatter := 0.0
	for size, b := range a.oldestFirst {
		offset := float64(b.mean) - mean
		scatter += float64(b.scatter) + float64(size*offset*offset)
	}
	delta := a.delta
	if delta == 0 {
		delta = DefaultDelta
	}
	confidence := portable.Log(2*portable.Log(width)) - portable.Log(delta)
	spread := 2 * confidence * scatter / width

	// With m the paper's harmonic mean of the two sizes, the excess of the older
	// side over the window's mean is m times the gap between the sides' means.
	var older, excess, best float64
	stale, seen := 0, 0
	for size, b := range a.oldestFirst {
		seen++
		older += size
		excess += float64(size * (float64(b.mean) - mean))
		margin := math.Abs(excess) - float64(2.0/3*confidence)
		if margin <= 0 || older < minSide || width-older < minSide {
			continue
		}
		m := older * (width - older) / width
		if strength := excess * excess / m; margin*margin > spread*m && strength > best {
			best, stale = strength, seen
		}
	}
	return stale
}

// drop forgets the n oldest buckets.
func (a *ADWIN) drop(n int) {
	for level := levels - 1; n > 0; level-- {
		row := a.buckets[level][:a.used[level]]
		dropped := min(n, len(row))
		a.used[level] = uint8(copy(row, row[dropped:]))
		n -= dropped
	}
}
