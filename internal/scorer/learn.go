package scorer

import "math"

// A lesson is how many times its reach a fence may learn from one incident.
// The larger it is, the sooner a like incident stops alerting.
const (
	// Blips recur and are harmless, but one wild sample must not blind the fence.
	blipLesson = 8.0
	// An incident of blipSamples or more is trouble, which should alert when it comes back.
	troubleLesson = 2.0
	blipSamples   = 8.0
	// Beyond longSeconds an incident teaches next to nothing.
	longLesson  = 1.0
	longSeconds = 1800.0
	// The habit learns a daily excursion itself, and its fence must stay near to see one off its hour.
	habitLesson = 4.0
	// A series that has never moved has no reach to go by, and learns this share of its first move.
	firstMoveLesson = 0.5
)

// learn updates the model with a sample. While an incident is open the fences
// stand still and only note its extremes, which they take in once it has ended.
func (n *normal) learn(m *moment, wasOpen bool) {
	open, fading, lesson := n.incident.open(), fadingAt(n.clock.interval), blipLesson
	switch {
	case open && n.incident.seconds+n.clock.interval > longSeconds:
		lesson = longLesson
	case n.incident.established():
		lesson = troubleLesson
	}
	stale := n.season.relearning() && n.clock.age >= seasonWarmUpDays*day
	for i := range viewCount {
		f, y := &n.fences[i], m.seen[i]
		switch {
		case math.IsNaN(y) || stale && traits[i].seasonal:
		case !m.speaking[i] && (!open || f.samples < viewWarmUp):
			f.learn(y, fading, 1)
		case open:
			f.note(f.centre + m.lessonOf(i, y-f.centre, lesson))
			if n.incident.line.samples == 1 && !m.unmoved(i) {
				f.limit(troubleLesson * m.reaches[i])
			}
		case wasOpen:
			f.learn(y, fading, 1)
		case abs(y-f.centre) <= m.reaches[i]:
			f.learn(y, fading, traits[i].follow)
		default:
			f.learn(f.centre+m.lessonOf(i, y-f.centre, lesson), fading, traits[i].follow)
		}
	}

	n.season.learn(m, n.incident.established() || open && n.incident.seconds > longSeconds, n.clock.interval)
	if !open {
		n.trend.correct(m.seen[trendView], n.clock.interval)
		follow := traits[longMeanView].follow
		if wasOpen || n.settling > 0 {
			follow = 1
		}
		n.lowest += follow * (n.fences[valueView].trough - n.lowest)
	}
	n.settling = max(n.settling-1, 0)
}

// unmoved reports whether a view has learnt no reach of its own.
func (m *moment) unmoved(v view) bool {
	return m.reaches[v] <= m.floor || traits[v].sided && m.reaches[v] <= m.levelFloor
}

// lessonOf cuts an offset from a view's centre back to what its fence may learn.
func (m *moment) lessonOf(v view, offset, lesson float64) float64 {
	if v == habitView || v == trendView {
		lesson = min(lesson, habitLesson)
	}
	if m.reaches[v] <= m.floor && abs(offset) > 2*m.floor {
		return firstMoveLesson * offset
	}
	return within(offset, max(lesson/m.youthCaution, 1)*m.reaches[v])
}
