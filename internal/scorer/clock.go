package scorer

import (
	"time"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// A pause of more than this many intervals is a gap, and counts only as this long.
	gapIntervals = 4.0
	// The usual interval is the mean of about this many.
	intervalSamples = 16.0
	// Zones change their offset only on a quarter of an hour.
	zoneCheckMillis = 15 * 60 * 1000
)

// clock follows a series' own time. All but millis are in seconds.
type clock struct {
	millis int64
	// interval is the usual time between samples, and age the time watched.
	interval, age float64
	samples       float64

	zoneChecked int32 // one more than the quarter of an hour that zoneOffset is for
	zoneOffset  int32
}

// tick is the clock at one sample, or at the end of a stretch of them.
type tick struct {
	millis int64
	// elapsed is the time watched in it, and missed the rest of a gap.
	elapsed, missed float64
	interval, age   float64
	// count is the samples in it, and seen all so far.
	count, seen float64
}

// memory is how far back a running mean reaches: some seconds, but no fewer than some samples.
type memory struct{ seconds, samples float64 }

// gain is the tick's weight in a running mean that has reached its full memory.
func (t *tick) gain(m memory) float64 {
	return smaller(t.count*smaller(t.interval*(1/m.seconds), 1/m.samples), 1)
}

// weight is gain for a mean that began with the series.
func (t *tick) weight(m memory) float64 { return larger(t.gain(m), t.count/t.seen) }

// freshWeight is weight for a mean that should soon forget a series' first hours, when its forecasts were poor.
func (t *tick) freshWeight(m memory) float64 { return larger(t.gain(m), 3*t.count/(t.seen+2*t.count)) }

func (c *clock) advance(millis int64, t *tick) {
	passed := secondsBetween(c.millis, millis)
	elapsed := smaller(passed, gapIntervals*c.interval)
	c.millis = millis
	c.interval += (elapsed - c.interval) / intervalSamples
	c.age += elapsed
	c.samples++
	*t = tick{millis, elapsed, passed - elapsed, c.interval, c.age, 1, c.samples}
}

// span returns the tick of the latest samples.
func (c *clock) span(samples, seconds float32) tick {
	return tick{c.millis, float64(seconds), 0, c.interval, c.age, float64(samples), c.samples}
}

// local returns the time that a wall clock in the zone shows, as seconds since 1970.
func (c *clock) local(zone *time.Location) float64 {
	if quarter := int32(c.millis/zoneCheckMillis + 1); quarter != c.zoneChecked {
		_, offset := time.UnixMilli(c.millis).In(zone).Zone()
		c.zoneChecked, c.zoneOffset = quarter, int32(offset)
	}
	return float64(c.millis)/1000 + float64(c.zoneOffset)
}

// secondsBetween is never less than a millisecond, so that it can divide.
func secondsBetween(earlier, later int64) float64 {
	return larger(float64(later)-float64(earlier), 1) / 1000
}

func (c *clock) code(cd *codec.Codec) {
	codec.Int(cd, &c.millis)
	cd.Float64(&c.interval, &c.age, &c.samples)
	cd.Require(c.interval > 0 && c.samples >= 0, "interval or sample count")
}
