package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	envelopeSlots   = 48
	envelopeSeconds = day / envelopeSlots
	envelopeDays    = 3
	// Jobs start on the hour and the half, so a slot starts this many seconds before.
	envelopeLead = 300
	// A job may run this many seconds into the next slot, or start so early.
	envelopeSpill = 600

	// A job may run this many times as high as it usually does.
	envelopeSlack = 1.15
	// An excursion is a job if it is this many times an ordinary half hour's.
	jobOverOrdinary = 2.5
)

// envelope is the daily envelope: how far a series leaves its recent level in
// each half hour, on most days. It is what excuses a nightly job.
type envelope struct {
	slot    int64
	current [2]float32
	// ordinary is the peak of an ordinary half hour, over slots.
	ordinary, slots float32
	// usual is for the slots before, at and after this one.
	usual [3][2]magnitude
	// always is the same for what every day has reached.
	always [3][2]magnitude
	// Newest first. A day that has not been watched holds noMagnitude.
	peaks [envelopeSlots][envelopeDays][2]magnitude
}

func (e *envelope) init() {
	e.slot = math.MinInt64
	e.fill(noMagnitude)
}

func (e *envelope) fill(peak magnitude) {
	for slot := range e.peaks {
		for i := range e.peaks[slot] {
			e.peaks[slot][i] = [2]magnitude{peak, peak}
		}
	}
}

// advance returns how far the series may go up and down at a time, and whether it has on every day seen, and on two at least.
func (e *envelope) advance(local, width float64) (up, down float64, sure bool) {
	slots := (local + envelopeLead) / envelopeSeconds
	if slot := int64(math.Floor(slots)); slot != e.slot {
		// The slot just left is taken as it was, or a blip would excuse its own repeat.
		for i := range e.usual {
			e.usual[i], e.always[i] = e.reached(slot - 1 + int64(i))
		}
		if e.slot != math.MinInt64 {
			days := &e.peaks[wrap(e.slot, envelopeSlots)]
			e.learnOrdinary(max(e.current[above], e.current[below]))
			copy(days[1:], days[:])
			days[0] = [2]magnitude{toMagnitude(e.current[above]), toMagnitude(e.current[below])}
		}
		e.slot, e.current = slot, [2]float32{}
	}
	near := 1
	if into := (slots - float64(e.slot)) * envelopeSeconds; into < envelopeSpill {
		near = 0
	} else if into >= envelopeSeconds-envelopeSpill {
		near = 2
	}
	noise := e.noise(width)
	job := func(s side) float64 {
		if peak := float64(max(e.usual[1][s], e.usual[near][s]).float32()); peak > jobOverOrdinary*noise {
			return envelopeSlack*peak - noise
		}
		return 0
	}
	up, down = job(above), job(below)
	s := sideOf(up - down)
	return up, down, float64(max(e.always[1][s], e.always[near][s]).float32()) >= larger(up, down)/2
}

// noise is the peak of an ordinary half hour, where the noise has some width.
func (e *envelope) noise(width float64) float64 { return float64(e.ordinary) * larger(width, 1) }

// learnOrdinary follows the peaks' median, roughly.
func (e *envelope) learnOrdinary(peak float32) {
	if e.slots = min(e.slots+1, 2*envelopeSlots); e.ordinary > 0 {
		peak = min(peak, 2*e.ordinary)
	}
	e.ordinary += (peak - e.ordinary) / e.slots
}

// reached returns what a slot has reached on more than half of the days seen, and on all of two or more.
func (e *envelope) reached(slot int64) (usual, always [2]magnitude) {
	days := &e.peaks[wrap(slot, envelopeSlots)]
	for s := range usual {
		latest, second, third := days[0][s], days[1][s], days[2][s]
		switch {
		case latest == noMagnitude:
		case second == noMagnitude:
			usual[s] = latest
		case third == noMagnitude:
			usual[s], always[s] = min(latest, second), min(latest, second)
		default:
			usual[s], always[s] = max(min(latest, second), min(max(latest, second), third)), min(latest, second, third)
		}
	}
	return usual, always
}

// learn takes a sample's distance from the recent level.
func (e *envelope) learn(distance float64) {
	peak := &e.current[sideOf(distance)]
	*peak = largerSize(*peak, float32(abs(distance)))
}

func (e *envelope) code(c *codec.Codec) {
	codec.Int(c, &e.slot)
	c.Float32s(e.current[:])
	c.Float32(&e.ordinary, &e.slots)
	for i := range e.usual {
		codec.Ints(c, e.usual[i][:])
		codec.Ints(c, e.always[i][:])
	}
	var pairs [envelopeSlots * envelopeDays]uint16
	pairAt := func(i int) *[2]magnitude { return &e.peaks[i/envelopeDays][i%envelopeDays] }
	for i := range pairs {
		pairs[i] = uint16(pairAt(i)[above])<<8 | uint16(pairAt(i)[below])
	}
	if codeHalves(c, pairs[:]); c.Loading() {
		for i, pair := range pairs {
			*pairAt(i) = [2]magnitude{magnitude(pair >> 8), magnitude(pair)}
		}
	}
}
