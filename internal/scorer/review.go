package scorer

import "math"

// review teaches a finished stretch to the slow parts, and returns any drift that it completes.
func (m *model) review(s *Settings) Drift {
	st, p := &m.stretch, &m.plan
	t, calm := m.clock.span(st.samples, st.seconds), m.clock.span(st.calm, st.seconds)
	if st.calm > 0 {
		m.thresholds.learn(&calm, m.context(s), st, p, m.learningFloor(p.floor), m.young(), m.hold.open())
	}
	m.noise.learn(&calm, st)
	sp := m.spreads()
	was := m.forecaster.height(p.outlook.seasonal)
	if m.forecaster.review(&t, s.Season, &sp, &p.outlook, st.mean(), m.lesson()) {
		// Normal now means something else.
		m.levelTest.reset()
		m.levelTest.jaded = 0
	}
	drift := m.findDrift(s, &t, was)
	if m.mute.on && m.mute.ends(&t, st.mean()-p.outlook.longTerm, p, &m.levelTest) && !m.hold.open() {
		// The way back is no longer excused, and the last minutes may still be halfway.
		m.forecaster.restartShort(st.mean())
		m.thresholds.forgetTrouble(m.context(s))
	}

	blocks := &m.thresholds.blocks
	if place, closed := m.thresholds.advance(&t, int32(math.Floor(m.clock.local(s.Location)/day)), m.context(s)); closed {
		m.forgetExcess()
		for _, daily := range m.events.peaks() {
			daily.closeBlock(blocks, place)
		}
		if m.forest != nil {
			m.forest.daily.closeBlock(blocks, place)
		}
	}
	if s.Forest {
		m.tendForest(s)
	}
	*st = stretch{}
	return drift
}

func (m *model) lesson() lesson {
	job := m.plan.outlook.job + m.plan.outlook.chance
	inJob := job > 0 && abs(m.stretch.mean()-m.forecaster.level.now()) > job/4
	switch {
	case m.stretch.troubled:
		return trouble
	case m.levelTest.suspects() || m.forecaster.previous.back.sum > 0 || inJob:
		return suspect
	}
	return calm
}
