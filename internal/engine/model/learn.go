package model

import "math"

const (
	// A fence learns of a brief incident up to this many times its reach, so that
	// a like one soon alerts no more, but one wild sample does not blind it.
	briefLesson = 8.0
	// Of an incident that has run for briefSeconds it learns only this many.
	longLesson   = 1.0
	briefSeconds = 1800.0
	habitLesson  = 2.0
	trendLesson  = 2.0
	// A series that has never moved has no reach to go by, and learns this share of its first move.
	firstMoveLesson = 0.5
)

// learn updates the model with a sample. While an incident is open the fences
// stand still and only note its extremes, which they take in once it has ended.
func (n *normal) learn(m *moment, wasOpen, trusted bool) {
	open := n.incident.open()
	fade := fadingAt(n.clock.interval)
	lesson := briefLesson
	if open && n.incident.seconds > briefSeconds {
		lesson = longLesson
	}
	for i := range viewCount {
		f, y := &n.fences[i], m.seen[i]
		if math.IsNaN(y) || i.seasonal() && n.season.relearning() && n.clock.age >= seasonWarmUpDays*day {
			continue
		}
		quiet := !n.speaks(i, m)
		if trusted || quiet && (!open || f.samples < viewWarmUp) {
			f.learn(y, fade, 1)
			continue
		}
		y = f.centre + m.lessonOf(i, y-f.centre, lesson)
		switch {
		case open:
			f.note(y)
		case wasOpen:
			f.learn(y, fade, 1)
		default:
			f.learn(y, fade, traits[i].follow)
		}
	}

	n.season.learn(m.forecast, m.tame, n.clock.interval)
	if trusted {
		n.means.learnNoise(n.samples)
	}
	if !open {
		n.trend.correct(m.seen[trendView], n.clock.interval)
	}
	n.settling = max(n.settling-1, 0)
	n.former.age(m.elapsed)
}

// lessonOf cuts an offset from a view's centre back to what its fence may learn.
func (m *moment) lessonOf(v view, offset, fences float64) float64 {
	switch v {
	case habitView:
		fences = min(fences, habitLesson)
	case trendView:
		fences = min(fences, trendLesson)
	}
	r := m.reaches[v]
	if r.width() <= 2*m.floor && abs(offset) > 2*m.floor {
		return firstMoveLesson * offset
	}
	return r.clip(offset, fences)
}
