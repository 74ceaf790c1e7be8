package scorer

import "github.com/driftwood-metrics/driftwood/detectors/codec"

const (
	// A fence stands this far beyond the envelope. Less alerts on every new record.
	envelopeMargin = 1.15
	// deviationsToFence covers the tails that a short history has not shown yet.
	deviationsToFence = 6.0
	// What a fence has seen fades over this many days, or leastMemory samples if that is longer.
	memoryDays  = 90.0
	leastMemory = 100.0
)

// fence learns the usual range of one quantity. It stands equally far from the
// centre on both sides, since a series that strays one way soon strays the other.
type fence struct {
	samples           float64
	centre, deviation float64
	// peak and trough are the extremes seen. The envelope, high and low, follows them.
	peak, trough float64
	high, low    float64
}

// fadingAt returns the share of a memory that is lost with each sample.
func fadingAt(interval float64) float64 { return min(interval/(memoryDays*day), 1/leastMemory) }

// reach returns the distance from the centre to the fence.
func (f *fence) reach() float64 {
	return larger(envelopeMargin*larger(f.high-f.centre, f.centre-f.low), deviationsToFence*f.deviation)
}

// note records an extreme without moving the fence.
func (f *fence) note(y float64) {
	if y > f.peak {
		f.peak = y
	} else if y < f.trough {
		f.trough = y
	}
}

// learn takes y as normal. The envelope closes the share follow of its gap to the extremes.
func (f *fence) learn(y, fading, follow float64) {
	if f.samples == 0 {
		*f = fence{centre: y, peak: y, trough: y, high: y, low: y}
	}
	f.note(y)
	f.samples++
	weight, offset := larger(fading, 1/f.samples), y-f.centre
	f.centre += weight * offset
	f.deviation += weight * (abs(offset) - f.deviation)
	f.peak -= fading * (f.peak - f.centre)
	f.trough -= fading * (f.trough - f.centre)
	f.high += follow * (f.peak - f.high)
	f.low += follow * (f.trough - f.low)
}

// limit forgets the extremes noted beyond a distance from the centre.
func (f *fence) limit(distance float64) {
	f.peak, f.trough = min(f.peak, f.centre+distance), max(f.trough, f.centre-distance)
}

// recentre moves the centre to a new normal, and keeps the old range inside the fence.
func (f *fence) recentre(centre float64) {
	f.centre = centre
	f.note(centre)
	f.high, f.low = f.peak, f.trough
}

// rejuvenate takes the weight from behind a fence, so that it keeps up if the new normal is still moving.
func (f *fence) rejuvenate(samples float64) { f.samples = min(f.samples, samples) }

func (f *fence) code(c *codec.Codec) {
	c.Float64(&f.samples, &f.centre, &f.deviation, &f.peak, &f.trough, &f.high, &f.low)
}
