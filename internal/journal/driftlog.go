package journal

import (
	"slices"
	"sync"

	"github.com/driftwood-metrics/driftwood/internal/scorer"
	"github.com/driftwood-metrics/driftwood/internal/timeseries"
)

const loggedDrifts = 1000

// Drift is one line of the drift log.
type Drift struct {
	timeseries.Identity
	scorer.Drift
	// Declared is the time of the sample that settled it.
	Declared int64
	// Counter is set if Shift is a rate per second.
	Counter bool
}

// driftLog is a ring of the latest drifts of all series.
type driftLog struct {
	mu     sync.Mutex
	events []Drift
	total  int
}

// AddDrift notes a drift.
func (j *Journal) AddDrift(d Drift) {
	if j == nil {
		return
	}
	l := &j.drifts
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.events) < loggedDrifts {
		l.events = append(l.events, d)
	} else {
		l.events[l.total%loggedDrifts] = d
	}
	l.total++
}

// Drifts returns the drifts that were declared last, the latest first, and how many
// there have been since the start.
func (j *Journal) Drifts(limit int) (drifts []Drift, total int) {
	if j == nil {
		return nil, 0
	}
	l := &j.drifts
	l.mu.Lock()
	defer l.mu.Unlock()
	for age := range min(limit, len(l.events)) {
		drifts = append(drifts, l.events[(l.total-1-age)%loggedDrifts])
	}
	return drifts, l.total
}

// DriftsOf returns the drifts of one series, given its latest, which may be too old for the log.
func (j *Journal) DriftsOf(latest Drift) []Drift {
	drifts, _ := j.Drifts(loggedDrifts)
	if drifts = slices.DeleteFunc(drifts, func(d Drift) bool { return d.ID != latest.ID }); len(drifts) == 0 {
		return []Drift{latest}
	}
	return drifts
}
