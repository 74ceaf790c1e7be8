package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// days keeps time for what has daily peaks but no model: a group, or a
// detector's scores. The zero value has seen nothing.
type days struct {
	clock  clock
	blocks blocks
}

// advance moves to a time. If that ends a block, it returns the place under which to close each peaks.
func (d *days) advance(s *Settings, millis int64) (t tick, place int, closed bool) {
	switch d.clock.samples {
	case 0:
		d.clock.millis, d.clock.interval = millis, minute
	case 1:
		d.clock.interval = secondsBetween(d.clock.millis, millis)
	}
	d.clock.advance(millis, &t)
	if closed = d.blocks.advance(&t, int32(math.Floor(d.clock.local(s.Location)/day))); closed {
		place = d.blocks.close()
	}
	return t, place, closed
}

// assume gives it days that it has not seen, for what format 1 saved. Their peaks are then raised.
func (d *days) assume() {
	for range migratedDays {
		d.blocks.seconds = day
		d.blocks.close()
	}
	d.clock.age = migratedDays * day
}

// height learns how far something rises above its mean on an ordinary day.
type height struct {
	mean  float64
	daily peaks
}

// observe returns how far x is above the mean, or 0.
func (h *height) observe(t *tick, x float64) float64 {
	if t.seen == 1 {
		h.mean = x
	}
	above := x - h.mean
	h.mean += t.weight(memory{day, 200}) * above
	h.daily.note(float32(above))
	return positive(above)
}

func (d *days) code(c *codec.Codec) {
	started := d.clock.samples > 0
	if c.Bool(&started); started {
		d.clock.code(c)
	} else {
		c.Float64(&d.clock.age)
	}
	d.blocks.code(c)
}
