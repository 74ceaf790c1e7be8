package scorer

import (
	"math"
	"time"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// A change of level is a drift from this many times the series' wandering: the
	// mean size of its distance from normal over wanderHours. Less marks its everyday moves.
	driftMargin = 5.0
	wanderHours = 3.0
	// It must also be this share of the level, unless it is driftCertain times more than the wandering asks.
	driftShare   = 0.385
	driftCertain = 8.0
	// A step that has paged needs only this share of that, since whoever was woken will ask what became of it.
	pagedShare = 0.65
	// The least drift must hold for so many hours. From driftPrompt times its size, that time shrinks in proportion.
	driftHours  = 5.0
	driftPrompt = 2.5

	// A ramp is clean, or better, when it errs by less than these shares of what a step does.
	cleanRamp  = 0.1
	betterRamp = 0.6
	// A step is abrupt if it gained this share of its height at once, and a ramp errs this many times as much.
	abruptLift = 0.25
	clearStep  = 1.1
	// Any other change must hold for so many hours, or for over a day if it might be a daily pattern's.
	rampHours    = 16.0
	patternHours = 26.0
	// A departure that has come to nothing after so many hours is learnt as wandering.
	suspectHours = 30.0

	// Each drift makes the next wait this share of driftHours longer, and raises the margin by the other, for about jadedDays.
	jadedWait   = 0.5
	jadedMargin = 0.03
	jadedDays   = 8.0
)

// driftScale is what a change is measured against.
type driftScale struct {
	// wander is the least change that the series does not make by itself, least that or the noise, and worth the least worth a mark.
	wander, least, worth float64
	// wary is from 0 to 1, and is high if changes have lately come to nothing.
	wary float64
	// watched is the hours for which the series was watched before it left. It need not hold a change for longer than half that.
	watched float64
	// swing is the height of the daily pattern.
	swing float64
	// tide is what distances are divided by.
	tide float64
	// paged is set if the change has alerted until it was taken as normal.
	paged bool
}

// hoursFor is how long a change of some size must hold.
func (s driftScale) hoursFor(size float64) float64 {
	return smaller(driftHours*smaller(driftPrompt*s.wander/larger(abs(size), tiniest)+s.wary, 1), s.watched/2)
}

// levelTest finds lasting steps and climbs. A CUSUM says when the series left
// its normal, and the shape of the departure says what kind of change it is.
type levelTest struct {
	// recent and slow are the mean distance from normal over the last hour and the last few.
	recent, slow float64
	// jitter is the usual size of one stretch's distance, and wander that of slow.
	jitter, wander float64

	// jaded grows with each drift and fades, so that a series that keeps stepping is let be.
	jaded float64

	// unsettled is the share of late for which the series has been away from normal, or at a new level.
	unsettled float32

	side side
	// before is what recent was when the CUSUM rose.
	before    float64
	cusum     cusum
	departure departure
}

// levelChange is what a levelTest has found. With a distance and no change, it is wandering that has not come back.
type levelChange struct {
	change Change
	// distance is how far from normal the series is now, and seconds how long ago it left.
	distance, seconds float64
}

// suspects reports whether the series has been away for long enough that the long baselines should wait.
func (l *levelTest) suspects() bool { return l.cusum.sum > 0.5 }

// reset follows a change in what is normal.
func (l *levelTest) reset() {
	l.recent, l.slow, l.cusum = 0, 0, cusum{}
	l.departure.reset()
}

// learn takes a stretch's distance from normal as the series' wandering.
func (l *levelTest) learn(t *tick, distance float64, scale driftScale, excused bool) {
	least := scale.least
	distance = clip(distance, larger(least, 8*l.jitter))
	l.recent += t.gain(memory{hour, 12}) * (distance - l.recent)
	l.slow += t.gain(wanderMemory()) * (distance - l.slow)
	l.jaded -= t.gain(memory{jadedDays * day, 100}) * l.jaded
	weight := t.freshWeight(memory{2 * week, 400})
	if l.suspects() || excused {
		weight = smaller(weight, t.gain(memory{2 * day, 400}))
	}
	// A drift must not raise the bar for the next.
	l.jitter += weight * (smaller(abs(distance), larger(least/4, 3*l.jitter)) - l.jitter)
	l.wander += weight * (smaller(abs(l.slow), larger(least/4, 2*l.wander)) - l.wander)
}

