package engine

import (
	"slices"
	"sync"

	"github.com/driftwood-metrics/driftwood/internal/engine/rounds"
	"github.com/driftwood-metrics/driftwood/internal/labelset"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

const (
	// queuedSamples are kept while a series waits its turn. They cover the time that
	// the TSDB may run behind; the ones before them come back with the history.
	queuedSamples = 16
	// fetchingSamples bounds those kept while its history is fetched. Past that the
	// series stays as it is.
	fetchingSamples = 4096
)

// liveSamples are the latest samples of a series that waits for its history. They
// are shown again to the model that learns it.
type liveSamples struct {
	samples  []liveSample
	fetching bool
}

type liveSample struct {
	time  int64
	value float64
}

// remember keeps a sample of a locked series, and at the first puts it in the queue. A
// histogram's series wait with their histogram.
func (b *batch) remember(s *entry, in *input) {
	live := s.live
	switch held := len(live.samples); {
	case held == 0 && s.role == plainRole && !b.cold.add(s, b.rules.MaxSeries), held == fetchingSamples, in.unaided && !live.fetching:
		s.live = nil
		return
	case held == 0:
		live.samples = make([]liveSample, 0, queuedSamples)
	case held == queuedSamples && !live.fetching:
		live.samples = slices.Delete(live.samples, 0, 1)
	}
	live.samples = append(live.samples, liveSample{in.time, in.value})
}

// coldQueue holds the series that wait for their history, oldest first.
type coldQueue struct {
	mu     sync.Mutex
	series []*entry
}

func (q *coldQueue) add(s *entry, limit int) (added bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if added = len(q.series) < limit; added {
		q.series = append(q.series, s)
	}
	return added
}

func (q *coldQueue) take() *entry {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.series) == 0 {
		return nil
	}
	s := q.series[0]
	q.series[0], q.series = nil, q.series[1:]
	return s
}

// NextCold returns series that have started with no model, without waiting. Each
// must be answered with Warm. It passes limit only to keep a histogram's parts together.
func (e *Engine) NextCold(limit int) []Cold {
	cold := e.nextColdParts(limit)
	for len(cold) < limit {
		s := e.cold.take()
		if s == nil {
			break
		}
		e.visit(s, func() {
			if before, ok := s.startFetching(); ok {
				cold = append(cold, Cold{s.labels(), before})
			}
		})
	}
	return cold
}

// startFetching returns where a locked series' history is to end, if it waits for one.
func (s *entry) startFetching() (before int64, waits bool) {
	if s.live == nil || len(s.live.samples) == 0 {
		return 0, false
	}
	s.live.fetching = true
	return s.live.samples[0].time, true
}

// Warm replaces a cold series' model with one that has learnt this history, oldest
// first, and then the live samples. None of them gives a result or a drift again.
// With no history the series keeps its model. It takes no lock while it learns.
func (e *Engine) Warm(labels labelset.Set, times []int64, values []float64) {
	count := min(len(times), len(values))
	h := history{times[:count], values[:count]}
	e.warmPart(labels, h)
	e.warm(e.find(new(plainNaming(labels))), h)
}

// history is a series' samples, oldest first.
type history struct {
	times  []int64
	values []float64
}

func (e *Engine) warm(s *entry, h history) {
	var live *liveSamples
	var settings *scorer.Settings
	var hint scorer.Kind
	var before int64
	e.visit(s, func() {
		if s.live != nil && s.live.fetching {
			live, settings, hint, before = s.live, s.settings, s.hint, s.live.samples[0].time
		}
	})
	if live == nil {
		return
	}
	warmed, last := scorer.New(settings), int64(-rounds.MaxTime)
	for i, time := range h.times {
		if time > last && time < before && isFinite(h.values[i]) {
			warmed.Observe(settings, time, h.values[i], hint)
			last = time
		}
	}
	e.visit(s, func() {
		if s.live != live {
			return
		}
		s.live = nil
		if last == -rounds.MaxTime {
			return
		}
		for _, sample := range live.samples {
			warmed.Observe(s.settings, sample.time, sample.value, s.hint)
		}
		// After a long wait, a short history may hold less than the young model has seen.
		if warmed.Samples() >= min(s.model.Samples(), scorer.WarmUp) {
			s.model = warmed
		}
	})
}
