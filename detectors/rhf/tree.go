package rhf

import (
	"math/bits"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

// none is the dimension of a leaf.
const none = -1

// root is the index of a tree's root. The children of node i are 2i and 2i+1.
const root = 1

type node struct {
	fraction  float64 // the fixed draw that picks the dimension
	cut       float64
	dimension int32
	count     int32
	origin    int32 // the row of the first point
	mass      int32 // of a leaf: the points that count in the score
}

func (n *node) child(index int, point []float64) int {
	return 2*index + window.Bit(point[n.dimension] >= n.cut)
}

// tree is a view of one tree of a forest.
type tree struct {
	*Forest
	id    int
	nodes []node
}

func (f *Forest) tree(id int) tree {
	size := f.config.nodesPerTree()
	return tree{f, id, f.allNodes[id*size:][:size]}
}

// draws returns a node's fixed draws: its fraction, and then the place of its cut.
func (t *tree) draws(index int) (fraction float64, place random.Source) {
	place = random.Source(t.config.Seed).Fork(uint64(t.id)<<32 | uint64(index))
	fraction = place.Float()
	return fraction, place
}

func (t *tree) atBottom(index int) bool { return 2*index >= len(t.nodes) }

// sumsOf returns the sums of a node that is neither the root nor at the bottom.
func (t *tree) sumsOf(index int) []sums {
	set := 1
	if t.config.Incremental {
		set += t.id*(len(t.nodes)/2-2) + index - 2
	}
	return t.sums[set*t.points.Dimensions:][:t.points.Dimensions]
}

// choose returns the dimension that a node should cut, given its sums.
func (t *tree) choose(index int) int32 {
	n, weights := &t.nodes[index], t.rootWeights
	if index != root {
		weights = t.weights
		weights.weigh(t.sumsOf(index), n.count)
	}
	if weights.surelyChooses(n.dimension, n.fraction) {
		return n.dimension
	}
	return weights.choose(n.fraction)
}

// hold makes a node a leaf of rows, with their sums.
func (t *tree) hold(index int, rows []int32) {
	n := &t.nodes[index]
	n.dimension, n.count, n.origin, n.mass = none, int32(len(rows)), rows[0], t.massOf(rows)
	if index != root && !t.atBottom(index) {
		sumRows(t.sumsOf(index), &t.points, rows)
	}
}

// build is algorithm 1: it makes the subtree of rows.
func (t *tree) build(index int, rows []int32) {
	if t.hold(index, rows); !t.atBottom(index) && len(rows) > 1 {
		t.split(index, t.choose(index), rows)
	}
}

// split cuts a node of rows in dimension, if there is one, and builds its children.
func (t *tree) split(index int, dimension int32, rows []int32) {
	n := &t.nodes[index]
	if n.dimension = dimension; dimension == none {
		n.mass = t.massOf(rows)
		return
	}
	_, place := t.draws(index)
	n.cut = place.Cut(t.points.Range(rows, int(dimension)))
	below, rest := t.points.Partition(rows, t.spare, int(dimension), n.cut)
	t.build(2*index, below)
	t.build(2*index+1, rest)
}

// insert is algorithm 3, for the latest point, which the root's sums already hold.
// It returns the point's leaf.
func (t *tree) insert(point []float64, mass int32) *node {
	for index := root; ; index = t.nodes[index].child(index, point) {
		n := &t.nodes[index]
		n.count++
		if !t.atBottom(index) {
			if index != root {
				addPoint(t.sumsOf(index), t.points.Row(int(n.origin)), point)
			}
			if dimension := t.choose(index); dimension != n.dimension {
				t.split(index, dimension, t.rowsOf(index))
				return t.leaf(index, point)
			}
		}
		if n.dimension == none {
			n.mass += mass
			return n
		}
	}
}

// rowsOf finds a node's points by sending them all down to it. That is rare
// enough to cost less than keeping lists in every tree.
func (t *tree) rowsOf(index int) []int32 {
	rows := t.allRows(t.points.Len())
	for shift := bits.Len(uint(index)) - 1; shift > 0; shift-- {
		ancestor := &t.nodes[index>>shift]
		below, rest := t.points.Partition(rows, t.spare, int(ancestor.dimension), ancestor.cut)
		if rows = below; index>>(shift-1)&1 == 1 {
			rows = rest
		}
	}
	return rows
}

func (t *tree) leaf(index int, point []float64) *node {
	for t.nodes[index].dimension != none {
		index = t.nodes[index].child(index, point)
	}
	return &t.nodes[index]
}

// code saves or loads the cuts alone; on a load, the rest follows from rows.
func (t *tree) code(c *codec.Codec, index int, rows []int32) {
	n := &t.nodes[index]
	if c.Loading() {
		t.hold(index, rows)
	}
	if codec.Int(c, &n.dimension); n.dimension == none {
		return
	}
	c.Float64(&n.cut)
	if !c.Require(n.dimension >= 0 && int(n.dimension) < t.points.Dimensions && !t.atBottom(index), "node") {
		return
	}
	var below, rest []int32
	if c.Loading() {
		below, rest = t.points.Partition(rows, t.spare, int(n.dimension), n.cut)
	}
	if c.Require(len(below) > 0 && len(rest) > 0, "cut") {
		t.code(c, 2*index, below)
		t.code(c, 2*index+1, rest)
	}
}
