package scorer

import (
	"time"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// Gaussian noise takes steps of this mean size.
const stepsPerNoise = 1.128

const (
	// Noise has changed when it is this many times larger or smaller.
	spreadFactor = 3.0
	// That must hold for half the series' age, but for no more than so many hours, or a day if it has a daily pattern.
	spreadHours = 12.0
)

// spreadTest finds a lasting change in the size of a series' steps.
type spreadTest struct {
	// usual is the mean step over samples, and since that since the CUSUM rose.
	usual, samples, since float64
	side                  side
	cusum                 cusum
}

// restart forgets the usual step, which a change of level may have changed.
func (s *spreadTest) restart() { *s = spreadTest{} }

// add takes a step, freed of the hour's width. No change smaller than least is reported.
func (s *spreadTest) add(t *tick, step, least float64, seasonal bool, adaptAfter time.Duration) Drift {
	// The CUSUM's line stands halfway, by ratio, to the least change.
	const warmUp, halfway = 200, 1.8
	if s.cusum.sum == 0 {
		s.side = sideOf(step - s.usual)
	}
	evidence := smaller(step/larger(halfway*s.usual, tiniest)-1, 2)
	if s.side == below {
		evidence = 1 - halfway*step/larger(s.usual, tiniest)
	}
	if s.samples >= warmUp && s.usual > 0 && s.cusum.add(t, evidence) {
		s.since += (step - s.since) * t.count / s.cusum.samples
	}
	if s.cusum.sum < 0.5 {
		s.samples += t.count
		s.usual += larger(t.count/s.samples, t.gain(usualMemory)) * (step - s.usual)
		return Drift{}
	}
	wait := smaller((t.age-s.cusum.seconds)/2, spreadHours*hour)
	if seasonal {
		wait = day
	}
	if s.cusum.samples < warmUp || !s.cusum.lasted(larger(adaptAfter.Seconds(), wait)) {
		return Drift{}
	}
	drift := Drift{Change: Spread, Began: s.cusum.began, Shift: (s.since - s.usual) / stepsPerNoise}
	if larger(s.since, s.usual) < spreadFactor*smaller(s.since, s.usual) || abs(drift.Shift) < least {
		s.cusum = cusum{}
		s.usual += (s.since - s.usual) / 4
		return Drift{}
	}
	*s = spreadTest{usual: s.since, samples: warmUp}
	return drift
}

func (s *spreadTest) code(c *codec.Codec) {
	c.Float64(&s.usual, &s.samples, &s.since)
	codec.Int(c, &s.side)
	s.cusum.code(c)
}
