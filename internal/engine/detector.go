package engine

import (
	"math"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/driftwood-metrics/driftwood/detectors"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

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
	calibrator scorer.Calibrator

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
		d, err := k.open(scorer.PointDimensions, nil)
		if err != nil {
			return
		}
		window, _ := strconv.Atoi(k.params["window"])
		random, point := rand.New(rand.NewPCG(1, 1)), make([]float64, scorer.PointDimensions)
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
	calibrator scorer.Calibrator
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

// fetch completes the copy. It may wait for a plugin, so no series may be locked.
func (c *detectorCopy) fetch() {
	if c.remote != nil {
		c.state, c.remote = c.remote.plugin.Save(c.remote.id), nil
	}
}

// reopen makes a detector that goes on from a copy. One that was trained elsewhere
// may have no state, and still has its calibration.
func (k *detectorKind) reopen(c *detectorCopy) (*detector, error) {
	d, err := k.open(c.width, c.state)
	if err == nil {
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
