package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// The means and patterns take a sample at no more than this many fences out.
const tameFences = 1.5

// normal is what has been learnt of a series in its scored units. Every value
// in it is relative to origin, so that a large offset costs no precision.
type normal struct {
	origin  float64
	samples float64
	// moves counts the samples that differed from the one before.
	moves float64
	// settling is the number of samples for which a new level is still being measured.
	settling float64
	// lowest follows the least value slowly, so that a slide cannot lower it as it goes.
	lowest float64

	clock    clock
	means    means
	trend    trend
	fences   [viewCount]fence
	forest   *forestView
	incident incident
	former   formerLevel
	shifts   shiftWatch
	season   season
	habit    habit
}

// moment is the working of one sample.
type moment struct {
	x, tame float64
	elapsed float64
	// inSeason is what the season expects, or NaN.
	inSeason float64
	forecast forecast
	// excused is how much of the sample a habit accounts for.
	excused float64

	seen     sight
	speaking [viewCount]bool
	reaches  [viewCount]float64
	// collapse is the value's reach downwards.
	collapse float64
	// floor is the least reach of any fence, and levelFloor of a sided one.
	floor, levelFloor float64
	// caution scales every fence; youthCaution is the part of it that age takes away.
	caution, youthCaution float64
	noise                 float64
	// expected is the middle of the band, and fromFormer as formerLevel.distance gives it.
	expected, fromFormer float64
}

func (n *normal) started() bool { return n.samples > 0 }

func (n *normal) level() float64 { return n.origin + n.fences[valueView].centre }

func (n *normal) still() bool { return n.moves <= 2*risesOfCounter }

// start learns the samples of a warm-up.
func (n *normal) start(s *Settings, first warmUp) {
	median, furthest, interval := first.summary()
	n.origin, n.settling = median, float64(len(first))
	n.clock.millis, n.clock.interval = first[0].millis-int64(1000*interval), interval
	n.means.catchUp(within(first[0].value-median, furthest), math.NaN())
	n.season.init()
	n.habit.init()
	n.shifts.init(s)
	n.forest = newForestView(s)
	for _, sample := range first {
		var m moment
		n.look(s, &m, sample.millis, within(sample.value-median, furthest), 0)
		n.means.learnNoise(n.samples)
		n.learn(&m, false)
	}
}

// observe scores r.Value, which can show no change smaller than resolution, and learns from it.
func (n *normal) observe(s *Settings, millis int64, resolution float64, r *Reading) {
	var m moment
	n.look(s, &m, millis, r.Value-n.origin, resolution)
	v := n.judge(s, &m)
	n.report(s, &m, v, r)

	wasOpen := n.incident.open()
	n.track(&m, v)
	if abs(r.Value) < hugest {
		n.learn(&m, wasOpen)
	}
	switch {
	case n.recovered(s, &m):
		r.Drift = n.goBack(&m)
	case n.incident.lasting(s.AdaptAfter):
		r.Drift = n.adoptIncident(&m)
	case !n.incident.established():
		r.Drift = n.watchShifts(s, &m)
	}
	if s.Drift == DriftNone {
		r.Drift = Drift{}
	}
}

// look moves to a sample and sees it in every view.
func (n *normal) look(s *Settings, m *moment, millis int64, x, resolution float64) {
	elapsed, gap := n.clock.advance(millis)
	local := n.clock.local(s.Location)
	n.samples++
	m.elapsed = elapsed
	n.placeFences(s, m, resolution)

	m.forecast = n.season.advance(local, elapsed, n.clock.interval)
	m.inSeason, m.seen[habitView] = n.season.expect(m.forecast, s.Season, x), math.NaN()
	if s.Season != SeasonNone {
		n.habit.record(local, x)
		m.seen[habitView] = n.habit.excess(x)
		noise := larger(noisesToFence*m.noise, deviationsToFence*n.fences[seasonView].deviation)
		if n.habit.excuses(x, m.inSeason, noise) && abs(m.inSeason-n.fences[valueView].centre) < m.reaches[valueView] {
			x, m.excused, m.seen[habitView] = m.inSeason, x-m.inSeason, 0
		}
	}

	m.x, m.tame = x, x
	m.seen[seasonView] = x - m.inSeason
	if n.speaks(seasonView, m) && m.reaches[seasonView] < clearlyNarrower*m.reaches[valueView] {
		centre := m.inSeason + n.fences[seasonView].centre
		m.tame = centre + within(x-centre, tameFences*m.reaches[seasonView])
	} else if centre := n.fences[valueView].centre; n.settling == 0 {
		m.tame = centre + within(x-centre, tameFences*m.reaches[valueView])
	}
	n.trend.advance(elapsed)
	if gap && !n.incident.open() {
		n.means.catchUp(m.tame, m.inSeason)
		n.trend.level = m.tame
	}
	m.seen[trendView] = x - n.trend.level
	n.means.look(&m.seen, x, m.tame, m.inSeason, n.samples)
	if n.season.relearning() {
		n.means.offSeason, n.means.shortOffSeason = 0, 0
	}
	if n.means.step > 0 {
		n.moves++
	}
}

// track follows the incident that a verdict opens, feeds or cools.
func (n *normal) track(m *moment, v verdict) {
	alerting := v.furthest >= 1
	if alerting && !n.incident.open() {
		n.incident = incident{up: v.up, before: m.expected}
	}
	n.incident.update(alerting, n.clock.millis, m.elapsed)
	if n.incident.open() {
		n.incident.describe(m.x, n.usual(m, n.incident.before), m.elapsed, n.clock.interval)
	}
	if !alerting {
		n.means.learnNoise(n.samples)
	} else if abs(m.seen[jumpView]) >= m.reaches[jumpView] {
		// A jump alerts once. It is for the other views to hold the alert.
		n.means.catchUp(m.tame, m.inSeason)
	}
}

// patterned reports whether the season predicts the series clearly better than its mean does.
func (n *normal) patterned(m *moment) bool {
	miss := &n.fences[seasonView]
	return m.speaking[seasonView] && abs(miss.centre)+miss.deviation < clearlyNarrower*n.fences[valueView].deviation
}

// usual returns what the season expects of a patterned series, and otherwise level.
func (n *normal) usual(m *moment, level float64) float64 {
	if n.patterned(m) {
		return m.inSeason
	}
	return level
}

// detach makes a copy independent of its original.
func (n *normal) detach() {
	n.incident = incident{}
	n.forest = n.forest.clone()
	n.shifts.detach()
}

func (n *normal) code(c *codec.Codec, s *Settings) {
	if c.Loading() {
		n.shifts.init(s)
		n.forest = newForestView(s)
	}
	c.Float64(&n.origin, &n.samples, &n.moves, &n.settling, &n.lowest)
	n.clock.code(c)
	c.Require(n.samples > 0 && n.clock.interval > 0, "sample count or interval")
	n.means.code(c)
	n.trend.code(c)
	for i := range n.fences {
		n.fences[i].code(c)
	}
	n.incident.code(c)
	n.former.code(c)
	n.shifts.code(c)
	n.season.code(c)
	n.habit.code(c)
	if n.forest != nil {
		n.forest.code(c)
	}
}
