package scorer

import (
	"time"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// A pause of more than this many intervals is a gap, and counts only as this long.
	gapIntervals = 4.0
	// Zones change their offset only on a quarter of an hour.
	zoneCheckMillis = 15 * 60 * 1000
)

// clock follows a series' own time. All but millis are in seconds.
type clock struct {
	millis int64
	// interval is the usual time between samples, and age the time watched.
	interval, age float64

	zoneChecked int64 // one more than the quarter of an hour that zoneOffset is for
	zoneOffset  float64
}

// advance moves to a sample's time, and returns the time watched since the last.
func (c *clock) advance(millis int64) (elapsed float64, gap bool) {
	elapsed = secondsBetween(c.millis, millis)
	c.millis = millis
	if gap = elapsed > gapIntervals*c.interval; gap {
		elapsed = gapIntervals * c.interval
	}
	c.interval += (elapsed - c.interval) / 16
	c.age += elapsed
	return elapsed, gap
}

// local returns the time that a wall clock in the zone shows, as seconds since 1970.
func (c *clock) local(zone *time.Location) float64 {
	if quarter := c.millis/zoneCheckMillis + 1; quarter != c.zoneChecked {
		_, offset := time.UnixMilli(c.millis).In(zone).Zone()
		c.zoneChecked, c.zoneOffset = quarter, float64(offset)
	}
	return float64(c.millis)/1000 + c.zoneOffset
}

// secondsBetween is never less than a millisecond, so that it can divide.
func secondsBetween(earlier, later int64) float64 {
	return max(float64(later)-float64(earlier), 1) / 1000
}

func (c *clock) code(cd *codec.Codec) {
	codec.Int(cd, &c.millis)
	cd.Float64(&c.interval, &c.age)
}
