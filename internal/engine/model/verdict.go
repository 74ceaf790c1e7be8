package model

import "math"

const (
	// A view learns this many samples before it speaks.
	viewWarmUp = 24.0
	// The seasonal views also wait this many days: one to see the pattern, one to see it err.
	seasonWarmUpDays = 2.0
	// A young model has seen little of the day. Its fences start wider by
	// youthCaution, and half of that is gone after youthHours.
	youthCaution = 1.0
	youthHours   = 1.0
)

// verdict is how far out a sample is, in fences.
type verdict struct {
	// furthest is over all views, and drives incidents and learning.
	furthest float64
	up       bool
	// watched leaves out the side that the rule ignores.
	watched float64
	reason  Reason
}

func (v *verdict) add(direction Direction, fences float64, up bool, reason Reason) {
	if fences > v.furthest {
		v.furthest, v.up = fences, up
	}
	if fences > v.watched && direction.watches(up) {
		v.watched, v.reason = fences, reason
	}
}

// measureReaches places every fence for this sample.
func (n *normal) measureReaches(s *Settings, m *moment, resolution float64) {
	// A float32 slot mean is good to about a ten-millionth of the range.
	const rounding = 1e-6
	value := &n.fences[valueView]
	m.noise = math.Sqrt(n.means.variance)
	m.floor = max(s.floorAt(n.level()), resolution, rounding*max(value.peak, -value.trough), tiniest)
	m.caution = (1 + youthCaution/(1+n.clock.age/(youthHours*hour))) / s.Sensitivity
	for i := range n.fences {
		m.reaches[i] = n.fences[i].reach(m.caution, max(m.floor, m.caution*traits[i].noises*m.noise))
	}
}

// speaks reports whether a view has a say in this sample.
func (n *normal) speaks(v view, m *moment) bool {
	switch {
	case math.IsNaN(m.seen[v]) || n.fences[v].samples < viewWarmUp:
		return false
	case v.seasonal():
		return n.clock.age >= seasonWarmUpDays*day && !n.season.relearning()
	}
	return n.settling == 0 || v == trendView
}

func (n *normal) judge(s *Settings, m *moment) verdict {
	// The way back from a fall is a jump up, but belongs to the fall.
	moveIsUp := m.seen[jumpView] > 0
	if n.incident.open() {
		moveIsUp = n.incident.up
	}
	var v verdict
	for i := range viewCount {
		if !n.speaks(i, m) {
			continue
		}
		centre := n.fences[i].centre
		fences := m.reaches[i].measure(nearer(m.seen[i]-centre, m.partner[i]-centre))
		up, reason := fences > 0, traits[i].down
		if up {
			reason = traits[i].up
		}
		if !traits[i].sided {
			up = moveIsUp
		}
		v.add(s.Direction, abs(fences), up, reason)
	}
	if n.forest != nil {
		v.add(s.Direction, n.forest.judge(n, m, v.furthest >= 1), moveIsUp, BetweenLevels)
	}
	v.watched = min(v.watched, n.former.distance(n, m))
	return v
}
