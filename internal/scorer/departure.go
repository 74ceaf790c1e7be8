package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const departureBuckets = 24

// departure records a series' distance from normal since it left, as the means
// of equal buckets that widen with time, and says what shape that has.
type departure struct {
	// width is the stretches in a bucket, and filled those in the open one.
	width, filled int32
	closed        int32
	sum           float64
	means         [departureBuckets]bfloat
}

// add reports whether it has closed a bucket.
func (d *departure) add(distance float64) bool {
	d.width = max(d.width, 1)
	d.sum += distance
	if d.filled++; d.filled < d.width {
		return false
	}
	d.means[d.closed] = toBfloat(d.sum / float64(d.width))
	d.closed, d.filled, d.sum = d.closed+1, 0, 0
	if d.closed == departureBuckets {
		d.closed, d.width = departureBuckets/2, 2*d.width
		for i := range d.closed {
			d.means[i] = toBfloat((d.means[2*i].float() + d.means[2*i+1].float()) / 2)
		}
	}
	return true
}

func (d *departure) reset() { d.width, d.filled, d.closed, d.sum = 0, 0, 0, 0 }

// shape is a curve that is 0 up to some moment, fitted by least squares.
type shape struct {
	// share is how much of the departure it covers.
	share float64
	// now is its present height, and miss its sum of squared errors.
	now, miss float64
	// lift is the share of a step's height that the series gained at once.
	lift float64
}

// fit returns the best step and the best ramp, and the mean of the latest quarter.
// The series was at before when the record began.
func (d *departure) fit(before float64) (step, ramp shape, latest float64) {
	means, total := d.means[:d.closed], 0.0
	count := float64(len(means))
	for _, m := range means {
		total += m.float() * m.float()
	}
	step.miss, ramp.miss = total, total
	var sum, moment, squares float64
	for length := 1; length <= 3*len(means); length++ {
		n := float64(length)
		if at := len(means) - length; at >= 0 {
			sum += means[at].float()
			if miss := total - sum*sum/n; miss < step.miss {
				height, jump := sum/n, meanOf(means[at:min(at+3, len(means))], 0)-meanOf(means[max(at-3, 0):at], before)
				// So much of a jump may be the buckets' noise.
				luck := math.Sqrt(positive(miss)/count) / 2
				step = shape{n / count, height, miss, jump/height - luck/abs(height)}
			}
			if length == max(len(means)/4, 1) {
				latest = sum / n
			}
		}
		// Each pass lifts the ramp by one over the buckets that it covers.
		unseen := positive(n - count)
		moment, squares = moment+sum, squares+n*n-unseen*unseen
		// A ramp is noticed late, so it may have begun before the record, if the series had begun to move.
		slope := moment / squares
		if miss := total - slope*moment; miss < ramp.miss && (unseen == 0 || 2*before/(slope*unseen) > 1) {
			ramp = shape{share: n / count, now: n * slope, miss: miss}
		}
	}
	return step, ramp, latest
}

// meanOf returns fallback for no values.
func meanOf(values []bfloat, fallback float64) (mean float64) {
	if len(values) == 0 {
		return fallback
	}
	for _, value := range values {
		mean += value.float() / float64(len(values))
	}
	return mean
}

func (d *departure) code(c *codec.Codec) {
	codec.Int(c, &d.width, &d.filled, &d.closed)
	c.Float64(&d.sum)
	if c.Require(d.closed >= 0 && d.closed < departureBuckets && d.width >= 0, "departure") {
		codeHalves(c, d.means[:d.closed+d.closed%2])
	}
}
