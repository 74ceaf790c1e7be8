package engine

import (
	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/internal/timeseries"
)

// describe fills in what a scored result takes from its entry.
func (s *entry) describe(r *Result) {
	r.Series, r.labels, r.withheld = s.ID, s.output, s.withheld
	if s.rule.Bands && !s.Combined() && !s.withheld {
		for i, value := range [...]float64{r.Expected, r.Lower, r.Upper} {
			if timeseries.Finite(value) {
				r.sides.band |= 1 << i
			}
		}
	}
	if s.drift != nil && r.Time-s.drift.declared <= s.rule.DriftHold {
		r.sides.drift = s.drift
	}
	if r.sides.carrier = s.carrier(); r.sides.carrier != nil {
		r.unwritten = s.census.unwritten.Load()
	}
}

// noteWritten completes a result that is given out, and has it end the outputs
// that the last one had and it lacks. One with no score ends them all.
func (e *Engine) noteWritten(s *entry, r *Result) {
	if r.Scored {
		stood := s.published && !s.withheld
		e.applyMinScore(s, r)
		s.describe(r)
		r.fell = stood && s.withheld
	} else {
		e.censuses.leave(s)
		r.Series, r.labels, r.withheld, r.Stale = s.ID, s.output, s.withheld, true
	}
	r.Combined = s.Role != timeseries.Plain
	r.ended, r.WasAnomalous = s.written.without(r.sides), s.wasAnomalous && (r.Stale || r.fell)
	s.published, s.written, s.wasAnomalous = r.Scored, r.sides, r.Scored && r.Score >= 1 && !s.withheld
}

// minScore is 0 in a replay, which has no TSDB to spare.
func (e *Engine) minScore(s *entry) float64 {
	if e.opts.Replay || !s.listed() {
		return 0
	}
	return s.rule.MinScore
}

// applyMinScore settles whether a score is written.
func (e *Engine) applyMinScore(s *entry, r *Result) {
	if e.minScore(s) == 0 {
		e.censuses.leave(s)
		s.withheld = false
		return
	}
	e.censuses.join(s)
	s.withhold(r.Score < s.rule.MinScore)
	s.offerToCarry(r.Time)
}

// What an entry's latest result had. The values are saved; format 1 has only the first.
const (
	wasPublished uint8 = 1 << iota
	wasWithheld
	wasCarrier
)

func (r *record) codeWritten(c *codec.Codec) {
	s := r.entry
	r.written = 0
	for bit, set := range [...]bool{s.published, s.withheld, s.carrier() != nil} {
		if set {
			r.written |= 1 << bit
		}
	}
	codec.Int(c, &r.written)
}

// recallWritten works out the rest of what a restored entry's latest result had.
func (e *Engine) recallWritten(s *entry, saved uint8) {
	if s.published, s.withheld = saved&wasPublished != 0, saved&wasWithheld != 0; !s.published {
		return
	}
	p := &s.track.Latest
	if e.minScore(s) > 0 && s.state != Stale {
		if e.censuses.join(s); saved&wasCarrier != 0 {
			s.offerToCarry(p.Time)
		}
	}
	r := Result{Time: p.Time}
	r.Expected, r.Lower, r.Upper = p.Expected, p.Lower, p.Upper
	s.describe(&r)
	s.written, s.wasAnomalous = r.sides, p.Score >= 1 && !s.withheld
}
