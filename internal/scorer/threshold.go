package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// The recent peak fades over about so many days.
	recentDays = 0.8
	// A blip raises it to no more than this many thresholds, or this share of itself on a series that seldom moves.
	blipClip       = 3.0
	firstBlipShare = 0.5
	// Lasting trouble does so too once it has come this often in about a day.
	alertsToTire = 5.0
	// A peak counts only once the residual has fallen back under this share of
	// it, so that a slow climb cannot push its threshold ahead of it.
	settleShare = 0.5
	// The mean deviation takes a stretch at no more than this many times itself.
	deviationClip = 4.0
)

// usualMemory is that of a series' long-run means.
var usualMemory = memory{week, 200}

// threshold learns how far one residual goes on an ordinary day.
type threshold struct {
	// deviation is the residual's mean size.
	deviation float64
	sides     [2]tail
}

// tail is what a threshold knows of one side.
type tail struct {
	// limit is the threshold itself.
	limit float32
	// recent is a fading peak, in which lasting trouble has no part.
	recent float32
	// pending is the peak of the excursion or the alert under way.
	pending float32
	daily   peaks
}

// learn takes a stretch's calm residuals. What was excused is not thereby normal, so no size counts beyond its limit.
func (ts *thresholds) learn(calm *tick, c seriesContext, st *stretch, p *plan, floor float64, young, alerting bool) {
	weight, perSample := calm.freshWeight(usualMemory), 1/st.calm
	for r := range residualCount {
		t, perWidth := &ts.of[r], 1/p.widthOf(r)
		size := float64(st.sizes[r] * perSample * perWidth)
		if !young && t.deviation > 0 {
			size = smaller(size, larger(larger(deviationClip*t.deviation, floor/4), t.typical()/2))
		}
		t.deviation += weight * (size - t.deviation)
		for s := range below + 1 {
			peak, tail := st.peaks[r][s], &t.sides[s]
			if p.outlook.chance > 0 {
				// What may be a job by chance counts as any other trouble does.
				tail.daily.note(peak * perWidth)
			}
			if !young && peak > p.limit[r][s] {
				peak = p.limit[r][s]
			}
			peak *= perWidth
			tail.pending = largerSize(tail.pending, peak)
			if (young || !alerting && peak < tail.pending*float32(settleShare)) && tail.settle() && !young {
				ts.update(r, s, c)
			}
		}
	}
}

// settle takes the pending peak as normal, and reports whether it is the highest of late.
func (t *tail) settle() (highest bool) {
	t.daily.note(t.pending)
	if highest = t.pending > t.recent; highest {
		t.recent = t.pending
	}
	t.pending = 0
	return highest
}

// withhold keeps residuals back until it is known whether their alert is a blip.
func (ts *thresholds) withhold(values *[residualCount]float64, p *plan) {
	for r, value := range values {
		tail := &ts.of[r].sides[sideOf(value)]
		tail.pending = largerSize(tail.pending, float32(abs(value))/p.widthOf(residual(r)))
	}
}

// withholdPeaks does the same with a stretch's peaks, and clears them.
func (ts *thresholds) withholdPeaks(peaks *[residualCount][2]float32, p *plan) {
	for r := range peaks {
		for s, peak := range peaks[r] {
			tail := &ts.of[r].sides[s]
			tail.pending = largerSize(tail.pending, peak/p.widthOf(residual(r)))
		}
	}
	clear(peaks[:])
}

// endAlert counts an alert once, in the block in which it ends. A blip raises
// the recent peaks too, and so does trouble that has come back many times today.
func (ts *thresholds) endAlert(blip bool) {
	margin := float32(1)
	if !blip {
		// A threshold may be under the recent peak, but must clear this one.
		ts.alerts, margin = ts.alerts+1, float32(leastMargin/leastOverRecent)
	}
	for r := range ts.of {
		for s := range ts.of[r].sides {
			tail := &ts.of[r].sides[s]
			tail.daily.note(tail.pending)
			if blip || ts.alerts > alertsToTire {
				taught := min(tail.pending*margin, float32(blipClip)*tail.limit)
				if tail.daily.typical == 0 {
					taught = max(taught, firstBlipShare*margin*tail.pending)
				}
				tail.recent = max(tail.recent, taught)
			}
			tail.pending = 0
		}
	}
}

