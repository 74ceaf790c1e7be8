package scorer

import "math"

const (
	// A view learns this many samples before it speaks.
	viewWarmUp = 24.0
	// The seasonal views also wait this many days: one to see the pattern, two to see it err.
	seasonWarmUpDays = 3.0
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
		if v.watched < 1 {
			v.reason = reason
		}
		v.watched = fences
	}
}

// speaks reports whether a view has a say in this sample.
func (n *normal) speaks(v view, m *moment) bool {
	switch {
	case math.IsNaN(m.seen[v]) || n.fences[v].samples < viewWarmUp:
		return false
	case traits[v].seasonal:
		return n.clock.age >= seasonWarmUpDays*day && !n.season.relearning()
	}
	// A further jump needs no settled level to be seen.
	return n.settling == 0 || n.season.drifted && (v == trendView || v == jumpView)
}

func (n *normal) judge(s *Settings, m *moment) verdict {
	// The way back from a fall is a jump up, but belongs to the fall.
	moveIsUp := m.seen[jumpView] > 0
	if n.incident.open() {
		moveIsUp = n.incident.up
	}
	var v verdict
	for i := range viewCount {
		if m.speaking[i] = n.speaks(i, m); !m.speaking[i] {
			continue
		}
		offset, reach, t := m.seen[i]-n.fences[i].centre, m.reaches[i], &traits[i]
		if i == valueView && offset < 0 {
			reach = m.collapse
		}
		if abs(offset) <= reach*v.watched {
			continue
		}
		offset = n.confirm(i, m, offset)
		up, reason := offset > 0, t.down
		if up {
			reason = t.up
		}
		if !t.sided {
			up = moveIsUp
		}
		v.add(s.Direction, abs(offset)/reach, up, reason)
	}
	if n.forest != nil {
		v.add(s.Direction, n.forest.judge(s, n, m, v.furthest >= 1), moveIsUp, BetweenLevels)
	}
	m.fromFormer = n.former.distance(m)
	v.watched = min(v.watched, m.fromFormer)
	return v
}

// confirm cuts a view's offset from its centre back to what the latest samples
// bear out, so that the score falls as soon as an incident ends.
func (n *normal) confirm(v view, m *moment, offset float64) float64 {
	means, centre := &n.means, n.fences[v].centre
	switch v {
	case habitView:
		// A weekend is outside the range of the days before it.
		return nearer(offset, m.seen[seasonView])
	case shortMeanView:
		return nearer(offset, m.tame-centre)
	case longMeanView:
		return nearer(nearer(offset, means.short-centre), means.pair-centre)
	case seasonMeanView:
		return nearer(nearer(offset, means.shortOffSeason-centre), means.pair-m.inSeason-centre)
	case swingView:
		return nearer(offset, min(means.shortSwing, 2*means.twoSteps)-centre)
	case trendView:
		// Series bend too often for the line to raise an alert. It holds one that a jump raised.
		if !n.incident.open() {
			return 0
		}
	case jumpView, seasonJumpView:
		if !math.IsNaN(m.inSeason) {
			offset = nearer(offset, m.seen[seasonJumpView]-n.fences[seasonJumpView].centre)
		}
		if n.incident.open() {
			return nearer(offset, m.seen[trendView])
		}
	}
	return offset
}
