package scorer

import "github.com/driftwood-metrics/driftwood/detectors/codec"

// baseline is a running mean of a series, kept twice: as it is, and carried
// along by the season and the trend. All between the two is expected, so a
// pattern can excuse a move but cannot demand one.
type baseline struct{ flat, carried float64 }

func (b *baseline) interval() interval { return between(b.flat, b.carried) }

// learn takes x at no more than most from what was expected.
func (b *baseline) learn(x, most, weight float64) {
	toFlat, toCarried := x-b.flat, x-b.carried
	if abs(toCarried) > most {
		toFlat, toCarried = b.interval().widened(most, most).nearest(x)-b.flat, clip(toCarried, most)
	}
	b.flat += weight * toFlat
	b.carried += weight * toCarried
}

func (b *baseline) code(c *codec.Codec) { c.Float64(&b.flat, &b.carried) }

// longBaseline is a running mean over days. On a trend it lags behind by the
// slope times the mean age of its samples.
type longBaseline struct {
	// mean is as of lag seconds ago.
	mean, lag float64
}

func (b *longBaseline) at(slope float64) float64 { return b.mean + slope*b.lag }

// learn takes x at no more than most from what was expected.
func (b *longBaseline) learn(x, slope, most, weight float64) {
	b.mean += weight * (between(b.mean, b.at(slope)).widened(most, most).nearest(x) - b.mean)
	b.lag -= weight * b.lag
}

func (b *longBaseline) code(c *codec.Codec) { c.Float64(&b.mean, &b.lag) }

// trending is a longBaseline with its own trend.
type trending struct {
	longBaseline
	trend trend
}

func (b *trending) now() float64 { return b.at(b.trend.slope) }

// doubt is how far from now the level may also be, since a trend may have ended or steepened.
func (b *trending) doubt() interval {
	const steeper = 0.25
	lead := b.trend.slope * b.lag
	return between(-lead, steeper*lead)
}

// pass lets some time go by, which the trend has watched or missed.
func (b *trending) pass(watched, missed float64) {
	b.lag += watched + missed
	b.trend.move(b.trend.slope * missed)
}

func (b *trending) learn(t *tick, x, most, gain float64) {
	b.longBaseline.learn(x, b.trend.slope, most, larger(gain, t.count/(b.trend.line.count+t.count)))
	b.trend.learn(t, x)
}

// check lets go of a trend that the series has stopped following, whether or not x may be learnt.
func (b *trending) check(t *tick, x, notable float64) {
	if lead := b.trend.slope * b.lag; abs(lead) > notable && (b.now()-x)*sideOf(lead).sign() > larger(abs(lead)/2, notable) {
		b.trend.fade(t)
	}
}

// moveTo takes a new level at once.
func (b *trending) moveTo(level float64) {
	b.trend.move(level - b.now())
	b.longBaseline = longBaseline{mean: level}
}

// resume starts again at a level, as if it had been reached by days of a steady slope.
func (b *trending) resume(t *tick, level, slope float64) {
	b.longBaseline = longBaseline{mean: level}
	b.trend.follow(t.age, t.interval, level, slope, smaller(t.age, trendDays*day))
}

func (b *trending) code(c *codec.Codec) {
	b.longBaseline.code(c)
	b.trend.code(c)
}
