package engine

import (
	"cmp"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/driftwood-metrics/driftwood/internal/engine/model"
	"github.com/driftwood-metrics/driftwood/internal/engine/table"
	"github.com/driftwood-metrics/driftwood/internal/labelset"
)

const (
	// scanBudget is how many entries one batch looks at to find quiet ones: about a
	// millisecond's work.
	scanBudget = 8192
	// scanRest follows a scan of the whole table that found none.
	scanRest = time.Second
	// maxEvictions bounds what one new series may displace, after a limit was lowered.
	maxEvictions = 16
	// fullFor is how long Status reports a refusal.
	fullFor = 5 * time.Minute
)

// Estimated sizes in bytes, without labels and detectors.
const (
	lightBytes     = 5 << 10
	autoBytes      = 12 << 10
	groupBytes     = 8 << 10
	histogramBytes = 3 << 10
)

// room keeps the table within max_series and max_memory.
type room struct {
	held, bytes atomic.Int64
	states      [stateCount]atomic.Int64
	// ceiling, if set, is a limit on bytes that Admit has put.
	ceiling atomic.Pointer[int64]
	// fullUntil is a running time.
	fullUntil atomic.Int64

	// mu guards the search for quiet entries, and is taken only at a limit.
	mu sync.Mutex
	// quiet has the longest silent last.
	quiet []quietEntry
	// shard is the next to scan, and barren the number since one had a quiet entry.
	shard, barren int
	restUntil     time.Duration
}

type quietEntry struct {
	*entry
	since time.Duration
}

// Admit says whether the models may take more memory. While they may not, it is as
// if max_memory had been reached: a new series can only take a quiet one's place.
func (e *Engine) Admit(open bool) {
	if open {
		e.room.ceiling.Store(nil)
	} else {
		e.room.ceiling.CompareAndSwap(nil, new(e.room.bytes.Load()))
	}
}

// start adds an entry, or returns the one that another batch has just added. It
// returns nil, having counted why, if there is no room.
func (b *batch) start(n naming, r *rule) *entry {
	if !b.withinLabelLimits(n.labels()) {
		b.refuse(labelLimit, n.labels())
		return nil
	}
	bytes := b.estimate(&n, r)
	for evictions := 0; ; evictions++ {
		why, ok := b.reserve(b.rules, bytes)
		if ok {
			break
		}
		if evictions == maxEvictions || !b.evict() {
			b.room.fullUntil.Store(int64(b.now + fullFor))
			b.refuse(why, n.labels())
			return nil
		}
	}
	s := newEntry(n, r)
	s.bytes, s.seen = bytes, b.now
	inherited := detectorCopy{width: model.PointDimensions}
	cold := !b.inherit(s, &inherited)
	// A group's detector waits until its members are known.
	if s.isSeries() && s.wantsDetector(r) {
		var err error
		if s.detector, err = r.detector.reopen(&inherited); err != nil {
			b.release(s)
			b.detectorFailed(r.detectorName, err)
			b.tally.dropped[detectorError]++
			return nil
		}
	}
	if b.insert(s, cold) {
		return s
	}
	// If the other entry has gone already, this one makes the caller try again.
	return cmp.Or(b.find(&n), s)
}

func (b *batch) withinLabelLimits(labels labelset.Set) bool {
	if len(labels) > int(min(b.rules.MaxLabelBytes, 1<<30)) {
		return false
	}
	count := 0
	for range labels.All() {
		count++
	}
	return count <= b.rules.MaxLabels
}

func (e *Engine) estimate(n *naming, r *rule) int64 {
	bytes := int64(2 * len(n.key))
	switch {
	case n.role.isHistogram():
		return bytes + histogramBytes
	case n.role == groupRole:
		bytes += groupBytes
	case r.settings.Forest:
		bytes += autoBytes
	default:
		bytes += lightBytes
	}
	if n.wantsDetector(r) && !e.opts.Replay {
		bytes += r.detector.grownBytes()
	}
	return bytes
}

// reserve takes the room for one entry, or names the limit in the way.
func (e *Engine) reserve(rules *ruleSet, bytes int64) (why dropReason, ok bool) {
	held, total := e.room.held.Add(1), e.room.bytes.Add(bytes)
	switch {
	case e.opts.Replay:
		return 0, true
	case held > int64(rules.MaxSeries):
		why = seriesLimit
	case total > min(rules.memoryLimit(), orDefault(e.room.ceiling.Load(), total)):
		why = memoryLimit
	default:
		return 0, true
	}
	e.room.held.Add(-1)
	e.room.bytes.Add(-bytes)
	return why, false
}

