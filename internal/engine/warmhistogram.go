package engine

import (
	"slices"
	"sync"

	"github.com/driftwood-metrics/driftwood/internal/engine/rounds"
	"github.com/driftwood-metrics/driftwood/internal/labelset"
)

// maxAskedParts bounds the histories that are held while the rest of their
// histograms' are fetched: about 40 MB, at eight days in steps of five minutes.
const maxAskedParts = 1000

// coldHistograms warms classic histograms. The history of each part is asked for as
// that of any series is, and together they give those of the rate, mean and p99.
type coldHistograms struct {
	queue coldQueue

	mu sync.Mutex
	// asked holds the parts that have no answer yet, and held counts those of
	// histograms that lack any.
	asked map[labelset.Set]askedPart
	held  int
}

type askedPart struct {
	*histogramHistory
	index int
}

type histogramHistory struct {
	// histogram stays cold until the answer, so that after a restart it asks again.
	histogram *entry
	// series are in the order of stats, and nil where there is none to warm.
	series     [len(stats)]*entry
	parts      []partName
	histories  []history
	unanswered int
}

// queueHistogram is called after a locked histogram's rounds, by when its parts are known.
func (b *batch) queueHistogram(s *entry) {
	if s.live != nil && !s.live.fetching && s.histogram.hasBuckets() {
		s.live.fetching = b.coldHistograms.queue.add(s, b.rules.MaxSeries)
	}
}

func (e *Engine) nextColdParts(limit int) (cold []Cold) {
	c := &e.coldHistograms
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(cold) < limit && c.held < maxAskedParts {
		s := c.queue.take()
		if s == nil {
			break
		}
		e.visit(s, func() { cold = e.askForParts(s, cold) })
	}
	return cold
}

func (e *Engine) askForParts(s *entry, cold []Cold) []Cold {
	h, before := &histogramHistory{histogram: s}, int64(rounds.Never)
	for i, stat := range stats {
		series := e.find(new(derivedNaming(new([]byte(s.labels())), statRole, stat)))
		e.visit(series, func() {
			if end, waits := series.startFetching(); waits {
				h.series[i], before = series, max(before, end)
			}
		})
	}
	if before == rounds.Never {
		s.live = nil
		return cold
	}
	c := &e.coldHistograms
	if c.asked == nil {
		c.asked = map[labelset.Set]askedPart{}
	}
	labels := s.labels().Map()
	for _, m := range s.histogram.rounds.Members {
		labels[labelset.NameLabel] = s.labels().Name() + suffixes[m.Info.kind]
		labels[bucketLabel] = m.Info.leText
		set := labelset.FromMap(s.labels().Tenant(), labels)
		// A histogram of the same name may have come and gone while it was asked for.
		if _, asked := c.asked[set]; !asked {
			c.asked[set] = askedPart{h, len(h.parts)}
			h.parts = append(h.parts, m.Info)
			cold = append(cold, Cold{set, before})
		}
	}
	h.histories, h.unanswered = make([]history, len(h.parts)), len(h.parts)
	c.held += len(h.parts)
	return cold
}

// warmPart takes the history of a histogram's part, if that is what labels name.
func (e *Engine) warmPart(labels labelset.Set, answer history) {
	c := &e.coldHistograms
	c.mu.Lock()
	part, complete := c.asked[labels]
	if complete {
		delete(c.asked, labels)
		part.histories[part.index] = history{slices.Clone(answer.times), slices.Clone(answer.values)}
		part.unanswered--
		if complete = part.unanswered == 0; complete {
			c.held -= len(part.parts)
		}
	}
	c.mu.Unlock()
	if complete {
		for i, h := range part.replay() {
			e.warm(part.series[i], h)
		}
		e.visit(part.histogram, func() { part.histogram.live = nil })
	}
}

// replay reads the parts' histories as their samples would have been read.
func (h *histogramHistory) replay() (derived [len(stats)]history) {
	f := newFamily()
	for _, name := range h.parts {
		f.rounds.Members = append(f.rounds.Members, rounds.Member[partName, float64]{Info: name})
	}
	// The last part is the highest bucket.
	for _, time := range h.histories[len(h.parts)-1].times {
		for i, part := range h.histories {
			m := &f.rounds.Members[i]
			var at int
			if at, m.Present = slices.BinarySearch(part.times, time); m.Present {
				m.Value = part.values[at]
			}
		}
		f.readRound()
		for i, v := range f.advance() {
			derived[i] = history{append(derived[i].times, time), append(derived[i].values, v)}
		}
	}
	return derived
}
