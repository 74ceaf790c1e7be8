package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// A drift is remembered for this many days, which covers one that comes every week.
const formerDays = 10.0

// formerLevel is where a series was before its latest drift. Going back there
// is a recovery: it is marked as a drift but wakes nobody, and it puts the old
// fences back, so that the same outage alerts again.
type formerLevel struct {
	// until is the series' age at which it is forgotten; 0 if there is none.
	until               float64
	level, reach, shift float64
	// A patterned series goes back to its season, not to level.
	patterned bool
	// Few series need these at any one time. They never change, so forks may share them.
	fences *[len(levelViews)]fence
	back   streak
	// A series that recovers again before this age has two normal levels.
	habitUntil float64
}

// remember is called before the open incident is adopted.
func (f *formerLevel) remember(n *normal, m *moment, shift float64) {
	f.until, f.level, f.shift = n.clock.age+formerDays*day, n.incident.before, shift
	f.reach, f.patterned = max(min(m.reaches[valueView], abs(shift)/2), tiniest), n.patterned(m)
	if f.patterned {
		// After that the season shows the new level.
		f.until = n.clock.age + day - hour
	}
	f.fences = new([len(levelViews)]fence)
	for i, v := range levelViews {
		f.fences[i] = n.fences[v]
		f.fences[i].limit(m.reaches[v])
	}
}

func (f *formerLevel) forget() { *f = formerLevel{habitUntil: f.habitUntil} }

// at returns where the series would be now.
func (f *formerLevel) at(m *moment) float64 {
	if f.patterned && !math.IsNaN(m.inSeason) {
		return m.inSeason
	}
	return f.level
}

// distance returns how far a sample is from the former level, in its reaches.
func (f *formerLevel) distance(m *moment) float64 {
	if f.until == 0 {
		return math.Inf(1)
	}
	return abs(m.x-f.at(m)) / f.reach
}

// recovered reports whether the series has been back at its former level for long enough.
func (n *normal) recovered(s *Settings, m *moment) bool {
	f := &n.former
	if f.until == 0 {
		return false
	}
	if n.clock.age > f.until {
		f.forget()
		return false
	}
	f.back.update(m.fromFormer < 1, n.clock.millis, m.elapsed)
	return f.back.lasting(s.AdaptAfter)
}

// goBack undoes the latest drift.
func (n *normal) goBack(m *moment) Drift {
	f := &n.former
	drift := Drift{Change: Level, Began: f.back.began, Shift: -f.shift}
	for i, v := range levelViews {
		if n.clock.age >= f.habitUntil {
			n.fences[v] = f.fences[i]
		}
		n.fences[v].recentre(f.fences[i].centre)
	}
	*f = formerLevel{habitUntil: n.clock.age + formerDays*day}
	n.endIncident()
	n.relearn(m, drift)
	return drift
}

func (f *formerLevel) code(c *codec.Codec) {
	if c.Float64(&f.until, &f.habitUntil); f.until == 0 {
		return
	}
	c.Float64(&f.level, &f.reach, &f.shift)
	c.Bool(&f.patterned)
	if c.Loading() {
		f.fences = new([len(levelViews)]fence)
	}
	for i := range f.fences {
		f.fences[i].code(c)
	}
	f.back.code(c)
}
