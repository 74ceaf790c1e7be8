package model

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// A series may go back to its level before a drift, without an alert, for this many days.
const formerLevelDays = 7.0

// adoptIncident makes a lasting incident the new normal.
func (n *normal) adoptIncident(m *moment) Drift {
	in := n.incident
	noise := math.Sqrt(in.variance)
	drift := Drift{Change: Level, Began: in.began, Shift: in.shift}
	if abs(in.shift) < max(noise, m.noise) && max(noise, m.noise) > spreadFactor*min(noise, m.noise) {
		drift.Change, drift.Shift = Spread, noise-m.noise
	}
	if returned := n.former.distance(n, m) < 1; returned || drift.Change == Spread {
		n.former = formerLevel{}
	} else {
		n.former = formerLevel{
			seconds: formerLevelDays * day, level: in.before, patterned: n.patterned(m),
			reach: min(m.reaches[valueView].width()/2, abs(in.shift)/2),
		}
	}

	n.incident, n.trend = incident{}, in.line
	n.means.variance = max(n.means.variance, in.variance)
	n.adopt(m, drift, in.level, in.swing)
	return drift
}

// adopt moves the means and fences to a new level and size of step.
func (n *normal) adopt(m *moment, drift Drift, level, swing float64) {
	n.means = means{short: m.x, long: level, shortSwing: swing, swing: swing, last: m.x, variance: n.means.variance}
	for _, v := range [...]view{valueView, shortMeanView, longMeanView} {
		n.fences[v].recentre(level)
		// With little weight behind it the fence can keep up if the level is still moving.
		n.fences[v].samples = viewWarmUp
	}
	n.fences[swingView].recentre(swing)
	n.settling = viewWarmUp
	n.season.relearn()
	n.shifts.restart(drift.Shift)
	n.forest.relearn()
}

// formerLevel is where a series was before its latest drift. Going back there
// is a recovery: it is marked as a drift, but wakes nobody.
type formerLevel struct {
	// seconds is how much longer it holds.
	seconds      float64
	level, reach float64
	// A patterned series goes back to its season, not to level.
	patterned bool
}

// distance returns how far a sample is from the former level, in its reaches.
func (f *formerLevel) distance(n *normal, m *moment) float64 {
	if f.seconds <= 0 {
		return math.Inf(1)
	}
	offset := abs(m.x - f.level)
	if f.patterned && !math.IsNaN(m.inSeason) && n.season.relearning() {
		offset = abs(m.x - m.inSeason)
	}
	return offset / max(f.reach, tiniest)
}

func (f *formerLevel) age(elapsed float64) { f.seconds = max(f.seconds-elapsed, 0) }

func (f *formerLevel) code(c *codec.Codec) {
	c.Float64(&f.seconds, &f.level, &f.reach)
	c.Bool(&f.patterned)
}
