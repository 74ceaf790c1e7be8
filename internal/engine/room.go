package engine

import (
	"sync/atomic"
	"time"

	"github.com/driftwood-metrics/driftwood/internal/labelset"
)

// fullFor is how long Status reports a refusal.
const fullFor = 5 * time.Minute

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
