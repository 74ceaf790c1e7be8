package scorer

import "github.com/driftwood-metrics/driftwood/detectors/codec"

// residual is one measure of how far a sample is from what was forecast. Each
// has its own threshold on each side.
type residual uint8

const (
	// These are the distances from a baseline.
	fromLast    residual = iota // of the last few samples
	fromMinutes                 // of the last 20 minutes
	fromSeason                  // of the daily and weekly pattern
	fromLevel                   // of the last week, with no pattern
	// These are running means of those, which find a small deviation that lasts.
	meanFromMinutes
	meanFromSeason
	// volatility is the recent size of steps, less the usual.
	volatility

	residualCount
	baselineCount = meanFromMinutes
	meanCount     = residualCount - baselineCount
)

// source is the distance that each residual is made from.
var source = [residualCount]residual{fromLast, fromMinutes, fromSeason, fromLevel, fromMinutes, fromSeason, volatility}

var reasons = [residualCount][2]Reason{
	fromLast:        {JumpUp, JumpDown},
	fromMinutes:     {AboveTrend, BelowTrend},
	fromSeason:      {AboveSeason, BelowSeason},
	fromLevel:       {AboveRange, BelowRange},
	meanFromMinutes: {StayingHigh, StayingLow},
	meanFromSeason:  {StayingHigh, StayingLow},
	volatility:      {Noisier, Noisier},
}

const (
	// A running mean first takes a distance at no more than this many mean deviations.
	meanClip = 12.0
	// It never takes a step at more than this many usual ones, since a spike is two large steps and no change of noise.
	stepClip = 4.0
	// A mean counts for no more than this many times the latest sample, so that it cannot outlast the trouble.
	meanOverSample = 1.5
)

// residuals is one sample against a forecast.
type residuals struct {
	x, step float64
	// input is the sample's own distance; value is that, or its running mean.
	input, value [residualCount]float64
}

// measure finds a sample's residuals, and so moves the running means.
func (m *model) measure(f *forecast, x float64, res *residuals) {
	res.x, res.step = x, abs(x-m.last)
	for r := range baselineCount {
		res.input[r] = f.distance(r, x)
		res.value[r] = res.input[r]
	}
	if m.hold.open() && sideOf(res.input[fromLast]) != m.hold.side {
		// The way back from trouble is no jump.
		res.value[fromLast] = nearer(res.input[fromLast], res.input[fromMinutes])
	}
	res.input[meanFromMinutes] = res.input[fromMinutes]
	// This one does not excuse a job, and so it misses one that has not run.
	res.input[meanFromSeason] = x - f.longTerm
	usual := float64(m.plan.usualStep)
	res.input[volatility] = min(res.step, abs(res.input[fromLast])+2*usual) - usual
	for r := baselineCount; r < residualCount; r++ {
		res.value[r] = m.means[r-baselineCount].add(res.input[r], &m.plan.means[r-baselineCount])
	}
	res.value[volatility] = positive(res.value[volatility])
}

// runningMean is the recent mean of a residual. It takes a large one in little
// by little, doubling each minute, so that a spike leaves next to no trace.
type runningMean struct {
	mean float64
	// taken is the last input, after clipping.
	taken float64
	// excuse is the same mean of the doubt on each side.
	excuse [2]float32
}

// intake is how a running mean takes its input: with a gain, and at no more than
// clip, or than growth times the last.
type intake struct{ gain, clip, growth float32 }

// meanMinutes is each running mean's memory, in minutes or in samples if those are further apart.
var meanMinutes = [residualCount]float64{meanFromMinutes: 3, meanFromSeason: 24, volatility: 12}

func intakeOf(t *tick, r residual, deviation float64) intake {
	gain := float32(t.gain(memory{meanMinutes[r] * minute, meanMinutes[r]}))
	if r == volatility {
		return intake{gain, float32(stepClip * deviation), 1}
	}
	return intake{gain, float32(meanClip * deviation), float32(1 + smaller(t.interval/minute, 1))}
}

// most returns the largest input that is taken in full on a side.
func (m *runningMean) most(s side, in *intake) float64 {
	return larger(float64(in.clip), float64(in.growth)*s.sign()*m.taken)
}

// add returns the mean, as far as the input bears it out.
func (m *runningMean) add(input float64, in *intake) float64 {
	taken := input
	if abs(input) > float64(in.clip) {
		taken = clip(input, m.most(sideOf(input), in))
	}
	m.taken = taken
	m.mean += float64(in.gain) * (taken - m.mean)
	return nearer(m.mean, meanOverSample*input)
}

// needs returns the least input on a side that would take add to a threshold, if any can.
func (m *runningMean) needs(s side, threshold float64, in *intake) (input float64, possible bool) {
	gain := float64(in.gain)
	short := threshold - (1-gain)*s.sign()*m.mean
	if short > gain*m.most(s, in) {
		return 0, false
	}
	return larger(short/gain, threshold/meanOverSample), true
}

// excuses takes a stretch's doubt, and returns how much of the mean it and its forerunners explain.
func (m *runningMean) excuses(doubt [2]float32, gain float32) [2]float32 {
	m.excuse[above] += gain * (doubt[above] - m.excuse[above])
	m.excuse[below] += gain * (doubt[below] - m.excuse[below])
	return [2]float32{largerSize(m.excuse[above], doubt[above]), largerSize(m.excuse[below], doubt[below])}
}

func (m *runningMean) code(c *codec.Codec) {
	c.Float64(&m.mean, &m.taken)
	c.Float32s(m.excuse[:])
}
