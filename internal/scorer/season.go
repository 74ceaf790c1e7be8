package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// The patterns are taken up when they miss by less than this share of what a flat line does, and dropped above the other.
	seasonOn  = 0.98
	seasonOff = 1.1
	// The two are compared over so many days.
	contestDays = 4.0
	// A ramp may come this many slots early or late.
	timingSlots = 2.0
	// An hour of the week holds a weekly job if it differs from its neighbour by this many times the wandering.
	edgeOverNotable = 3.0
	// Only the hour's mean is known, so the job may be this many times as high: ten minutes of it.
	burstOverEdge = 6.0
)

// season is a series' daily and weekly pattern, and whether they are worth using.
type season struct {
	daily  dailyProfile
	weekly weeklyProfile
	used   bool
	// These are the mean errors of the forecasts with the pattern and without.
	miss, flatMiss float64
}

// pattern is what the season says of one sample.
type pattern struct {
	// usual is NaN at a time of day that has not been seen.
	usual float64
	// doubt is how far from usual the sample may also be.
	doubt interval
	// daily is the daily profile's part of usual.
	daily float64
	// distinct is set in an hour of the week that is unlike that of other days.
	distinct bool
	// burst is how far a weekly job may take the series at some moment of this hour.
	burst float32
}

func (p *pattern) known() bool { return !math.IsNaN(p.usual) }

// advance moves to a time. Weekly differences smaller than notable are wandering.
func (s *season) advance(t *tick, local float64, setting Season, notable float64) pattern {
	if setting == SeasonNone {
		return pattern{usual: math.NaN()}
	}
	daily := s.daily.advance(t, local)
	p := pattern{usual: daily, daily: daily}
	slack := timingSlots*s.daily.slope() + 2*s.daily.quantum
	if p.doubt = (interval{-slack, slack}); setting == SeasonDaily {
		return p
	}
	h := s.weekly.advance(t, local, notable)
	p.usual, p.doubt, p.distinct = daily+h.usual, h.doubt.widened(slack, slack), h.distinct
	detail := s.daily.hourMean(wrap(s.daily.visit.slot, daySlots)) - daily
	if abs(detail) > abs(h.usual) {
		// The hour's difference from other days may all lie in another part of it.
		p.doubt = p.doubt.including(-h.usual)
	}
	if (h.distinct || h.doubt != (interval{})) && !math.IsNaN(detail) {
		// Such an hour need not have the other days' detail, as a job that rests at weekends has not.
		differs := h.doubt.including(h.usual)
		most := differs.high - differs.low
		detail = clamp(detail, (jobOverMean-1)*differs.low-most, (jobOverMean-1)*differs.high+most)
		p.doubt = p.doubt.widened(larger(-detail, 0), larger(detail, 0))
	}
	if h.edge > edgeOverNotable*notable && t.interval < hour/2 && h.edge > 2*s.daily.hourEdge() {
		p.burst = float32(burstOverEdge * h.edge)
	}
	return p
}

// compare takes the errors of both forecasts, and reports whether the choice between them has changed.
func (s *season) compare(t *tick, setting Season, miss, flatMiss float64) bool {
	gain := t.gain(memory{contestDays * day, 100})
	s.miss += gain * (miss - s.miss)
	s.flatMiss += gain * (flatMiss - s.flatMiss)
	was := s.used
	if was {
		s.used = s.miss <= seasonOff*s.flatMiss
	} else {
		s.used = s.miss < seasonOn*s.flatMiss
	}
	s.used = s.used || setting != SeasonAuto
	return s.used != was
}

func (s *season) code(c *codec.Codec) {
	s.daily.code(c)
	s.weekly.code(c)
	c.Bool(&s.used)
	c.Float64(&s.miss, &s.flatMiss)
}
