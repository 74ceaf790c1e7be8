package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// A slope is believed in full once its line explains this share of the variance, and not at all below the other.
	fullTrend  = 0.85
	leastTrend = 0.5
	// The line is fitted to about so many days.
	trendDays = 3.0
)

// regression is a least-squares line through weighted points, the older of which may fade.
type regression struct {
	count        float64
	meanX, meanY float64
	xx, xy, yy   float64
}

// add weighs a point by no less than gain.
func (r *regression) add(x, y, count, gain float64) {
	r.count += count
	weight, dx, dy := larger(gain, count/r.count), x-r.meanX, y-r.meanY
	r.meanX += weight * dx
	r.meanY += weight * dy
	r.xx = (1 - weight) * (r.xx + weight*dx*dx)
	r.xy = (1 - weight) * (r.xy + weight*dx*dy)
	r.yy = (1 - weight) * (r.yy + weight*dy*dy)
}

// trend returns the slope, as far as the points bear it out.
func (r *regression) trend() float64 {
	if r.count < 4 || r.xy*r.xy <= leastTrend*r.xx*r.yy {
		return 0
	}
	slope := r.xy / r.xx
	return slope * smaller((slope*r.xy/r.yy-leastTrend)/(fullTrend-leastTrend), 1)
}

func (r *regression) code(c *codec.Codec) {
	c.Float64(&r.count, &r.meanX, &r.meanY, &r.xx, &r.xy, &r.yy)
}

var smoothMemory = memory{20 * minute, 4}

// trend finds the steady slope of a series, if it has one.
type trend struct {
	line regression
	// smooth is the series with its noise taken out, which would hide a gentle slope.
	smooth float64
	// slope is per second.
	slope float64
}

func (tr *trend) learn(t *tick, x float64) {
	tr.smooth += tr.slope * t.elapsed
	tr.smooth += smaller(larger(t.gain(smoothMemory), 16*t.count/(tr.line.count+1)), 1) * (x - tr.smooth)
	tr.line.add(t.age-t.elapsed/2+t.interval/2, tr.smooth, t.count, t.gain(memory{trendDays * day, 200}))
	tr.slope = tr.line.trend()
}

// fade weakens the line: in a few hours, or sooner if it was fitted to less.
func (tr *trend) fade(t *tick) {
	tr.line.xy *= 1 - t.gain(memory{smaller(tr.span(), provenTrendHours*hour), lastingSamples})
	tr.slope = tr.line.trend()
}

// follow starts again as if the series had kept to a slope for some seconds, up to level.
func (tr *trend) follow(age, interval, level, slope, seconds float64) {
	spread := seconds * seconds / 12
	*tr = trend{smooth: level, slope: slope, line: regression{
		count: larger(seconds/interval, WarmUp), meanX: age - seconds/2, meanY: level - slope*seconds/2,
		xx: spread, xy: slope * spread, yy: slope * slope * spread,
	}}
}

// span is about how many seconds the line has been fitted to.
func (tr *trend) span() float64 { return math.Sqrt(12 * tr.line.xx) }

// move keeps the line's slope through a step.
func (tr *trend) move(by float64) { tr.smooth, tr.line.meanY = tr.smooth+by, tr.line.meanY+by }

func (tr *trend) code(c *codec.Codec) {
	tr.line.code(c)
	c.Float64(&tr.smooth, &tr.slope)
}
