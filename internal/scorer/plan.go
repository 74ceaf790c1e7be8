package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// A stretch has at most this many samples, and never more than a sixteenth of all so far.
	stretchSamples = 10
	// A counter's rate is uncertain by this share, since it is not read exactly on time.
	rateJitter = 0.05

	// A baseline takes a sample at no more than this many of its mean deviations.
	baselineClip = 8.0
)

// plan is what is held true for one stretch of samples.
type plan struct {
	// It runs out at a time, or after some samples.
	until   int64
	samples float32
	// limit is each residual's threshold, in the model's units.
	limit [residualCount][2]float32
	// excuse is the part of each residual that a passing doubt explains. It adds to the limit.
	excuse [residualCount][2]float32
	// width is how much the noise of this hour has scaled the limits.
	width float32
	// These are how each running mean takes its input.
	means [meanCount]intake
	// No limit is under floor, nor for a single sample under singleFloor.
	floor, singleFloor float32
	// usualStep is the size of a step now, and mostStep the largest that is learnt as noise.
	usualStep, mostStep float32
	outlook             outlook
}

func (p *plan) expire() { p.until = math.MinInt64 }

// widthOf is 1 for the week's range, which takes in all hours.
func (p *plan) widthOf(r residual) float32 {
	if r == fromLevel {
		return 1
	}
	return p.width
}

func (p *plan) floorOf(r residual) float32 {
	if r < baselineCount || r == volatility {
		return p.singleFloor
	}
	return p.floor
}

// makePlan works out what to expect of the stretch that begins at t.
func (m *model) makePlan(s *Settings, t *tick, sampled sampling) {
	p, th := &m.plan, &m.thresholds.of
	local := m.clock.local(s.Location)
	p.until = t.millis + int64(math.Round(1000*(slotSeconds*(math.Floor(local/slotSeconds)+1)-local)))
	p.samples = float32(clamp(m.clock.samples/16-1, 1, stretchSamples))

	width := m.noise.advance(t, local, s.Season != SeasonNone)
	if sampled.rate {
		// A rate over a shorter time than usual is noisier.
		width *= math.Sqrt(clamp(t.age/t.seen/t.interval, 1, 9))
	}
	p.width = float32(width)
	m.placeFloors(s, t, sampled, width)
	// The first hours have shown little, so thresholds start twice as wide.
	caution := float32((1 + youth(t.age)) / s.Sensitivity)
	for r := range residualCount {
		scale, floor := p.widthOf(r)*caution, p.floorOf(r)
		p.limit[r] = [2]float32{largerSize(scale*th[r].sides[above].limit, floor), largerSize(scale*th[r].sides[below].limit, floor)}
	}
	for r := baselineCount; r < residualCount; r++ {
		p.means[r-baselineCount] = intakeOf(t, r, m.deviation(source[r]))
	}
	p.usualStep = float32(larger(m.noise.recent, 0.75*m.noise.usual*width))
	p.mostStep = max(float32(1.5*th[fromLast].typical()*width), 4*max(p.usualStep, float32(m.noise.usual)), p.singleFloor)
	if m.young() {
		p.mostStep = mostUnits
	}

	sp := m.spreads()
	m.forecaster.lookAhead(t, local, s.Season, &sp, m.zero(), &p.outlook)
	// A job that has not run must be missed before it would have ended.
	if intake := &p.means[meanFromSeason-baselineCount]; p.outlook.seasonal && p.outlook.job > 0 {
		intake.clip, intake.gain = max(intake.clip, float32(p.outlook.job)), min(2*intake.gain, 0.5)
	}
	m.placeCeilings(s)
	m.placeExcuses(s)
}

// young reports whether the model is still learning its warm-up, and so has no thresholds.
func (m *model) young() bool { return m.clock.samples <= WarmUp }

// deviation is a residual's usual size at this hour.
func (m *model) deviation(r residual) float64 {
	if r == volatility {
		return larger(m.noise.recent, float64(m.plan.singleFloor))
	}
	return larger(m.thresholds.of[r].deviation*float64(m.plan.widthOf(r)), float64(m.plan.floor)/8)
}

func (m *model) spreads() (sp spreads) {
	p, th := &m.plan, &m.thresholds.of
	hourly := float64(p.width)
	sp.hourly = hourly
	sp.seasonPeak = th[fromSeason].typical() * hourly
	sp.meanPeak = larger(th[meanFromSeason].typical()*hourly, m.learningFloor(p.floor))
	for r := range baselineCount {
		floor := float64(p.singleFloor)
		if r >= fromSeason {
			floor = m.learningFloor(p.singleFloor)
		}
		sp.clip[r] = larger(larger(baselineClip*th[r].deviation, th[r].typical()/4)*float64(p.widthOf(r)), floor)
		if m.young() {
			sp.clip[r] = mostUnits
		}
	}
	return sp
}

func (p *plan) code(c *codec.Codec) {
	codec.Int(c, &p.until)
	c.Float32(&p.samples, &p.width, &p.floor, &p.singleFloor)
	for r := range residualCount {
		c.Float32(&p.limit[r][above], &p.limit[r][below], &p.excuse[r][above], &p.excuse[r][below])
	}
	for i := range p.means {
		c.Float32(&p.means[i].gain, &p.means[i].clip, &p.means[i].growth)
	}
	c.Float32(&p.usualStep, &p.mostStep)
	p.outlook.code(c)
}
