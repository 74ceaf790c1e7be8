package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// The shortest baseline is a mean of about this many samples. More lags behind a smooth series.
	lastSamples = 2.0
	// A baseline that has stood still for so many hours is as unsure as the season's.
	staleHours = 4.0
	// A sharp move of the pattern may be larger than it says, by this share.
	leadSlack = 0.6
)

var (
	minutesMemory = memory{20 * minute, 20}
	dayMemory     = memory{day, 48}
)

// forecaster says where a series should be, by four baselines of different memories.
type forecaster struct {
	// short are the baselines of the last samples and the last minutes.
	short [fromSeason]baseline
	// level is the day's mean, offset its distance from the pattern, and weekLevel the week's mean.
	level, offset trending
	weekLevel     longBaseline
	// lastPattern is the pattern at the last sample, or NaN if it was not used.
	lastPattern float64
	// stale is the seconds for which the short baselines have stood still.
	stale float64
	// settled counts the samples since they last started again.
	settled float64

	previous previousLevel
	season   season
	envelope envelope
}

// outlook is what the slow baselines expect of a stretch.
type outlook struct {
	// longTerm is the forecast of the season or the day, and slope its trend.
	longTerm, slope float64
	// doubt is how far from longTerm the series may also be, as after a drift.
	doubt interval
	// week is the week's level, with what regular jobs add to it.
	week interval
	// job is how far a regular job may take the series.
	job float64
	// chance is the same for what may be a job, or two incidents at the same hour.
	chance float64
	// catchUp is how much further than usual the short baselines may have to move.
	catchUp float64
	// These are how the baseline of minutes learns a sample.
	clip, gain float64

	pattern  pattern
	seasonal bool
	// jobSide is the way that the job goes.
	jobSide side
}

func (o *outlook) code(c *codec.Codec) {
	p := &o.pattern
	c.Float64(&o.longTerm, &o.slope, &o.doubt.low, &o.doubt.high, &o.week.low, &o.week.high, &o.job, &o.chance, &o.catchUp)
	c.Float64(&o.clip, &o.gain)
	c.Float64(&p.usual, &p.daily, &p.doubt.low, &p.doubt.high)
	c.Bool(&p.distinct)
	c.Bool(&o.seasonal)
	codec.Int(c, &o.jobSide)
	c.Require(o.jobSide <= below, "side")
}

// forecast is what is expected of one sample.
type forecast struct {
	// ends are the edges that each distance is measured from, negated below.
	ends [2][baselineCount]float64
	// expected is the best single guess, and longTerm that of the season or the day.
	expected, longTerm float64
}

func (f *forecast) allow(r residual, low, high float64) {
	f.ends[above][r], f.ends[below][r] = high, -low
}

// distance is how far x is outside a baseline's forecast, and negative below.
func (f *forecast) distance(r residual, x float64) float64 {
	return positive(x-f.ends[above][r]) - positive(-x-f.ends[below][r])
}

// spreads are the sizes, learnt by the thresholds, that a forecaster needs.
type spreads struct {
	// clip is the most that one sample teaches each baseline.
	clip [baselineCount]float64
	// hourly is the width of this hour's noise.
	hourly float64
	// seasonPeak and meanPeak are the typical peaks of the distance from the season, and of its running mean.
	seasonPeak, meanPeak float64
}

func (f *forecaster) init() {
	f.lastPattern = math.NaN()
	f.season.daily.fill(unvisited)
	f.envelope.init()
}

