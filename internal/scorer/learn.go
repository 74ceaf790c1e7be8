package scorer

// learn moves the short baselines, of which all but the shortest stand still in
// an alert. A distance beyond lasting is a spike. It returns x without its spikes, of which a job is none.
func (f *forecaster) learn(t *tick, o *outlook, was *forecast, x, lasting float64, alerting bool) float64 {
	last := &f.short[fromLast]
	last.flat += (x - last.flat) * (1 / lastSamples)
	last.carried += (x - last.carried) * (1 / lastSamples)
	f.envelope.learn(x - f.short[fromMinutes].flat)
	if alerting {
		f.stale += t.elapsed
		return was.expected
	}
	f.settled++
	f.stale -= o.gain * f.stale
	most := smaller(o.clip, lasting) + o.catchUp
	f.short[fromMinutes].learn(x, most+o.chance, o.gain)
	most = 2*most + o.chance
	return clamp(x, -was.ends[below][fromMinutes]-most, was.ends[above][fromMinutes]+most)
}

// lesson says how much of a stretch a forecaster may take as normal.
type lesson uint8

const (
	// calm teaches every baseline.
	calm lesson = iota
	// suspect may be a drift or a job, and teaches only the daily profile.
	suspect
	// trouble teaches only the week's surprises, and a time of day that is still unknown.
	trouble
)

// review learns a stretch's mean. It reports whether the season has just been taken up or dropped.
func (f *forecaster) review(t *tick, setting Season, sp *spreads, o *outlook, x float64, l lesson) (switched bool) {
	// The mean is as of the stretch's middle.
	half := (t.elapsed + t.interval) / 2
	f.pass(half, 0)
	notable := larger(sp.seasonPeak, sp.meanPeak)
	f.level.check(t, x, notable)
	if o.pattern.known() {
		f.offset.check(t, x-o.pattern.usual, notable)
	}
	if setting != SeasonNone {
		switched = f.reviewSeason(t, setting, sp, o, x, l)
	}
	if l == calm {
		settling := f.previous.weight(t)
		f.level.learn(t, x, sp.clip[fromLevel], larger(t.gain(dayMemory), settling))
		f.weekLevel.learn(x, f.level.trend.slope, sp.clip[fromLevel], larger(t.weight(usualMemory), settling))
	}
	f.pass(t.elapsed-half, 0)
	return switched
}

func (f *forecaster) reviewSeason(t *tick, setting Season, sp *spreads, o *outlook, x float64, l lesson) (switched bool) {
	p, offset := &o.pattern, f.offset.now()
	if !p.known() {
		f.season.daily.learn(t, x-offset)
		return false
	}
	miss := x - offset - p.usual
	if f.previous.kept {
		f.season.weekly.learn(t, x-p.usual-f.previous.offset)
		f.previous.learn(t, p.usual, x)
	} else {
		f.season.weekly.learn(t, miss)
	}
	if o.seasonal && abs(miss) > sp.seasonPeak {
		// What last week explains is the weekly profile's to learn.
		miss = p.doubt.excess(miss)
	}
	if f.previous.kept && o.seasonal {
		return false
	}
	f.learnDaily(t, o, miss, larger(sp.seasonPeak, sp.clip[fromSeason]), l)
	if l == calm {
		f.offset.learn(t, offset+miss, sp.clip[fromSeason], t.gain(dayMemory))
	}
	// The flat forecast has just been moved, so the two cannot be compared, unless the pattern is new.
	if f.previous.kept && f.season.daily.learntFor > 2*day {
		return false
	}
	if switched = f.season.compare(t, setting, abs(miss), abs(x-f.level.now())); switched {
		f.previous = previousLevel{}
	}
	return switched
}

// learnDaily teaches the daily profile a miss, of no more than most unless a job has come or gone.
func (f *forecaster) learnDaily(t *tick, o *outlook, miss, most float64, l lesson) {
	daily, job := &f.season.daily, o.job+o.chance
	switch {
	case job > 0 && sideOf(miss) == o.jobSide:
		most += job
	case job == 0 && abs(miss) > most && daily.bump(0)*miss < 0:
		// The job has not run for two days, and should not be missed for many more.
		const haste = 4
		daily.learn(t, o.pattern.daily+haste*nearer(miss, -daily.bump(0)))
		return
	case l == trouble:
		return
	case l == calm && !o.seasonal:
		// The flat forecast vouches for the sample, so it is the profile that is out, as after trouble on the first day.
		most = hugest
	}
	daily.learn(t, o.pattern.daily+clip(miss, most))
}
