package engine

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/driftwood-metrics/driftwood/detectors"
	"github.com/driftwood-metrics/driftwood/internal/engine/model"
)

// Plugin is a process that holds detectors. It must be safe for concurrent use.
type Plugin interface {
	// Open makes a detector, from saved state if there is any. Open and Free are
	// called under a series' lock, and must not wait for the process.
	Open(opts detectors.Options, state []byte) (id uint64)
	// Score is called once for a batch, under no lock. An id may repeat. A score is
	// in [0, 1], or NotReady, or left NaN for a point that failed. The plugin logs
	// its own failures, so the engine only counts them.
	Score(ids []uint64, points [][]float64, scores []float64)
	// Checkpoint comes before a run of calls to Save, to fetch states in bulk.
	Checkpoint()
	// Save returns a detector's state, or nil if there is none to be had.
	Save(id uint64) []byte
	Free(id uint64)
}

// NotReady is the score of a detector that has no model yet. The series' fences
// score alone meanwhile.
const NotReady = -1

// detectorKind is a rule's detector, when that is not auto or light.
type detectorKind struct {
	name   string
	seed   uint64
	params map[string]string
	// plugin is nil for a detector in this process.
	plugin Plugin

	measure sync.Once
	bytes   int64
}

// detector scores the points that a model has conditioned.
type detector struct {
	name       string
	width      int
	calibrator model.Calibrator

	local    detectors.Detector
	rebuilds int

	plugin Plugin
	id     uint64
	freed  atomic.Bool
}

func (k *detectorKind) open(width int, state []byte) (*detector, error) {
	opts := detectors.Options{Dimensions: width, Seed: k.seed, Params: k.params}
	d := &detector{name: k.name, width: width, plugin: k.plugin}
	if k.plugin != nil {
		d.id = k.plugin.Open(opts, state)
		return d, nil
	}
	var err error
	if d.local, err = detectors.New(k.name, opts); err != nil {
		return nil, err
	}
	if len(state) > 0 {
		if err := d.local.UnmarshalBinary(state); err != nil {
			return nil, err
		}
	}
	d.newRebuilds()
	return d, nil
}

// grownBytes estimates a detector's size by growing one. Counting real ones would
// come too late: a fleet is admitted while all its detectors are still empty.
func (k *detectorKind) grownBytes() int64 {
	const (
		leastPoints, mostPoints = 1100, 10_000
		// Saved state is packed, and leaves out spare capacity and scratch space.
		liveOverSaved = 2
	)
	k.measure.Do(func() {
		if k.plugin != nil {
			return
		}
		d, err := k.open(model.PointDimensions, nil)
		if err != nil {
			return
		}
		window, _ := strconv.Atoi(k.params["window"])
		random, point := rand.New(rand.NewPCG(1, 1)), make([]float64, model.PointDimensions)
		for range min(max(leastPoints, window+1), mostPoints) {
			for i := range point {
				point[i] = random.NormFloat64()
			}
			// A detector that fails here fails on real points too, and is reported then.
			_, _ = d.local.Score(point)
		}
		state, _ := d.local.MarshalBinary()
		k.bytes = liveOverSaved * int64(len(state))
	})
	return k.bytes
}

func (d *detector) newRebuilds() int {
	counter, ok := d.local.(detectors.Rebuilder)
	if !ok {
		return 0
	}
	before := d.rebuilds
	d.rebuilds = counter.Rebuilds()
	return d.rebuilds - before
}

func (d *detector) free() {
	if d != nil && d.plugin != nil && !d.freed.Swap(true) {
		d.plugin.Free(d.id)
	}
}

// detectorCopy is a detector's state, taken under its entry's lock.
type detectorCopy struct {
	// width is 0 if there was no detector.
	width      int
	calibrator model.Calibrator
	state      []byte
	// remote is set until fetch has asked a plugin for the state.
	remote *detector
}

