package loda

import (
	"math"
	"slices"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/portable"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

// The least width of a bin, relative to its level and absolute, for a window
// that is constant along a line.
const (
	minRelativeWidth = 1e-12
	minWidth         = 1e-290
)

// line is a sparse projection and a histogram along it.
type line struct {
	terms     []term
	low, high float64
	binWidth  float64
	counts    []int32
}

type term struct {
	dimension int
	weight    float64
}

func (l *line) project(point []float64) float64 {
	position := 0.0
	for _, t := range l.terms {
		position += float64(t.weight * point[t.dimension])
	}
	return position
}

// fit makes the histogram that of points, with a position for each as scratch.
func (l *line) fit(points *window.Table, positions []float64) {
	for row := range positions {
		positions[row] = l.project(points.Row(row))
	}
	l.span(slices.Min(positions), slices.Max(positions))
	clear(l.counts)
	for _, position := range positions {
		l.counts[l.bin(position)]++
	}
}

func (l *line) span(low, high float64) {
	l.low, l.high = low, high
	l.binWidth = max((high-low)/float64(len(l.counts)), math.Abs(low)*minRelativeWidth, minWidth)
}

// bin takes a position from low to high.
func (l *line) bin(position float64) int {
	return min(int((position-l.low)/l.binWidth), len(l.counts)-1)
}

// logCount returns log2 of the points to a bin where point lies, the extra one
// included.
func (l *line) logCount(point, logCounts []float64) float64 {
	position := l.project(point)
	if position >= l.low && position <= l.high {
		return logCounts[l.counts[l.bin(position)]]
	}
	// A difference of logarithms, because the ratio can overflow.
	beyond := max(l.low-position, position-l.high)
	return portable.Log2(l.binWidth) - portable.Log2(l.binWidth+beyond)
}

func (l *line) code(c *codec.Codec, total int) {
	const farthest = 1e6 * window.Limit // beyond any projection, yet far from overflow
	low, high := l.low, l.high
	c.Float64(&low, &high)
	c.Require(-farthest <= low && low <= high && high <= farthest, "histogram range")
	l.span(low, high)
	codec.Ints(c, l.counts)
	c.Require(slices.Min(l.counts) >= 0 && int(slices.Max(l.counts)) <= total, "histogram count")
}
