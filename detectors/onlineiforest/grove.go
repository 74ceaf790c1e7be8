package onlineiforest

import "math"

// lanes is the number of float32 in an AVX2 register.
const lanes = 8

const noCutBits = 0x7f800000

// noCut is infinite, so it sends every point left.
var noCut = math.Float32frombits(noCutBits)

// A grove is eight trees, one in each lane, laid over one complete binary tree
// whose bottom row is the grove's slots.
//
// A node of depth k spans len(grove)>>k slots. If it is split, its cut is at
// the first slot of its right half; if it is a leaf, it has noCut there and
// below, and its count and box are at its own first slot. So every walk takes
// the same number of steps, and a node's height is the sum over its span.
type grove []slot

// A slot's layout is known to the AVX2 kernels. It must hold no pointer.
type slot struct {
	cut   [lanes]float32
	count [lanes]int32
	dim   [lanes]uint16
}

// leaves says where a point falls in each tree of a grove.
type leaves struct {
	slot, depth [lanes]int32
}

// A laneSet has a bit for each tree of a grove.
type laneSet = uint8

// A box is each dimension's minimum, then each one's negated maximum, then
// padding. Widening it is then one run of minimums. A point is handled as the
// box around itself.
type box []float32

func (b box) clear() {
	for i := range b {
		b[i] = noCut
	}
}

// enclose takes two sides at a step, which halves the cost of the loop itself.
func (b box) enclose(other box) {
	b = b[:len(other)]
	for i := 0; i < len(other)-1; i += 2 {
		if v := other[i]; v < b[i] {
			b[i] = v
		}
		if v := other[i+1]; v < b[i+1] {
			b[i+1] = v
		}
	}
}

// bit compiles to a flag read, where an if would be a branch taken at random.
func bit(set bool) int32 {
	if set {
		return 1
	}
	return 0
}

// turn is 1 if a slot's cut sends point right, and otherwise 0.
func (s *slot) turn(point []float32, lane int) int32 {
	return bit(point[s.dim[lane]] >= s.cut[lane])
}

// isCut is 1 if a slot has a cut, and otherwise 0.
func (s *slot) isCut(lane int) int32 { return bit(math.Float32bits(s.cut[lane]) != noCutBits) }

// locate walks the trees level by level, so that their loads overlap.
func (g grove) locate(point []float32, at *leaves) {
	if len(g) == smallSlots {
		(*smallGrove)(g).locate(point, at)
		return
	}
	*at = leaves{}
	for half := int32(len(g) / 2); half > 0; half >>= 1 {
		for lane := range lanes {
			fork := &g[at.slot[lane]+half]
			at.slot[lane] += half & -fork.turn(point, lane)
			at.depth[lane] += fork.isCut(lane)
		}
	}
}

// learn adds point to its leaves, and returns the trees in which that leaf is
// now due to split.
func (g grove) learn(boxes []float32, point box, s *shape, at *leaves) (full laneSet) {
	g.locate(point, at)
	point = point[:2*s.dimensions]
	for lane := range lanes {
		leaf, depth := int(at.slot[lane]), at.depth[lane]
		g[leaf].count[lane]++
		full |= laneSet(bit(g[leaf].count[lane] >= s.splitHeight(depth))&bit(depth < s.depthLimit)) << lane
		box(boxes[(leaf*lanes+lane)*int(s.boxSize):]).enclose(point)
	}
	return full
}

// forget takes point from its leaves, and returns the trees that may now have a
// node to merge.
func (g grove) forget(point []float32, s *shape) (thin laneSet) {
	if len(g) == smallSlots {
		return (*smallGrove)(g).forget(point, s)
	}
	var at leaves
	g.locate(point, &at)
	for lane := range lanes {
		leaf := int(at.slot[lane])
		g[leaf].count[lane]--
		if _, width := g.thinNode(lane, leaf, at.depth[lane], s); width > 0 {
			thin |= 1 << lane
		}
	}
	return thin
}

// thinNode returns the span of the highest node above a leaf that has too few
// points to stay split, or a width of 0. The root holds the whole window, so it
// never does.
func (g grove) thinNode(lane, leaf int, depth int32, s *shape) (first, width int) {
	height := g[leaf].count[lane]
	for half := len(g) >> depth; depth > 1; half *= 2 {
		depth--
		sibling := leaf&-half ^ half
		for i := range half {
			height += g[sibling+i].count[lane]
		}
		if height < s.splitHeight(depth) {
			first, width = leaf&-(2*half), 2*half
		}
	}
	return first, width
}
