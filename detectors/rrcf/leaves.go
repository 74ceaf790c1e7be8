package rrcf

import "github.com/driftwood-metrics/driftwood/detectors/internal/window"

// ref is the index of a node in its tree, or the complement of a leaf's row.
type ref int32

func (r ref) isLeaf() bool { return r < 0 }

// leaves holds the window's distinct points, which all trees share.
type leaves struct {
	points window.Table
	counts []int32
	free   freeList
}

func newLeaves(dimensions, capacity int) *leaves {
	return &leaves{
		points: window.Table{Dimensions: dimensions, Values: make([]float64, dimensions*capacity)},
		counts: make([]int32, capacity),
		free:   newFreeList(capacity),
	}
}

func (l *leaves) point(leaf ref) []float64 { return l.points.Row(int(^leaf)) }

func (l *leaves) count(leaf ref) int32 { return l.counts[^leaf] }

func (l *leaves) add(point []float64) ref {
	row := l.free.take()
	copy(l.points.Row(int(row)), point)
	l.counts[row] = 1
	return ^row
}

func (l *leaves) remove(leaf ref) { l.free.give(^leaf) }

// freeList is a stack of unused indexes. A new one hands them out in order.
type freeList []ref

func newFreeList(n int) freeList {
	list := make(freeList, n)
	for i := range list {
		list[i] = ref(n - 1 - i)
	}
	return list
}

func (l *freeList) take() ref {
	last := len(*l) - 1
	index := (*l)[last]
	*l = (*l)[:last]
	return index
}

func (l *freeList) give(index ref) { *l = append(*l, index) }
