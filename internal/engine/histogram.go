package engine

import (
	"slices"
	"strings"

	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/value"

	"github.com/driftwood-metrics/driftwood/internal/engine/distribution"
	"github.com/driftwood-metrics/driftwood/internal/engine/rounds"
	"github.com/driftwood-metrics/driftwood/internal/labelset"
)

// assembleHistograms takes each part to its histogram, and scores what those then give.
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
	in := input{index: -1, time: time, value: v, source: uint64(s.origin()), unaided: s.live == nil || !s.histogram.hasBuckets()}
	b.feed(derivedNaming(&b.statKey, statRole, stat), s.rule, &in)
}