// forgetTrouble drops what was learnt at a level that has turned out not to be normal.
func (ts *thresholds) forgetTrouble(c seriesContext) {
	for r := range ts.of {
		t := &ts.of[r]
		if t.typical() == 0 {
			continue
		}
		t.deviation = smaller(t.deviation, ts.reach(residual(r))/2)
		for s := range t.sides {
			tail := &t.sides[s]
			tail.recent, tail.pending = min(tail.recent, 2*tail.daily.typical.float32()), 0
		}
	}
	ts.updateAll(c)
}

// typical is the higher of the two typical peaks.
func (t *threshold) typical() float64 {
	return larger(t.sides[above].daily.typical.float(), t.sides[below].daily.typical.float())
}

// reach is a residual's typical peak. A distance's is no less than that of the steps, since a series with two values has no other that settles.
func (ts *thresholds) reach(r residual) float64 {
	if r >= baselineCount {
		return ts.of[r].typical()
	}
	return larger(ts.of[r].typical(), ts.of[fromLast].typical())
}

// thresholds holds every residual's threshold.
type thresholds struct {
	of     [residualCount]threshold
	blocks blocks
	// sinceUpdate counts the samples since the limits were all worked out.
	sinceUpdate float64
	// alerts is a fading count of those that were more than blips.
	alerts float64
}

// Limits are worked out this seldom, and when a peak rises, since that costs as much as many samples.
const updateSamples = 256.0

// advance closes a block and fades the peaks when it is time. It reports whether it closed one.
func (ts *thresholds) advance(t *tick, date int32, c seriesContext) (place int, closed bool) {
	if closed = ts.blocks.advance(t, date); closed {
		place = ts.blocks.close()
		for r := range ts.of {
			for s := range ts.of[r].sides {
				tail := &ts.of[r].sides[s]
				if tail.daily.closeBlock(&ts.blocks, place); t.age > 3*day && tail.daily.typical > 0 {
					// However high it was, a peak is not recent after two days.
					tail.recent = min(tail.recent, 2*max(tail.daily.past[place], tail.daily.past[(place+keptBlocks-1)%keptBlocks], tail.daily.typical).float32())
				}
			}
		}
	}
	if ts.sinceUpdate += t.count; closed || ts.sinceUpdate >= clamp(smaller(t.seen/8, 4*hour/t.interval), 4, updateSamples) {
		recent := float32(math.Exp(-ts.sinceUpdate / t.count * t.gain(memory{recentDays * day, 200})))
		for r := range ts.of {
			for s := range ts.of[r].sides {
				tail := &ts.of[r].sides[s]
				tail.recent *= recent
			}
		}
		ts.sinceUpdate, ts.alerts = 0, ts.alerts*float64(recent)
		ts.updateAll(c)
	}
	return place, closed
}

func (ts *thresholds) summarise() {
	for r := range ts.of {
		for s := range ts.of[r].sides {
			ts.of[r].sides[s].daily.summarise(&ts.blocks)
		}
	}
}

func (ts *thresholds) updateAll(c seriesContext) {
	for r := range residualCount {
		ts.update(r, above, c)
		ts.update(r, below, c)
	}
}

func (ts *thresholds) update(r residual, s side, c seriesContext) {
	e := ts.evidence(r, s, c)
	ts.of[r].sides[s].limit = float32(smaller(e.Limit(&Fitted), hugest))
}

func (ts *thresholds) code(c *codec.Codec) {
	ts.blocks.code(c)
	c.Float64(&ts.sinceUpdate, &ts.alerts)
	for r := range ts.of {
		t := &ts.of[r]
		c.Float64(&t.deviation)
		for s := range t.sides {
			tail := &t.sides[s]
			c.Float32(&tail.limit, &tail.recent, &tail.pending)
			tail.daily.code(c, &ts.blocks)
		}
	}
}

// furthest is as far as the residual goes on any but the odd day.
func (t *tail) furthest() float64 { return float64(max(t.recent, t.daily.high.float32())) }
