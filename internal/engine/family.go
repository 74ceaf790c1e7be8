package engine

import (
	"math"
	"slices"

	"github.com/driftwood-metrics/driftwood/internal/engine/distribution"
	"github.com/driftwood-metrics/driftwood/internal/engine/rounds"
)

const (
	rateStat = "rate"
	meanStat = "mean"
	p99Stat  = "p99"

	// maxParts bounds the series of one classic histogram.
	maxParts = 256
)

var stats = [...]string{rateStat, meanStat, p99Stat}

// family turns the readings of a histogram into a rate, a mean and a p99.
//
// A _sum or _count is a plain series until a bucket shows it to be a histogram's.
// If both are there and no bucket, as in a summary, they stay so and add a mean.
type family struct {
	// rounds has the sum and count first, then the buckets in order.
	rounds      rounds.Assembler[partName, float64]
	before, now distribution.Totals
	// crowded is set if a bucket was refused since the last round, which leaves no true quantile.
	crowded bool
}

func newFamily() *family {
	f := &family{}
	f.before.Clear()
	return f
}

func (f *family) hasBuckets() bool {
	parts := f.rounds.Members
	return len(parts) > 0 && parts[len(parts)-1].Info.kind == bucketPart
}

// place returns where a part is, or belongs.
func (f *family) place(name partName) (at int, found bool) {
	parts := f.rounds.Members
	for end := len(parts); at < end; {
		middle := (at + end) / 2
		if parts[middle].Info.compare(&name) < 0 {
			at = middle + 1
		} else {
			end = middle
		}
	}
	return at, at < len(parts) && parts[at].Info.compare(&name) == 0
}

// readRound makes the round that has just closed the current reading.
func (f *family) readRound() {
	f.now.Clear()
	complete, reachesInf := !f.crowded, false
	f.crowded = false
	for at := 0; at < len(f.rounds.Members); at++ {
		switch m := &f.rounds.Members[at]; {
		case !m.Present && m.Info.kind == bucketPart && f.rounds.Lost(at):
			f.rounds.Members = slices.Delete(f.rounds.Members, at, at+1)
			at--
		case !m.Present:
			complete = complete && m.Info.kind != bucketPart
		case m.Info.kind == sumPart:
			f.now.Sum = m.Value
		case m.Info.kind == countPart:
			f.now.Count = m.Value
		default:
			f.now.AddClassic(m.Info.le, m.Value)
			if reachesInf = math.IsInf(m.Info.le, 1); reachesInf && math.IsNaN(f.now.Count) {
				f.now.Count = m.Value
			}
		}
	}
	// A missing bucket would move the quantile to a neighbour's edge.
	if !complete || !reachesInf {
		f.now.Buckets = f.now.Buckets[:0]
	}
	if !slices.EqualFunc(f.before.Buckets, f.now.Buckets, func(x, y distribution.Bucket) bool { return x.Upper == y.Upper }) {
		f.before.Buckets = f.before.Buckets[:0]
	}
}

// advance returns the values of stats since the last reading, and makes the current
// one the last. That of rateStat is the count, which its model reads as a counter.
func (f *family) advance() [len(stats)]float64 {
	values := [...]float64{f.now.Count, f.now.Mean(&f.before), f.now.Quantile(0.99, &f.before)}
	f.before, f.now = f.now, f.before
	return values
}
