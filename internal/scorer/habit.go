package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	habitDays = 3
	// Jobs start on the hour and the half, so a slot starts this many seconds before.
	habitLead = 450
	// A habit may run this share higher than it has before.
	habitSlack = 0.25
)

// habit keeps the range of each half hour on the last few days, which is how a
// nightly job goes quiet.
type habit struct {
	slot    int64
	current span
	// past is the running summary of the current slot's days.
	widest, shared span
	// Newest first. A day that has not been seen holds NaN.
	days [daySlots][habitDays]span
}

type span struct{ low, high float32 }

func unseenSpan() span { return span{float32(math.NaN()), float32(math.NaN())} }

func (s span) seen() bool { return !math.IsNaN(float64(s.low)) }

func (h *habit) init() {
	h.slot, h.current = math.MinInt64, unseenSpan()
	for slot := range h.days {
		for i := range h.days[slot] {
			h.days[slot][i] = unseenSpan()
		}
	}
}

// record files x under its local time.
func (h *habit) record(local, x float64) {
	slot, value := int64(math.Floor((local+habitLead)/(day/daySlots))), float32(x)
	if slot == h.slot {
		h.current = span{min(h.current.low, value), max(h.current.high, value)}
		return
	}
	if h.current.seen() {
		days := &h.days[wrap(h.slot, daySlots)]
		copy(days[1:], days[:])
		days[0] = h.current
	}
	h.slot, h.current = slot, span{value, value}
	h.summarise()
}

// summarise finds the range that any day reached and, once there are enough
// days, the extremes that every day reached.
func (h *habit) summarise() {
	days := &h.days[wrap(h.slot, daySlots)]
	h.widest, h.shared = days[0], days[0]
	for _, d := range days[1:] {
		// An unseen day makes shared NaN.
		h.shared = span{max(h.shared.low, d.low), min(h.shared.high, d.high)}
		if d.seen() {
			h.widest = span{min(h.widest.low, d.low), max(h.widest.high, d.high)}
		}
	}
}

// excess is how far x lies outside the half hour's range, or NaN if that is unknown.
func (h *habit) excess(x float64) float64 {
	return x - clamp(x, float64(h.widest.low), float64(h.widest.high))
}

// excuses reports whether x is an excursion, of more than noise from expected,
// that this half hour has made on every recent day.
func (h *habit) excuses(x, expected, noise float64) bool {
	always, furthest := float64(h.shared.high)-expected, float64(h.widest.high)-expected
	if x < expected {
		always, furthest = expected-float64(h.shared.low), expected-float64(h.widest.low)
	}
	distance := abs(x - expected)
	return distance > noise && always > noise && distance <= furthest+max(noise, habitSlack*furthest)
}

func (h *habit) code(c *codec.Codec) {
	codec.Int(c, &h.slot)
	c.Float32(&h.current.low, &h.current.high)
	for slot := range h.days {
		for i := range h.days[slot] {
			c.Float32(&h.days[slot][i].low, &h.days[slot][i].high)
		}
	}
	if c.Loading() {
		h.summarise()
	}
}
