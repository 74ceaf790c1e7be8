package engine

import (
	"slices"
	"sync"
)

const loggedDrifts = 1000

// driftLog keeps the latest drifts of all series.
type driftLog struct {
	mu     sync.Mutex
	events []DriftEvent
	total  int
}

func (l *driftLog) add(event DriftEvent) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.events) < loggedDrifts {
		l.events = append(l.events, event)
	} else {
		l.events[l.total%loggedDrifts] = event
	}
	l.total++
}

// Drifts returns the drifts that were declared last, the latest first, and how many
// there have been since the start.
func (e *Engine) Drifts(limit int) (events []DriftEvent, total int) {
	l := &e.drifts
	l.mu.Lock()
	defer l.mu.Unlock()
	for age := range min(limit, len(l.events)) {
		events = append(events, l.events[(l.total-1-age)%loggedDrifts])
	}
	return events, l.total
}

// driftsOf returns those of a locked entry. Its latest may be too old for the log.
func (e *Engine) driftsOf(s *entry) []DriftEvent {
	if s.drift == nil {
		return nil
	}
	events, _ := e.Drifts(loggedDrifts)
	if events = slices.DeleteFunc(events, func(event DriftEvent) bool { return event.ID != s.id }); len(events) == 0 {
		return []DriftEvent{s.driftEvent()}
	}
	return events
}

func (s *entry) driftEvent() DriftEvent {
	return DriftEvent{Identity: s.identity(), Drift: s.drift.Drift, Declared: s.drift.declared, Counter: s.isCounter()}
}

func (s *entry) isCounter() bool { return s.model != nil && s.model.Counter() }
