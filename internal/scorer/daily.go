package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// Slots of five minutes are fine enough to expect a short job.
	daySlots     = 288
	slotSeconds  = day / daySlots
	slotsPerHour = hour / slotSeconds
	// unvisited marks a slot that has no value yet.
	unvisited = math.MinInt16

	// A slot moves at least this share of the way to each visit. More follows a changing pattern, and its noise.
	dailyGain = 0.2
)

// dailyProfile is a series' usual value at each time of day.
type dailyProfile struct {
	visit visit
	// learntFor is the time in seconds that stands behind the slots.
	learntFor float64
	// A slot holds a whole number of quanta, which halves its size. The quantum follows the largest.
	quantum float64
	slots   [daySlots]int16
}

// visit sums the samples of one stay in a slot.
type visit struct {
	slot       int64
	sum, count float64
}

func (v *visit) add(mean, count float64) { v.sum, v.count = v.sum+mean*count, v.count+count }

func (v *visit) code(c *codec.Codec) {
	codec.Int(c, &v.slot)
	c.Float64(&v.sum, &v.count)
}

// fill gives every slot one content: unvisited, or 0.
func (p *dailyProfile) fill(content int16) {
	for i := range p.slots {
		p.slots[i] = content
	}
}

// at returns a slot's value, or NaN.
func (p *dailyProfile) at(slot int) float64 {
	if held := p.slots[slot]; held != unvisited {
		return p.quantum * float64(held)
	}
	return nan
}

func (p *dailyProfile) set(slot int, value float64) {
	if abs(value) > p.quantum*math.MaxInt16 {
		p.requantise(abs(value))
	}
	p.slots[slot] = int16(math.Round(value / larger(p.quantum, tiniest)))
}

// requantise leaves room for twice the largest value.
func (p *dailyProfile) requantise(largest float64) {
	quantum := 2 * largest / math.MaxInt16
	for i, held := range p.slots {
		if held != unvisited {
			p.slots[i] = int16(math.Round(float64(held) * p.quantum / quantum))
		}
	}
	p.quantum = quantum
}

// refine wins back the precision that a large value took, once it has gone.
func (p *dailyProfile) refine() {
	largest := 0.0
	for _, held := range p.slots {
		if held != unvisited {
			largest = larger(largest, abs(float64(held)))
		}
	}
	if largest > 0 && largest < math.MaxInt16/8 {
		p.requantise(largest * p.quantum)
	}
}

// advance returns the usual value at a time, or NaN.
func (p *dailyProfile) advance(t *tick, local float64) float64 {
	if slot := int64(math.Floor(local / slotSeconds)); slot != p.visit.slot {
		p.closeVisit(min(slot-p.visit.slot, int64(2*t.interval/slotSeconds)+1), t.interval)
		if slot/daySlots != p.visit.slot/daySlots {
			p.refine()
		}
		p.visit = visit{slot: slot}
	}
	return p.at(wrap(p.visit.slot, daySlots))
}

// closeVisit also teaches the slots that sparse samples have stepped over.
func (p *dailyProfile) closeVisit(covered int64, interval float64) {
	if p.visit.count == 0 {
		return
	}
	days := math.Ceil(larger(p.learntFor-larger(slotSeconds, interval), 1) / day)
	mean := p.visit.sum / p.visit.count
	for i := range min(max(covered, 1), daySlots) {
		slot := wrap(p.visit.slot+i, daySlots)
		if held := p.at(slot); math.IsNaN(held) {
			p.set(slot, mean)
		} else {
			p.set(slot, held+larger(dailyGain, 1/days)*(mean-held))
		}
	}
}

// learn takes what the slot should have held for a stretch.
func (p *dailyProfile) learn(t *tick, x float64) {
	p.visit.add(x, t.count)
	p.learntFor += t.elapsed
}

// slope is the size of the steady rise or fall in a slot, which is 0 at a step.
func (p *dailyProfile) slope() float64 {
	const span = 4
	slot := wrap(p.visit.slot, daySlots)
	here := p.at(slot)
	return abs(steadySlope(here-p.at((slot+daySlots-span)%daySlots), p.at((slot+span)%daySlots)-here)) / span
}

// bump is how far a slot, some way ahead, stands out from both an hour before and an hour after, as a job does.
func (p *dailyProfile) bump(ahead int64) float64 {
	slot := wrap(p.visit.slot+ahead, daySlots)
	here := p.at(slot)
	before, after := here-p.at((slot+daySlots-slotsPerHour)%daySlots), here-p.at((slot+slotsPerHour)%daySlots)
	if !(before*after > 0) {
		return 0
	}
	return nearer(before, after)
}

// steadySlope is the slope through a point, from those to its two neighbours.
// Their harmonic mean follows a curve, but leaves a step sharp.
func steadySlope(rise, next float64) float64 {
	if !(rise*next > 0) {
		return 0
	}
	return 2 * rise * next / (rise + next)
}

// hourMean is the mean of the hour that holds a slot, or NaN.
func (p *dailyProfile) hourMean(slot int) (mean float64) {
	for i := range slotsPerHour {
		mean += p.at(slot/slotsPerHour*slotsPerHour+i) / slotsPerHour
	}
	return mean
}

// hourEdge is the larger difference between this hour's mean and a neighbour's, or NaN.
func (p *dailyProfile) hourEdge() float64 {
	slot := wrap(p.visit.slot, daySlots)
	here := p.hourMean(slot)
	return max(abs(here-p.hourMean((slot+daySlots-slotsPerHour)%daySlots)), abs(here-p.hourMean((slot+slotsPerHour)%daySlots)))
}

// swing is about how far the pattern rises and falls over hours.
func (p *dailyProfile) swing() float64 {
	low, high := hugest, -hugest
	for slot := 0; slot < daySlots; slot += 4 * slotsPerHour {
		if mean := p.hourMean(slot); !math.IsNaN(mean) {
			low, high = smaller(low, mean), larger(high, mean)
		}
	}
	return larger(high-low, 0)
}

// scale multiplies the pattern, and lets the next days reshape it quickly.
func (p *dailyProfile) scale(factor float64) {
	p.quantum = smaller(p.quantum*factor, mostUnits)
	p.learntFor, p.visit.sum, p.visit.count = smaller(p.learntFor, day), 0, 0
}

func (p *dailyProfile) code(c *codec.Codec) {
	p.visit.code(c)
	c.Float64(&p.learntFor, &p.quantum)
	codeHalves(c, p.slots[:])
}
