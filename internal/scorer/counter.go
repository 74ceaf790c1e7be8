package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// A series that has risen this often and never fallen is a counter, whatever its name.
	risesOfCounter = 4
	// After this many rises in a row, no number of resets makes it a gauge.
	risesToProve = 20
	// A series that has fallen is a counter again only after this many.
	risesToForgive = 250
	// Each fall is held against a counter until it has risen this often.
	risesPerFall = 10
	// A series that is a counter only by a few rises does not reset after idling for this many samples; it falls.
	idleToFall = 10
	// If it is not yet proven, it is a gauge again after idling for this many.
	idleToGauge = 120
)

// counter tells counters from gauges, and turns a counter's readings into rates.
type counter struct {
	// last and lastMillis are the reading that the next rate starts from.
	last       float64
	lastMillis int64

	rises int16 // since the last fall, up to risesToForgive
	doubt int16 // recent falls, in units of rises
	idle  int16 // samples since the last move, up to idleToGauge

	is      bool
	started bool
	proven  bool
	fell    bool
	slipped bool // it has fallen in a way that no reset explains
	dipped  bool // it has done so again
	decimal bool // it has held a value that is not whole
}

// behaviour is what a series' model knows that bears on its kind.
type behaviour struct {
	// rise is how far it usually climbs between two readings.
	rise float64
	// alerting moves may be a fault, and say nothing of its kind.
	alerting bool
}

// classify weighs a new reading, and returns whether the series now looks like a counter.
func (c *counter) classify(value float64, forced, hint Kind, b behaviour) bool {
	c.decimal = c.decimal || value != math.Trunc(value)
	named, disproved := hint == KindCounter, value < 0
	switch {
	case !c.started:
	case value > c.last:
		if c.idle, c.doubt = 0, max(c.doubt-1, 0); c.is || !b.alerting {
			c.rises = min(c.rises+1, risesToForgive)
			c.proven = c.proven || c.rises >= risesToProve
		}
	case value < c.last:
		// A reset lands near 0. A named counter with a good record may also slip back a little.
		dip := value > larger(c.last/2, 2*b.rise)
		if !named {
			dip = value > larger(c.last/10, 2*b.rise) || c.idle >= idleToFall && !c.proven
		} else if c.rises == 0 && !c.fell {
			// Only its name says that it counts.
			dip = value > 0
		}
		disproved = disproved || dip && (!named || c.rises < risesOfCounter)
		if dip || !c.proven {
			disproved = disproved || c.doubt > risesPerFall
			c.doubt = min(c.doubt+risesPerFall, 3*risesPerFall)
		}
		c.dipped, c.slipped = c.dipped || dip && (c.slipped || !c.proven), c.slipped || dip
		c.fell, c.rises, c.idle = true, 0, 0
	default:
		c.idle = min(c.idle+1, idleToGauge)
	}
	switch {
	case forced != KindUnknown:
		return forced == KindCounter
	case hint == KindGauge || disproved:
		c.fell, c.proven = true, false
		return false
	case !named && !c.proven && c.idle == idleToGauge && !b.alerting:
		c.rises = 0
		return false
	case c.is:
		return true
	case c.fell:
		return c.rises == risesToForgive && (named || !c.dipped)
	}
	return named || c.rises >= risesOfCounter
}

func (c *counter) remember(millis int64, value float64) {
	c.last, c.lastMillis, c.started = value, millis, true
}

// reset reports whether a counter has started again from 0.
func (c *counter) reset(value float64) bool { return c.started && value < c.last }

// rate returns the rise per second since the last reading, or NaN after a reset.
func (c *counter) rate(millis int64, value float64) float64 {
	if !c.started || value < c.last {
		return nan
	}
	return smaller((value-c.last)/secondsBetween(c.lastMillis, millis), hugest)
}

func (c *counter) code(cd *codec.Codec, version uint8) {
	for _, flag := range []*bool{&c.is, &c.started, &c.fell, &c.dipped, &c.decimal} {
		cd.Bool(flag)
	}
	cd.Float64(&c.last)
	codec.Int(cd, &c.lastMillis)
	codec.Int(cd, &c.rises, &c.doubt)
	if version == 1 {
		c.proven = c.is && (c.rises >= risesToProve || c.fell)
		return
	}
	codec.Int(cd, &c.idle)
	cd.Bool(&c.proven)
	cd.Bool(&c.slipped)
}
