package scorer

import "github.com/driftwood-metrics/driftwood/detectors/codec"

const (
	// A creep is this many times as fast as the series' own pace, and gets far enough to be marked within so many days.
	creepOverPace = 3.0
	creepDays     = 21.0
	// A climb that has gone on for this share of a series' life is its pace.
	paceShare = 0.7
	// The baselines move by their own settling for so many days.
	settlingDays = 2.0
)

// creep finds a climb so slow that the long baselines follow it, and the level
// test sees nothing. It is a CUSUM of a baseline's own moves.
type creep struct {
	// pace is the baseline's usual slope, so that a series that has always grown is let be.
	pace float32
	// gone is how far it has moved in the seconds since it last kept to its pace.
	gone, seconds float32
	// paged is the series' age when slow trouble last paged.
	paged float32
}

// add takes the baseline's latest move. Once the baseline is worth ahead of its pace,
// and trend leans the same way, it returns the change of slope and its age.
func (c *creep) add(t *tick, moved, trend, worth float64) (slope, seconds float64) {
	watched := t.age - settlingDays*day
	if watched <= 0 {
		return 0, 0
	}
	c.gone, c.seconds = c.gone+float32(moved), c.seconds+float32(t.elapsed)
	pace, seconds := float64(c.pace), float64(c.seconds)
	slope = float64(c.gone)/seconds - pace
	faster := abs(pace+slope) > creepOverPace*abs(pace)
	switch {
	case abs(slope)*creepDays*day <= worth:
		c.follow(pace + slope*seconds/clamp(watched, seconds, larger(seconds, creepDays*day)))
	case abs(slope)*seconds >= worth && (slope*trend > 0 || !faster):
		if c.follow(pace + slope); faster && seconds < paceShare*watched {
			return slope, seconds
		}
	}
	return 0, 0
}

// follow starts again at a pace.
func (c *creep) follow(pace float64) { c.pace, c.gone, c.seconds = float32(pace), 0, 0 }

func (c *creep) code(cd *codec.Codec) { cd.Float32(&c.pace, &c.gone, &c.seconds, &c.paged) }
