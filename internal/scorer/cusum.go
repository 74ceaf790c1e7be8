package scorer

import "github.com/driftwood-metrics/driftwood/detectors/codec"

// A CUSUM holds no more than this many seconds' or samples' worth, so that it empties soon after a change has passed.
var cusumMemory = memory{20 * minute, 4}

// cusum is Page's cumulative sum, which was last at 0 when a change began. It is 1 when full.
type cusum struct {
	sum   float64
	began int64
	// These are how long it has been above 0.
	seconds, samples float64
}

// add takes evidence that averages above 0 if there is a change, and reports whether there may be one.
func (c *cusum) add(t *tick, evidence float64) bool {
	sum := smaller(c.sum+evidence*t.weight(cusumMemory), 1)
	switch {
	case sum <= 0:
		*c = cusum{}
		return false
	case c.sum == 0:
		c.began, c.seconds = t.millis-int64(1000*(t.elapsed-t.interval)), t.elapsed-t.interval
	default:
		c.seconds += t.elapsed
	}
	c.sum, c.samples = sum, c.samples+t.count
	return true
}

// lasted reports whether a change has held for some seconds, and holds still.
func (c *cusum) lasted(seconds float64) bool {
	return c.sum > 0.75 && c.seconds >= seconds && c.samples >= lastingSamples
}

func (c *cusum) code(cd *codec.Codec) {
	cd.Float64(&c.sum, &c.seconds, &c.samples)
	codec.Int(cd, &c.began)
}
