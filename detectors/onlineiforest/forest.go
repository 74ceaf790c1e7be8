package onlineiforest

import (
	"math/bits"
	"unsafe"

	"github.com/driftwood-metrics/driftwood/detectors/internal/portable"
	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

// maxCoordinate keeps the side of any box finite in float32.
const maxCoordinate = 1e37

// Forest is an Online Isolation Forest. It is not safe for concurrent use, and
// allocates nothing after New.
type Forest struct {
	// What every point needs comes first, to share cache lines.
	shape
	slots  []slot    // the groves, end to end
	floats []float32 // boxes by grove, slot and lane; the window; room for a wide point

	held        int32 // points in the window
	oldest      int32 // where in the ring they start
	untilRegrow int32 // with Exact, in points
	vector      bool

	random random.Source
	cuts   cutSequence
	config Config
	// usualDepths is twice c(n, η) for every tree.
	usualDepths float64
}

// shape is what the kernels know of a forest, in a layout that they rely on.
type shape struct {
	dimensions  int32
	boxSize     int32
	leafSamples int32
	depthLimit  int32 // for the points now held
	groveSlots  int32
}

// splitHeight is the paper's ĥ.
func (s *shape) splitHeight(depth int32) int32 { return s.leafSamples << (depth & 31) }

// New returns an empty forest, or says which setting is out of range.
func New(c Config) (*Forest, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	f := &Forest{
		shape: shape{
			dimensions:  int32(c.Dimensions),
			boxSize:     int32(c.boxSize()),
			leafSamples: int32(c.LeafSamples),
			groveSlots:  int32(c.slots()),
		},
		vector: hasAVX2 && c.slots() == smallSlots,
		config: c,
	}
	// The room after the window also lets a kernel read its last point as whole vectors.
	slots := c.groves() * c.slots()
	f.allocate(slots, slots*lanes*c.boxSize()+(c.Window+1)*c.Dimensions+max(c.boxSize(), lanes))
	f.reset()
	return f, nil
}

// allocate takes slots and floats from one block. Among many forests, finding
// each one's pages costs more than all the arithmetic.
func (f *Forest) allocate(slots, floats int) {
	head := slots * int(unsafe.Sizeof(slot{})/4)
	block := make([]float32, head+floats)
	f.slots, f.floats = unsafe.Slice((*slot)(unsafe.Pointer(&block[0])), slots), block[head:]
}

// reset forgets everything, leaving the forest as New made it.
func (f *Forest) reset() {
	f.random = random.Source(f.config.Seed)
	f.cuts = newCutSequence(&f.random)
	f.oldest = 0
	f.setHeld(0)
	f.untilRegrow = int32(f.config.Window)
	f.clearCuts()
	f.clearLeaves()
}

// setHeld changes the number of points, and all that follows from it.
func (f *Forest) setHeld(held int32) {
	f.held, f.depthLimit = held, int32(f.config.depthLimit(int(held)))
	f.usualDepths = float64(f.config.Trees) * portable.Log2(float64(max(held, 1))/float64(f.leafSamples))
}

// Clone returns a copy that shares nothing with f.
func (f *Forest) Clone() *Forest {
	clone := *f
	clone.allocate(len(f.slots), len(f.floats))
	copy(clone.slots, f.slots)
	copy(clone.floats, f.floats)
	return &clone
}

// Ready reports whether the trees have their first cuts, which takes three times
// LeafSamples points or a full window. Until then every score is 0.
func (f *Forest) Ready() bool { return f.depthLimit > 0 }

// Score learns point, forgets the one that leaves the window, and returns
// point's score: in [0, 1], higher for more anomalous. A point of the wrong
// length, or one that is not finite, is an error and changes nothing.
func (f *Forest) Score(point []float64) (float64, error) {
	if err := window.Check(point, int(f.dimensions)); err != nil {
		return 0, err
	}
	depths := newDepthSum()
	f.update(point, &depths)
	return f.score(&depths), nil
}

// Learn is Score without the score or the checks: point must have the right
// length, and a NaN counts as the lowest value.
func (f *Forest) Learn(point []float64) { f.update(point, nil) }

// Assess returns point's score without learning it. It takes what Learn takes.
func (f *Forest) Assess(point []float64) float64 {
	var room pointRoom
	var at leaves
	x, depths := f.narrow(point, &room), newDepthSum()
	for tree := 0; tree < f.config.Trees; tree += lanes {
		g, _ := f.grove(tree)
		f.locate(g, x, &at)
		depths.add(g, &at, f.config.Trees-tree, f.leafSamples)
	}
	return f.score(&depths)
}

// update is the body of the paper's algorithm 1, a grove at a time. It adds the
// point's depths to depths, unless that is nil.
func (f *Forest) update(point []float64, depths *depthSum) {
	if f.config.Exact {
		if f.untilRegrow == 0 {
			f.regrow()
		}
		f.untilRegrow--
	}
	var room pointRoom
	x := f.narrow(point, &room)
	copy(f.point(f.held), x)
	var old []float32
	if int(f.held) < f.config.Window {
		f.setHeld(f.held + 1)
	} else {
		old = f.point(0)
		f.held++
	}

	var at leaves
	for tree := 0; tree < f.config.Trees; tree += lanes {
		g, boxes := f.grove(tree)
		// The last grove's spare lanes count points but never split.
		planted := laneSet(1<<min(f.config.Trees-tree, lanes) - 1)
		full := f.learn(g, boxes, x, &at) & planted
		for set := full; set != 0; set &= set - 1 {
			lane := bits.TrailingZeros8(set)
			f.split(f.tree(tree+lane), int(at.slot[lane]), len(g)>>at.depth[lane])
		}
		var thin laneSet
		if old != nil {
			thin = f.forget(g, old)
		}
		if thin != 0 {
			f.mergeAbove(old, tree, thin)
		}
		if depths != nil {
			if full|thin != 0 {
				f.locate(g, x, &at)
			}
			depths.add(g, &at, f.config.Trees-tree, f.leafSamples)
		}
	}

	if old != nil {
		f.held--
		f.oldest = f.ringIndex(1)
	}
}

// pointRoom holds a point of up to 16 dimensions on the stack, which is in the
// cache when the forest's own memory is not.
type pointRoom [4 * lanes]float32

// scratch returns room for a point. A wide one has a single place, which the
// next call hands out again.
func (f *Forest) scratch(room *pointRoom) box {
	if int(f.boxSize) > len(room) {
		return f.floats[len(f.floats)-int(f.boxSize):][:2*f.dimensions]
	}
	return room[:2*f.dimensions]
}

// narrow returns point as a box in scratch.
func (f *Forest) narrow(point []float64, room *pointRoom) box {
	x := f.scratch(room)
	for i := range int(f.dimensions) {
		v := point[i]
		if !(v >= -maxCoordinate) {
			v = -maxCoordinate
		} else if v > maxCoordinate {
			v = maxCoordinate
		}
		x[i], x[int(f.dimensions)+i] = float32(v), -float32(v)
	}
	return x
}

// grove returns the grove that holds a tree, and its boxes.
func (f *Forest) grove(tree int) (grove, []float32) {
	first := tree / lanes * int(f.groveSlots)
	return f.slots[first:][:f.groveSlots], f.floats[first*lanes*int(f.boxSize):]
}

func (f *Forest) windowStart() int { return len(f.slots) * lanes * int(f.boxSize) }

// point returns the window's i-th oldest point.
func (f *Forest) point(i int32) []float32 {
	return f.floats[f.windowStart()+int(f.ringIndex(i))*int(f.dimensions):][:f.dimensions]
}

// ringIndex allows for one point more than the window, since the newest is
// learnt before the oldest is forgotten.
func (f *Forest) ringIndex(i int32) int32 {
	if i += f.oldest; int(i) > f.config.Window {
		i -= int32(f.config.Window) + 1
	}
	return i
}
