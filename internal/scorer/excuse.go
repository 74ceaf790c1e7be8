package scorer

// The week's range always takes in this many times the pattern's distance from its middle.
const patternMargin = 1.3

// A job may run this share lower than usual.
const jobShortfall = 0.08

// placeExcuses works out how much of each residual a passing doubt explains.
func (m *model) placeExcuses(s *Settings) {
	p, o, f := &m.plan, &m.plan.outlook, &m.forecaster
	// The way back from a drift, or from an alert that was taken as normal, is a recovery.
	var back float64
	if expected := f.short[fromMinutes].carried; f.previous.kept {
		back = nearer(f.previous.at(o)-expected, -4*f.previous.shift)
	} else if m.mute.on {
		back = nearer(o.longTerm-expected, -m.mute.side.sign()*hugest)
	}
	back *= 1 + shiftDoubt
	short := [2]float32{float32(o.catchUp + o.chance + larger(back, 0)), float32(o.catchUp + o.chance + larger(-back, 0))}
	o.catchUp += abs(back)
	doubt := o.doubt.widened(float64(o.pattern.burst), float64(o.pattern.burst))
	long := [2]float32{float32(doubt.high), float32(-doubt.low)}
	// The week's range always takes in what the season expects.
	wide := [2]float32{float32(o.longTerm + doubt.high - o.week.high), float32(o.week.low - o.longTerm - doubt.low)}
	for side := range wide {
		wide[side] = largerSize(0, float32(patternMargin)*wide[side]+p.limit[fromSeason][side]/2-p.limit[fromLevel][side])
	}
	p.excuse = [residualCount][2]float32{short, short, long, wide}
	for r := baselineCount; r < volatility; r++ {
		p.excuse[r] = m.means[r-baselineCount].excuses(p.excuse[source[r]], min(p.means[r-baselineCount].gain*p.samples/2, 1))
	}
	for side := range long {
		p.excuse[fromSeason][side] += float32(o.chance)
		p.excuse[fromLevel][side] += float32(o.chance)
	}
	// A job is excused before the daily profile has it. From then on it is expected too.
	if p.excuse[meanFromSeason][o.jobSide] += float32(o.job + o.chance); !o.seasonal {
		p.excuse[meanFromSeason][1-o.jobSide] += float32(o.job + o.chance)
	} else {
		p.excuse[meanFromSeason][1-o.jobSide] += float32(jobShortfall * (o.job + o.chance))
	}
	// A job brings its own noise, as does any sharp move of the pattern.
	p.excuse[volatility][above] = float32(o.job+o.chance+o.catchUp) / 8
	if m.relearning(s) {
		for _, r := range [...]residual{fromSeason, fromLevel, meanFromSeason} {
			p.excuse[r] = [2]float32{hugest, hugest}
		}
	}
	if m.mute.on {
		// The last minutes still hear trouble that is worse again.
		p.excuse[fromMinutes][m.mute.side] += float32(abs(m.mute.away) / 4)
		for r := fromSeason; r < volatility; r++ {
			p.excuse[r][m.mute.side] = hugest
		}
	}
}
