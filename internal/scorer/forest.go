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

	// Its threshold is no nearer than this many of the series' mean steps, or of its deviations.
	stepsToClearance      = 4.0
	deviationsToClearance = 0.4
	// Nor than this many times the typical daily peak of its clearances.
	clearanceMargin = 2.0
	// It speaks within this many deviations of the middle. Further out lie the
	// tails, which its few points cannot map.
	bulkDeviations = 3.0
)

// forest finds what no residual can: a sample inside the usual range, but in a
// part of it where the series does not stay, or moving as it does not move there.
// It measures the distance from a point (value, recent step) to the boxes of an
// Online Isolation Forest's leaves.
type forest struct {
	trees *onlineiforest.Forest
	// step is the mean of the last few steps.
	step float64
	// recent holds the last two clearances: to pass through a gap is not to stay in it.
	recent [2]float64
	// due is the series' age at which the next point is learnt.
	due, learnt float64
	// out counts the samples for which it has objected.
	out   float64
	daily peaks
	// It looks for gaps wider than least inside usual, and objects from limit.
	usual        interval
	least, limit float64
	// alert is set if the next sample is worth asking about.
	alert bool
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

func newForest(s *Settings) *forest { return &forest{trees: must(onlineiforest.New(s.forest))} }

// tendForest gives the series a forest once its range has room for a gap, which
// plain noise never has, and tells it where it may look.
func (m *model) tendForest(s *Settings) {
	level := &m.thresholds.of[fromLevel]
	least := larger(larger(stepsToClearance*m.noise.usual, deviationsToClearance*level.deviation)/s.Sensitivity, float64(m.plan.singleFloor))
	if m.forest == nil {
		if level.typical() < 1.5*least {
			return
		}
		m.forest = newForest(s)
	}
	f, middle := m.forest, m.forecaster.weekLevel.mean
	f.limit = larger(least, clearanceMargin*f.daily.typical.float()/s.Sensitivity)
	f.least, f.alert = least, true
	bulk := bulkDeviations*level.deviation + least/2
	f.usual = interval{middle, middle}.widened(smaller(level.sides[below].furthest(), bulk), smaller(level.sides[above].furthest(), bulk))
}

// askForest returns a sample's clearance in thresholds, and teaches it to the forest.
func (m *model) askForest(s *Settings, t *tick, res *residuals) (thresholds float64) {
	f := m.forest
	if f.step += (res.step - f.step) / 4; f.out > 0 {
		// The steps of a spike may raise a blip, but not hold it.
		f.step = smaller(f.step, f.least/2+res.step)
	}
	point := [...]float64{res.x, f.step}
	// The trees are asked once a stretch, after a large step, and while they find a gap. A gap has a side above and one below.
	room, clearance := smaller(f.usual.high-res.x, res.x-f.usual.low), 0.0
	if o := &m.plan.outlook; o.seasonal && t.age < week || o.slope != 0 {
		// Where a trend has led the series is no gap, nor is a part of its pattern that a young forest has yet to see.
		room = smaller(room, abs(res.x-o.longTerm))
	}
	if m.forecaster.previous.climbed && m.plan.outlook.slope != 0 {
		// Its map is of where the series was.
		room = 0
	}
	if (f.alert || res.step > f.least/2) && room > f.least/2 && f.learnt >= forestWarmUp && !m.hold.open() && m.plan.outlook.job == 0 {
		clearance = smaller(f.trees.Clearance(point[:]), room)
	}
	stayed := smaller(clearance, smaller(f.recent[0], f.recent[1]))
	f.recent, f.alert = [...]float64{clearance, f.recent[0]}, clearance > f.least/2
	f.daily.note(float32(stayed))

	// Learning the very place that it objects to ends its alert, so that waits for adapt_after.
	if f.out++; stayed < f.limit {
		f.out = 0
	}
	if t.age >= f.due && f.out == 0 || f.out >= lastingSamples && f.out*t.interval >= s.AdaptAfter.Seconds() {
		f.trees.Learn(point[:])
		f.learnt++
		f.due = t.age + smaller(2*t.age, forestDays*day)/forestWindow
		if f.learnt < forestWarmUp {
			f.due = t.age + smaller(t.age/4, day)/forestWarmUp
		}
	}
	return stayed / f.limit
}

// relearn has the forest take in a new level at once, and a whole day of a moved pattern before it speaks again.
func (f *forest) relearn(patterned bool) {
	if f == nil {
		return
	}
	if f.due = 0; patterned {
		f.learnt = 0
	}
}

func (f *forest) clone() *forest {
	if f == nil {
		return nil
	}
	clone := *f
	clone.trees = f.trees.Clone()
	return &clone
}

func (f *forest) code(c *codec.Codec, b *blocks) {
	c.Float64(&f.step, &f.recent[0], &f.recent[1], &f.due, &f.learnt, &f.out, &f.usual.low, &f.usual.high, &f.least, &f.limit)
	c.Bool(&f.alert)
	f.daily.code(c, b)
	f.trees.Code(c)
}
