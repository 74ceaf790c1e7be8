package engine

import (
	"math"
	"slices"

	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

// A score is a whole number of steps, rounded down so that none crosses the
// line. A TSDB stores a short binary fraction in a third of the bytes.
const scoreSteps = 1024

// observe shows a value to a locked series.
func (b *batch) observe(s *entry, in *input) {
	// A series that sends only NaN goes quiet, or its last score would stand for good.
	if !isFinite(in.value) && !in.stale() {
		b.drop(in, notFinite)
		return
	}
	if !b.accept(s, in) {
		return
	}
	s.raw = in.value
	r := Result{Sample: in.index, Time: in.time}
	if in.stale() {
		r.Stale, r.Value = true, math.NaN()
	} else {
		if in.hint != scorer.KindUnknown {
			s.hint = in.hint
		}
		if s.live != nil {
			b.remember(s, in)
		}
		r.Reading = s.model.Observe(s.settings, in.time, in.value, s.hint)
	}
	if s.detector == nil {
		b.publish(s, &r, nil)
		return
	}
	b.point = append(b.point[:0], r.Point[:]...)
	b.detect(s, &r, nil)
}

// publish records the final verdict on a locked series or group, and passes it on.
func (b *batch) publish(s *entry, r *Result, members []contribution) {
	if s.memberOf == nil {
		r.Score = math.Floor(r.Score*scoreSteps) / scoreSteps
	}
	b.record(s, r)
	if s.memberOf != nil {
		b.reports = append(b.reports, report{s.memberOf, &s.naming, s.rule, r.Time, r.Stale, r.Reading})
		return
	}
	if !r.Scored && (!r.Stale || !s.published) {
		return
	}
	if s.published = r.Scored; r.Scored {
		b.tally.scores++
	}
	s.describe(r)
	// The slice's spare elements keep the memory that earlier calls used for members.
	b.results = slices.Grow(b.results, 1)[:len(b.results)+1]
	last := &b.results[len(b.results)-1]
	r.members = append(last.members[:0], members...)
	*last = *r
}

func (b *batch) record(s *entry, r *Result) {
	switch {
	case r.Stale:
		b.setState(s, Stale)
		return
	case r.Scored && r.Score >= 1:
		if s.state != Anomalous {
			b.lendChart(s, alerted, b.now)
		}
		b.setState(s, Anomalous)
	case r.Scored:
		b.setState(s, Normal)
	case s.state == Stale, isFinite(r.Value):
		b.setState(s, Warming)
	}
	if r.Drift.Change != scorer.NoChange {
		s.drift = &heldDrift{r.Drift, r.Time, s.outputLabels("", r.Drift.Change.String())}
		// A member's drift is declared by its group.
		if s.memberOf == nil {
			b.drifts.add(s.driftEvent())
			b.tally.drifts++
		}
	}
	switch {
	case r.Scored && s.group != nil:
		s.latest = unscoredPoint(r.Time, math.NaN())
		s.latest.Score, s.latest.Reason = r.Score, r.Reason
	case r.Scored:
		s.latest = Point{Time: r.Time, Value: r.Value, Expected: r.Expected, Lower: r.Lower, Upper: r.Upper, Score: r.Score, Reason: r.Reason}
	case isFinite(r.Value):
		s.latest = unscoredPoint(r.Time, r.Value)
	default:
		return
	}
	s.trail.Add(&s.latest)
}
