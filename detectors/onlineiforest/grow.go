package onlineiforest

import "math/bits"

// split gives a leaf two children (algorithm 2, lines 5 to 10).
func (f *Forest) split(t tree, leaf, width int) {
	dim, cut := f.drawCut(&t, leaf, width)
	if f.config.Exact {
		f.handOutWindow(&t, leaf, leaf+width/2)
	} else {
		f.handOutMadeUp(&t, leaf, leaf+width/2, dim, cut)
	}
}

func (f *Forest) handOutWindow(t *tree, left, right int) {
	t.empty(left)
	for i := range f.held {
		point := f.point(i)
		if leaf := t.leafOf(point); leaf&^(right-left) == left {
			t.add(leaf, point)
		}
	}
}

// handOutMadeUp draws the points a dimension at a time and keeps only their
// ranges. The cut's dimension comes first, as it decides which way each goes.
func (f *Forest) handOutMadeUp(t *tree, left, right, dim int, cut float32) {
	parent, dims := t.box(left), int(f.dimensions)
	sides := [2]draws{noDraws, noDraws}
	for range *t.count(left) {
		fraction := drawFraction(&f.random)
		side := &sides[bit(fraction.between(parent[dim], -parent[dims+dim]) >= cut)]
		*side = side.with(fraction)
	}
	// The left child takes over the parent's box, so it goes last.
	for _, child := range [2]struct {
		leaf int
		draws
	}{{right, sides[1]}, {left, sides[0]}} {
		if child.count == 0 {
			t.empty(child.leaf)
			continue
		}
		*t.count(child.leaf) = child.count
		b := t.box(child.leaf)
		for i := range dims {
			d := child.draws
			if i != dim {
				d = drawMany(&f.random, child.count)
			}
			low, high := parent[i], -parent[dims+i]
			b[i], b[dims+i] = d.least.between(low, high), -d.most.between(low, high)
		}
	}
}

func (f *Forest) drawCut(t *tree, leaf, width int) (dim int, cut float32) {
	b := t.box(leaf)
	dim, place := f.cuts.next(int(f.dimensions))
	cut = place.between(b[dim], -b[int(f.dimensions)+dim])
	t.setFork(leaf, width, dim, cut)
	return dim, cut
}

// mergeAbove merges the nodes that forgetting old has left too low, in some of
// the trees of the grove that starts at firstTree.
func (f *Forest) mergeAbove(old []float32, firstTree int, thin laneSet) {
	var at leaves
	g, _ := f.grove(firstTree)
	f.locate(g, old, &at)
	for ; thin != 0; thin &= thin - 1 {
		lane := bits.TrailingZeros8(thin)
		t := f.tree(firstTree + lane)
		t.merge(g.thinNode(lane, int(at.slot[lane]), at.depth[lane], &f.shape))
	}
}

// regrow builds every tree anew from the window, a level at a time.
func (f *Forest) regrow() {
	f.clearCuts()
	f.refill()
	for depth := range f.depthLimit {
		for i := range f.config.Trees {
			t := f.tree(i)
			f.cutFullLeaves(&t, 0, len(t.grove), 0, depth)
		}
		f.refill()
	}
	// An uneven wait keeps forests that began together from all regrowing at once.
	f.untilRegrow = int32(f.config.Window/2 + f.random.Below(f.config.Window))
}

// cutFullLeaves draws a cut for each leaf at the given level that is due one.
func (f *Forest) cutFullLeaves(t *tree, first, width int, depth, level int32) {
	if _, _, split := t.fork(first, width); split {
		f.cutFullLeaves(t, first, width/2, depth+1, level)
		f.cutFullLeaves(t, first+width/2, width/2, depth+1, level)
	} else if depth == level && *t.count(first) >= f.splitHeight(depth) {
		f.drawCut(t, first, width)
	}
}

// refill sets every leaf's count and box from the window.
func (f *Forest) refill() {
	f.clearLeaves()
	var room pointRoom
	var at leaves
	x := f.scratch(&room)
	for i := range f.held {
		for j, v := range f.point(i) {
			x[j], x[int(f.dimensions)+j] = v, -v
		}
		for tree := 0; tree < f.config.Trees; tree += lanes {
			g, boxes := f.grove(tree)
			f.learn(g, boxes, x, &at)
		}
	}
}

func (f *Forest) clearCuts() {
	for i := range f.slots {
		box(f.slots[i].cut[:]).clear()
	}
}

func (f *Forest) clearLeaves() {
	for i := range f.slots {
		f.slots[i].count = [lanes]int32{}
	}
	box(f.floats[:f.windowStart()]).clear()
}
