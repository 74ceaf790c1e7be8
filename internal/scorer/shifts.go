package scorer

import (
	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// Samples are summed up in stretches of this many.
	stretchSamples = 64
	// A change test takes the mean of this many samples at a time.
	blockSamples = 8
	// This many stretches are learnt before any is suspected.
	stretchesToLearn = 8.0
	// A change must hold for this many stretches. After stretchesToGiveUp with
	// no word from the change test, it is taken as wandering.
	stretchesToHold   = 4.0
	stretchesToGiveUp = 16.0
	// A spread has changed when it is this many times larger or smaller.
	spreadFactor = 2.0
	// Gaussian noise takes steps of this mean size.
	stepsPerNoise = 1.128
)

// shiftWatch finds the lasting changes that stay under the alert line. A change
// test, ADWIN or KSWIN, must call the change significant. Since on real metrics
// nearly everything is, it must also be larger than the noise and than the
// series' usual wandering, and must have come as a step and held.
type shiftWatch struct {
	// offSeason is whether the samples are distances from the season.
	offSeason bool
	// level and swing are fences on the stretches' means and mean steps.
	level, swing fence
	// jaded is the least change of level still worth a drift. It grows with each
	// drift and fades, so that a series that keeps stepping is let be.
	jaded float64
	// earlier holds the means of the last two stretches learnt, newest first.
	earlier [2]float64

	current stretch
	last    float64
	block   float64
	// rise and fall date a change of level.
	rise, fall onset
	suspect    suspicion
	test       changeTest
}

// stretch is the sums over up to stretchSamples samples.
type stretch struct {
	samples      int
	began        int64
	level, swing float64
}

// suspicion is a run of stretches that differ from the usual in one way.
type suspicion struct {
	change       Change
	stretches    float64
	began        int64
	level, swing float64
	significant  bool
}

// onset is Page's cumulative sum, which was last at 0 when a change began.
type onset struct {
	sum   float64
	began int64
}

func (o *onset) add(evidence float64, millis int64) {
	if o.sum == 0 {
		o.began = millis
	}
	o.sum = max(o.sum+evidence, 0)
}

// watchShifts gives a calm sample to the watch, and adopts what it finds.
func (n *normal) watchShifts(s *Settings, m *moment) Drift {
	w := &n.shifts
	if patterned := n.patterned(m); patterned != w.offSeason {
		w.restart(0)
		w.offSeason = patterned
	}
	if !w.add(m.tame-n.usual(m, 0), n.clock.millis) {
		return Drift{}
	}
	drift, found := w.closeStretch(s, &n.clock, m.floor)
	if drift.Change != NoChange {
		level := found.level
		if w.offSeason {
			level += n.fences[valueView].centre
		}
		n.former.forget()
		n.incident = incident{}
		n.adopt(m, drift, level, found.swing)
	}
	return drift
}

func (w *shiftWatch) init(s *Settings) { w.test.init(s) }

func (w *shiftWatch) detach() { w.test.detach() }

// add reports whether y completes a stretch.
func (w *shiftWatch) add(y float64, millis int64) bool {
	if w.current.samples == 0 {
		w.current.began = millis
	}
	if w.level.samples > 0 || w.current.samples > 0 {
		w.current.swing += abs(y-w.last) / stretchSamples
	}
	w.current.level += y / stretchSamples
	w.current.samples++
	w.last = y
	if w.level.samples == 0 {
		return w.current.samples == stretchSamples
	}

	offset := (y - w.level.centre) / max(w.swing.centre, tiniest)
	w.rise.add(clamp(offset, -4, 4)-0.5, millis)
	w.fall.add(clamp(-offset, -4, 4)-0.5, millis)
	// The distance from the usual level changes with the level and with the spread.
	w.block += min(abs(offset)/3, 1) / blockSamples
	if w.current.samples%blockSamples == 0 {
		if w.test.add(w.block) {
			w.suspect.significant = true
		}
		w.block = 0
	}
	return w.current.samples == stretchSamples
}

