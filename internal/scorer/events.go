package scorer

import (
	"math"
	"time"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// A count of events alerts from this many times its typical daily peak.
	eventMargin = 2.0

	// Resets are counted over about this many seconds, and alert from this count.
	resetMemory = 15 * minute
	leastResets = 2.0
	// They have stopped after this many seconds without one, which is more than a crash loop backs off.
	resetsEndAfter = 7 * minute

	// Samples alert from this many within one usual gap.
	leastArrivals = 9.0
	// The usual gap is the mean of this many.
	gapSamples = 200.0

	// A value is frozen after this many equal samples, if it has seen so many and never rests for more than a few.
	leastFrozen     = 20.0
	samplesToFreeze = 500.0
	longestRest     = 4.0
)

// events finds trouble that no value shows: a counter that keeps resetting, a
// sparse count that arrives far more often, and a noisy value that has frozen.
type events struct {
	resets   resets
	arrivals arrivals
	frozen   frozen
	notice   notice
}

func (e *events) peaks() [3]*peaks {
	return [...]*peaks{&e.resets.daily, &e.arrivals.daily, &e.frozen.daily}
}

// over returns a count in thresholds, and notes it as the day's.
func (p *peaks) over(count, least float64) float64 {
	p.note(float32(count))
	return count / larger(least, eventMargin*p.typical.float())
}

// resets counts a counter's recent resets.
type resets struct {
	count  float64
	millis int64
	daily  peaks
}

func (r *resets) at(millis int64) float64 {
	return r.count * math.Exp(-secondsBetween(r.millis, millis)/resetMemory)
}

func (r *resets) add(millis int64) { r.count, r.millis = r.at(millis)+1, millis }

func (r *resets) observe(t *tick) float64 {
	if r.count < leastResets || secondsBetween(r.millis, t.millis) > resetsEndAfter {
		return 0
	}
	return r.daily.over(r.at(t.millis), leastResets)
}

// arrivals counts the recent samples of a series that is sent only when it has something to count.
type arrivals struct {
	// These are the last gap, the usual one, and the usual difference between two.
	gap, usual, uneven float64
	count              float64
	daily              peaks
}

func (a *arrivals) observe(t *tick) (thresholds float64) {
	gap := t.elapsed + t.missed
	if a.uneven > a.usual/2 && t.seen > 2*WarmUp {
		a.count = a.count*math.Exp(-gap/a.usual) + 1
		if thresholds = a.daily.over(a.count, leastArrivals); gap > a.usual/4 {
			a.count, thresholds = smaller(a.count, leastArrivals/2), 0
		}
	}
	if thresholds < 1 {
		// One long outage does not make a series sparse.
		gap = smaller(gap, 2*gapIntervals*larger(a.usual, t.interval))
		weight := larger(1/gapSamples, 2/t.seen)
		a.usual += weight * (gap - a.usual)
		a.uneven += weight * (abs(gap-a.gap) - a.uneven)
	}
	a.gap = gap
	return thresholds
}

// frozen counts the equal samples in a row.
type frozen struct {
	run   float64
	daily peaks
}

func (f *frozen) observe(t *tick, step float64, adaptAfter time.Duration) float64 {
	if step != 0 {
		f.run = 0
		return 0
	}
	f.run++
	f.daily.note(float32(f.run))
	if f.run < leastFrozen || f.daily.typical.float() > longestRest || t.seen < samplesToFreeze ||
		f.run > larger(adaptAfter.Seconds()/t.interval, lastingSamples) || f.run > t.seen/10 {
		return 0
	}
	return f.run / leastFrozen
}

// notice is an alert of a fixed length, for trouble that no threshold stays
// crossed for: a slow trend, or a short job that has not run.
type notice struct {
	until int64
	about residual
	side  side
}

func noticeFor(t *tick, seconds float64, about residual, s side) notice {
	return notice{t.millis + int64(1000*larger(seconds, 2*t.interval)), about, s}
}

func (e *events) code(c *codec.Codec, b *blocks) {
	a := &e.arrivals
	c.Float64(&e.resets.count, &a.gap, &a.usual, &a.uneven, &a.count, &e.frozen.run)
	codec.Int(c, &e.resets.millis, &e.notice.until)
	codec.Int(c, &e.notice.about)
	codec.Int(c, &e.notice.side)
	c.Require(e.notice.about < residualCount && e.notice.side <= below, "notice")
	for _, p := range e.peaks() {
		p.code(c, b)
	}
}
