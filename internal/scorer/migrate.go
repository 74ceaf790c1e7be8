package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// Format 1 kept each residual's extremes, and no daily peaks. So a migrated model
// is given this many days whose peaks put its thresholds about where they were.
// Real days outvote them within a week.
const (
	migratedDays    = 3
	extremeOverPeak = 2.0
)

// migrate reads a model of format 1.
func (m *Series) migrate(c *codec.Codec, s *Settings) {
	var old model1
	old.read(c, s)
	switch {
	case !c.Require(true, "model"):
	case old.moves == 0 && (!m.counter.is || old.origin == 0):
		m.constant = constant{samples: int64(old.samples) + 1, millis: old.clock.millis, age: old.clock.age}
	default:
		m.model = old.migrated(s)
	}
}

func (old *model1) migrated(s *Settings) *model {
	m := newModel(s)
	m.origin, m.unit, m.clock = old.origin, 1, old.clock
	// The forest's points are in the old units, so those stay unless they would not fit.
	if spread := old.value.reach(); spread > 1e12 || spread < 1e-9 && spread > tiniest {
		m.unit, old.forest = spread, nil
	}
	per := 1 / m.unit
	m.last, m.negative = per*old.last, old.origin+old.value.low < 0
	m.noise.usual, m.noise.recent, m.noise.moving = per*old.steps.centre, per*old.step, old.moves/old.samples
	seasonal := s.Season != SeasonNone && !old.stale && old.fromSeason.samples >= WarmUp && old.fromSeason.deviation < old.value.deviation
	old.migrateBaselines(&m.forecaster, per, seasonal)
	if s.Season != SeasonNone && !old.stale {
		old.migratePatterns(&m.forecaster, s, per)
	}
	old.migrateThresholds(m, per, seasonal)
	m.thresholds.updateAll(m.context(s))
	if old.forest != nil {
		if m.tendForest(s); m.forest != nil {
			m.forest = old.forest
			m.tendForest(s)
		}
	}
	return m
}

func (old *model1) migrateBaselines(f *forecaster, per float64, seasonal bool) {
	last, recent := per*old.last, per*old.recent
	f.short, f.settled = [...]baseline{{last, last}, {recent, recent}}, old.samples
	f.level.mean, f.weekLevel.mean = per*old.long, per*old.long
	if seasonal {
		f.level.mean, f.weekLevel.mean, f.offset.mean = per*old.value.centre, per*old.value.centre, per*old.fromSeason.centre
		// The levels have a past, which a few new samples must not replace.
		for _, b := range [...]*trending{&f.level, &f.offset} {
			b.trend.follow(old.clock.age, old.clock.interval, b.mean, 0, smaller(old.clock.age, day))
		}
	}
	f.season.used, f.season.flatMiss = seasonal, per*old.value.deviation
	if f.season.miss = f.season.flatMiss; seasonal {
		f.season.miss = per * old.fromSeason.deviation
	}
	if old.shift != 0 && !seasonal {
		level := per * old.previous
		f.previous = previousLevel{kept: true, level: level, weekLevel: level, ratio: 1, shift: per * old.shift}
	}
}

func (old *model1) migratePatterns(f *forecaster, s *Settings, per float64) {
	const halfHours, slotsPerHalf = len(old.daily), daySlots / len(old.daily)
	daily := &f.season.daily
	daily.learntFor = old.clock.age
	for slot := range daily.slots {
		half := slot / slotsPerHalf
		here := float64(old.daily[half])
		rise, next := here-float64(old.daily[(half+halfHours-1)%halfHours]), float64(old.daily[(half+1)%halfHours])-here
		if math.IsNaN(here) && old.clock.interval > day/float64(halfHours) {
			here = float64(old.daily[(half+halfHours-1)%halfHours])
		} else if old.clock.interval < hour/4 {
			here += ((float64(slot%slotsPerHalf)+0.5)/float64(slotsPerHalf) - 0.5) * steadySlope(rise, next)
		}
		if finite(here) {
			daily.set(slot, per*here)
		}
	}

	weekly := &f.season.weekly
	trusted := s.Season == SeasonWeekly || old.weeklyMiss < old.dailyMiss
	for slot, mean := range old.weekly {
		switch difference := per*float64(mean) - daily.hourMean(slot%24*slotsPerHour); {
		case math.IsNaN(difference):
		case trusted:
			weekly.usual[slot] = toBfloat(difference)
		default:
			weekly.surprise[slot] = toBfloat(difference)
		}
	}

	e := &f.envelope
	e.ordinary, e.slots = float32(per*envelopeOverDeviation*old.fromTrend.deviation), envelopeSlots
	for slot := range old.ranges {
		// A half hour's slot starts a little early, so it lies between two means.
		level := between(float64(old.daily[(slot+halfHours-1)%halfHours]), float64(old.daily[slot]))
		for i, seen := range old.ranges[slot] {
			if up, down := float64(seen[1])-level.high, level.low-float64(seen[0]); !math.IsNaN(up + down) {
				e.peaks[slot][i] = [2]magnitude{toMagnitude(float32(per * up)), toMagnitude(float32(per * down))}
			}
		}
	}
}

// An ordinary half hour's peak is about this many mean deviations.
const envelopeOverDeviation = 3.0

func (old *model1) migrateThresholds(m *model, per float64, seasonal bool) {
	distance, mean := old.value, old.longMean
	if seasonal {
		distance, mean = old.fromSeason, old.meanFromSeason
	}
	ts := &m.thresholds
	from := [residualCount]extremes{old.jump, old.fromTrend, distance, old.value, old.fromTrend, mean, old.steps}
	for range migratedDays {
		ts.blocks.seconds = smaller(old.clock.age/migratedDays, day)
		place := ts.blocks.close()
		for r := range ts.of {
			t, reach := &ts.of[r], float32(per*from[r].reach())
			t.deviation = per * from[r].deviation
			for s := range t.sides {
				tail := &t.sides[s]
				tail.recent, tail.daily.current = reach/extremesMargin, reach/extremeOverPeak
				if residual(r) <= fromMinutes {
					// The largest jump may well be a daily one.
					tail.daily.current = reach
				}
				tail.daily.closeBlock(&ts.blocks, place)
			}
		}
	}
	// A value may have rested for any time.
	m.events.frozen.daily.raise(leastFrozen, &ts.blocks)
	m.levelTest.wander, m.levelTest.jitter = per*mean.deviation, per*mean.deviation
}
