package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// A series that has risen this often and never fallen is a counter, whatever its name.
	risesOfCounter = 4
	// A series that has fallen is a counter again only after this many rises in a row.
	risesToForgive = 250
	// Each fall is held against a counter until it has risen this often.
	risesPerFall = 10
	// A counter's rate is uncertain by this share, since it is not read exactly on time.
	rateJitter = 0.05
)

// meter tells counters from gauges, and turns a counter's readings into rates.
type meter struct {
	counter bool
	// last and lastMillis are the reading that the next rate starts from.
	last       float64
	lastMillis int64
	started    bool

	rises   int // since the last fall, up to risesToForgive
	doubt   int // recent falls, in units of rises
	fell    bool
	dipped  bool // it has fallen in a way that no reset explains
	decimal bool // it has held a value that is not whole
}

// classify weighs a new reading, and returns whether the series now looks like a counter.
func (m *meter) classify(value float64, forced, hint Kind) bool {
	m.decimal = m.decimal || value != math.Trunc(value)
	disproved := value < 0
	switch {
	case !m.started:
	case value > m.last:
		m.rises, m.doubt = min(m.rises+1, risesToForgive), max(m.doubt-1, 0)
	case value < m.last:
		// A reset lands near 0. A named counter with a good record may also slip back a little.
		dip := value > m.last/2
		trusted := hint == KindCounter && m.rises >= risesOfCounter
		disproved = disproved || dip && !trusted || m.doubt > risesPerFall
		m.dipped = m.dipped || dip
		m.fell, m.rises, m.doubt = true, 0, min(m.doubt+risesPerFall, 3*risesPerFall)
	}
	switch {
	case forced != KindUnknown:
		return forced == KindCounter
	case hint == KindGauge || disproved:
		m.fell = true
		return false
	case m.counter:
		return true
	case m.fell:
		return m.rises == risesToForgive && (hint == KindCounter || !m.dipped)
	}
	return hint == KindCounter || m.rises >= risesOfCounter
}

func (m *meter) remember(millis int64, value float64) {
	m.last, m.lastMillis, m.started = value, millis, true
}

// rate returns the rise per second since the last reading, or NaN after a reset.
func (m *meter) rate(millis int64, value float64) float64 {
	if !m.started || value < m.last {
		return math.NaN()
	}
	return min((value-m.last)/secondsBetween(m.lastMillis, millis), hugest)
}

// resolution is the least change from a usual rate that a reading can show.
func (m *meter) resolution(millis int64, usual float64) float64 {
	least := rateJitter * abs(usual)
	if one := 1 / secondsBetween(m.lastMillis, millis); !m.decimal {
		// Whole counts round by one, but that cannot excuse a counter that stops or starts.
		least = max(least, min(1.5*one, 0.75*abs(usual)))
	}
	return least
}

func (m *meter) code(c *codec.Codec) {
	for _, flag := range []*bool{&m.counter, &m.started, &m.fell, &m.dipped, &m.decimal} {
		c.Bool(flag)
	}
	c.Float64(&m.last)
	codec.Int(c, &m.lastMillis)
	codec.Int(c, &m.rises, &m.doubt)
}
