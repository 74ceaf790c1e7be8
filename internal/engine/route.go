package engine

import (
	"github.com/cespare/xxhash/v2"
	"github.com/prometheus/prometheus/model/value"

	"github.com/driftwood-metrics/driftwood/internal/engine/rounds"
	"github.com/driftwood-metrics/driftwood/internal/labelset"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

// input is a sample on its way to an entry.
type input struct {
	// index is -1 for a value of the engine's own making.
	index int
	time  int64
	value float64
	hint  scorer.Kind
	// unaided is set for a histogram's series if no history will come for it.
	unaided bool
	// source stands for the replica that sent it.
	source uint64
}

func (in *input) stale() bool { return value.IsStaleNaN(in.value) }

func (b *batch) take(seen *sighting, sample *Sample) {
	in := &seen.input
	if in.time > b.horizon {
		b.refuse(future, seen.labels())
		return
	}
	if in.time < -rounds.MaxTime {
		b.tally.dropped[outOfOrder]++
		return
	}
	s := seen.likely
	if s == nil || s.key != seen.key {
		s = b.find(&seen.naming)
	}
	if sample.Histogram == nil && b.feedKnown(s, in) {
		return
	}
	labels := b.identify(seen.labels(), in)
	if sample.Histogram == nil && len(labels) != len(seen.key) {
		if n := plainNaming(labels); b.feedKnown(b.find(&n), in) {
			return
		}
	}
	b.route(labels, sample, in)
}

func (b *batch) feedKnown(s *entry, in *input) bool {
	return s != nil && s.direct && b.with(s, func() { b.observe(s, in) })
}

// identify takes out of labels what says who sent a sample or how to read it,
// and puts that in the input.
func (b *batch) identify(labels labelset.Set, in *input) labelset.Set {
	identifies := func(name, _ string) bool {
		return name != b.rules.ReplicaLabel && name != typeLabel && name != unitLabel
	}
	changed := false
	for name, value := range labels.All() {
		changed = changed || !identifies(name, value)
		switch {
		case name == b.rules.ReplicaLabel:
			in.source = xxhash.Sum64String(value)
		case name == typeLabel && value == "counter":
			in.hint = scorer.KindCounter
		case name == typeLabel && value == "gauge":
			in.hint = scorer.KindGauge
		}
	}
	if !changed {
		return labels
	}
	start := len(b.keys)
	b.keys = appendFiltered(b.keys, labels, identifies)
	return borrow(b.keys[start:])
}

// route handles every sample but those of known plain series.
func (b *batch) route(labels labelset.Set, sample *Sample, in *input) {
	name := labels.Name()
	if isOwnOutput(name) {
		b.tally.dropped[ownOutput]++
		return
	}
	r := b.rules.match(name, labels)
	if r == nil {
		b.tally.dropped[unmatched]++
		return
	}
	p := classify(name, labels, r)
	// A native histogram's stale marker may come as a float.
	if sample.Histogram != nil || p.kind == noPart && in.stale() {
		p = part{partName: partName{kind: nativePart}, family: name, native: sample.Histogram}
	}
	if p.kind == noPart {
		b.feed(plainNaming(labels), r, in)
		return
	}
	p.input, p.labels, p.rule = *in, labels, r
	b.parts = append(b.parts, p)
}

// feed gives a value to a series, which it starts if need be.
func (b *batch) feed(n naming, r *rule, in *input) {
	// A series that is always NaN, as an idle summary's quantiles are, gets no model.
	if !isFinite(in.value) {
		r = nil
	}
	if !b.withEntry(n, r, func(s *entry) { b.observe(s, in) }) && r == nil && !in.stale() {
		b.drop(in, notFinite)
	}
}

// drop counts a sample that was sent. A value of our own making is not one.
func (b *batch) drop(in *input, why dropReason) {
	if in.index >= 0 {
		b.tally.dropped[why]++
	}
}

// listensTo elects one replica for each entry: the one it has, until that has
// been silent for replica_failover and for two intervals.
func (b *batch) listensTo(s *entry, in *input) bool {
	if in.source != s.source && s.state != Stale &&
		in.time-s.pace.Last() <= max(b.rules.ReplicaFailover.millis(), 2*s.pace.Interval()) {
		b.drop(in, standbyReplica)
		return false
	}
	return true
}

// isNews reports whether a sample is later than the last.
func (b *batch) isNews(in *input, last int64) bool {
	if in.time == last {
		b.drop(in, duplicate)
	} else if in.time < last {
		b.drop(in, outOfOrder)
	}
	return in.time > last
}

// accept moves an entry on to a sample, unless that is to be dropped.
func (b *batch) accept(s *entry, in *input) bool {
	if !b.listensTo(s, in) || !b.isNews(in, s.pace.Last()) {
		return false
	}
	s.source, s.seen = in.source, b.now
	if in.stale() {
		s.pace.Skip(in.time)
	} else {
		s.pace.Advance(in.time)
	}
	return true
}
