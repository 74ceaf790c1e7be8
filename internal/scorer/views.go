package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// view is one way of looking at a series. Each has its own fence. Of the views
// that object to a sample, the first gives the reason.
type view int

const (
	valueView      view = iota
	seasonView          // the distance from the daily or weekly pattern
	habitView           // the excess over the half hour's range
	seasonMeanView      // the mean distance from the pattern
	shortMeanView
	longMeanView
	trendView      // the distance from the recent line
	jumpView       // the distance from the short mean
	seasonJumpView // the jump in the distance from the pattern
	swingView      // the mean size of a step
	viewCount
)

// The memories of the running means, in samples.
const (
	shortSpan  = 4.0
	middleSpan = 32.0
	longSpan   = 64.0
	noiseSpan  = 1000.0
)

const (
	// No fence is nearer than this many times the noise that is left in its view.
	noisesToFence = 3.5
	// A smoothed view's envelope takes this many spans to follow its extremes,
	// so that a slow incident cannot push the fence ahead of it.
	envelopeLag = 4.0
	// The jumps and the long means raise the most idle alerts, so their fences
	// stand this much further out.
	extraCaution = 1.1
)

// viewTraits is what differs from view to view.
type viewTraits struct {
	span, caution float64
	// A view that is not sided says nothing of whether the series is high or low.
	sided, seasonal bool
	up, down        Reason

	// noises is the least reach in noises, and follow is as in fence.learn.
	noises, follow float64
}

var traits = deriveTraits([viewCount]viewTraits{
	valueView:      {span: 1, caution: 1, sided: true, up: AboveRange, down: BelowRange},
	seasonView:     {span: 1, caution: 1, sided: true, seasonal: true, up: AboveSeason, down: BelowSeason},
	habitView:      {span: 1, caution: 1, sided: true, seasonal: true, up: AboveSeason, down: BelowSeason},
	seasonMeanView: {span: middleSpan, caution: extraCaution, sided: true, seasonal: true, up: AboveSeason, down: BelowSeason},
	shortMeanView:  {span: shortSpan, caution: 1, sided: true, up: StayingHigh, down: StayingLow},
	longMeanView:   {span: longSpan, caution: extraCaution, sided: true, up: StayingHigh, down: StayingLow},
	trendView:      {span: 1, caution: 1, sided: true, up: AboveTrend, down: BelowTrend},
	jumpView:       {span: 1, caution: extraCaution, up: JumpUp, down: JumpDown},
	seasonJumpView: {span: 1, caution: extraCaution, seasonal: true, up: JumpUp, down: JumpDown},
	swingView:      {span: middleSpan, caution: 1, up: Noisier, down: Quieter},
})

func deriveTraits(all [viewCount]viewTraits) [viewCount]viewTraits {
	for i := range all {
		t := &all[i]
		t.noises, t.follow = noisesToFence/math.Sqrt(2*t.span-1), 1
		if t.span > 1 {
			t.follow = 1 / (envelopeLag * t.span)
		}
	}
	return all
}

// sight is one sample in every view; NaN in those that cannot see it.
type sight [viewCount]float64

// means are the running means that the views are made from.
type means struct {
	short, long               float64
	shortSwing, swing         float64
	shortOffSeason, offSeason float64
	// last is the latest value and pair the mean of the latest two; step and
	// twoSteps are the same for the size of a step.
	last, pair, step, twoSteps float64
	// variance is that of the noise, from the steps taken while all is calm.
	variance float64
}

// look fills in the views of x that come from the means. The means take tame,
// which is x cut back to near the fence, so that one spike does not linger.
func (m *means) look(s *sight, x, tame, inSeason, samples float64) {
	short, middle, long := 1/min(samples, shortSpan), 1/min(samples, middleSpan), 1/min(samples, longSpan)
	s[valueView], s[jumpView] = x, x-m.short
	s[seasonJumpView] = x - inSeason - m.shortOffSeason

	step := abs(tame - m.last)
	m.last, m.pair, m.step, m.twoSteps = tame, (tame+m.last)/2, step, step+m.step
	m.short += short * (tame - m.short)
	m.long += long * (tame - m.long)
	m.shortSwing += short * (step - m.shortSwing)
	m.swing += middle * (step - m.swing)
	s[shortMeanView], s[longMeanView], s[swingView] = m.short, m.long, m.swing

	s[seasonMeanView] = math.NaN()
	if !math.IsNaN(inSeason) {
		m.shortOffSeason += short * (tame - inSeason - m.shortOffSeason)
		m.offSeason += middle * (tame - inSeason - m.offSeason)
		s[seasonMeanView] = m.offSeason
	}
}

// learnNoise takes the last step as noise.
func (m *means) learnNoise(samples float64) {
	m.variance += (m.step*m.step/2 - m.variance) / min(samples, noiseSpan)
}

// catchUp moves the short means to a value, so that getting there is no longer a jump.
func (m *means) catchUp(tame, inSeason float64) {
	m.short, m.last = tame, tame
	if !math.IsNaN(inSeason) {
		m.shortOffSeason = tame - inSeason
	}
}

func (m *means) code(c *codec.Codec) {
	c.Float64(&m.short, &m.long, &m.shortSwing, &m.swing, &m.shortOffSeason, &m.offSeason, &m.last, &m.step, &m.variance)
}
