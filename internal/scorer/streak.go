package scorer

import (
	"time"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// A calm round undoes this many alerting ones.
const cooling = 4.0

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
