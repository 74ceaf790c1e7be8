package onlineiforest

import "github.com/driftwood-metrics/driftwood/detectors/codec"

const stateVersion = 1

// MarshalBinary saves all that the forest has learnt.
func (f *Forest) MarshalBinary() ([]byte, error) { return codec.Save(nil, f.Code), nil }

// UnmarshalBinary loads what a forest of the same Config saved. After an error
// the forest is as it was.
func (f *Forest) UnmarshalBinary(data []byte) error {
	loaded := f.Clone()
	if err := codec.Load(data, loaded.Code); err != nil {
		return err
	}
	*f = *loaded
	return nil
}

// Code saves or loads the forest as a part of a larger state. It loads into a
// forest of the same Config. The format says nothing of the layout in memory.
func (f *Forest) Code(c *codec.Codec) {
	c.Require(c.Version(stateVersion) > 0, "version")
	saved := f.config
	codec.Int(c, &saved.Dimensions, &saved.Trees, &saved.Window, &saved.LeafSamples)
	c.Bool(&saved.Exact)
	if !c.Require(saved == f.config, "shape: it is from a forest with other settings") {
		return
	}
	if c.Loading() {
		f.reset()
	}
	held := f.held
	f.random.Code(c)
	codec.Int(c, &f.cuts)
	codec.Int(c, &held, &f.untilRegrow)
	if !c.Require(held >= 0 && int(held) <= saved.Window && f.untilRegrow >= 0, "number of points") {
		return
	}
	if c.Loading() {
		f.setHeld(held)
	}
	for i := range held {
		codeCoordinates(c, f.point(i))
	}
	for i := range saved.Trees {
		t := f.tree(i)
		c.Require(f.codeNode(c, &t, 0, len(t.grove), 0) == int64(held), "tree height")
	}
}

// codeNode visits a node and all below it, and returns its height.
func (f *Forest) codeNode(c *codec.Codec, t *tree, first, width int, depth int32) int64 {
	dim, cut, split := t.fork(first, width)
	if c.Bool(&split); !split {
		return f.codeLeaf(c, t, first, depth)
	}
	codec.Int(c, &dim)
	c.Float32(&cut)
	if !c.Require(depth < f.depthLimit && dim >= 0 && dim < int(f.dimensions) && inRange(cut), "cut") {
		return 0
	}
	if c.Loading() {
		t.setFork(first, width, dim, cut)
	}
	return f.codeNode(c, t, first, width/2, depth+1) + f.codeNode(c, t, first+width/2, width/2, depth+1)
}

func (f *Forest) codeLeaf(c *codec.Codec, t *tree, leaf int, depth int32) int64 {
	codec.Int(c, t.count(leaf))
	// Each split above the leaf can have made up a window's worth of points.
	count, limit := int64(*t.count(leaf)), int64(depth+1)*int64(f.config.Window+1)
	c.Require(-limit <= count && count <= limit, "leaf count")
	b := t.box(leaf)
	reached := b[0] != noCut
	if c.Bool(&reached); reached {
		codeCoordinates(c, b)
		for i, low := range b[:f.dimensions] {
			c.Require(low <= -b[int(f.dimensions)+i], "box")
		}
	}
	c.Require(reached || count <= 0, "box")
	return count
}

func codeCoordinates(c *codec.Codec, values []float32) {
	c.Float32s(values)
	for _, v := range values {
		c.Require(inRange(v), "coordinate")
	}
}

func inRange(v float32) bool { return v >= -maxCoordinate && v <= maxCoordinate }
