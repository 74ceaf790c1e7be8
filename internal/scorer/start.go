package scorer

// line is a past with no noise: a level that was reached at a time, by a steady slope.
type line struct {
	level, slope float64
	millis       int64
	// interval and age are in seconds.
	interval, age float64
}

// samples returns the line's last few samples.
func (l line) samples(count int) warmUp {
	w := make(warmUp, 0, WarmUp+1)
	for ago := count - 1; ago >= 0; ago-- {
		seconds := float64(ago) * l.interval
		w = append(w, sample{l.millis - int64(1000*seconds), l.level - l.slope*seconds})
	}
	return w
}

func newModel(s *Settings) *model {
	m := new(model)
	m.plan.expire()
	m.noise.init()
	m.forecaster.init()
	m.changeTest = newChangeTest(s)
	return m
}

// modelOfWarmUp returns a model that has learnt a series' first samples.
func modelOfWarmUp(s *Settings, first warmUp) *model {
	median, furthest, interval := first.summary()
	for i := range first {
		first[i].value = median + clip(first[i].value-median, furthest)
	}
	m := trainedModel(s, first, median, furthest, interval)
	m.thresholds.updateAll(m.context(s))
	return m
}

// modelOfLine returns a model that has watched a line for all its age, and is about to see a move.
func modelOfLine(s *Settings, past line, move float64) *model {
	// A wild first move would make a unit too large for all that follows.
	const mostUnit = 1e6
	unit := smaller(move, mostUnit)
	if past.level != 0 {
		unit = smaller(move, abs(past.level))
	}
	m := trainedModel(s, past.samples(WarmUp), past.level, unit, past.interval)
	if past.age > m.clock.age {
		m.clock.age, m.clock.samples = past.age, past.age/past.interval+1
		m.noise.moving *= WarmUp / m.clock.samples
		m.forecaster.settled = m.clock.samples
		m.thresholds.blocks.fill(past.age, past.interval)
		m.thresholds.summarise()
		if past.slope == 0 {
			m.events.frozen.daily.raise(m.clock.samples, &m.thresholds.blocks)
		}
		m.forecaster.level.trend.follow(past.age, past.interval, 0, past.slope/m.unit, smaller(past.age, trendDays*day))
	}
	if past.age >= day && past.slope == 0 {
		m.forecaster.season.daily.fill(0)
		m.forecaster.season.daily.learntFor = past.age
		m.forecaster.envelope.fill(0)
	}
	m.thresholds.updateAll(m.context(s))
	return m
}

func trainedModel(s *Settings, first warmUp, origin, unit, interval float64) *model {
	m := newModel(s)
	if m.origin, m.unit = origin, unit; !(unit > tiniest) {
		m.unit = 1
	}
	m.clock = clock{millis: first[0].millis - int64(1000*interval), interval: interval}
	m.last = m.scaled(first[0].value)
	m.forecaster.short[fromLast] = baseline{m.last, m.last}
	for _, sample := range first {
		var t tick
		var f forecast
		var res residuals
		m.advance(s, sample.millis, sampling{}, &t)
		m.forecaster.forecast(&t, &m.plan.outlook, &f)
		m.measure(&f, m.scaled(sample.value), &res)
		m.learn(&t, &f, &res)
		m.negative = m.negative || sample.value < 0
	}
	m.review(s)
	m.plan.expire()
	return m
}
