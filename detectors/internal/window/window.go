// Package window keeps the latest points of a stream.
package window

import (
	"fmt"
	"math"
	"slices"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// Limit is the largest magnitude that a window stores. It leaves room to add up
// the sides of a box, or a projection, without overflow.
const Limit = 1e300

// Check says why point is not a finite point of that many dimensions.
func Check(point []float64, dimensions int) error {
	if len(point) != dimensions {
		return fmt.Errorf("the point has %d values, and the detector takes %d", len(point), dimensions)
	}
	for i, v := range point {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return fmt.Errorf("value %d of the point is %v, which is not finite", i+1, v)
		}
	}
	return nil
}

// Clamp copies point to dst, bringing each value within ±limit.
func Clamp(dst, point []float64, limit float64) {
	for i, v := range point {
		dst[i] = max(-limit, min(v, limit))
	}
}

// Table is a list of points, stored row after row.
type Table struct {
	Dimensions int
	Values     []float64
}

// Len returns the number of rows.
func (t *Table) Len() int { return len(t.Values) / t.Dimensions }

// Row returns one point, in the table's memory.
func (t *Table) Row(i int) []float64 { return t.Values[i*t.Dimensions:][:t.Dimensions] }

// Varies reports whether any two rows differ. The table must not be empty.
func (t *Table) Varies() bool {
	return !slices.Equal(t.Values[t.Dimensions:], t.Values[:len(t.Values)-t.Dimensions])
}

// Range returns the least and greatest value of one dimension among rows, which
// must not be empty.
func (t *Table) Range(rows []int32, dimension int) (low, high float64) {
	column, stride := t.Values[dimension:], t.Dimensions
	low = column[int(rows[0])*stride]
	high = low
	for _, row := range rows[1:] {
		v := column[int(row)*stride]
		if v < low {
			low = v
		}
		if v > high {
			high = v
		}
	}
	return low, high
}

// Partition moves the rows whose value is below cut to the front, and returns
// the two parts. Each keeps its order. Scratch must be as long as rows.
func (t *Table) Partition(rows, scratch []int32, dimension int, cut float64) (below, rest []int32) {
	column, stride := t.Values[dimension:], t.Dimensions
	// Each row is written to both sides and kept on one: a branch on a random
	// cut would be mispredicted half of the time.
	n := 0
	for i, row := range rows {
		rows[n], scratch[i-n] = row, row
		n += Bit(column[int(row)*stride] < cut)
	}
	copy(rows[n:], scratch)
	return rows[:n], rows[n:]
}

// Bit returns 1 for true and 0 for false, without a branch.
func Bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

// Code saves or loads the rows, which must fit the capacity of Values and lie
// within ±limit. It reports whether the pass is still sound.
func (t *Table) Code(c *codec.Codec, limit float64) bool {
	rows := t.Len()
	codec.Int(c, &rows)
	if !c.Require(rows >= 0 && rows <= cap(t.Values)/t.Dimensions, "number of points") {
		return false
	}
	t.Values = t.Values[:rows*t.Dimensions]
	return CodeValues(c, t.Values, limit)
}

// CodeValues saves or loads values that must lie within ±limit. It reports
// whether the pass is still sound.
func CodeValues(c *codec.Codec, values []float64, limit float64) bool {
	c.Float64s(values)
	within := true
	for _, v := range values {
		within = within && math.Abs(v) <= limit
	}
	return c.Require(within, "value")
}
