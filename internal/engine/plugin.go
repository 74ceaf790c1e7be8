package engine

import (
	"math"
	"slices"

	"github.com/driftwood-metrics/driftwood/detectors"
)

// Plugin is a process that holds detectors. It must be safe for concurrent use.
type Plugin interface {
	// Open makes a detector, from saved state if there is any. Open and Free are
	// called under a series' lock, and must not wait for the process.
	Open(opts detectors.Options, state []byte) (id uint64)
	// Score is called once for a batch, under no lock. An id may repeat. A score is
	// in [0, 1], or NotReady, or left NaN for a point that failed. The plugin logs
	// its own failures, so the engine only counts them.
	Score(ids []uint64, points [][]float64, scores []float64)
	// Checkpoint comes before a run of calls to Save, to fetch states in bulk.
	Checkpoint()
	// Save returns a detector's state, or nil if there is none to be had.
	Save(id uint64) []byte
	Free(id uint64)
}

// NotReady is the score of a detector that has no model yet. The series' fences
// score alone meanwhile.
const NotReady = -1

// postponed is a result that waits for the batch's call to a plugin. Those that
// need no score wait too, to stay in order.
type postponed struct {
	entry    *entry
	detector *detector
	result   Result
	members  []contribution
	point    []float64

	asked bool
	raw   float64
}

// pluginCall holds the arguments of one call, and where each point came from.
type pluginCall struct {
	ids    []uint64
	points [][]float64
	scores []float64
	from   []int
}

func (b *batch) postpone(s *entry, r *Result, members []contribution) {
	points, contributions := len(b.points), len(b.contributions)
	b.points, b.contributions = append(b.points, b.point...), append(b.contributions, members...)
	b.postponed = append(b.postponed, postponed{
		entry: s, detector: s.detector, result: *r, raw: math.NaN(), asked: !r.Scored,
		members: b.contributions[contributions:], point: slices.Clip(b.points[points:]),
	})
}

func (b *batch) callPlugins() {
	for i := range b.postponed {
		if p := &b.postponed[i]; !p.asked {
			b.callPlugin(p.detector, b.postponed[i:])
		}
	}
	for i := range b.postponed {
		p := &b.postponed[i]
		held := b.with(p.entry, func() {
			if p.result.Scored {
				b.calibrate(p.entry, p.detector, &p.result, p.raw)
			}
			b.publish(p.entry, &p.result, p.members)
		})
		if !held && p.result.Scored {
			b.tally.dropped[detectorError]++
		}
	}
}

// callPlugin asks the plugin of one detector about all that waits for it.
func (b *batch) callPlugin(first *detector, waiting []postponed) {
	c := &b.call
	for i := range waiting {
		p := &waiting[i]
		if p.asked || p.detector.name != first.name {
			continue
		}
		if p.asked = true; !p.detector.freed.Load() {
			c.ids, c.points = append(c.ids, p.detector.id), append(c.points, p.point)
			c.scores, c.from = append(c.scores, math.NaN()), append(c.from, i)
		}
	}
	if len(c.ids) == 0 {
		return
	}
	b.waitFor(first.name, func() { first.plugin.Score(c.ids, c.points, c.scores) })
	for i, from := range c.from {
		waiting[from].raw = c.scores[i]
	}
	*c = pluginCall{c.ids[:0], emptied(c.points), c.scores[:0], c.from[:0]}
}
