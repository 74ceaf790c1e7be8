package engine

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/value"

	"github.com/driftwood-metrics/driftwood/internal/engine/distribution"
	"github.com/driftwood-metrics/driftwood/internal/engine/rounds"
	"github.com/driftwood-metrics/driftwood/internal/labelset"
)

const (
	bucketSuffix = "_bucket"
	sumSuffix    = "_sum"
	countSuffix  = "_count"

	rateStat = "rate"
	meanStat = "mean"
	p99Stat  = "p99"

	// maxParts bounds the series of one classic histogram.
	maxParts = 256
)

var stats = [...]string{rateStat, meanStat, p99Stat}

// partKind is what a sample may be to a histogram. The values are saved.
type partKind uint8

const (
	noPart partKind = iota
	sumPart
	countPart
	bucketPart
	nativePart
)

var suffixes = [nativePart + 1]string{sumPart: sumSuffix, countPart: countSuffix, bucketPart: bucketSuffix}

// origin returns the part whose name chose the rule of a histogram or of one of
// its series, and noPart for any other entry.
func (s *entry) origin() partKind {
	switch {
	case s.role == statRole:
		return partKind(min(s.source, uint64(nativePart)))
	case s.role == nativeRole:
		return nativePart
	case s.role != classicRole:
		return noPart
	case s.histogram.hasBuckets():
		return bucketPart
	}
	return sumPart
}

// part is a sample that may belong to a histogram.
type part struct {
	input
	labels labelset.Set
	rule   *rule
	partName
	// family is the name without its suffix.
	family string
	native *histogram.FloatHistogram
}

// partName tells the series of one classic histogram apart.
type partName struct {
	kind partKind
	le   float64
	// leText is le as it was sent, to find the series in the TSDB. It is not compared.
	leText string
}

func (n *partName) compare(other *partName) int {
	return cmp.Or(cmp.Compare(n.kind, other.kind), cmp.Compare(n.le, other.le))
}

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

func classify(name string, labels labelset.Set, r *rule) part {
	if family, ok := strings.CutSuffix(name, sumSuffix); ok && family != "" {
		return part{partName: partName{kind: sumPart}, family: family}
	}
	if family, ok := strings.CutSuffix(name, countSuffix); ok && family != "" {
		return part{partName: partName{kind: countPart}, family: family}
	}
	if family, ok := strings.CutSuffix(name, bucketSuffix); ok && family != "" && !r.splitsBuckets {
		if text := labels.Get(bucketLabel); text != "" {
			if le, err := strconv.ParseFloat(text, 64); err == nil && !math.IsNaN(le) {
				return part{partName: partName{bucketPart, le, text}, family: family}
			}
		}
	}
	return part{}
}

func (b *batch) assembleHistograms() {
	b.inTimeOrder(len(b.parts),
		func(i int) int64 { return b.parts[i].time },
		func(i int) *entry {
			switch p := &b.parts[i]; p.kind {
			case nativePart:
				b.takeNative(p)
				return nil
			case bucketPart:
				return b.takeBucket(p)
			default:
				return b.takeSumOrCount(p)
			}
		},
		func(s *entry) { b.closeHistogramRounds(s, false) })
}

// familyNaming is good until the next call.
func (b *batch) familyNaming(p *part, r role) naming {
	without := ""
	if p.kind == bucketPart {
		without = bucketLabel
	}
	b.key = appendRenamed(b.key[:0], p.labels, p.family, without)
	return derivedNaming(&b.key, r, "")
}

// startingRule is nil for a sample that should start no histogram.
func (p *part) startingRule() *rule {
	if !isFinite(p.value) {
		return nil
	}
	return p.rule
}

func (b *batch) takeBucket(p *part) (touched *entry) {
	b.withEntry(b.familyNaming(p, classicRole), p.startingRule(), func(s *entry) {
		if !s.histogram.hasBuckets() && isFinite(p.value) {
			s.bind(p.rule)
			b.adoptSumAndCount(s, true)
		}
		touched = s
		b.pushPart(s, p.partName, &p.input)
	})
	return touched
}

func (b *batch) takeSumOrCount(p *part) (touched *entry) {
	n := b.familyNaming(p, classicRole)
	known := b.withEntry(n, nil, func(s *entry) {
		if s.rule.index == p.rule.index && s.histogram.hasBuckets() {
			touched = s
			b.pushPart(s, p.partName, &p.input)
		}
	})
	if touched != nil {
		return touched
	}
	b.feed(plainNaming(p.labels), p.rule, &p.input)
	// A group has the members that its rule matches, and no others.
	if p.rule.grouped() || !b.isCounter(n.labels(), sumSuffix, p.rule) || !b.isCounter(n.labels(), countSuffix, p.rule) {
		return nil
	}
	b.withEntry(n, p.startingRule(), func(s *entry) {
		if touched = s; !known {
			b.adoptSumAndCount(s, false)
		} else if s.rule.index == p.rule.index {
			// If it is dropped, the plain series has counted that.
			p.index = -1
			b.pushPart(s, p.partName, &p.input)
		}
	})
	return touched
}

// findPart returns the plain series that is named as a part of this family, or nil.
func (b *batch) findPart(family labelset.Set, suffix string) *entry {
	b.name = append(append(b.name[:0], family.Name()...), suffix...)
	b.statKey = appendRenamed(b.statKey[:0], family, string(borrow(b.name)), "")
	n := plainNaming(borrow(b.statKey))
	return b.find(&n)
}

