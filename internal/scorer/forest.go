package scorer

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
	forestDays   = 60.0
	forestWindow = 256
	// It speaks once it has learnt this many points.
	forestWarmUp = 64.0
	// Its fence is no nearer than this many of the series' mean steps, or of its deviations.
	stepsToClearance      = 4.0
	deviationsToClearance = 0.4
	// It speaks within this many deviations of the centre. Further out lie the
	// tails, which its few points cannot map.
	bulkDeviations = 3.0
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
	// due is the series' age at which the next point is learnt.
	due, learnt float64
}

// forestConfig is far smaller than the paper's, to fit a series' memory.
func forestConfig(s *Settings) (onlineiforest.Config, error) {
	config := onlineiforest.Config{Dimensions: 2, Trees: 8, Window: forestWindow, LeafSamples: 4, Seed: s.Seed, Exact: true}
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
func (f *forestView) judge(s *Settings, n *normal, m *moment, objected bool) (fences float64) {
	point := [...]float64{m.x + m.excused, n.means.shortSwing}
	if objected || f.learnt < forestWarmUp {
		f.recent = [2]float64{}
	} else {
		fences = f.measure(s, n, m, point[:])
	}
	// Learning the very place that it objects to would end its own alert.
	if due := n.clock.age >= f.due || f.learnt < forestWarmUp; due && fences < 1 && abs(m.x) < hugest/2 {
		f.forest.Learn(point[:])
		f.learnt++
		f.due = n.clock.age + min(2*n.clock.age, forestDays*day)/forestWindow
	}
	return fences
}

func (f *forestView) measure(s *Settings, n *normal, m *moment, point []float64) float64 {
	value := &n.fences[valueView]
	least := max(m.caution*stepsToClearance*n.fences[swingView].centre, deviationsToClearance*value.deviation/s.Sensitivity, m.floor, m.levelFloor/2)
	// A gap has a side above and one below. Most series have no room for one, and skip the forest.
	room, clearance := min(value.peak-point[0], point[0]-value.trough), 0.0
	if room > least/2 && abs(point[0]-value.centre) <= bulkDeviations*value.deviation {
		clearance = min(f.forest.Clearance(point), room)
	}
	stayed := min(clearance, f.recent[0], f.recent[1])
	f.recent = [...]float64{clearance, f.recent[0]}

	reach := max(m.caution*f.fence.reach(), least)
	fences := max(stayed-f.fence.centre, 0) / reach
	switch {
	case f.fence.samples < viewWarmUp:
		fences = 0
	case fences >= 1:
		f.fence.note(min(stayed, troubleLesson*reach))
		return fences
	}
	f.fence.learn(stayed, fadingAt(n.clock.interval), 1)
	return fences
}

// relearn has the forest take in a new normal quickly.
func (f *forestView) relearn() {
	if f != nil {
		f.learnt = min(f.learnt, forestWarmUp-viewWarmUp)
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
	c.Float64(&f.recent[0], &f.recent[1], &f.due, &f.learnt)
	f.forest.Code(c)
}
