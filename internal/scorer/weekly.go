package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const weekSlots = 168

const (
	// An hour moves this share of the way to a visit that is no surprise.
	weeklyGain = 0.1
	// Last week's surprise may come again this many times as large.
	surpriseSlack = 1.3
	// An hour that stands out from its neighbours may hold a short job this many times its mean.
	jobOverMean = 3.0
	// A surprise is excused only in a series' first weeks. Later it is more likely to have been an incident.
	youngWeeks = 3.0
)

// weeklyProfile is how each hour of the week differs from the daily profile. A
// large difference is excused after one week, and expected once a second repeats it.
type weeklyProfile struct {
	visit visit
	usual [weekSlots]bfloat
	// surprise is the part of the last visit that usual has not taken in.
	surprise [weekSlots]bfloat
	// earlier is last week's surprise in the hour before this one, whose own has replaced it.
	earlier float32
}

// weekHour is what the weekly profile says of one sample.
type weekHour struct {
	usual float64
	// doubt is how far from usual the hour may also be.
	doubt interval
	// distinct is set if the hour is clearly unlike that of other days.
	distinct bool
	// edge is its larger difference from a neighbouring hour.
	edge float64
}

// advance moves to a time. Differences smaller than notable are wandering.
func (p *weeklyProfile) advance(t *tick, local, notable float64) weekHour {
	if slot := int64(math.Floor(local / hour)); slot != p.visit.slot {
		p.earlier = float32(p.surprise[wrap(slot-1, weekSlots)].float())
		p.closeVisit(notable)
		p.visit = visit{slot: slot}
	}
	at := wrap(p.visit.slot, weekSlots)
	before, after := (at+weekSlots-1)%weekSlots, (at+1)%weekSlots
	here := p.usual[at].float()
	h := weekHour{usual: here, distinct: abs(here) > notable}
	rise, next := here-p.usual[before].float(), p.usual[after].float()-here
	if h.edge = larger(abs(rise), abs(next)); t.age < youngWeeks*week {
		surprise := p.surprise[at].float()
		h.edge = max(h.edge, abs(surprise-float64(p.earlier)), abs(surprise-p.surprise[after].float()))
	}
	if rise*next <= 0 {
		if peak := nearer(rise, -next); abs(peak) > notable {
			h.doubt = between(-peak, jobOverMean*peak)
		}
	} else if t.interval < hour/2 {
		// A mean belongs to the middle of its hour.
		h.usual += (local/hour - float64(p.visit.slot) - 0.5) * steadySlope(rise, next)
	}
	for _, surprise := range [...]float64{float64(p.earlier), p.surprise[at].float(), p.surprise[after].float()} {
		if abs(surprise) > notable && t.age < youngWeeks*week {
			h.doubt = h.doubt.including(surpriseSlack * surprise)
		}
	}
	return h
}

// learn takes a sample's whole distance from the forecast.
func (p *weeklyProfile) learn(t *tick, miss float64) { p.visit.add(miss, t.count) }

func (p *weeklyProfile) closeVisit(notable float64) {
	if p.visit.count == 0 {
		return
	}
	at := wrap(p.visit.slot, weekSlots)
	miss := p.visit.sum / p.visit.count
	step, surprise := weeklyGain*clip(miss, notable), miss
	if repeated := nearer(miss, p.surprise[at].float()); abs(repeated) > notable {
		// Two incidents may have met by chance, so the way back stays open.
		step, surprise = repeated, -repeated
	}
	p.usual[at], p.surprise[at] = toBfloat(p.usual[at].float()+step), toBfloat(surprise)
}

// scale multiplies the pattern, and drops the surprises, which were the drift itself.
func (p *weeklyProfile) scale(factor float64, lastHours int) {
	for i, usual := range p.usual {
		p.usual[i] = toBfloat(clip(factor*usual.float(), hugest))
	}
	for ago := range int64(min(lastHours+1, weekSlots)) {
		p.surprise[wrap(p.visit.slot-ago, weekSlots)] = 0
	}
	p.visit.sum, p.visit.count = 0, 0
}

func (p *weeklyProfile) code(c *codec.Codec) {
	p.visit.code(c)
	c.Float32(&p.earlier)
	codeHalves(c, p.usual[:])
	codeHalves(c, p.surprise[:])
}
