package model

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/onlineiforest"
)

const (
	// The forest's window is spread over the series' life, up to this many days.
	forestDays = 4.0
	// It speaks once it has learnt this many points.
	forestWarmUp = 64.0
	// Its fence is no nearer than this many of the series' mean steps.
	stepsToClearance = 4.0
)

// forestView finds what the fences cannot: a sample inside the usual range, but
// in a part of it where the series does not stay, or moving as it does not move
// there. It measures the distance from a point (value, recent step) to the boxes
// of an Online Isolation Forest's leaves.
type forestView struct {
	forest *onlineiforest.Forest
	fence  fence
	// recent holds the last two clearances: to pass through a gap is not to stay in it.
	recent [2]float64
	// age is in seconds since the start or the last drift, and due is the age
	// at which the next point is learnt.
	age, due float64
	learnt   float64
}

// forestConfig is far smaller than the paper's, to fit a series' memory.
func forestConfig(s *Settings) (onlineiforest.Config, error) {
	config := onlineiforest.Config{Dimensions: 2, Trees: 8, Window: 256, LeafSamples: 4, Seed: s.Seed, Exact: true}
	fields := map[string]*int{"trees": &config.Trees, "window": &config.Window, "leaf_samples": &config.LeafSamples}
	for _, name := range slices.Sorted(maps.Keys(s.ForestParams)) {
		field, known := fields[name]
		if !known {
			return config, fmt.Errorf("unknown parameter %q; choose from leaf_samples, trees, window", name)
		}
		var err error
		if *field, err = strconv.Atoi(s.ForestParams[name]); err != nil {
			return config, fmt.Errorf("%s is %q; it must be a whole number", name, s.ForestParams[name])
		}
	}
	_, err := onlineiforest.New(config)
	return config, err
}

// newForestView returns nil for light.
func newForestView(s *Settings) *forestView {
	if !s.Forest {
		return nil
	}
	return &forestView{forest: must(onlineiforest.New(s.forest))}
}

// judge returns a sample's clearance in fences, and learns from it. A sample
// that the other fences already object to is theirs to judge.
func (f *forestView) judge(n *normal, m *moment, objected bool) (fences float64) {
	point := [...]float64{m.x, n.means.shortSwing}
	clearance := 0.0
	if !objected && f.learnt >= forestWarmUp {
		clearance = f.forest.Clearance(point[:])
	}
	stayed := min(clearance, f.recent[0], f.recent[1])
	f.recent = [...]float64{clearance, f.recent[0]}

	if !objected && f.learnt >= forestWarmUp {
		r := f.fence.reach(m.caution, max(m.floor, m.caution*stepsToClearance*n.fences[swingView].centre))
		offset := stayed - f.fence.centre
		if f.fence.samples >= viewWarmUp && n.settling == 0 {
			fences = max(offset, 0) / r.above
			offset = r.clip(offset, briefLesson)
		}
		if fences >= 1 {
			f.fence.note(f.fence.centre + offset)
		} else {
			f.fence.learn(f.fence.centre+offset, fadingAt(n.clock.interval), 1)
		}
	}

	// Learning the very place that it objects to would end its own alert.
	if f.age += m.elapsed; f.age >= f.due && fences < 1 && abs(m.x) < hugest/2 {
		f.forest.Learn(point[:])
		f.learnt++
		const window = 256
		f.due = f.age + min(2*f.age, forestDays*day)/window
	}
	return fences
}

// relearn has the forest take in a new normal quickly.
func (f *forestView) relearn() {
	if f != nil {
		f.age, f.due, f.learnt = 0, 0, 0
	}
}

func (f *forestView) clone() *forestView {
	if f == nil {
		return nil
	}
	clone := *f
	clone.forest = f.forest.Clone()
	return &clone
}

func (f *forestView) code(c *codec.Codec) {
	f.fence.code(c)
	c.Float64(&f.recent[0], &f.recent[1], &f.age, &f.due, &f.learnt)
	f.forest.Code(c)
}