func (b *batch) isCounter(family labelset.Set, suffix string, r *rule) (is bool) {
	s := b.findPart(family, suffix)
	b.visit(s, func() { is = s.rule.index == r.index && s.model.Counter() })
	return is
}

// adoptSumAndCount gives a locked histogram the latest samples of the plain series
// that are its parts, so that it does not matter which part came first.
func (b *batch) adoptSumAndCount(s *entry, remove bool) {
	for _, kind := range [...]partKind{sumPart, countPart} {
		plain := b.findPart(s.labels(), suffixes[kind])
		var latest *input
		b.visit(plain, func() {
			if plain.rule.index != s.rule.index {
				return
			}
			latest = &input{index: -1, time: plain.pace.Last(), value: plain.raw, source: plain.source}
			if remove {
				b.remove(plain, merged)
			}
		})
		if latest != nil {
			b.pushPart(s, partName{kind: kind}, latest)
		}
	}
}

func (b *batch) pushPart(s *entry, name partName, in *input) {
	if !b.listensTo(s, in) {
		return
	}
	f := s.histogram
	at, known := f.place(name)
	switch {
	case !isFinite(in.value) && !in.stale():
		b.drop(in, notFinite)
		return
	case !known && in.stale():
		return
	case !known && len(f.rounds.Members) >= maxParts:
		f.crowded = true
		b.refuse(tooManyBuckets, s.labels())
		return
	case !known:
		name.leText = strings.Clone(name.leText)
		f.rounds.Members = slices.Insert(f.rounds.Members, at, rounds.Member[partName, float64]{Info: name})
	}
	if !b.isNews(in, f.rounds.Members[at].Last()) {
		return
	}
	s.source, s.seen = in.source, b.now
	if in.stale() {
		if f.rounds.Leave(at, in.time) {
			b.closeHistogramRounds(s, true)
			b.endHistogram(s, in.time)
		}
		return
	}
	b.setState(s, Normal)
	if in.time > s.pace.Last() {
		s.pace.Advance(in.time)
	}
	if !f.rounds.Push(at, in.time, in.value) {
		b.drop(in, late)
	}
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

func (b *batch) closeHistogramRounds(s *entry, force bool) {
	f := s.histogram
	for {
		time, ok := f.rounds.Next(force)
		if !ok {
			return
		}
		f.readRound()
		b.feedStats(s, time, f.hasBuckets())
		b.queueHistogram(s)
	}
}

// readRound makes the round that has just closed the current reading.
func (f *family) readRound() {
	f.now.Clear()
	complete := !f.crowded
	f.crowded = false
	for at := 0; at < len(f.rounds.Members); at++ {
		switch m := &f.rounds.Members[at]; {
		case !m.Present && m.Info.kind == bucketPart && f.rounds.Departed(at):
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
			if math.IsInf(m.Info.le, 1) && math.IsNaN(f.now.Count) {
				f.now.Count = m.Value
			}
		}
	}
	// A missing bucket would move the quantile to a neighbour's edge.
	if !complete {
		f.now.Buckets = f.now.Buckets[:0]
	}
	if !slices.EqualFunc(f.before.Buckets, f.now.Buckets, func(x, y distribution.Bucket) bool { return x.Upper == y.Upper }) {
		f.before.Buckets = f.before.Buckets[:0]
	}
}

func (b *batch) takeNative(p *part) {
	if p.native != nil {
		if p.value = p.native.Count; value.IsStaleNaN(p.native.Sum) {
			p.value = staleMarker
		}
	}
	b.withEntry(b.familyNaming(p, nativeRole), p.startingRule(), func(s *entry) {
		if !b.accept(s, &p.input) {
			return
		}
		if p.stale() {
			b.endHistogram(s, p.time)
			return
		}
		b.setState(s, Normal)
		f := s.histogram
		if !f.now.SetNative(p.native) {
			b.refuse(tooManyBuckets, s.labels())
		}
		// A gauge histogram holds only what is current, and has no rate.
		isGauge := p.native.CounterResetHint == histogram.GaugeType
		if isGauge || p.native.CounterResetHint == histogram.CounterReset {
			f.before = distribution.Totals{Buckets: f.before.Buckets[:0]}
		}
		b.feedStats(s, p.time, !isGauge)
	})
}

// advance returns the values of stats since the last reading, and makes the current
// one the last. That of rateStat is the count, which its model reads as a counter.
func (f *family) advance() [len(stats)]float64 {
	values := [...]float64{f.now.Count, f.now.Mean(&f.before), f.now.Quantile(0.99, &f.before)}
	f.before, f.now = f.now, f.before
	return values
}

// feedStats scores what a locked histogram has gained since its last reading.
func (b *batch) feedStats(s *entry, time int64, withRate bool) {
	for i, v := range s.histogram.advance() {
		if isFinite(v) && (withRate || stats[i] != rateStat) {
			b.feedStat(s, stats[i], time, v)
		}
	}
}

func (b *batch) endHistogram(s *entry, time int64) {
	b.setState(s, Stale)
	for _, stat := range stats {
		b.feedStat(s, stat, time, staleMarker)
	}
}

func (b *batch) feedStat(s *entry, stat string, time int64, v float64) {
	b.statKey = append(b.statKey[:0], s.labels()...)
	// A histogram that is sent in both forms is heard in one, as an HA pair is.
	b.feed(derivedNaming(&b.statKey, statRole, stat), s.rule, &input{index: -1, time: time, value: v, source: uint64(s.origin())})
}
