package scorer

import (
	"math"
	"slices"
	"unsafe"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// seriesVersion rises with any change to what a Series saves.
const seriesVersion = 2

// A gauge that was taken for a counter is no older than this, in seconds, for the width of its thresholds.
const mistakenAge = 2 * hour

// Series scores one series. It is not safe for concurrent use.
type Series struct {
	counter counter
	// constant is all that is kept until the value first moves.
	constant constant
	// warmUp holds the readings that the next model will start from.
	warmUp warmUp
	model  *model
}

// New returns a Series that has seen nothing. The settings must be prepared.
func New(_ *Settings) *Series { return new(Series) }

// Observe scores a sample and learns from it. Times must rise. The hint is what
// the series' metadata or name says of its kind; its behaviour may overrule that.
func (m *Series) Observe(s *Settings, millis int64, value float64, hint Kind) Reading {
	if !finite(value) {
		return Reading{Value: nan}
	}
	value = clip(value, hugest)
	m.follow(s, m.counter.classify(value, s.Kind, hint, m.behaviour(millis)), millis, value)

	r := Reading{Value: value}
	if m.counter.is {
		r.Value = m.counter.rate(millis, value)
	}
	switch {
	case m.dormant():
		m.constant.observe(s, millis, &r, m.counter.is)
	case m.model == nil:
		m.warmUp = append(m.warmUp, sample{millis, value})
	case !m.counter.is:
		m.model.observe(s, millis, sampling{whole: !m.counter.decimal}, &r)
	case m.counter.reset(value):
		m.model.events.resets.add(millis)
	case !math.IsNaN(r.Value):
		m.model.observe(s, millis, sampling{rate: true, whole: !m.counter.decimal}, &r)
	}
	m.counter.remember(millis, value)
	return r
}

func (m *Series) dormant() bool { return m.model == nil && m.warmUp == nil }

func (m *Series) behaviour(millis int64) (b behaviour) {
	if m.model == nil {
		return b
	}
	if m.counter.is {
		b.rise = m.model.usual() * secondsBetween(m.counter.lastMillis, millis)
	}
	b.alerting = m.model.hold.open()
	return b
}

// follow gives the series the model that its next reading needs. No change of
// kind leaves a sample unscored, since the change may itself be the fault.
func (m *Series) follow(s *Settings, isCounter bool, millis int64, value float64) {
	c := &m.counter
	switch {
	case m.dormant():
		if c.is = isCounter; m.stirs(value) {
			m.wake(s, millis, value)
		}
	case m.model == nil:
		c.is = isCounter
	case c.is && !isCounter:
		usual, age := m.model.usual(), m.model.clock.age
		if usual > 0 {
			age = smaller(age, mistakenAge)
		}
		m.model = modelOfLine(s, line{c.last, usual, c.lastMillis, m.model.clock.interval, age}, abs(value-c.last))
		c.is = false
	case isCounter && !c.is:
		// It is scored as a gauge until it has enough rates to start from.
		if m.warmUp = append(m.warmUp, sample{c.lastMillis, c.last}); len(m.warmUp) > WarmUp {
			c.is, m.model = true, nil
		}
	case m.model.outgrown():
		m.model, m.warmUp = nil, make(warmUp, 0, WarmUp+1)
	default:
		m.warmUp = nil
	}
	if m.model == nil && m.warmUp.complete(c.is) {
		m.endWarmUp(s)
	}
}

// stirs reports whether a reading gives a dormant series something to learn.
func (m *Series) stirs(value float64) bool {
	c := &m.counter
	switch {
	case m.constant.samples == 0:
		return false
	case c.is:
		// Its rate is still 0 after a reset.
		return c.started && value > c.last
	}
	return value != c.last || m.constant.sparse() && !c.decimal && value > 0
}

// wake gives a constant the warm-up or the model that its samples so far would have made.
func (m *Series) wake(s *Settings, millis int64, value float64) {
	c, still := &m.counter, m.constant
	m.constant = constant{}
	past := line{level: c.last, millis: c.lastMillis, interval: still.interval(), age: still.age}
	if !still.warm(c.is) {
		m.warmUp = past.samples(int(still.samples))
		return
	}
	move := value - c.last
	if c.is {
		past.level, move = 0, c.rate(millis, value)
	}
	m.model = modelOfLine(s, past, abs(move))
	m.model.events.arrivals.usual, m.model.events.arrivals.uneven = past.interval, float64(still.uneven)
}

func (m *Series) endWarmUp(s *Settings) {
	if m.counter.is {
		m.warmUp = m.warmUp.rates()
	}
	if len(m.warmUp) > 0 {
		m.model, m.warmUp = modelOfWarmUp(s, m.warmUp), nil
	}
}

// Samples returns how many samples the series has learnt.
func (m *Series) Samples() int {
	if m.model != nil {
		return int(m.model.clock.samples)
	}
	return len(m.warmUp) + int(m.constant.samples)
}

// Counter reports whether the series is being scored as a rate.
func (m *Series) Counter() bool { return m.counter.is }

// Bytes estimates the memory that the series holds now.
func (m *Series) Bytes() int64 {
	bytes := int64(unsafe.Sizeof(*m)) + int64(cap(m.warmUp))*int64(unsafe.Sizeof(sample{}))
	if m.model != nil {
		bytes += m.model.bytes()
	}
	return bytes
}

// Fork returns a copy for a series that takes this one's place. It knows what
// is normal, but shares neither a counter's reading nor an alert.
func (m *Series) Fork() *Series {
	fork := *m
	fork.counter.started = false
	switch {
	case m.model != nil:
		fork.model, fork.warmUp = m.model.fork(), nil
	case m.counter.is:
		fork.warmUp = nil
	default:
		fork.warmUp = slices.Clone(m.warmUp)
	}
	return &fork
}

// Code saves or loads the series.
func (m *Series) Code(c *codec.Codec, s *Settings) {
	version := c.Version(seriesVersion)
	m.counter.code(c, version)
	m.warmUp.code(c)
	started := m.model != nil
	c.Bool(&started)
	switch {
	case version == 1 && started:
		m.migrate(c, s)
	case version == 1:
	case !started:
		m.constant.code(c)
	default:
		if c.Loading() {
			m.model = newModel(s)
		}
		m.model.code(c, s)
	}
}