// closeStretch weighs a complete stretch. With a drift it returns the run that showed it.
func (w *shiftWatch) closeStretch(s *Settings, c *clock, floor float64) (Drift, suspicion) {
	done, fade := w.current, fadingAt(c.interval*stretchSamples)
	w.current = stretch{}
	w.jaded -= w.jaded * min(c.interval*stretchSamples/week, 1/stretchesToGiveUp)
	change := w.differs(done, floor)
	if w.suspect.stretches > 0 && (change != w.suspect.change || !w.agrees(done)) {
		w.dismiss(fade)
	}
	if change == NoChange {
		w.learn(done.level, done.swing, fade)
		w.suspect = suspicion{}
		return Drift{}, suspicion{}
	}

	run := &w.suspect
	if run.stretches++; run.stretches == 1 {
		run.change, run.began = change, w.dateOf(change, done)
	}
	// The first stretch may hold samples from before the change, so the second replaces it.
	weight := 1 / max(run.stretches-1, 1)
	run.level += weight * (done.level - run.level)
	run.swing += weight * (done.swing - run.swing)
	if run.stretches < stretchesToHold || secondsBetween(run.began, c.millis) < s.AdaptAfter.Seconds() {
		return Drift{}, suspicion{}
	}
	if run.significant && w.abrupt() {
		return w.confirm()
	}
	if run.stretches >= stretchesToGiveUp {
		w.dismiss(fade)
	}
	return Drift{}, suspicion{}
}

func (w *shiftWatch) differs(s stretch, floor float64) Change {
	if w.level.samples < stretchesToLearn {
		return NoChange
	}
	usual := w.swing.centre
	if abs(s.level-w.level.centre) >= max(w.level.reach(), floor, w.jaded, usual, s.swing) {
		return Level
	}
	if abs(s.swing-usual) >= max(w.swing.reach(), floor) && max(s.swing, usual) > spreadFactor*min(s.swing, usual) {
		return Spread
	}
	return NoChange
}

// agrees reports whether a stretch is like the suspected ones before it.
func (w *shiftWatch) agrees(s stretch) bool {
	run := &w.suspect
	return run.stretches < 2 || run.change == Spread ||
		abs(s.level-run.level) < max(abs(run.level-w.level.centre)/3, run.swing/2)
}

// abrupt tells a step from a slope, on which the level had already begun to move.
func (w *shiftWatch) abrupt() bool {
	return w.suspect.change == Spread || abs(w.earlier[1]-w.level.centre) < abs(w.suspect.level-w.level.centre)/3
}

func (w *shiftWatch) dateOf(change Change, first stretch) int64 {
	side := &w.fall
	if first.level > w.level.centre {
		side = &w.rise
	}
	if change == Level && side.sum > 0 {
		return side.began
	}
	return first.began
}

func (w *shiftWatch) learn(level, swing float64, fade float64) {
	w.level.learn(level, fade, 1)
	w.swing.learn(swing, fade, 1)
	w.earlier = [2]float64{level, w.earlier[0]}
}

// dismiss learns a suspected change as wandering.
func (w *shiftWatch) dismiss(fade float64) {
	for range int(min(w.suspect.stretches, stretchesToGiveUp)) {
		w.learn(w.suspect.level, w.suspect.swing, fade)
	}
	w.suspect = suspicion{}
}

func (w *shiftWatch) confirm() (Drift, suspicion) {
	run := w.suspect
	drift := Drift{Change: run.change, Began: run.began, Shift: run.level - w.level.centre}
	if run.change == Spread {
		drift.Shift = (run.swing - w.swing.centre) / stepsPerNoise
	}
	return drift, run
}

// restart begins afresh after a drift of some size.
func (w *shiftWatch) restart(shift float64) {
	w.test.reset()
	*w = shiftWatch{offSeason: w.offSeason, jaded: w.jaded + 0.4*abs(shift), test: w.test}
}

func (w *shiftWatch) code(c *codec.Codec) {
	c.Bool(&w.offSeason)
	w.level.code(c)
	w.swing.code(c)
	c.Float64s(w.earlier[:])
	c.Float64(&w.jaded, &w.current.level, &w.current.swing, &w.last, &w.block, &w.rise.sum, &w.fall.sum)
	codec.Int(c, &w.current.began, &w.rise.began, &w.fall.began, &w.suspect.began)
	codec.Int(c, &w.current.samples)
	codec.Int(c, &w.suspect.change)
	c.Require(w.current.samples >= 0 && w.current.samples < stretchSamples && w.suspect.change <= Spread, "drift watch")
	c.Float64(&w.suspect.stretches, &w.suspect.level, &w.suspect.swing)
	c.Bool(&w.suspect.significant)
	w.test.code(c)
}
