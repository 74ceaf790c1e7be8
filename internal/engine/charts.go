package engine

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/driftwood-metrics/driftwood/internal/engine/trail"
)

// Every series keeps a few points, to show how an alert began. A fixed number keep
// many, so the cost of charts does not grow with the fleet.
const (
	shortTrail = 16
	longTrail  = 2880
	longTrails = 256
)

// claim is how much a series needs a long trail. A greater one displaces a lesser.
type claim uint8

const (
	cameFirst claim = iota
	alerted
	lookedAt
)

// claimLapse is how long after an alert began, or after a look, the claim holds.
const claimLapse = time.Hour

// chartPool lends the long trails. Its lock is taken when an alert begins, and for
// a look; never for an ordinary sample.
type chartPool struct {
	mu    sync.Mutex
	loans []loan
	lent  atomic.Int32
}

type loan struct {
	holder *entry
	claim  claim
	since  time.Duration
}

func (e *Engine) startChart(s *entry) {
	if !e.opts.History {
		return
	}
	s.trail = trail.New(shortTrail)
	if e.charts.lent.Load() < longTrails {
		e.lendChart(s, cameFirst, 0)
	}
}

// lendChart gives a locked entry a long trail, if there is one that is needed less.
func (e *Engine) lendChart(s *entry, c claim, now time.Duration) {
	if !e.opts.History {
		return
	}
	p := &e.charts
	p.mu.Lock()
	defer p.mu.Unlock()
	standing := func(l *loan) claim {
		if now-l.since > claimLapse {
			return cameFirst
		}
		return l.claim
	}
	var weakest *loan
	for i := range p.loans {
		l := &p.loans[i]
		if l.holder == s {
			l.claim, l.since = max(c, standing(l)), now
			return
		}
		if weakest == nil || standing(l) < standing(weakest) || standing(l) == standing(weakest) && l.since < weakest.since {
			weakest = l
		}
	}
	if len(p.loans) < longTrails {
		s.trail.MoveTo(trail.New(longTrail))
		p.loans = append(p.loans, loan{s, c, now})
		p.lent.Add(1)
		return
	}
	// In a storm the first to alert keep their charts, but a look always gets one.
	if (standing(weakest) < c || c == lookedAt) && weakest.holder.mu.TryLock() {
		long := weakest.holder.trail.MoveTo(trail.New(shortTrail))
		weakest.holder.mu.Unlock()
		s.trail.MoveTo(long)
		*weakest = loan{s, c, now}
	}
}

// giveBack takes its trail from a locked entry that is being removed.
func (p *chartPool) giveBack(s *entry) {
	if s.trail.Cap() == longTrail {
		p.mu.Lock()
		p.loans = slices.DeleteFunc(p.loans, func(l loan) bool { return l.holder == s })
		p.lent.Add(-1)
		p.mu.Unlock()
	}
	s.trail = trail.Ring{}
}
