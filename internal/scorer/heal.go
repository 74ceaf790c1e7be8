package scorer

// These put right a model that has learnt something wrong, whatever taught it.

const (
	// A daily pattern is given up after about this many drifts in a week, if the series has
	// been unsettled for a share of the last days.
	driftsToRelearn = 2.5
	// That takes six days while it only falls short, as in a long holiday; three if it rises
	// too; and a day and a half if the pattern is not in use.
	shortShare, risenShare, unusedShare = 0.86, 0.6, 0.35
)

var unsettledMemory = memory{3 * day, 100}

// watchFit starts the daily pattern again if drift follows drift, as when a series has
// a new shape. The pattern cannot follow by itself, since it is left alone after each.
func (m *model) watchFit(t *tick, drift Drift) {
	f, test := &m.forecaster, &m.levelTest
	var unsettled float32
	if test.suspects() || f.previous.kept {
		unsettled = 1
	}
	test.unsettled += float32(t.gain(unsettledMemory)) * (unsettled - test.unsettled)
	if drift.Change == NoChange || test.jaded < driftsToRelearn || t.age < 3*day || !m.plan.outlook.pattern.known() {
		return
	}
	enough := float32(shortShare)
	if !m.plan.outlook.seasonal {
		enough = unusedShare
	} else if f.previous.shift > 0 {
		enough = risenShare
	}
	if test.unsettled > enough {
		f.relearn(t)
		test.unsettled = 0
	}
}

// relearning reports whether the daily pattern has been given up, and the series' swings are not yet known again.
func (m *model) relearning(s *Settings) bool {
	return !m.plan.outlook.pattern.known() && s.Season != SeasonNone && m.clock.age >= 3*day && m.levelTest.jaded >= 1
}

func (f *forecaster) relearn(t *tick) {
	f.level.resume(t, f.level.now(), 0)
	f.offset, f.previous = f.level, previousLevel{}
	// The new pattern starts level with a flat line, and must show that it is better.
	f.season = season{weekly: weeklyProfile{usual: f.season.weekly.usual}, miss: f.season.flatMiss, flatMiss: f.season.flatMiss}
	f.season.daily.fill(unvisited)
}

// forgetExcess holds the long-run means under the typical peaks. Being means, they would remember wild days for months.
func (m *model) forgetExcess() {
	ts := &m.thresholds
	if !m.noise.restless() || m.clock.age < 3*day {
		return
	}
	for r := range volatility {
		ts.of[r].deviation = smaller(ts.of[r].deviation, ts.reach(r))
	}
	m.noise.usual = smaller(m.noise.usual, ts.reach(fromLast))
	test := &m.levelTest
	test.wander, test.jitter = smaller(test.wander, ts.reach(meanFromSeason)), smaller(test.jitter, ts.reach(fromSeason))
}
