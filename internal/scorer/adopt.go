package scorer

import "math"

// levelViews are the views whose centres a drift moves.
var levelViews = [...]view{valueView, shortMeanView, longMeanView, swingView}

// adoptIncident makes a lasting incident the new normal.
func (n *normal) adoptIncident(m *moment) Drift {
	in := n.incident
	noise := math.Sqrt(in.variance)
	drift := Drift{Change: Level, Began: in.began, Shift: in.shift}
	if louder := max(noise, m.noise); abs(in.shift) < louder && louder > spreadFactor*min(noise, m.noise) {
		drift.Change, drift.Shift = Spread, noise-m.noise
	}
	n.former.forget()
	if drift.Change == Level {
		n.former.remember(n, m, drift.Shift)
	}
	n.endIncident()
	n.adopt(m, drift, in.level, in.swing)
	n.settling = viewWarmUp
	return drift
}

// endIncident takes over the course and the noise of the incident, if one is under way.
func (n *normal) endIncident() {
	if in := &n.incident; in.established() {
		n.trend, n.means.variance = in.line, max(n.means.variance, in.variance)
	}
	n.incident = incident{}
}

// adopt moves the model to a new level and size of step.
func (n *normal) adopt(m *moment, drift Drift, level, swing float64) {
	for i, centre := range [len(levelViews)]float64{level, level, level, swing} {
		n.fences[levelViews[i]].recentre(centre)
		n.fences[levelViews[i]].rejuvenate(viewWarmUp)
	}
	n.relearn(m, drift)
}

// relearn restarts all that a drift has put out of date.
func (n *normal) relearn(m *moment, drift Drift) {
	swing := n.fences[swingView].centre
	n.means = means{short: m.x, long: n.fences[longMeanView].centre, shortSwing: swing, swing: swing, last: m.x, variance: n.means.variance}
	for v := range viewCount {
		if traits[v].seasonal {
			// It measures the relearnt pattern's errors before it speaks again.
			n.fences[v].rejuvenate(1)
		}
	}
	n.season.relearn()
	n.shifts.restart(drift.Shift)
	n.forest.relearn()
}
