package engine

import (
	"sync"
	"time"
)

// A plugin that is in time with every call can still be too slow for its series. It
// would then set the pace of all rules, and under Telegraf of the whole agent.
const (
	// stallLimit is how long batches may wait for a plugin with hardly a break.
	stallLimit = 15 * time.Second
	// A break makes up for this many times its length, so a plugin may take 80% of the time.
	breakWorth = 4
	// stallRest is how long a plugin is then passed over.
	stallRest = time.Minute
	// Samples older than this are history being replayed, which can wait. It is more
	// than the two hours that Prometheus usually holds back during an outage.
	historyAge = 3 * time.Hour
)

// stall follows how much one plugin holds up live samples. Times are running times.
type stall struct {
	mu      sync.Mutex
	waiting int
	// waited is the time spent waiting that no break has made up for, as of updated.
	waited, updated time.Duration
	restUntil       time.Duration
}

// enter reports whether the plugin may be called; leave must then follow.
func (s *stall) enter(now time.Duration) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if now < s.restUntil {
		return false
	}
	s.advance(now)
	s.waiting++
	return true
}

// leave reports whether a rest begins.
func (s *stall) leave(now time.Duration) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.advance(now)
	if s.waiting--; s.waited <= stallLimit {
		return false
	}
	s.waited, s.restUntil = 0, now+stallRest
	return true
}

func (s *stall) advance(now time.Duration) {
	elapsed := max(0, now-s.updated)
	if s.updated += elapsed; s.waiting > 0 {
		s.waited += elapsed
	} else {
		s.waited = max(0, s.waited-breakWorth*elapsed)
	}
}

// waitFor makes a call to a plugin, unless that is being passed over.
func (b *batch) waitFor(plugin string, call func()) (called bool) {
	if !b.urgent {
		call()
		return true
	}
	s := b.stalls[plugin]
	if !s.enter(b.runningTime()) {
		return false
	}
	call()
	if s.leave(b.runningTime()) {
		b.opts.Logger.Warn("a plugin cannot keep up, and its series are not scored for a while; give it fewer", "plugin", plugin, "for", stallRest)
	}
	return true
}
