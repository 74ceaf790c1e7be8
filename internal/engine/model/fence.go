package model

import "github.com/driftwood-metrics/driftwood/detectors/codec"

const (
	// A fence stands this far beyond the envelope. Less alerts on every new record.
	envelopeMargin = 1.15
	// deviationsToFence covers the tails that a short history has not shown yet.
	deviationsToFence = 6.0
	// A series that strays far on one side gets this share of that room on the other.
	mirrorShare = 1.0
	// Older samples fade over this many days.
	memoryDays = 90.0
	// Extremes seen in an incident fade over this many days.
	scarDays = 90.0
	// At slow sampling a memory is never shorter than this many samples.
	leastMemory = 100.0
)

// fence learns the usual range of one quantity.
type fence struct {
	samples           float64
	centre, deviation float64
	// peak and trough are the extremes seen. The envelope, high and low, follows them.
	peak, trough float64
	high, low    float64
}

// fading is the share of a memory that is lost with each sample.
type fading struct{ usual, extremes float64 }

func fadingAt(interval float64) fading {
	return fading{
		usual:    min(interval/(memoryDays*day), 1/leastMemory),
		extremes: min(interval/(scarDays*day), 1/leastMemory),
	}
}

// reach is the distance from a centre to the fence on each side.
type reach struct{ below, above float64 }

// reach is scaled by caution, and is never less than floor.
func (f *fence) reach(caution, floor float64) reach {
	up, down := f.high-f.centre, f.centre-f.low
	least := max(floor, caution*deviationsToFence*f.deviation)
	return reach{
		below: max(least, caution*envelopeMargin*max(down, mirrorShare*up)),
		above: max(least, caution*envelopeMargin*max(up, mirrorShare*down)),
	}
}

// measure returns an offset from the centre in fences, with its sign.
func (r reach) measure(offset float64) float64 {
	if offset < 0 {
		return offset / r.below
	}
	return offset / r.above
}

func (r reach) clip(offset, fences float64) float64 {
	return clamp(offset, -fences*r.below, fences*r.above)
}

func (r reach) width() float64 { return r.below + r.above }

// note records an extreme without moving the fence.
func (f *fence) note(y float64) {
	f.peak, f.trough = max(f.peak, y), min(f.trough, y)
}

// learn takes y as normal. The envelope closes the share follow of its gap to the extremes.
func (f *fence) learn(y float64, fade fading, follow float64) {
	if f.samples == 0 {
		*f = fence{centre: y, peak: y, trough: y, high: y, low: y}
	}
	f.note(y)
	f.samples++
	weight, offset := max(fade.usual, 1/f.samples), y-f.centre
	f.centre += weight * offset
	f.deviation += weight * (abs(offset) - f.deviation)
	f.peak -= fade.extremes * (f.peak - f.centre)
	f.trough -= fade.extremes * (f.trough - f.centre)
	f.high += follow * (f.peak - f.high)
	f.low += follow * (f.trough - f.low)
}

// recentre moves the centre to a new normal, and keeps the old range inside the fence.
func (f *fence) recentre(centre float64) {
	f.centre = centre
	f.note(centre)
	f.high, f.low = f.peak, f.trough
}

func (f *fence) code(c *codec.Codec) {
	c.Float64(&f.samples, &f.centre, &f.deviation, &f.peak, &f.trough, &f.high, &f.low)
}
