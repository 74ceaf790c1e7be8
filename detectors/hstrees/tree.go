package hstrees

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
)

// The least width of a range, relative to its level and absolute. It gives a
// constant dimension a box, so that any other value falls in an empty part.
const (
	minRelativeWidth = 1e-9
	minWidth         = 1e-290
)

type interval struct{ low, high float64 }

// build makes the trees anew with the masses of the window. Each tree's draws are
// fixed, so while the ranges stay the same, so do its cuts.
func (f *Forest) build() {
	rows := f.rows[:f.points.Len()]
	for i := range rows {
		rows[i] = int32(i)
	}
	f.learnRanges(rows)
	f.trees.Clear()
	for tree := range f.config.Trees {
		draws := random.Source(f.config.Seed).Fork(uint64(tree))
		f.shiftBox(draws)
		f.grow(f.trees.Plant(), 0, rows, draws)
	}
}

func (f *Forest) learnRanges(rows []int32) {
	for dimension := range f.ranges {
		low, high := f.points.Range(rows, dimension)
		f.ranges[dimension] = interval{low, max(high, low+max(math.Abs(low)*minRelativeWidth, minWidth))}
	}
}

// shiftBox draws the paper's work space: for a range of [0, 1], a centre s in it
// and 2·max(s, 1−s) to each side.
func (f *Forest) shiftBox(draws random.Source) {
	for dimension, r := range f.ranges {
		centre := draws.Cut(r.low, r.high)
		reach := float64(2 * max(centre-r.low, r.high-centre))
		f.box[dimension] = interval{centre - reach, centre + reach}
	}
}

// grow makes a node of rows, whose part of the work space is f.box.
func (f *Forest) grow(node, depth int, rows []int32, draws random.Source) {
	if depth == f.config.MaxDepth || len(rows) <= f.config.sizeLimit(f.points.Len()) {
		f.trees.Leaf(node, float64(len(rows))*float64(uint64(1)<<depth))
		return
	}
	own := draws.Fork(0)
	dimension := own.Below(len(f.box))
	side := f.box[dimension]
	middle := (side.low + side.high) / 2
	below, rest := f.points.Partition(rows, f.spare, dimension, middle)
	left, right := f.trees.Split(node, dimension, middle)
	f.box[dimension] = interval{side.low, middle}
	f.grow(left, depth+1, below, draws.Fork(1))
	f.box[dimension] = interval{middle, side.high}
	f.grow(right, depth+1, rest, draws.Fork(2))
	f.box[dimension] = side
}
