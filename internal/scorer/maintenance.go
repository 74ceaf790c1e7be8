package scorer

import "math"

// A pause of no more than this many intervals has missed no sample.
const unbrokenIntervals = 1.5

// Resting reports whether the reading is of a maintenance window. Nothing is to learn from it.
func (r *Reading) Resting() bool { return r.Reason == InMaintenance }

// Rested returns the reading of a value in a maintenance window: a score of 0, and no band.
func Rested(value float64) Reading {
	return Reading{Value: value, Scored: true, Reason: InMaintenance, Expected: nan, Lower: nan, Upper: nan}
}

// Rest takes the place of Observe in a maintenance window. It learns nothing, but follows
// a counter, so that neither its rise nor its resets in the window count afterwards.
func (m *Series) Rest(s *Settings, millis int64, value float64, hint Kind) Reading {
	if !finite(value) {
		return Reading{Value: nan}
	}
	c := &m.counter
	if value = clip(value, hugest); m.Samples() == 0 {
		c.is = s.Kind == KindCounter || s.Kind == KindUnknown && hint == KindCounter
	}
	scored := value
	if c.is {
		scored = c.rate(millis, value)
		m.warmUp.carryTo(millis, value)
		c.remember(millis, value)
	}
	if m.model == nil && !m.constant.warm(c.is) && !m.warmUp.complete(c.is) {
		return Reading{Value: scored}
	}
	return Rested(scored)
}

// carryTo moves a counter's first readings so that they lead to this one, as if the time
// between had not been.
func (w warmUp) carryTo(millis int64, value float64) {
	if len(w) == 0 {
		return
	}
	last := w[len(w)-1]
	for i := range w {
		w[i].millis += millis - last.millis
		w[i].value += value - last.value
	}
}

// Resume comes before the first sample after a maintenance window, whether or not any
// came in it. It returns a drift that the last samples before the window completed.
func (m *Series) Resume(s *Settings, millis int64) (drift Drift) {
	if m.dormant() {
		// A window is no sign that the samples come at random.
		m.constant.millis = max(m.constant.millis, millis-int64(1000*m.constant.interval()))
	}
	if m.model == nil {
		return drift
	}
	// Readings that were kept for a change of kind would span the window.
	m.warmUp = nil
	return m.model.resume(s, millis)
}

// resume closes what was under way when the window began. The next sample meets it as any gap.
func (m *model) resume(s *Settings, millis int64) (drift Drift) {
	if secondsBetween(m.clock.millis, millis) <= unbrokenIntervals*m.clock.interval {
		return drift
	}
	if m.stretch.samples > 0 {
		drift = m.review(s)
	}
	// A move too small to alert may be the same work, begun early.
	if m.hold.open() || m.levelTest.cusum.seconds < 2*s.AdaptAfter.Seconds() {
		m.levelTest.reset()
	}
	if m.hold.open() {
		// How it would have ended is not known, so it teaches nothing. Trouble that outlasts the window must show itself afresh.
		m.thresholds.dropPending()
		m.hold, m.means = hold{}, [meanCount]runningMean{}
		m.forecaster.short[fromLast] = m.forecaster.short[fromMinutes]
		m.last = m.forecaster.short[fromMinutes].flat
		m.spreadTest.cusum = cusum{}
	}
	if m.forest != nil {
		clear(m.forest.recent[:])
	}
	m.events.notice = notice{}
	if s.Season != SeasonNone {
		later := m.clock
		later.millis = millis
		m.forecaster.season.daily.leave(m.clock.interval)
		m.forecaster.envelope.pass(later.local(s.Location))
	}
	m.plan.expire()
	return drift
}

func (ts *thresholds) dropPending() {
	for r := range ts.of {
		for s := range ts.of[r].sides {
			ts.of[r].sides[s].pending = 0
		}
	}
}

// leave ends the visit, which would otherwise also teach the first slots of the gap.
func (p *dailyProfile) leave(interval float64) {
	p.closeVisit(int64(math.Round(interval/slotSeconds)), interval)
	p.visit = visit{slot: p.visit.slot}
}

// pass moves on to a time. The half hours in which the window began and ended were seen
// only in part, so a job that was not seen in them is taken to have run as usual.
func (e *envelope) pass(local float64) {
	assumeUsual := func() {
		for s, usual := range e.usual[1] {
			e.current[s] = max(e.current[s], usual.float32())
		}
	}
	assumeUsual()
	e.advance(local, 1)
	assumeUsual()
}
