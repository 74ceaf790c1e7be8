package engine

import (
	"math"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/prometheus/prometheus/model/value"

	"github.com/driftwood-metrics/driftwood/internal/engine/model"
	"github.com/driftwood-metrics/driftwood/internal/engine/rounds"
	"github.com/driftwood-metrics/driftwood/internal/labelset"
)

// batch is one call of Process. Batches are pooled, so their slices grow once.
type batch struct {
	*Engine
	rules *ruleSet
	now   time.Duration
	// horizon is the latest time that a sample may have.
	horizon int64
	results []Result
	tally   tally
	// scanBudget is how many more entries it may look at in search of quiet ones.
	scanBudget int

	// What waits for a later step.
	parts     []part
	reports   []report
	postponed []postponed
	// Their keys, points and members, which must stay put until the end.
	keys          []byte
	points        []float64
	contributions []contribution

	// Scratch space.
	ahead     [sightings]sighting
	order     []timedIndex
	touched   []*entry
	donors    []*entry
	key, name []byte
	statKey   []byte
	point     []float64
	call      pluginCall
	readings  [model.MaxMembers]model.Reading
	shares    [model.MaxMembers]float64
}

// input is a sample on its way to an entry.
type input struct {
	// index is -1 for a value of the engine's own making.
	index int
	time  int64
	value float64
	hint  model.Kind
	// source stands for the replica that sent it.
	source uint64
}

func (in *input) stale() bool { return value.IsStaleNaN(in.value) }

// Process scores samples and appends the results to dst. The results of one series
// or group are in order. A sample gives none during warm-up, if it is dropped, or
// if its round is still open. A known series costs no allocation.
func (e *Engine) Process(samples []Sample, dst []Result) []Result {
	b := e.begin(dst)
	b.tally.samples = len(samples)
	b.takeAll(samples)
	b.assembleHistograms()
	b.assembleGroups()
	return b.end()
}

// Flush closes the rounds of groups and histograms that still wait for a member,
// and appends their results to dst. It visits every entry.
func (e *Engine) Flush(dst []Result) []Result {
	b := e.begin(dst)
	var histograms, groups []*entry
	for s := range e.table.All() {
		if s.role == classicRole {
			histograms = append(histograms, s)
		} else if s.role == groupRole {
			groups = append(groups, s)
		}
	}
	for _, s := range histograms {
		b.with(s, func() { b.closeHistogramRounds(s, true) })
	}
	// The histograms may have started a group, but its members are then in warm-up.
	b.assembleGroups()
	for _, s := range groups {
		b.with(s, func() { b.closeGroupRounds(s, true) })
	}
	return b.end()
}

func (e *Engine) begin(dst []Result) *batch {
	b := e.batches.Get().(*batch)
	now := e.opts.Now()
	b.rules, b.results, b.now = e.rules.Load(), dst, now.Sub(e.started)
	b.tally, b.scanBudget, b.horizon = tally{}, scanBudget, rounds.MaxTime
	if !e.opts.Replay {
		b.horizon = now.UnixMilli() + b.rules.MaxFuture.millis()
	}
	return b
}

func (b *batch) end() []Result {
	b.callPlugins()
	b.metrics.add(&b.tally)
	results := b.results
	b.results, b.keys, b.points = nil, b.keys[:0], b.points[:0]
	b.parts, b.reports = emptied(b.parts), emptied(b.reports)
	b.postponed, b.contributions = emptied(b.postponed), emptied(b.contributions)
	b.batches.Put(b)
	return results
}

// emptied lets go of what a slice points to, and keeps its memory.
func emptied[T any](s []T) []T {
	clear(s)
	return s[:0]
}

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
			in.hint = model.KindCounter
		case name == typeLabel && value == "gauge":
			in.hint = model.KindGauge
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

// withEntry calls work with an entry locked. A missing entry is started under r,
// unless r is nil. A refusal to start one is counted.
func (b *batch) withEntry(n naming, r *rule, work func(*entry)) bool {
	// An entry can be removed, or started by another batch, between two steps. Twice
	// running is rare, and must not become a loop if rules disagree during a reload.
	for range 4 {
		s := b.find(&n)
		if s == nil {
			if r == nil {
				return false
			}
			if s = b.start(n, r); s == nil {
				return false
			}
		}
		if b.with(s, func() { work(s) }) {
			return true
		}
	}
	b.tally.dropped[detectorError]++
	return false
}

