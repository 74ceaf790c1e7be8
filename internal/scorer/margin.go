package scorer

import "math"

// The shape of the margin function.
const (
	Inputs = 12
	Units  = 8
	Tails  = 2 * int(residualCount)

	// A threshold's base is the typical daily peak. It is no less than baseDeviations
	// mean deviations, nor than these shares of the other side's and of the recent peak.
	baseDeviations  = 5.0
	baseOfOtherSide = 0.1
	baseOfRecent    = 0.0625
	// The fitted threshold is at least the greater of these times the base and the recent peak.
	leastMargin     = 1.25
	leastOverRecent = 0.6
	// It is at most the greatest of these times the base, the recent peak and the level.
	mostMargin     = 4.0
	mostOverRecent = 1.6
	mostShare      = 0.15
)

// Weights are the fitted constants of the margin function: a network with one small layer.
type Weights struct {
	Bias   [Tails]float64
	Linear [Inputs]float64
	Hidden [Units][Inputs]float64
	// HiddenBias lets each residual and side use the units in its own way.
	HiddenBias [Tails][Units]float64
	Output     [Units]float64
}

// Evidence is what one threshold is worked out from. The sample is no part of it.
type Evidence struct {
	// Tail numbers the residual and its side.
	Tail int
	// Inputs are bounded logarithms of ratios, so that scale changes nothing.
	Inputs [Inputs]float64
	// The threshold is a margin times Base, from Least to Most.
	Base, Least, Most float64
}

// Limit returns the threshold.
func (e *Evidence) Limit(w *Weights) float64 {
	if e.Most == 0 {
		return 0
	}
	var units [Units]float64
	return clamp(e.Base*math.Exp(w.LogMargin(e.Tail, &e.Inputs, &units)), e.Least, e.Most)
}

// LogMargin also leaves each unit's output in units.
func (w *Weights) LogMargin(tail int, inputs *[Inputs]float64, units *[Units]float64) float64 {
	margin := w.Bias[tail] + dot(&w.Linear, inputs)
	for u := range units {
		units[u] = larger(w.HiddenBias[tail][u]+dot(&w.Hidden[u], inputs), 0)
		margin += w.Output[u] * units[u]
	}
	return margin
}

func dot(a, b *[Inputs]float64) (sum float64) {
	for i := 0; i < Inputs; i += 4 {
		sum += (a[i]*b[i] + a[i+1]*b[i+1]) + (a[i+2]*b[i+2] + a[i+3]*b[i+3])
	}
	return sum
}

// seriesContext is what a threshold knows of its series. The level is 0 if its distance from 0 means nothing.
type seriesContext struct{ level, age, interval float64 }

func (ts *thresholds) evidence(r residual, s side, c seriesContext) Evidence {
	own := &ts.of[r]
	tail := &own.sides[s]
	typical, recent := tail.daily.typical.float(), float64(tail.recent)
	base := max(typical, baseDeviations*own.deviation, baseOfOtherSide*own.sides[1-s].daily.typical.float(), baseOfRecent*larger(recent, float64(own.sides[1-s].recent)))
	e := Evidence{
		Tail: 2*int(r) + int(s), Base: base,
		Least: larger(leastMargin*base, leastOverRecent*recent), Most: max(mostMargin*base, mostOverRecent*recent, mostShare*abs(c.level)),
	}
	if base == 0 {
		e.Most = 0
		return e
	}
	perBase := 1 / base
	e.Inputs = [Inputs]float64{
		logOf(baseDeviations*own.deviation*perBase, 1.0/16, 1),
		logOf(typical*perBase, 1.0/4, 1),
		logOf(tail.daily.low.float()*perBase, 1.0/8, 1),
		logOf(recent*perBase, 1.0/4, 16),
		logOf(ts.of[fromMinutes].deviation/larger(ts.of[fromLast].deviation, tiniest), 1.0/2, 8),
		logOf(own.sides[1-s].daily.typical.float()*perBase, 1.0/8, 8),
		logOf(abs(c.level)*perBase/4, 1.0/8, 8),
		logOf(c.age/week, 1.0/64, 2) / 2,
		logOf(c.interval/minute, 1, 60) / 2,
		logOf(ts.of[fromLast].typical()*perBase, 1.0/8, 8),
		logOf(ts.of[fromLevel].typical()*perBase, 1.0/2, 16),
		logOf(tail.daily.high.float()*perBase, 1.0/2, 4),
	}
	return e
}

// logOf is the natural logarithm of x, held between two bounds. It is good to
// 0.005, and several times as quick as math.Log.
func logOf(x, low, high float64) float64 {
	const fractionBits = 52
	whole := math.Float64bits(clamp(x, low, high))
	fraction := float64(whole&(1<<fractionBits-1)) / (1 << fractionBits)
	return math.Ln2 * (float64(int(whole>>fractionBits)-1023) + fraction + 0.3466*fraction*(1-fraction))
}
