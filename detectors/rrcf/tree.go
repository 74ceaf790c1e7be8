package rrcf

import (
	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

type node struct {
	cut       float64
	dimension int32
	count     int32
	children  [2]ref // below the cut, and the rest
}

func (n *node) side(point []float64) int { return window.Bit(point[n.dimension] >= n.cut) }

type tree struct {
	leaves  *leaves
	root    ref
	nodes   []node
	corners window.Table // rows 2i and 2i+1 are the low and high corners of node i's box
	free    freeList
}

func newTree(leaves *leaves, points int) tree {
	dimensions, nodes := leaves.points.Dimensions, points-1
	return tree{
		leaves:  leaves,
		nodes:   make([]node, nodes),
		corners: window.Table{Dimensions: dimensions, Values: make([]float64, 2*nodes*dimensions)},
		free:    newFreeList(nodes),
	}
}

func (t *tree) box(r ref) (low, high []float64) {
	if r.isLeaf() {
		point := t.leaves.point(r)
		return point, point
	}
	return t.corners.Row(2 * int(r)), t.corners.Row(2*int(r) + 1)
}

func (t *tree) count(r ref) int32 {
	if r.isLeaf() {
		return t.leaves.count(r)
	}
	return t.nodes[r].count
}

// find returns the leaf that point falls in, and the nodes above it from the
// root down, in the memory of path.
func (t *tree) find(point []float64, path []ref) (ref, []ref) {
	at, path := t.root, path[:0]
	for !at.isLeaf() {
		path = append(path, at)
		n := &t.nodes[at]
		at = n.children[n.side(point)]
	}
	return at, path
}

func (t *tree) recount(path []ref, change int32) {
	for _, at := range path {
		t.nodes[at].count += change
	}
}

// insert adds a leaf whose point the tree does not hold.
func (t *tree) insert(leaf ref, path []ref, draws *random.Source) {
	point := t.leaves.point(leaf)
	// No cut can part the point from a box that holds it. Boxes are nested, so
	// those are the first nodes of its path, and only the rest need be measured.
	_, path = t.find(point, path)
	for len(path) > 0 && !t.encloses(path[len(path)-1], point) {
		path = path[:len(path)-1]
	}
	t.recount(path, +1)
	for link := t.linkBelow(path, point); ; {
		at := *link
		low, high := t.box(at)
		// The paper draws a cut over the box stretched to the point. It parts the
		// two only if it lands in a gap between them, so gaps come first.
		sides, gaps := measure(low, high, point)
		if place := float64(draws.Float() * (sides + gaps)); place < gaps || at.isLeaf() {
			*link = t.part(at, leaf, gapAt(low, high, point, place), draws)
			return
		}
		for i, v := range point {
			low[i], high[i] = min(low[i], v), max(high[i], v)
		}
		n := &t.nodes[at]
		n.count++
		link = &n.children[n.side(point)]
	}
}

// linkBelow returns the link that point follows from the last node of path.
func (t *tree) linkBelow(path []ref, point []float64) *ref {
	if len(path) == 0 {
		return &t.root
	}
	n := &t.nodes[path[len(path)-1]]
	return &n.children[n.side(point)]
}

func (t *tree) encloses(at ref, point []float64) bool {
	low, high := t.box(at)
	for i, v := range point {
		if v < low[i] || v > high[i] {
			return false
		}
	}
	return true
}

// measure returns the sum of a box's sides, and of the point's distances from them.
func measure(low, high, point []float64) (sides, gaps float64) {
	low, high = low[:len(point)], high[:len(point)]
	for i, v := range point {
		sides += high[i] - low[i]
		gaps += gap(low[i], high[i], v)
	}
	return sides, gaps
}

func gap(low, high, v float64) float64 { return -min(v-low, high-v, 0) }

// gapAt lays the gaps end to end and returns the dimension of the one at place.
func gapAt(low, high, point []float64, place float64) (dimension int) {
	for i, v := range point {
		if width := gap(low[i], high[i], v); width > 0 {
			dimension = i
			if place -= width; place < 0 {
				break
			}
		}
	}
	return dimension
}

// part returns a new node that cuts leaf off from the subtree at sibling.
func (t *tree) part(sibling, leaf ref, dimension int, draws *random.Source) ref {
	low, high := t.box(sibling)
	v := t.leaves.point(leaf)[dimension]
	if v < low[dimension] {
		return t.join(leaf, sibling, dimension, draws.Cut(v, low[dimension]))
	}
	return t.join(sibling, leaf, dimension, draws.Cut(high[dimension], v))
}

func (t *tree) join(below, rest ref, dimension int, cut float64) ref {
	at := t.free.take()
	t.nodes[at] = node{cut, int32(dimension), t.count(below) + t.count(rest), [2]ref{below, rest}}
	t.fitBox(at)
	return at
}

// fitBox makes a node's box that of its children, and reports whether it changed.
func (t *tree) fitBox(at ref) bool {
	low, high := t.box(at)
	lowA, highA := t.box(t.nodes[at].children[0])
	lowB, highB := t.box(t.nodes[at].children[1])
	changes := 0
	for i := range low {
		l, h := min(lowA[i], lowB[i]), max(highA[i], highB[i])
		changes += window.Bit(l != low[i]) + window.Bit(h != high[i])
		low[i], high[i] = l, h
	}
	return changes > 0
}

// delete takes out a leaf of one point, which is not the tree's only leaf. Its
// sibling takes the place of their parent.
func (t *tree) delete(leaf ref, path []ref) {
	point := t.leaves.point(leaf)
	_, path = t.find(point, path)
	parent, path := path[len(path)-1], path[:len(path)-1]
	*t.linkBelow(path, point) = t.nodes[parent].children[1-t.nodes[parent].side(point)]
	t.free.give(parent)
	t.recount(path, -1)
	for len(path) > 0 && t.fitBox(path[len(path)-1]) {
		path = path[:len(path)-1]
	}
}

// displacement returns the collusive displacement of a point that the tree holds.
func (t *tree) displacement(point []float64) float64 {
	largest := 0.0
	for at := t.root; !at.isLeaf(); {
		n := &t.nodes[at]
		at = n.children[n.side(point)]
		own := t.count(at)
		largest = max(largest, float64(n.count-own)/float64(own))
	}
	return largest
}

func (t *tree) save(c *codec.Codec, at ref) {
	if !at.isLeaf() {
		n := &t.nodes[at]
		codec.Int(c, &n.dimension)
		c.Float64(&n.cut)
		t.save(c, n.children[0])
		t.save(c, n.children[1])
	}
}

// load reads the subtree of the leaves in rows. After an error it returns any leaf.
func (t *tree) load(c *codec.Codec, rows, scratch []int32) ref {
	if len(rows) == 1 {
		return ^ref(rows[0])
	}
	var dimension int
	var cut float64
	codec.Int(c, &dimension)
	c.Float64(&cut)
	if !c.Require(dimension >= 0 && dimension < t.corners.Dimensions, "node") {
		return ^ref(rows[0])
	}
	below, rest := t.leaves.points.Partition(rows, scratch, dimension, cut)
	if !c.Require(len(below) > 0 && len(rest) > 0, "cut") {
		return ^ref(rows[0])
	}
	return t.join(t.load(c, below, scratch), t.load(c, rest, scratch), dimension, cut)
}
