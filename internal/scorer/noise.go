package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const noiseSlots = 24

const (
	// An hour's noise moves this share of the way to each day's.
	hourlyGain = 0.15
	// This share of a width follows the hour. The rest is fixed.
	hourlyShare = 0.95
	// The latest noise is that of about so many minutes.
	recentNoiseMinutes = 40.0
	// A step is learnt at no more than this many times the latest noise.
	recentNoiseClip = 3.0
	// One day's hour is learnt at no more than this many times the usual variance.
	hourlyClip = 3.0
	// Variances within this factor of each other count as equal.
	steadyNoise = 1.2
)

// noise follows the size of a series' steps: overall, by the hour of the day,
// and just now.
type noise struct {
	// usual and recent are mean steps.
	usual, recent float64
	// moving is the share of samples that differ from the one before.
	moving float64
	visit  visit
	// meanHourly is the mean of hourly.
	meanHourly float64
	// hourly holds mean squared steps, and NaN for an hour not yet seen.
	hourly [noiseSlots]bfloat
}

func (n *noise) init() {
	for i := range n.hourly {
		n.hourly[i] = toBfloat(nan)
	}
}

// advance returns the width of the noise at a time, which is 1 if it does not follow the hour.
func (n *noise) advance(t *tick, local float64, byHour bool) float64 {
	hours := local / hour
	if slot := int64(math.Floor(hours)); slot != n.visit.slot {
		n.closeVisit(t.age)
		n.visit = visit{slot: slot}
	}
	variance := 1.0
	if byHour && t.age > day && n.meanHourly > 0 {
		// Three hours are blended, since one holds few samples.
		at, into := wrap(n.visit.slot, noiseSlots), hours-float64(n.visit.slot)
		blend := (1-into)*n.hourly[(at+noiseSlots-1)%noiseSlots].float() + n.hourly[at].float() + into*n.hourly[(at+1)%noiseSlots].float()
		if !math.IsNaN(blend) {
			// A mean of few samples says little.
			samples := smaller(t.age/day, 1/hourlyGain) * 2 * hour / t.interval
			variance += hourlyShare * samples / (samples + 20) * (blend/2/n.meanHourly - 1)
		}
	}
	// A few odd hours make small differences, which would only unsettle the thresholds.
	return math.Sqrt(clamp(1, variance/steadyNoise, variance*steadyNoise))
}

// learn takes a stretch, and the tick of its calm samples.
func (n *noise) learn(calm *tick, st *stretch) {
	n.visit.add(float64(st.squares/st.samples), float64(st.samples))
	if calm.count == 0 {
		return
	}
	step := float64(st.steps / st.calm)
	if calm.seen > WarmUp && n.usual > 0 {
		step = smaller(step, larger(recentNoiseClip*larger(n.recent, n.usual), math.Sqrt(n.meanHourly)))
	}
	n.recent += calm.weight(memory{recentNoiseMinutes * minute, 30}) * (step - n.recent)
	weight := calm.weight(usualMemory)
	n.usual += weight * (step - n.usual)
	n.moving += weight * (float64(st.moves/st.calm) - n.moving)
}

// restless reports whether the series moves most of the time, and not in rare jumps.
func (n *noise) restless() bool { return n.moving > 0.4 }

func (n *noise) closeVisit(age float64) {
	if n.visit.count == 0 {
		return
	}
	slot, variance := &n.hourly[wrap(n.visit.slot, noiseSlots)], smaller(n.visit.sum/n.visit.count, hugest)
	if held := slot.float(); !math.IsNaN(held) {
		if n.meanHourly > 0 {
			// Rare spikes mark a noisy hour if the hours beside it are noisy too.
			known := larger(held, n.meanHourly)
			for _, beside := range [...]int64{-1, 1} {
				known = larger(2*n.hourly[wrap(n.visit.slot+beside, noiseSlots)].float()-n.meanHourly, known)
			}
			variance = smaller(variance, hourlyClip*known)
		}
		variance = held + larger(hourlyGain, 1/math.Ceil(age/day))*(variance-held)
	}
	*slot = toBfloat(variance)
	sum, seen := 0.0, 0.0
	for _, v := range n.hourly {
		if !math.IsNaN(v.float()) {
			sum, seen = sum+v.float(), seen+1
		}
	}
	n.meanHourly = sum / seen
}

func (n *noise) code(c *codec.Codec) {
	c.Float64(&n.usual, &n.recent, &n.moving, &n.meanHourly)
	n.visit.code(c)
	codeHalves(c, n.hourly[:])
}