// lookAhead fills in the outlook for a stretch that begins at t.
func (f *forecaster) lookAhead(t *tick, local float64, setting Season, sp *spreads, zero float64, o *outlook) {
	f.pass(0, t.missed)
	o.pattern = f.season.advance(t, local, setting, sp.meanPeak)
	o.seasonal = f.season.used && o.pattern.known()
	o.longTerm, o.slope, o.doubt = f.level.now(), f.level.trend.slope, f.level.doubt()
	moved, lastPattern := 0.0, f.lastPattern
	if f.lastPattern = nan; o.seasonal {
		p := &o.pattern
		o.longTerm, o.slope, o.doubt = f.offset.now()+p.usual, f.offset.trend.slope, p.doubt.plus(f.offset.doubt())
		if f.lastPattern = p.usual; !math.IsNaN(lastPattern) {
			moved = p.usual - lastPattern
		}
	}
	for r := range f.short {
		f.short[r].carried += moved + o.slope*t.missed
	}
	if f.previous.kept {
		o.doubt = f.previous.widen(o, zero, &f.season.daily)
	}

	f.stale += t.missed
	minutes := &f.short[fromMinutes]
	o.catchUp = sp.seasonPeak * smaller(f.stale/(staleHours*hour), 1)
	if lead := abs(minutes.carried - minutes.flat); lead > sp.seasonPeak {
		slack := leadSlack * (lead - sp.seasonPeak)
		o.catchUp, o.doubt = o.catchUp+slack, o.doubt.widened(slack/2, slack/2)
	}
	var up, down float64
	var sure bool
	if setting != SeasonNone {
		up, down, sure = f.envelope.advance(local, sp.hourly)
	}
	if up+down == 0 && o.seasonal {
		// The envelope forgets a job over a weekend's rest, but the daily profile keeps about half of it.
		daily := &f.season.daily
		if bump := max(abs(daily.bump(-1)), abs(daily.bump(0)), abs(daily.bump(1))); bump > jobOverOrdinary*f.envelope.noise(sp.hourly) {
			o.pattern.burst = max(o.pattern.burst, float32(2*bump))
		}
	}
	o.catchUp += float64(o.pattern.burst)
	// A job's end is as sudden as its start.
	o.job, o.jobSide = larger(up, down), sideOf(up-down)
	if o.chance = 0; !sure {
		o.job, o.chance, up, down = 0, o.job, 0, 0
	}
	o.week = between(f.weekLevel.mean, f.weekNow()).widened(down, up)

	o.clip, o.gain = sp.clip[fromMinutes], larger(t.gain(minutesMemory), 1/(f.settled+1))
}

func (f *forecaster) pass(watched, missed float64) {
	f.level.pass(watched, missed)
	f.offset.pass(watched, missed)
	f.weekLevel.lag += watched + missed
}

// forecast carries the outlook and the short baselines along the trend to one sample.
func (f *forecaster) forecast(t *tick, o *outlook, out *forecast) {
	moved := o.slope * t.elapsed
	o.longTerm += moved
	for r := range fromSeason {
		b := &f.short[r]
		b.carried += moved
		middle, half := (b.flat+b.carried)/2, abs(b.flat-b.carried)/2+o.job
		out.allow(r, middle-half, middle+half)
	}
	out.expected, out.longTerm = f.short[fromMinutes].carried, o.longTerm
	out.allow(fromSeason, o.longTerm-o.job, o.longTerm+o.job)
	out.allow(fromLevel, o.week.low, o.week.high)
}

// height is the long baseline in use, without its pattern.
func (f *forecaster) height(seasonal bool) float64 {
	if seasonal {
		return f.offset.mean
	}
	return f.level.mean
}

func (f *forecaster) weekNow() float64 { return f.weekLevel.at(f.level.trend.slope) }

// restartShort puts the short baselines at a level, from which they will move quickly at first.
func (f *forecaster) restartShort(level float64) {
	f.short[fromMinutes] = baseline{level, level}
	f.stale, f.settled = 0, 10
}

func (f *forecaster) code(c *codec.Codec) {
	for i := range f.short {
		f.short[i].code(c)
	}
	f.level.code(c)
	f.offset.code(c)
	f.weekLevel.code(c)
	c.Float64(&f.lastPattern, &f.stale, &f.settled)
	f.previous.code(c)
	f.season.code(c)
	f.envelope.code(c)
}