func wanderMemory() memory { return memory{wanderHours * hour, 36} }

// beyondNoise is the wandering that independent samples would not show.
func (l *levelTest) beyondNoise(t *tick) float64 {
	return math.Sqrt(positive(l.wander*l.wander - l.jitter*l.jitter*t.gain(wanderMemory())))
}

// add takes a stretch's distance from normal, of which doubt is excused.
func (l *levelTest) add(t *tick, distance float64, doubt interval, scale driftScale, adaptAfter time.Duration, second *changeTest) (found levelChange) {
	if second != nil {
		second.add(t.millis, doubt.excess(distance)/scale.least)
	}
	if l.cusum.sum == 0 {
		l.side, l.before = sideOf(distance), l.recent
	}
	l.learn(t, distance, scale, abs(doubt.nearest(distance)) > scale.least)
	excused := abs(doubt.nearest(l.side.sign() * hugest))
	if !l.cusum.add(t, (l.side.sign()*distance-larger(scale.least/2, excused))/larger(scale.least/2, 2*l.jitter)) {
		l.departure.reset()
		return found
	}
	if !l.departure.add(distance) || !l.cusum.lasted(adaptAfter.Seconds()) {
		return found
	}
	scale.least = larger(scale.least, excused+scale.least/2)
	step, ramp, latest := l.departure.fit(l.before)
	if second.agrees(l.cusum.began) {
		found = l.classify(step, ramp, latest, scale, adaptAfter.Seconds())
	}
	if found.change == NoChange && l.cusum.seconds > suspectHours*hour && l.cusum.samples > 2*lastingSamples {
		found.distance = latest
	}
	return found
}

func (l *levelTest) classify(step, ramp shape, latest float64, scale driftScale, adaptAfter float64) levelChange {
	lasted := func(s shape, hours float64) bool {
		share := smaller(s.share, 1)
		return share*l.cusum.samples >= lastingSamples && share*l.cusum.seconds >= larger(adaptAfter, hours*hour)
	}
	better := betterRamp
	if scale.paged {
		// It may be a step from the top of a slower move.
		better /= 2
	}
	if ramp.miss < better*step.miss {
		hours := rampHours
		if abs(ramp.now) < 2*scale.swing {
			hours = patternHours
		} else if ramp.miss < cleanRamp*step.miss {
			hours = scale.hoursFor(ramp.now / 2)
		}
		if abs(ramp.now) >= larger(1.5*scale.least, scale.worth/2) && lasted(ramp, hours) {
			return levelChange{Trend, ramp.now, ramp.share * l.cusum.seconds}
		}
		return levelChange{}
	}
	hours := scale.hoursFor(step.now)
	// A step from the other side of normal is that much larger.
	size := abs(step.now) + positive(-l.side.sign()*l.before)
	abrupt := step.lift >= abruptLift && abs(step.now) > 2*l.jitter && (ramp.miss > clearStep*step.miss || abs(step.now) > 5*l.jitter)
	if !abrupt {
		hours = rampHours
	}
	enough := larger(scale.least, scale.worth)
	if scale.paged && abrupt {
		enough *= pagedShare
	}
	switch {
	case latest/step.now < 0.7:
	case size >= enough && lasted(step, hours):
		// The first bucket may hold samples from before the step.
		return levelChange{Level, step.now * clamp(latest/step.now, 1, 1.1), step.share * l.cusum.seconds}
	case abrupt && lasted(step, rampHours):
		return levelChange{distance: latest}
	}
	return levelChange{}
}

func (l *levelTest) code(c *codec.Codec) {
	c.Float64(&l.recent, &l.slow, &l.jitter, &l.wander, &l.before, &l.jaded)
	c.Float32(&l.unsettled)
	codec.Int(c, &l.side)
	c.Require(l.side <= below, "side")
	l.cusum.code(c)
	l.departure.code(c)
}
