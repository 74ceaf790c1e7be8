package scorer

import (
	"math"
	"slices"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	// Two members are partners from this correlation, of either sign.
	leastCorrelation = 0.7
	// A member is watched for this many rounds before it has a partner.
	roundsToBond = 100.0
	// A member has not parted within this many of its line's errors.
	leastErrors = 5.0
	// Means and covariances are remembered for this many rounds.
	bondMemory = 10000.0
	// The distance from that line is learnt for so many rounds before it can alert, and remembered for so many days.
	gapWarmUp = 24.0
	gapDays   = 90.0
)

// bonds learns which members of a group move together. Each is then held to a
// straight line through the values of its closest partner.
type bonds struct {
	members []bond
	// covariances is a lower triangle with its diagonal, by rows.
	covariances []float64
}

type bond struct {
	rounds, mean float64
	// gap is the range of the distance from the partner's line, in that line's errors.
	gap extremes

	// These are of the current round.
	offset, distance, errors float64
	partnered                bool
}

func (b *bonds) covariance(i, j int) *float64 {
	i, j = max(i, j), min(i, j)
	return &b.covariances[i*(i+1)/2+j]
}

func (b *bonds) grow(size int) {
	if more := size - len(b.members); more > 0 {
		b.members = append(b.members, make([]bond, more)...)
		b.covariances = append(b.covariances, make([]float64, size*(size+1)/2-len(b.covariances))...)
	}
}

// measure sets how far each member is from its partner, in thresholds, and returns the furthest.
func (b *bonds) measure(s *Settings, readings []Reading, partings []float64) (furthest float64) {
	b.grow(len(readings))
	for i := range readings {
		b.members[i].offset = readings[i].Value - b.members[i].mean
	}
	for i := range readings {
		m := &b.members[i]
		partner, explained := b.partnerOf(i, readings)
		if m.partnered = partner >= 0; !m.partnered {
			continue
		}
		own, other := *b.covariance(i, i), *b.covariance(partner, partner)
		m.distance = m.offset - *b.covariance(i, partner)/other*b.members[partner].offset
		// The line is less sure far from where it was fitted. Twins still differ by rounding.
		leverage := b.members[partner].offset * b.members[partner].offset / other / m.rounds
		lineError := math.Sqrt(own * max(1-explained, 1e-6) * (1 + leverage))
		m.errors = m.distance / lineError
		if m.gap.samples < gapWarmUp || !s.Direction.watches(m.distance > 0) {
			continue
		}
		reach := max(max(m.gap.reach(), leastErrors)/s.Sensitivity, s.floorAt(m.mean)/lineError)
		partings[i] = abs(m.errors-m.gap.centre) / reach
		furthest = max(furthest, partings[i])
	}
	return furthest
}

// partnerOf returns the present member that explains most of i's variance, and that share; or -1.
func (b *bonds) partnerOf(i int, readings []Reading) (partner int, explained float64) {
	known := func(i int) bool {
		return readings[i].Scored && b.members[i].rounds >= roundsToBond && *b.covariance(i, i) > 0
	}
	partner, explained = -1, leastCorrelation*leastCorrelation
	if !known(i) {
		return partner, explained
	}
	for j := range readings {
		if j == i || !known(j) {
			continue
		}
		shared := *b.covariance(i, j)
		if share := shared / *b.covariance(i, i) * shared / *b.covariance(j, j); share > explained {
			partner, explained = j, share
		}
	}
	return partner, explained
}

// learn takes in the members that are present and calm.
func (b *bonds) learn(readings []Reading, elapsed float64) {
	calm := func(i int) bool { return readings[i].Scored && readings[i].Score < 1 }
	for i := range readings {
		m := &b.members[i]
		if !calm(i) {
			continue
		}
		if m.partnered {
			m.gap.learn(m.errors, min(elapsed/(gapDays*day), 0.01))
		}
		m.rounds = min(m.rounds+1, bondMemory)
		m.mean += m.offset / m.rounds
		for j := range i + 1 {
			if calm(j) {
				weight, c := 1/min(m.rounds, b.members[j].rounds), b.covariance(i, j)
				*c = (1 - weight) * (*c + weight*m.offset*b.members[j].offset)
			}
		}
	}
}

// widestGap returns the distance from its partner of the member that has parted furthest.
func (b *bonds) widestGap(partings []float64) float64 {
	return b.members[slices.Index(partings, slices.Max(partings))].distance
}

// relearn forgets the members that have drifted or parted for good.
func (b *bonds) relearn(readings []Reading, partings []float64) {
	for i := range readings {
		if partings[i] >= 1 || readings[i].Drift.Change != NoChange {
			b.forget(i)
		}
	}
}

func (b *bonds) forget(i int) {
	if i >= len(b.members) {
		return
	}
	b.members[i] = bond{}
	for j := range b.members {
		*b.covariance(i, j) = 0
	}
}

func (b *bonds) code(c *codec.Codec) {
	codec.Slice(c, &b.members, MaxMembers)
	if size := len(b.members); c.Loading() {
		b.covariances = make([]float64, size*(size+1)/2)
	}
	for i := range b.members {
		c.Float64(&b.members[i].rounds, &b.members[i].mean)
		b.members[i].gap.code(c)
	}
	c.Float64s(b.covariances)
}
