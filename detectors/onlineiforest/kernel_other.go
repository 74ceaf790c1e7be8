//go:build !amd64 || purego

package onlineiforest

const hasAVX2 = false

func (f *Forest) locate(g grove, point []float32, at *leaves) { g.locate(point, at) }

func (f *Forest) learn(g grove, boxes []float32, point box, at *leaves) laneSet {
	return g.learn(boxes, point, &f.shape, at)
}

func (f *Forest) forget(g grove, point []float32) laneSet { return g.forget(point, &f.shape) }
