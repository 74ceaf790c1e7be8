// Package cuts stores and walks a forest of axis-parallel cuts with a number at
// each leaf. It is the model of the isolation forests and of Half-Space Trees,
// which differ in how they choose the cuts and the numbers.
package cuts

import (
	"math"
	"slices"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

// NodeBytes is the memory that a node takes.
const NodeBytes = 16

// A point goes from a node to the one skip places on, or to the one after that
// if its value is at least cut. A leaf has no skip and reads an extra dimension
// that holds -Inf, so a point stays on it and cut is free to hold its number.
// Every step is thus the same, with no branch.
type node struct {
	cut       float64
	dimension uint32
	skip      uint32
}

// Forest is a list of trees in one array.
type Forest struct {
	nodes    []node
	roots    []uint32
	maxDepth int

	probe   []float64 // the point being walked, and -Inf
	at      []uint32
	reached []float64
}

// New returns a forest with room for that many trees and none planted.
func New(dimensions, trees, maxDepth int) Forest {
	f := Forest{
		roots:    make([]uint32, 0, trees),
		maxDepth: maxDepth,
		probe:    make([]float64, dimensions+1),
		at:       make([]uint32, trees),
		reached:  make([]float64, trees),
	}
	f.probe[dimensions] = math.Inf(-1)
	return f
}

// Len returns the number of trees.
func (f *Forest) Len() int { return len(f.roots) }

// HasCuts reports whether any tree is more than a single leaf.
func (f *Forest) HasCuts() bool { return len(f.nodes) > len(f.roots) }

// Plant adds a tree and returns its root. Every node of it must be passed to
// Split or Leaf before the next tree is planted.
func (f *Forest) Plant() int {
	root := len(f.nodes)
	f.roots = append(f.roots, uint32(root))
	f.nodes = append(f.nodes, node{})
	return root
}

// Split gives a node two children, for the values below cut and for the rest.
func (f *Forest) Split(at, dimension int, cut float64) (left, right int) {
	left = len(f.nodes)
	f.nodes[at] = node{cut, uint32(dimension), uint32(left - at)}
	f.nodes = append(f.nodes, node{}, node{})
	return left, left + 1
}

// Leaf makes a node a leaf that holds value.
func (f *Forest) Leaf(at int, value float64) {
	f.nodes[at] = node{cut: value, dimension: uint32(len(f.probe) - 1)}
}

// Remove takes out one tree; those after it move up.
func (f *Forest) Remove(tree int) {
	start, end := f.roots[tree], uint32(len(f.nodes))
	if tree+1 < len(f.roots) {
		end = f.roots[tree+1]
	}
	f.nodes = slices.Delete(f.nodes, int(start), int(end))
	f.roots = slices.Delete(f.roots, tree, tree+1)
	for i := tree; i < len(f.roots); i++ {
		f.roots[i] -= end - start
	}
}

// Clear takes out every tree.
func (f *Forest) Clear() { f.nodes, f.roots = f.nodes[:0], f.roots[:0] }

// Walk returns the number at point's leaf in each tree, valid until the next
// call, and their mean.
func (f *Forest) Walk(point []float64) (leaves []float64, mean float64) {
	nodes, probe := f.nodes, f.probe
	copy(probe, point)
	at := f.at[:copy(f.at, f.roots)]
	// All trees take a step before any takes the next, so that their loads
	// overlap instead of waiting for one another.
	for range f.maxDepth {
		for tree, i := range at {
			n := &nodes[i]
			at[tree] = i + n.skip + uint32(window.Bit(probe[n.dimension] >= n.cut))
		}
	}
	leaves = f.reached[:len(at)]
	sum := 0.0
	for tree, i := range at {
		leaves[tree] = nodes[i].cut
		sum += nodes[i].cut
	}
	return leaves, sum / float64(len(at))
}

// Code saves the forest, or loads into an empty one either no trees or all of
// them. The numbers at the leaves must be from 0 to maxLeaf.
func (f *Forest) Code(c *codec.Codec, maxLeaf float64) {
	planted := f.Len() > 0
	if c.Bool(&planted); !planted {
		return
	}
	for tree := range f.at {
		if c.Loading() {
			f.Plant()
		}
		f.codeNode(c, int(f.roots[tree]), 0, maxLeaf)
	}
}

func (f *Forest) codeNode(c *codec.Codec, at, depth int, maxLeaf float64) {
	n := f.nodes[at]
	codec.Int(c, &n.dimension)
	c.Float64(&n.cut)
	leafDimension := uint32(len(f.probe) - 1)
	if n.dimension == leafDimension {
		c.Require(n.cut >= 0 && n.cut <= maxLeaf, "leaf")
		f.Leaf(at, n.cut)
		return
	}
	if !c.Require(n.dimension < leafDimension && depth < f.maxDepth, "node") {
		return
	}
	left := at + int(n.skip)
	if c.Loading() {
		left, _ = f.Split(at, int(n.dimension), n.cut)
	}
	f.codeNode(c, left, depth+1, maxLeaf)
	f.codeNode(c, left+1, depth+1, maxLeaf)
}
