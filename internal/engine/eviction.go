package engine

import (
	"cmp"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/driftwood-metrics/driftwood/internal/engine/table"
	"github.com/driftwood-metrics/driftwood/internal/timeseries"
)

const (
	// scanBudget is how many entries one batch looks at to find quiet ones: about a
	// millisecond's work.
	scanBudget = 8192
	// scanRest follows a scan of the whole table that found none.
	scanRest = time.Second
	// maxEvictions bounds what one new series may displace, after a limit was lowered.
	maxEvictions = 16
	// leastPause is the shortest time with no sample at all that is taken for an outage.
	leastPause = quietAfter / 2
)

// eviction is the search for quiet entries.
type eviction struct {
	// lastBatch is a running time, and pause the latest long gap between two batches.
	lastBatch atomic.Int64
	pause     atomic.Pointer[pause]

	// mu guards all below, and is taken only at a limit.
	mu sync.Mutex
	// quiet has the next to give way last.
	quiet []quietEntry
	// shard is the next to scan, and barren the number since one had a quiet entry.
	shard, barren int
	restUntil     time.Duration
}

type pause struct{ began, ended time.Duration }

type quietEntry struct {
	*entry
	silence time.Duration
}

// compare puts the much longer silent last, but among those silent about as long,
// the latest heard. A sender comes back in the order in which it fell silent, so
// otherwise each series that had given way would displace the next to return.
func (q quietEntry) compare(other quietEntry) int {
	doublings := func(silence time.Duration) int { return bits.Len64(uint64(max(0, silence) / time.Minute)) }
	return cmp.Or(cmp.Compare(doublings(q.silence), doublings(other.silence)), cmp.Compare(other.silence, q.silence))
}

func (r *eviction) noteBatch(now time.Duration) {
	if last := time.Duration(r.lastBatch.Load()); now-last > leastPause {
		r.pause.Store(&pause{last, now})
	}
	r.lastBatch.Store(int64(now))
}

// givesWay reports whether a locked entry may be evicted. An outage leaves all of
// them quiet, so one that was reporting until then is given time to come back.
func (r *eviction) givesWay(s *entry, now time.Duration) bool {
	if s.removed {
		return false
	}
	if p := r.pause.Load(); p != nil && s.seen <= p.began && p.began-s.seen <= s.allowedSilence() {
		return now-p.ended > s.allowedSilence()
	}
	return s.quiet(now)
}

// makeRoom evicts quiet entries until take succeeds. If it does not, the sample is refused.
func (a *appender) makeRoom(key *timeseries.Key, take func() (why timeseries.Drop, ok bool)) bool {
	for evictions := 0; ; evictions++ {
		why, ok := take()
		if ok {
			return true
		}
		if evictions == maxEvictions || !a.engine.evict(a.now, &a.scanBudget) {
			a.engine.capacity.fullUntil.Store(int64(a.now + fullFor))
			a.refuse(why, key.Labels())
			return false
		}
	}
}

// evict removes one of the quiet entries that it knows of.
func (e *Engine) evict(now time.Duration, budget *int) bool {
	r := &e.eviction
	r.mu.Lock()
	defer r.mu.Unlock()
	for len(r.quiet) > 0 || e.scanForQuiet(now, budget) {
		s := r.quiet[len(r.quiet)-1].entry
		r.quiet = slices.Delete(r.quiet, len(r.quiet)-1, len(r.quiet))
		if !s.mu.TryLock() {
			continue
		}
		gone := r.givesWay(s, now)
		if gone {
			e.metrics.evicting.Do(func() {
				e.opts.Logger.Warn("max_series or max_memory is reached: quiet series are giving way to new ones", "series", excerpt(s.Labels()))
			})
			e.remove(s, evicted)
		}
		s.mu.Unlock()
		if gone {
			return true
		}
	}
	return false
}

// scanForQuiet goes on round the table as far as a batch's budget allows.
func (e *Engine) scanForQuiet(now time.Duration, budget *int) bool {
	r := &e.eviction
	for scanned := 0; scanned < table.Shards && *budget > 0 && now >= r.restUntil; scanned++ {
		for s := range e.entries.Shard(r.shard) {
			if *budget--; s.mu.TryLock() {
				if r.givesWay(s, now) {
					r.quiet, r.barren = append(r.quiet, quietEntry{s, now - s.seen}), 0
				}
				s.mu.Unlock()
			}
		}
		r.shard = (r.shard + 1) % table.Shards
		if r.barren++; r.barren >= table.Shards && len(r.quiet) == 0 {
			r.barren = 0
			// A small table is cheap enough to scan once in every batch.
			if *budget = 0; e.capacity.held.Load() > table.Shards {
				r.restUntil = now + scanRest
			}
		}
	}
	slices.SortFunc(r.quiet, quietEntry.compare)
	return len(r.quiet) > 0
}
