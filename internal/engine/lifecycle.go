package engine

import (
	"cmp"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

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
	inherited := detectorCopy{width: scorer.PointDimensions}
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