func (d *detector) copy() (detectorCopy, error) {
	if d == nil {
		return detectorCopy{}, nil
	}
	c := detectorCopy{width: d.width, calibrator: d.calibrator}
	if d.plugin != nil {
		c.remote = d
		return c, nil
	}
	var err error
	c.state, err = d.local.MarshalBinary()
	return c, err
}

// fetch completes the copy. It may wait for a plugin, so no lock may be held.
func (c *detectorCopy) fetch() {
	if c.remote != nil {
		c.state, c.remote = c.remote.plugin.Save(c.remote.id), nil
	}
}

// reopen makes a detector that goes on from a copy. One with no state starts afresh.
func (k *detectorKind) reopen(c *detectorCopy) (*detector, error) {
	d, err := k.open(c.width, c.state)
	if err == nil && len(c.state) > 0 {
		d.calibrator = c.calibrator
	}
	return d, err
}

// detect has a locked entry's detector judge b.point, and publishes the result.
func (b *batch) detect(s *entry, r *Result, members []contribution) {
	d := s.detector
	if d.plugin != nil {
		b.postpone(s, r, members)
		return
	}
	if r.Scored {
		raw, err := d.local.Score(b.point)
		if warmer, ok := d.local.(detectors.Warmer); ok && !warmer.Ready() {
			raw = NotReady
		}
		if rebuilds := d.newRebuilds(); rebuilds > 0 {
			b.metrics.rebuilds.WithLabelValues(d.name).Add(float64(rebuilds))
		}
		if err != nil {
			b.detectorFailed(d.name, err)
			raw = math.NaN()
		}
		b.calibrate(s, d, r, raw)
	}
	b.publish(s, r, members)
}

func (b *batch) calibrate(s *entry, d *detector, r *Result, raw float64) {
	if raw >= 0 && raw <= 1 {
		d.calibrator.Apply(s.settings, &r.Reading, raw)
	} else if raw != NotReady {
		r.Scored = false
		b.tally.dropped[detectorError]++
	}
}

// postponed is a result that waits for the batch's call to a plugin. Those that
// need no score wait too, to stay in order.
type postponed struct {
	entry    *entry
	detector *detector
	result   Result
	members  []contribution
	point    []float64

	asked bool
	raw   float64
}

// pluginCall holds the arguments of one call, and where each point came from.
type pluginCall struct {
	ids    []uint64
	points [][]float64
	scores []float64
	from   []int
}

func (b *batch) postpone(s *entry, r *Result, members []contribution) {
	points, contributions := len(b.points), len(b.contributions)
	b.points, b.contributions = append(b.points, b.point...), append(b.contributions, members...)
	b.postponed = append(b.postponed, postponed{
		entry: s, detector: s.detector, result: *r, raw: math.NaN(), asked: !r.Scored,
		members: b.contributions[contributions:], point: slices.Clip(b.points[points:]),
	})
}

func (b *batch) callPlugins() {
	for i := range b.postponed {
		if p := &b.postponed[i]; !p.asked {
			b.callPlugin(p.detector, b.postponed[i:])
		}
	}
	for i := range b.postponed {
		p := &b.postponed[i]
		b.with(p.entry, func() {
			if p.result.Scored {
				b.calibrate(p.entry, p.detector, &p.result, p.raw)
			}
			b.publish(p.entry, &p.result, p.members)
		})
	}
}

// callPlugin asks the plugin of one detector about all that waits for it.
func (b *batch) callPlugin(first *detector, waiting []postponed) {
	c := &b.call
	for i := range waiting {
		p := &waiting[i]
		if p.asked || p.detector.name != first.name {
			continue
		}
		if p.asked = true; !p.detector.freed.Load() {
			c.ids, c.points = append(c.ids, p.detector.id), append(c.points, p.point)
			c.scores, c.from = append(c.scores, math.NaN()), append(c.from, i)
		}
	}
	if len(c.ids) == 0 {
		return
	}
	first.plugin.Score(c.ids, c.points, c.scores)
	for i, from := range c.from {
		waiting[from].raw = c.scores[i]
	}
	*c = pluginCall{c.ids[:0], emptied(c.points), c.scores[:0], c.from[:0]}
}
