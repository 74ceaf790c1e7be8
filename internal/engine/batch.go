package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/driftwood-metrics/driftwood/internal/engine/rounds"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

// batch is one call of Process. Batches are pooled, so their slices grow once.
type batch struct {
	*Engine
	rules *ruleSet
	now   time.Duration
	// horizon is the latest time that a sample may have.
	horizon int64
	// urgent is set if the samples are live, so that others wait behind them.
	urgent  bool
	results []Result
	tally   tally
	// scanBudget is how many more entries it may look at in search of quiet ones.
	scanBudget int

	// What waits for a later step.
	parts     []part
	reports   []report
	postponed []postponed
	// retired are detectors that were replaced, and may still have points to score.
	retired []*detector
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
	readings  [scorer.MaxMembers]scorer.Reading
	shares    [scorer.MaxMembers]float64
}

// Process scores samples and appends the results to dst. The results of one series
// or group are in order. A sample gives none during warm-up, if it is dropped, or
// if its round is still open. A known series costs no allocation.
func (e *Engine) Process(samples []Sample, dst []Result) []Result {
	b := e.begin(samples, dst)
	e.eviction.noteBatch(b.now)
	b.takeAll(samples)
	b.assembleHistograms()
	b.assembleGroups()
	return b.end()
}

// Flush closes the rounds of groups and histograms that still wait for a member,
// and appends their results to dst. It visits every entry.
func (e *Engine) Flush(dst []Result) []Result {
	b := e.begin(nil, dst)
	var histograms, groups []*entry
	for s := range e.table.All() {
		switch s.role {
		case classicRole:
			histograms = append(histograms, s)
		case groupRole:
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

func (e *Engine) begin(samples []Sample, dst []Result) *batch {
	b := e.batches.Get().(*batch)
	now := e.opts.Now()
	b.rules, b.results, b.now = e.rules.Load(), dst, now.Sub(e.started)
	b.tally, b.scanBudget, b.horizon = tally{samples: len(samples)}, scanBudget, rounds.MaxTime
	b.urgent = !e.opts.Replay && len(samples) > 0 && samples[len(samples)-1].Time > now.Add(-historyAge).UnixMilli()
	if !e.opts.Replay {
		b.horizon = now.UnixMilli() + b.rules.MaxFuture.millis()
	}
	return b
}

func (b *batch) end() []Result {
	b.callPlugins()
	for _, d := range b.retired {
		d.free()
	}
	b.metrics.add(&b.tally)
	results := b.results
	b.results, b.keys, b.points = nil, b.keys[:0], b.points[:0]
	b.parts, b.reports, b.retired = emptied(b.parts), emptied(b.reports), emptied(b.retired)
	b.postponed, b.contributions = emptied(b.postponed), emptied(b.contributions)
	b.batches.Put(b)
	return results
}

// emptied lets go of what a slice points to, and keeps its memory.
func emptied[T any](s []T) []T {
	clear(s)
	return s[:0]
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
			return cmp.Compare(x.time, y.time)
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