// insert puts an entry, whose room is reserved, in the table. It reports false,
// and lets the entry go, if the table has one of that name.
func (e *Engine) insert(s *entry, cold bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !e.table.Add(s.id, s, func(other *entry) bool { return other.key == s.key }) {
		e.release(s)
		return false
	}
	if cold && e.opts.Warming && s.role != groupRole && s.role != nativeRole {
		s.live = &liveSamples{}
	}
	if s.role.isHistogram() {
		return true
	}
	e.room.states[s.state].Add(1)
	e.lineages.join(s)
	e.startChart(s)
	return true
}

// remove takes a locked entry out of the table.
func (e *Engine) remove(s *entry, why removalReason) {
	e.table.Delete(s.id, s)
	if !s.role.isHistogram() {
		e.room.states[s.state].Add(-1)
	}
	e.lineages.leave(s)
	e.charts.giveBack(s)
	e.release(s)
	e.metrics.removed[why].Inc()
}

// release frees an entry's room. It also drops what is large, since a queue may
// point to the entry for a while yet.
func (e *Engine) release(s *entry) {
	e.room.held.Add(-1)
	e.room.bytes.Add(-s.bytes)
	s.detector.free()
	s.removed = true
	s.model, s.detector, s.group, s.histogram, s.live = nil, nil, nil, nil, nil
}

// fail removes a locked entry whose model has panicked.
func (e *Engine) fail(s *entry, cause any) {
	e.metrics.complaints[detectorError].Do(func() {
		e.opts.Logger.Error("a model failed and starts again; please report this",
			"series", excerpt(s.labels()), "error", fmt.Sprint(cause), "stack", string(debug.Stack()))
	})
	if !s.removed {
		e.remove(s, failed)
	}
}

func (e *Engine) setState(s *entry, state State) {
	if s.state == state {
		return
	}
	if !s.role.isHistogram() {
		e.room.states[s.state].Add(-1)
		e.room.states[state].Add(1)
	}
	s.state = state
}

// evict removes the longest silent of the quiet entries that it knows of.
func (b *batch) evict() bool {
	r := &b.room
	r.mu.Lock()
	defer r.mu.Unlock()
	for len(r.quiet) > 0 || b.scanForQuiet() {
		s := r.quiet[len(r.quiet)-1].entry
		r.quiet = slices.Delete(r.quiet, len(r.quiet)-1, len(r.quiet))
		if !s.mu.TryLock() {
			continue
		}
		gone := !s.removed && s.quiet(b.now)
		if gone {
			b.metrics.evicting.Do(func() {
				b.opts.Logger.Warn("max_series or max_memory is reached: quiet series are giving way to new ones", "series", excerpt(s.labels()))
			})
			b.remove(s, evicted)
		}
		s.mu.Unlock()
		if gone {
			return true
		}
	}
	return false
}

// scanForQuiet goes on round the table as far as the batch's budget allows.
func (b *batch) scanForQuiet() bool {
	r := &b.room
	for scanned := 0; scanned < table.Shards && b.scanBudget > 0 && b.now >= r.restUntil; scanned++ {
		for s := range b.table.Shard(r.shard) {
			if b.scanBudget--; s.mu.TryLock() {
				if !s.removed && s.quiet(b.now) {
					r.quiet, r.barren = append(r.quiet, quietEntry{s, s.seen}), 0
				}
				s.mu.Unlock()
			}
		}
		r.shard = (r.shard + 1) % table.Shards
		if r.barren++; r.barren >= table.Shards && len(r.quiet) == 0 {
			r.barren = 0
			// A small table is cheap enough to scan once in every batch.
			if b.scanBudget = 0; r.held.Load() > table.Shards {
				r.restUntil = b.now + scanRest
			}
		}
	}
	slices.SortFunc(r.quiet, func(x, y quietEntry) int { return cmp.Compare(y.since, x.since) })
	return len(r.quiet) > 0
}

// Expire removes what has been silent for expire_after, and marks what has gone
// quiet as stale. Its owner calls it on a timer. It locks one entry at a time.
func (e *Engine) Expire() {
	if e.opts.Replay {
		return
	}
	now, limit := e.runningTime(), time.Duration(e.Config().ExpireAfter)
	for s := range e.table.All() {
		e.visit(s, func() {
			if now-s.seen > limit {
				e.remove(s, expired)
			} else if s.quiet(now) {
				e.setState(s, Stale)
			}
		})
	}
}
