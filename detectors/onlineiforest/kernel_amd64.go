//go:build !purego

package onlineiforest

import "golang.org/x/sys/cpu"

var hasAVX2 = cpu.X86.HasAVX2

func (f *Forest) locate(g grove, point []float32, at *leaves) {
	if f.vector {
		locateAVX2(&g[0], &point[0], &f.shape, at)
	} else {
		g.locate(point, at)
	}
}

func (f *Forest) learn(g grove, boxes []float32, point box, at *leaves) laneSet {
	if f.vector {
		return learnAVX2(&g[0], &point[0], &f.shape, at, &boxes[0])
	}
	return g.learn(boxes, point, &f.shape, at)
}

func (f *Forest) forget(g grove, point []float32) laneSet {
	if f.vector {
		return forgetAVX2(&g[0], &point[0], &f.shape)
	}
	return g.forget(point, &f.shape)
}

// The kernels do what the grove's methods of the same names do, for a grove of
// smallSlots. They read point up to the next whole vector.

//go:noescape
func locateAVX2(grove *slot, point *float32, shape *shape, at *leaves)

//go:noescape
func learnAVX2(grove *slot, point *float32, shape *shape, at *leaves, boxes *float32) laneSet

//go:noescape
func forgetAVX2(grove *slot, point *float32, shape *shape) laneSet