// with calls work with an entry locked, and reports false if it has been removed.
// A panic costs that entry its model, and not the pipeline its process.
func (b *batch) with(s *entry, work func()) (done bool) {
	if !b.lock(s, b.rules) {
		return false
	}
	defer func() {
		if cause := recover(); cause != nil {
			b.fail(s, cause)
			b.tally.dropped[detectorError]++
		}
		s.mu.Unlock()
	}()
	done = true
	work()
	return done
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

// observe shows a value to a locked series.
func (b *batch) observe(s *entry, in *input) {
	if !b.accept(s, in) {
		return
	}
	s.raw = in.value
	r := Result{Sample: in.index, Time: in.time}
	switch {
	case isFinite(in.value):
		if in.hint != model.KindUnknown {
			s.hint = in.hint
		}
		if s.live != nil {
			b.remember(s, in)
		}
		r.Reading = s.model.Observe(s.settings, in.time, in.value, s.hint)
	case in.stale():
		r.Stale, r.Value = true, math.NaN()
	default:
		b.drop(in, notFinite)
		return
	}
	if s.detector == nil {
		b.publish(s, &r, nil)
		return
	}
	b.point = append(b.point[:0], r.Point[:]...)
	b.detect(s, &r, nil)
}

// publish records the final verdict on a locked series or group, and passes it on.
func (b *batch) publish(s *entry, r *Result, members []contribution) {
	b.record(s, r)
	if s.memberOf != nil {
		b.reports = append(b.reports, report{s.memberOf, &s.naming, s.rule, r.Time, r.Stale, r.Reading})
		return
	}
	if !r.Scored && (!r.Stale || !s.published) {
		return
	}
	if s.published = r.Scored; r.Scored {
		b.tally.scores++
	}
	s.describe(r)
	// The slice's spare elements keep the memory that earlier calls used for members.
	b.results = slices.Grow(b.results, 1)[:len(b.results)+1]
	last := &b.results[len(b.results)-1]
	r.members = append(last.members[:0], members...)
	*last = *r
}

func (b *batch) record(s *entry, r *Result) {
	switch {
	case r.Stale:
		b.setState(s, Stale)
		return
	case r.Scored && r.Score >= 1:
		if s.state != Anomalous {
			b.lendChart(s, alerted, b.now)
		}
		b.setState(s, Anomalous)
	case r.Scored:
		b.setState(s, Normal)
	case s.state == Stale:
		b.setState(s, Warming)
	}
	if r.Drift.Change != model.NoChange {
		s.drift = &heldDrift{r.Drift, r.Time, s.outputLabels("", r.Drift.Change.String())}
		// A member's drift is declared by its group.
		if s.memberOf == nil {
			b.drifts.add(s.driftEvent())
			b.tally.drifts++
		}
	}
	switch {
	case r.Scored && s.group != nil:
		s.latest = unscoredPoint(r.Time, math.NaN())
		s.latest.Score, s.latest.Reason = r.Score, r.Reason
	case r.Scored:
		s.latest = Point{Time: r.Time, Value: r.Value, Expected: r.Expected, Lower: r.Lower, Upper: r.Upper, Score: r.Score, Reason: r.Reason}
	case isFinite(r.Value):
		s.latest = unscoredPoint(r.Time, r.Value)
	default:
		return
	}
	s.trail.Add(&s.latest)
}

// timedIndex locates something that waits for a later step.
type timedIndex struct {
	time  int64
	index int
}

// inTimeOrder calls push for each of count things, oldest first, and after each
// time calls settle on the entries that push returned. A sender may put a whole
// series before the next, and what belongs in one round must be seen together.
func (b *batch) inTimeOrder(count int, timeOf func(int) int64, push func(int) *entry, settle func(*entry)) {
	b.order = b.order[:0]
	for i := range count {
		b.order = append(b.order, timedIndex{timeOf(i), i})
	}
	slices.SortFunc(b.order, func(x, y timedIndex) int {
		if x.time != y.time {
			return int(max(-1, min(1, x.time-y.time)))
		}
		return x.index - y.index
	})
	for i, at := range b.order {
		if s := push(at.index); s != nil && (len(b.touched) == 0 || s != b.touched[len(b.touched)-1]) {
			b.touched = append(b.touched, s)
		}
		if i+1 == count || b.order[i+1].time != at.time {
			for _, s := range b.touched {
				b.with(s, func() { settle(s) })
			}
			b.touched = emptied(b.touched)
		}
	}
}
