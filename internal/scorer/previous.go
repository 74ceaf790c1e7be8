package scorer

import "github.com/driftwood-metrics/driftwood/detectors/codec"

const (
	// The previous level is kept for this many hours, which outlasts a weekend, and this many samples.
	previousHours   = 54.0
	previousSamples = 120.0
	// Meanwhile both levels are in doubt by this share of the shift.
	shiftDoubt = 0.25
	// One step multiplies a pattern by no more than this.
	mostGrowth = 100.0
	// A trend that has held for this many hours outlives a step against it.
	provenTrendHours = 6.0
)

// After a climb, the pattern is fitted to the latest samples only.
var climbMemory = memory{18 * hour, 40}

// previousLevel is where a series was before it took a new level. Going back
// there is a recovery and wakes nobody. The patterns are left alone meanwhile,
// so that a long outage or a holiday leaves no mark on them.
type previousLevel struct {
	kept bool
	// climbed is set if the series left it by a trend, and slope is the trend that it had before.
	climbed bool
	slope   float32
	// seconds and samples are the time since the series left it.
	seconds, samples float64
	// These were the forecaster's long baselines.
	level, offset, weekLevel float64
	// ratio is the new level over the old, or 1 if that means nothing.
	ratio float64
	// shift is how far it has moved since.
	shift float64
	// response is the series against its pattern since it left.
	response regression
	back     cusum
}

// at is where the series would be now.
func (p *previousLevel) at(o *outlook) float64 {
	if o.seasonal {
		return o.pattern.usual + p.offset
	}
	return p.level
}

// scaled is where it would be if the change has multiplied its pattern.
func (p *previousLevel) scaled(o *outlook, zero float64) float64 {
	if !o.seasonal || p.ratio == 1 {
		return o.longTerm
	}
	return zero + (p.at(o)-zero)*p.ratio
}

// weight lets the flat baselines find the new level as quickly as a new series' do.
func (p *previousLevel) weight(t *tick) float64 {
	if !p.kept {
		return 0
	}
	return t.count / (p.samples + lastingSamples)
}

// learn takes a stretch's mean, and what the pattern said of it.
func (p *previousLevel) learn(t *tick, usual, x float64) {
	gain := 0.0
	if p.climbed {
		gain = t.gain(climbMemory)
	}
	p.response.add(usual, x, t.count, gain)
}

// widen returns a forecast's doubt, with the old level and both readings of the new.
func (p *previousLevel) widen(o *outlook, zero float64, daily *dailyProfile) interval {
	back, scaled := p.at(o)-o.longTerm, p.scaled(o, zero)-o.longTerm
	doubt := shiftDoubt * larger(abs(back), abs(back-scaled))
	if !o.seasonal {
		doubt = 0
	} else if old := p.at(o) - zero; p.climbed && old > 0 {
		// The pattern may be growing with the level.
		doubt = larger(doubt, smaller(abs(back)/old, mostGrowth)*daily.swing())
	}
	return o.doubt.including(scaled).widened(doubt, doubt).including(back)
}

// formerLevel is the long-term forecast as it was before any drift that is not yet settled.
func (f *forecaster) formerLevel(o *outlook) float64 {
	if f.previous.kept {
		return f.previous.at(o)
	}
	return o.longTerm
}

// leave keeps the level that the series is leaving, unless an earlier one is still kept.
func (f *forecaster) leave(o *outlook) {
	p := &f.previous
	if !p.kept {
		*p = previousLevel{kept: true, slope: float32(o.slope), level: f.level.now(), offset: f.offset.now(), weekLevel: f.weekNow()}
	}
	p.ratio, p.seconds, p.samples, p.response, p.back = 1, 0, 0, regression{}, cusum{}
}

// shift moves the long baselines so that the long-term forecast becomes level.
func (f *forecaster) shift(t *tick, o *outlook, level, zero float64, proportional bool) {
	p := &f.previous
	// A step against a young trend, or a second against any, shows that the trend was none.
	if (level-o.longTerm)*o.slope < 0 && (p.kept || f.level.trend.span() < provenTrendHours*hour) {
		f.level.resume(t, f.level.now(), 0)
		f.offset.resume(t, f.offset.now(), 0)
		f.weekLevel = longBaseline{mean: f.level.mean}
	}
	f.leave(o)
	if old := p.at(o) - zero; proportional && old > 0 && level >= zero {
		p.ratio = smaller((level-zero)/old, mostGrowth)
	}
	by := level - o.longTerm
	p.shift += by
	f.moveBy(o, by)
}

func (f *forecaster) moveBy(o *outlook, by float64) {
	f.level.moveTo(f.level.now() + by)
	f.weekLevel = longBaseline{mean: f.weekNow() + by}
	if o.pattern.known() {
		f.offset.moveTo(f.offset.now() + by)
	}
}

// climb puts the long baselines on a slope that has reached level after some seconds.
func (f *forecaster) climb(t *tick, o *outlook, level, slope, seconds float64) {
	f.leave(o)
	f.previous.climbed, f.previous.shift = true, f.previous.shift+level-o.longTerm
	f.moveBy(o, level-o.longTerm)
	f.level.trend.follow(t.age, t.interval, f.level.now(), slope, seconds)
	if o.pattern.known() {
		f.offset.trend.follow(t.age, t.interval, f.offset.now(), slope, seconds)
	}
	f.restartShort(level)
}

// goBack returns to the previous level, and to its trend.
func (f *forecaster) goBack(t *tick) {
	p := &f.previous
	if p.climbed {
		f.level.resume(t, p.level, float64(p.slope))
		f.offset.resume(t, p.offset, float64(p.slope))
	} else {
		f.level.moveTo(p.level)
		f.offset.moveTo(p.offset)
	}
	f.weekLevel = longBaseline{mean: p.weekLevel}
	*p = previousLevel{}
}

// agePrevious forgets the previous level when it is time, and fits the patterns to the new one.
func (f *forecaster) agePrevious(t *tick) {
	p := &f.previous
	if p.seconds, p.samples = p.seconds+t.elapsed, p.samples+t.count; p.seconds < previousHours*hour || p.samples < previousSamples {
		return
	}
	if r := &p.response; r.xx > 0 {
		// A faint pattern says little of its own size, and is left as it is.
		doubt := (r.yy - r.xy*r.xy/r.xx) / 2
		factor := clamp((r.xy+doubt)/(r.xx+doubt), 0, mostGrowth)
		f.season.daily.scale(factor)
		f.season.weekly.scale(factor, int(p.seconds/hour))
		offset := r.meanY - factor*r.meanX
		if p.climbed {
			offset += f.offset.trend.slope * climbMemory.seconds
		}
		f.offset.moveTo(offset)
		f.lastPattern = nan
	}
	*p = previousLevel{}
}

func (p *previousLevel) code(c *codec.Codec) {
	if c.Bool(&p.kept); !p.kept {
		return
	}
	c.Bool(&p.climbed)
	c.Float32(&p.slope)
	c.Float64(&p.seconds, &p.samples, &p.level, &p.offset, &p.weekLevel, &p.ratio, &p.shift)
	p.response.code(c)
	p.back.code(c)
}
