package onlineiforest

// Clearance returns a distance within which the window has no point, without
// learning point. Each tree gives one, the Chebyshev distance to its nearest box
// that holds any, and the result is the greatest. It is 0 for an empty forest.
//
// Unlike a score it grows with distance, and it sees a gap between two clusters
// as soon as one tree does. It needs Config.Exact, and takes what Learn takes.
func (f *Forest) Clearance(point []float64) float64 {
	if f.held == 0 {
		return 0
	}
	var room pointRoom
	var at leaves
	x, clearance := f.narrow(point, &room), float32(0)
	for first := 0; first < f.config.Trees; first += lanes {
		t := f.tree(first)
		f.locate(t.grove, x, &at)
		for t.lane = range min(f.config.Trees-first, lanes) {
			if gap := t.gap(int(at.slot[t.lane]), x); gap > clearance {
				clearance = max(clearance, t.nearest(0, len(t.grove), x, gap))
			}
		}
	}
	return float64(clearance)
}

// gap is the distance from x to a leaf's box, and infinite if the leaf is empty.
func (t *tree) gap(leaf int, x box) float32 {
	if *t.count(leaf) <= 0 {
		return noCut
	}
	gap := float32(0)
	for i, side := range t.box(leaf)[:len(x)] {
		if side-x[i] > gap {
			gap = side - x[i]
		}
	}
	return gap
}

// nearest returns the least of best and the gaps to the leaves under a node.
// Without it, a point just over a cut from its cluster would seem far from all.
func (t *tree) nearest(first, width int, x box, best float32) float32 {
	dim, cut, split := t.fork(first, width)
	if !split {
		return min(best, t.gap(first, x))
	}
	if x[dim]-cut < best {
		best = t.nearest(first, width/2, x, best)
	}
	if cut-x[dim] < best {
		best = t.nearest(first+width/2, width/2, x, best)
	}
	return best
}
