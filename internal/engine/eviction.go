package engine

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/driftwood-metrics/driftwood/internal/engine/table"
)

const (
	// scanBudget is how many entries one batch looks at to find quiet ones: about a
	// millisecond's work.
	scanBudget = 8192
	// scanRest follows a scan of the whole table that found none.
	scanRest = time.Second
	// maxEvictions bounds what one new series may displace, after a limit was lowered.
	maxEvictions = 16
)

// eviction is the search for quiet entries.
type eviction struct {
	// mu is taken only at a limit.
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

// evict removes the longest silent of the quiet entries that it knows of.
func (b *batch) evict() bool {
	r := &b.eviction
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
	r := &b.eviction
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
			if b.scanBudget = 0; b.room.held.Load() > table.Shards {
				r.restUntil = b.now + scanRest
			}
		}
	}
	slices.SortFunc(r.quiet, func(x, y quietEntry) int { return cmp.Compare(y.since, x.since) })
	return len(r.quiet) > 0
}
