package scorer

import (
	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/drift"
)

// model1 is what is still of use in a model of format 1. Its values are relative to origin.
type model1 struct {
	origin, samples float64
	// moves counts the samples that differed from the one before.
	moves float64
	clock clock

	// These are the latest sample, its means over 32 and 64 samples, and the mean step.
	last, recent, long, step float64

	// Each kind of residual had a range.
	value, fromSeason, meanFromSeason, longMean, fromTrend, jump, steps extremes

	// previous is the level before the last drift, if shift is not 0.
	previous, shift float64

	// The patterns hold means of half hours and of hours, or NaN.
	daily  [48]float32
	weekly [weekSlots]float32
	// These are their mean errors.
	dailyMiss, weeklyMiss float64
	// stale is set if the daily pattern dates from before a drift.
	stale bool
	// ranges are the lowest and highest value of each half hour on the last three days, or NaN.
	ranges [48][3][2]float32

	forest *forest
}

// reader1 passes over the fields that format 2 has no use for.
type reader1 struct{ *codec.Codec }

func (r reader1) floats(count int) (values [9]float64) {
	r.Float64s(values[:count])
	return values
}

func (r reader1) integers(count int) {
	var values [6]int64
	codec.Ints(r.Codec, values[:count])
}

func (r reader1) flag() (set bool) {
	r.Bool(&set)
	return set
}

func (r reader1) ranges(count int) {
	for range count {
		r.floats(7)
	}
}

// streak reports whether a run of alerts was open.
func (r reader1) streak() bool {
	heat := r.floats(2)[0]
	r.integers(1)
	return heat > 0
}

func (m *model1) read(c *codec.Codec, s *Settings) {
	r := reader1{c}
	c.Float64(&m.origin, &m.samples, &m.moves)
	r.floats(2)
	codec.Int(c, &m.clock.millis)
	c.Float64(&m.clock.interval, &m.clock.age)
	c.Require(m.samples > 0 && m.clock.interval > 0 && m.clock.age >= 0, "sample count or interval")
	m.clock.samples = m.samples

	means := r.floats(9)
	m.long, m.step, m.last, m.recent = means[1], means[3], means[6], r.floats(3)[1]
	var unused extremes
	for _, e := range [...]*extremes{&m.value, &m.fromSeason, &unused, &m.meanFromSeason, &unused, &m.longMean, &m.fromTrend, &m.jump, &unused, &m.steps} {
		e.code(c)
	}
	if r.streak() {
		// An open incident, which the next samples will raise again if they are still far from the level before it.
		r.flag()
		r.floats(3)
		m.recent = r.floats(6)[0]
		m.long = m.recent
	}
	m.readPrevious(r)
	readDriftTest1(r, s)
	m.readPatterns(r)
	if s.Forest {
		m.forest = newForest(s)
		r.ranges(1)
		c.Float64(&m.forest.recent[0], &m.forest.recent[1], &m.forest.due, &m.forest.learnt)
		m.forest.trees.Code(c)
	}
}

func (m *model1) readPrevious(r reader1) {
	if until := r.floats(2)[0]; until == 0 {
		return
	}
	level := r.floats(3)
	m.previous, m.shift = level[0], level[2]
	r.flag()
	r.ranges(4)
	r.streak()
}

func readDriftTest1(r reader1, s *Settings) {
	r.flag()
	r.ranges(2)
	r.floats(9)
	r.integers(6)
	r.floats(3)
	r.flag()
	if s.Drift == DriftKSWIN {
		newKSWIN(s.Seed).Code(r.Codec)
	} else {
		new(drift.ADWIN).Code(r.Codec)
	}
}

func (m *model1) readPatterns(r reader1) {
	for _, miss := range [...]*float64{&m.dailyMiss, &m.weeklyMiss} {
		r.integers(1)
		*miss = r.floats(3)[2]
	}
	sinceDrift := r.floats(2)[0]
	m.stale = r.flag() && sinceDrift < day+hour
	r.Float32s(m.daily[:])
	r.Float32s(m.weekly[:])

	r.integers(1)
	r.Float32s(make([]float32, 2))
	for slot := range m.ranges {
		for i := range m.ranges[slot] {
			r.Float32s(m.ranges[slot][i][:])
		}
	}
}
