package scorer

import (
	"time"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// An incident must alert for this many samples, as well as for adapt_after, to be a drift.
	lastingSamples = 30.0
	// A calm sample undoes this many alerting ones.
	cooling = 4.0
)

// streak follows a run of alerting samples, through brief lulls.
type streak struct {
	heat    float64
	began   int64
	seconds float64
}

func (s *streak) open() bool { return s.heat > 0 }

func (s *streak) update(alerting bool, millis int64, elapsed float64) {
	switch {
	case alerting && !s.open():
		*s = streak{heat: 1, began: millis}
	case alerting:
		s.heat, s.seconds = min(s.heat+1, lastingSamples), s.seconds+elapsed
	case s.open():
		s.heat, s.seconds = max(s.heat-cooling, 0), s.seconds+elapsed
	}
}

// lasting reports whether the run has gone on long enough to be the new normal.
func (s *streak) lasting(adaptAfter time.Duration) bool {
	return s.heat >= lastingSamples && s.seconds >= adaptAfter.Seconds()
}

func (s *streak) code(c *codec.Codec) {
	c.Float64(&s.heat, &s.seconds)
	codec.Int(c, &s.began)
}

// incident is a streak, and what the series has been like during it.
type incident struct {
	streak
	// up is the side on which it began, and before the recent level then.
	up     bool
	before float64

	// These describe it once it is more than a blip, so that its onset is left out.
	line            trend
	level, shift    float64
	variance, swing float64
	last            float64
}

// established reports whether the incident is under way and more than a blip.
func (in *incident) established() bool { return in.open() && in.line.samples > 0 }

// describe adds a sample x, where usual was expected.
func (in *incident) describe(x, usual, elapsed, interval float64) {
	step := x - in.last
	if in.last = x; in.heat < blipSamples && in.line.samples == 0 {
		return
	}
	in.line.advance(elapsed)
	in.line.correct(x-in.line.level, interval)
	weight := 1 / min(in.line.samples, lastingSamples)
	in.level += weight * (x - in.level)
	in.shift += weight * (x - usual - in.shift)
	in.variance += weight * (step*step/2 - in.variance)
	in.swing += weight * (abs(step) - in.swing)
}

func (in *incident) code(c *codec.Codec) {
	if in.streak.code(c); !in.open() {
		return
	}
	c.Bool(&in.up)
	in.line.code(c)
	c.Float64(&in.before, &in.level, &in.shift, &in.variance, &in.swing, &in.last)
}
