package onlineiforest

import (
	"math"
	"slices"

	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
)

// plainForest is the paper's algorithms 1 to 4 as they are written, with the
// departures that the package's comment lists. It shares only its source of
// random numbers with Forest, and is the yardstick for its scores and speed.
type plainForest struct {
	Config
	random      random.Source
	cuts        cutSequence
	window      [][]float32
	trees       []*node
	untilRegrow int
}

type node struct {
	depth, height int       // k, h
	low, high     []float32 // the support, nil until a point comes
	dim           int       // q
	cut           float32   // p
	left, right   *node
}

func newPlainForest(c Config) *plainForest {
	f := &plainForest{Config: c, random: random.Source(c.Seed), untilRegrow: c.Window}
	f.cuts = newCutSequence(&f.random)
	for range c.Trees {
		f.trees = append(f.trees, &node{})
	}
	return f
}

// c is the paper's c(n, η).
func (f *plainForest) c(n int) float64 {
	return math.Log2(max(float64(n)/float64(f.LeafSamples), 1)) / 2
}

// depthLimit is the paper's δ.
func (f *plainForest) depthLimit() float64 {
	if len(f.window) < min(firstCutLeaves*f.LeafSamples, f.Window) {
		return 0
	}
	return f.c(min(len(f.window), f.Window))
}

// Score is algorithm 1.
func (f *plainForest) Score(point []float64) (float64, error) {
	if f.Exact {
		f.regrowIfDue()
	}
	x := toFloat32(point)
	f.window = append(f.window, x)
	limit := f.depthLimit()
	for _, root := range f.trees {
		f.learn(x, root, root, limit)
	}
	if len(f.window) > f.Window {
		oldest := f.window[0]
		f.window = f.window[1:]
		for _, root := range f.trees {
			f.forget(oldest, root)
		}
	}
	return f.assess(x), nil
}

func (f *plainForest) assess(x []float32) float64 {
	if f.depthLimit() == 0 {
		return 0
	}
	sum := 0.0
	for _, root := range f.trees {
		sum += f.pointDepth(x, root)
	}
	return math.Exp2(-sum / float64(f.Trees) / f.c(len(f.window)))
}

// learn is algorithm 2.
func (f *plainForest) learn(x []float32, root, n *node, limit float64) {
	n.add(x)
	if n.left != nil {
		f.learn(x, root, n.child(x), limit)
	} else if n.height >= f.LeafSamples<<n.depth && float64(n.depth) < limit {
		f.drawCut(n)
		if f.Exact {
			n.handOut(f.pointsAt(root, n))
		} else {
			n.handOut(f.sample(n))
		}
	}
}

// forget is algorithm 3.
func (f *plainForest) forget(x []float32, n *node) {
	n.height--
	if n.left == nil {
		return
	}
	if n.height >= f.LeafSamples<<n.depth {
		f.forget(x, n.child(x))
		return
	}
	n.low, n.high = nil, nil
	for _, leaf := range n.leaves() {
		n.enclose(leaf.low)
		n.enclose(leaf.high)
	}
	n.left, n.right = nil, nil
}

// pointDepth is algorithm 4.
func (f *plainForest) pointDepth(x []float32, n *node) float64 {
	if n.left == nil {
		return float64(n.depth) + f.c(n.height)
	}
	return f.pointDepth(x, n.child(x))
}

func (f *plainForest) drawCut(n *node) {
	dim, place := f.cuts.next(f.Dimensions)
	n.dim, n.cut = dim, place.between(n.low[dim], n.high[dim])
	n.left, n.right = &node{depth: n.depth + 1}, &node{depth: n.depth + 1}
}

func (f *plainForest) uniform(n *node, dim int) float32 {
	return drawFraction(&f.random).between(n.low[dim], n.high[dim])
}

// sample draws a node's height in points from its support, in Forest's order.
func (f *plainForest) sample(n *node) [][]float32 {
	sides := map[*node][][]float32{}
	for range n.height {
		x := make([]float32, f.Dimensions)
		x[n.dim] = f.uniform(n, n.dim)
		sides[n.child(x)] = append(sides[n.child(x)], x)
	}
	for _, child := range []*node{n.right, n.left} {
		for dim := range f.Dimensions {
			for _, x := range sides[child] {
				if dim != n.dim {
					x[dim] = f.uniform(n, dim)
				}
			}
		}
	}
	return append(sides[n.left], sides[n.right]...)
}

// pointsAt returns the points of the window that cross a node.
func (f *plainForest) pointsAt(root, n *node) [][]float32 {
	return slices.DeleteFunc(slices.Clone(f.window), func(x []float32) bool {
		at := root
		for at != n && at.left != nil {
			at = at.child(x)
		}
		return at != n
	})
}

func (f *plainForest) regrowIfDue() {
	if f.untilRegrow == 0 {
		for _, root := range f.trees {
			*root = node{}
			for _, x := range f.window {
				root.add(x)
			}
		}
		for depth := 0; float64(depth) < f.depthLimit(); depth++ {
			for _, root := range f.trees {
				for _, n := range root.leaves() {
					if n.depth == depth && n.height >= f.LeafSamples<<depth {
						f.drawCut(n)
						n.handOut(f.pointsAt(root, n))
					}
				}
			}
		}
		f.untilRegrow = f.Window/2 + f.random.Below(f.Window)
	}
	f.untilRegrow--
}

func (f *plainForest) clearance(x []float32) float64 {
	greatest := float32(0)
	for _, root := range f.trees {
		nearest := float32(math.Inf(1))
		for _, leaf := range root.leaves() {
			if leaf.height > 0 {
				nearest = min(nearest, leaf.distance(x))
			}
		}
		greatest = max(greatest, nearest)
	}
	return float64(greatest)
}

func (n *node) child(x []float32) *node {
	if x[n.dim] < n.cut {
		return n.left
	}
	return n.right
}

func (n *node) handOut(points [][]float32) {
	for _, x := range points {
		n.child(x).add(x)
	}
}

func (n *node) add(x []float32) {
	n.height++
	n.enclose(x)
}

func (n *node) enclose(x []float32) {
	if n.low == nil {
		n.low, n.high = slices.Clone(x), slices.Clone(x)
	}
	for i, v := range x {
		if v < n.low[i] {
			n.low[i] = v
		} else if v > n.high[i] {
			n.high[i] = v
		}
	}
}

func (n *node) distance(x []float32) (distance float32) {
	for i, v := range x {
		distance = max(distance, n.low[i]-v, v-n.high[i])
	}
	return distance
}

func (n *node) leaves() []*node {
	if n.left == nil {
		return []*node{n}
	}
	return append(n.left.leaves(), n.right.leaves()...)
}

func toFloat32(point []float64) []float32 {
	x := make([]float32, len(point))
	for i, v := range point {
		x[i] = float32(min(max(v, -maxCoordinate), maxCoordinate))
	}
	return x
}
