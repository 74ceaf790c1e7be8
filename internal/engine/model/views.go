package model

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// view is one way of looking at a series. Each has its own fence.
type view int

const (
	valueView      view = iota
	shortMeanView       // of about 4 samples
	longMeanView        // of about 64
	trendView           // the distance from the recent line
	jumpView            // the distance from the short mean
	swingView           // the mean size of about 16 steps
	seasonView          // the distance from the daily or weekly pattern
	seasonJumpView      // the jump in that distance
	seasonMeanView      // its mean over about 16 samples
	habitView           // the excess over the half hour's range
	viewCount
)

const (
	shortSpan  = 4.0
	middleSpan = 16.0
	longSpan   = 64.0
	// No fence is nearer than this many times the noise.
	noisesToFence = 5.0
	// Nor, however much a view is smoothed, nearer than this many.
	leastNoises = 0.0
	// A smoothed view's envelope takes this many spans to follow its extremes,
	// so that a slow incident cannot push the fence ahead of it.
	envelopeLag = 4.0
	// The noise is measured over this many samples.
	noiseSamples = 1000.0
)

// viewTraits is what differs from view to view.
type viewTraits struct {
	// noises is the least reach, in noises; follow is as in fence.learn.
	noises, follow float64
	// A view that is not sided says nothing of whether the series is high or low.
	sided    bool
	up, down Reason
}

var traits = [viewCount]viewTraits{
	valueView:      traitsOf(1, true, AboveRange, BelowRange),
	shortMeanView:  traitsOf(shortSpan, true, StayingHigh, StayingLow),
	longMeanView:   traitsOf(longSpan, true, StayingHigh, StayingLow),
	trendView:      traitsOf(1, true, AboveTrend, BelowTrend),
	jumpView:       traitsOf(1, false, JumpUp, JumpDown),
	swingView:      traitsOf(middleSpan, false, Noisier, Quieter),
	seasonView:     traitsOf(1, true, AboveSeason, BelowSeason),
	seasonJumpView: traitsOf(1, false, JumpUp, JumpDown),
	seasonMeanView: traitsOf(middleSpan, true, AboveSeason, BelowSeason),
	habitView:      traitsOf(1, true, AboveSeason, BelowSeason),
}

func traitsOf(span float64, sided bool, up, down Reason) viewTraits {
	t := viewTraits{noises: max(noisesToFence/math.Sqrt(2*span-1), leastNoises), follow: 1, sided: sided, up: up, down: down}
	if span > 1 {
		t.follow = 1 / (envelopeLag * span)
	}
	return t
}

func (v view) seasonal() bool { return v >= seasonView }

// sight is one sample in every view; NaN in those that cannot see it.
type sight struct {
	seen [viewCount]float64
	// A view counts no further than its faster partner, so that the score falls
	// as soon as an incident ends.
	partner [viewCount]float64
}

// means are the running means that the views are made from.
type means struct {
	short, long               float64
	shortSwing, swing         float64
	shortOffSeason, offSeason float64
	last, step                float64
	// variance is that of the noise, from the steps taken while all is calm.
	variance float64
}

// look fills in the views of x that come from the means. The means take tame,
// which is x cut back to near the fence, so that one spike does not linger.
func (m *means) look(s *sight, x, tame, expected, samples float64) {
	short, middle, long := 1/min(samples, shortSpan), 1/min(samples, middleSpan), 1/min(samples, longSpan)
	s.seen[valueView], s.seen[jumpView] = x, x-m.short
	s.seen[seasonView], s.seen[seasonJumpView] = x-expected, x-expected-m.shortOffSeason

	m.step, m.last = abs(tame-m.last), tame
	m.short += short * (tame - m.short)
	m.long += long * (tame - m.long)
	m.shortSwing += short * (m.step - m.shortSwing)
	m.swing += middle * (m.step - m.swing)
	s.seen[shortMeanView], s.seen[longMeanView], s.seen[swingView] = m.short, m.long, m.swing

	s.seen[seasonMeanView] = expected
	if !math.IsNaN(expected) {
		m.shortOffSeason += short * (tame - expected - m.shortOffSeason)
		m.offSeason += middle * (tame - expected - m.offSeason)
		s.seen[seasonMeanView] = m.offSeason
	}
	s.partner = s.seen
	s.partner[shortMeanView], s.partner[longMeanView] = tame, m.short
	s.partner[swingView], s.partner[seasonMeanView] = m.shortSwing, m.shortOffSeason
}

// learnNoise takes the last step as noise.
func (m *means) learnNoise(samples float64) {
	m.variance += (m.step*m.step/2 - m.variance) / min(samples, noiseSamples)
}

// resume keeps a move made during a gap from looking like a jump.
func (m *means) resume(tame, expected float64) {
	m.short, m.last = tame, tame
	if !math.IsNaN(expected) {
		m.shortOffSeason = tame - expected
	}
}

func (m *means) code(c *codec.Codec) {
	c.Float64(&m.short, &m.long, &m.shortSwing, &m.swing, &m.shortOffSeason, &m.offSeason, &m.last, &m.variance)
}
