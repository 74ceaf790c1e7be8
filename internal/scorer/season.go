package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	daySlots  = 48
	weekSlots = 168
	// A slot moves at least this share of the way to each new visit's mean.
	slotWeight = 0.3
	// The daily and weekly patterns are compared over this many days.
	contestDays = 7.0
	// For this many days after a drift or an incident, the weekly pattern may be wrong.
	weekDoubtDays = 22.0
)

// season learns a series' mean at each time of the day and of the week.
type season struct {
	daily, weekly cycle
	// sinceDrift is in seconds. It starts with the series.
	sinceDrift float64
	drifted    bool
	// While weekInDoubt, in seconds, runs down, the daily pattern may overrule the weekly.
	weekInDoubt float64
	// A slot that has not been visited holds NaN.
	dayMeans  [daySlots]float32
	weekMeans [weekSlots]float32
}

// cycle is the visit in progress to one slot of a pattern, and the pattern's record.
type cycle struct {
	slot       int64
	sum, count float64
	// miss is the mean absolute error.
	miss float64
}

// forecast is what the patterns expect of one sample; NaN where they cannot say.
type forecast struct{ daily, weekly float64 }

func (s *season) init() {
	for _, means := range [][]float32{s.dayMeans[:], s.weekMeans[:]} {
		for i := range means {
			means[i] = float32(math.NaN())
		}
	}
}

// advance moves to a local time.
func (s *season) advance(local, elapsed, interval float64) forecast {
	s.sinceDrift, s.weekInDoubt = s.sinceDrift+elapsed, larger(s.weekInDoubt-elapsed, 0)
	return forecast{
		daily:  s.daily.advance(s.dayMeans[:], day, local, interval, s.sinceDrift),
		weekly: s.weekly.advance(s.weekMeans[:], week, local, interval, s.sinceDrift),
	}
}

func (c *cycle) advance(means []float32, period, local, interval, age float64) float64 {
	width := period / float64(len(means))
	if slot := int64(math.Floor(local / width)); slot != c.slot {
		c.close(means, max(slotWeight, 1/math.Ceil(max(age-max(width, interval), 1)/period)))
		c.slot = slot
	}
	here := float64(means[wrap(c.slot, len(means))])
	if 2*interval > width {
		return here
	}
	// A mean belongs to the middle of its slot. The slope through it is the harmonic
	// mean of those to its neighbours, which follows a curve but leaves a step sharp.
	before := here - float64(means[wrap(c.slot-1, len(means))])
	after := float64(means[wrap(c.slot+1, len(means))]) - here
	if !(before*after > 0) {
		return here
	}
	return here + ((local+interval/2)/width-float64(c.slot)-0.5)*2*before*after/(before+after)
}

func (c *cycle) close(means []float32, weight float64) {
	if c.count == 0 {
		return
	}
	held, mean := &means[wrap(c.slot, len(means))], c.sum/c.count
	if math.IsNaN(float64(*held)) {
		*held = float32(mean)
	} else {
		*held += float32(weight * (mean - float64(*held)))
	}
	c.sum, c.count = 0, 0
}

// expect picks the pattern to hold x to. It returns NaN if there is none yet.
func (s *season) expect(f forecast, setting Season, x float64) float64 {
	switch {
	case setting == SeasonNone:
		return math.NaN()
	case setting == SeasonDaily || math.IsNaN(f.weekly):
		return f.daily
	case setting == SeasonAuto && s.weekly.miss >= s.daily.miss:
		return f.daily
	case s.weekInDoubt > 0 && abs(x-f.daily) < abs(x-f.weekly):
		return f.daily
	}
	return f.weekly
}

// learn takes a sample's tame value. In trouble, the weekly pattern takes its true
// value instead: the trouble may be a weekend, and there are few to learn from.
func (s *season) learn(m *moment, inTrouble bool, interval float64) {
	f, x, lasting := m.forecast, m.tame, m.tame
	if inTrouble {
		lasting, s.weekInDoubt = m.x, weekDoubtDays*day
	}
	s.daily.sum, s.daily.count = s.daily.sum+x, s.daily.count+1
	s.weekly.sum, s.weekly.count = s.weekly.sum+lasting, s.weekly.count+1
	if !math.IsNaN(f.daily) && !math.IsNaN(f.weekly) {
		weight := min(interval/(contestDays*day), 1)
		s.daily.miss += weight * (abs(x-f.daily) - s.daily.miss)
		s.weekly.miss += weight * (abs(x-f.weekly) - s.weekly.miss)
	}
}

// relearn makes the next visit to each slot replace what it held.
func (s *season) relearn() {
	s.sinceDrift, s.drifted, s.weekInDoubt = 0, true, weekDoubtDays*day
	s.daily.sum, s.daily.count = 0, 0
}

// relearning reports whether the daily pattern still holds slots from before a drift.
func (s *season) relearning() bool { return s.drifted && s.sinceDrift < day+hour }

func (s *season) code(c *codec.Codec) {
	for _, cycle := range []*cycle{&s.daily, &s.weekly} {
		codec.Int(c, &cycle.slot)
		c.Float64(&cycle.sum, &cycle.count, &cycle.miss)
	}
	c.Float64(&s.sinceDrift, &s.weekInDoubt)
	c.Bool(&s.drifted)
	c.Float32s(s.dayMeans[:])
	c.Float32s(s.weekMeans[:])
}
