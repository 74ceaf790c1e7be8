package scorer

import (
	"math"
	"slices"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const seriesVersion = 1

// Series is the model of one series. It is not safe for concurrent use.
type Series struct {
	meter meter
	// warmUp is in use until normal has learnt from it.
	warmUp warmUp
	normal normal
}

// New returns a model that has seen nothing. The settings must be prepared.
func New(_ *Settings) *Series { return &Series{warmUp: newWarmUp()} }

// Observe scores a sample and learns from it. Times must rise. The hint is what
// the series' metadata or name says of its kind; its behaviour may overrule that.
func (m *Series) Observe(s *Settings, millis int64, value float64, hint Kind) Reading {
	if !finite(value) {
		return Reading{Value: math.NaN()}
	}
	value = clamp(value, -hugest, hugest)
	if counter := m.meter.classify(value, s.Kind, hint); counter != m.meter.counter {
		m.changeKind(s, counter)
	}
	scored, resolution := value, 0.0
	if m.meter.counter {
		scored, resolution = m.meter.rate(millis, value), m.meter.resolution(millis, m.normal.level())
	}
	if !m.normal.started() && m.warmUp.complete(m.meter.counter) {
		m.endWarmUp(s)
	}
	m.meter.remember(millis, value)

	reading := Reading{Value: scored}
	if !m.normal.started() {
		m.warmUp = append(m.warmUp, sample{millis, value})
	} else if !math.IsNaN(scored) {
		m.normal.observe(s, millis, resolution, &reading)
		if m.meter.counter {
			reading.Expected, reading.Lower, reading.Upper = max(reading.Expected, 0), max(reading.Lower, 0), max(reading.Upper, 0)
		}
	}
	return reading
}

func (m *Series) endWarmUp(s *Settings) {
	if m.meter.counter {
		m.warmUp = m.warmUp.rates()
	}
	if len(m.warmUp) > 0 {
		m.normal.start(s, m.warmUp)
		m.warmUp = nil
	}
}

// changeKind starts again in the new units. A series that has hardly moved
// needs no second warm-up: it is known to have been still.
func (m *Series) changeKind(s *Settings, counter bool) {
	m.meter.counter = counter
	if !m.normal.started() {
		return
	}
	still, interval := m.normal.still(), int64(1000*m.normal.clock.interval)
	age := m.normal.clock.age
	m.normal, m.warmUp = normal{}, newWarmUp()
	if still {
		m.normal.clock.age = age
		for ago := int64(WarmUp); ago >= 0; ago-- {
			m.warmUp = append(m.warmUp, sample{m.meter.lastMillis - ago*interval, m.meter.last})
		}
	}
}

// Samples returns how many samples the model has learnt.
func (m *Series) Samples() int { return len(m.warmUp) + int(m.normal.samples) }

// Counter reports whether the series is being scored as a rate.
func (m *Series) Counter() bool { return m.meter.counter }

// Fork returns a copy for a series that takes this one's place. It knows what
// is normal, but shares neither a counter's reading nor an incident.
func (m *Series) Fork() *Series {
	fork := *m
	fork.meter.started = false
	fork.warmUp = slices.Clone(m.warmUp)
	if fork.meter.counter {
		fork.warmUp = nil
	}
	fork.normal.detach()
	return &fork
}

// Code saves or loads the model.
func (m *Series) Code(c *codec.Codec, s *Settings) {
	c.Version(seriesVersion)
	m.meter.code(c)
	m.warmUp.code(c)
	started := m.normal.started()
	if c.Bool(&started); started {
		m.normal.code(c, s)
	}
}

// Bytes estimates the memory that the model holds now.
func (m *Series) Bytes() int64 {
	const own, forest = 4096, 4608
	if m.normal.forest != nil {
		return own + forest
	}
	return own
}
