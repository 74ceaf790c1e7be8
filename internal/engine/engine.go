package engine

import (
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/driftwood-metrics/driftwood/internal/engine/table"
)

// Options are the parts of an engine's set-up that no file gives.
type Options struct {
	// Logger and Registerer may be nil.
	Logger     *slog.Logger
	Registerer prometheus.Registerer
	// Plugins are by the name that a rule's detector calls them.
	Plugins map[string]Plugin
	// Now is the wall clock if nil.
	Now func() time.Time
	// Replay is for files, where all that is there was asked for: it lifts max_future,
	// expiry, the limits on series and memory, and the default exclusions.
	Replay bool
	// History keeps recent points for History and Search.
	History bool
	// Warming queues new series for NextCold.
	Warming bool
}

// Engine holds the models. All its methods are safe for concurrent use.
type Engine struct {
	opts    Options
	started time.Time

	rules     atomic.Pointer[ruleSet]
	reloading sync.Mutex

	table          table.Table[entry]
	room           room
	eviction       eviction
	lineages       lineages
	cold           coldQueue
	coldHistograms coldHistograms
	charts         chartPool
	drifts         driftLog
	metrics        metrics
	batches        sync.Pool
	// stalls has one for each plugin.
	stalls map[string]*stall
}

// New returns an empty engine. It starts no goroutine; see Expire.
func New(cfg Config, opts Options) (*Engine, error) {
	if opts.Logger == nil {
		opts.Logger = slog.New(slog.DiscardHandler)
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	rules, err := compile(cfg, opts, 0)
	if err != nil {
		return nil, err
	}
	e := &Engine{opts: opts, started: opts.Now(), stalls: map[string]*stall{}}
	for name := range opts.Plugins {
		e.stalls[name] = &stall{}
	}
	e.adopt(rules)
	e.batches.New = func() any { return &batch{Engine: e} }
	if err := e.metrics.register(e); err != nil {
		return nil, err
	}
	return e, nil
}

// Close takes the engine's metrics out of the registry. Save still works.
func (e *Engine) Close() { e.metrics.unregister() }

// Config returns the settings in force, with their defaults filled in.
func (e *Engine) Config() Config { return e.rules.Load().Config }

// Reload puts a new configuration in force, or returns its fault and changes
// nothing. A model is kept unless its series now has a rule that needs another.
func (e *Engine) Reload(cfg Config) error {
	e.reloading.Lock()
	defer e.reloading.Unlock()
	rules, err := compile(cfg, e.opts, e.rules.Load().generation+1)
	if err != nil {
		return err
	}
	e.adopt(rules)
	for s := range e.table.All() {
		if e.lock(s, rules) {
			s.mu.Unlock()
		}
	}
	return nil
}

func (e *Engine) adopt(rules *ruleSet) {
	for _, warning := range rules.Warnings() {
		e.opts.Logger.Warn(warning)
	}
	e.rules.Store(rules)
}

// runningTime does not count the time that the program was stopped, so an outage
// of our own expires nothing.
func (e *Engine) runningTime() time.Duration { return e.opts.Now().Sub(e.started) }

func (e *Engine) find(n *naming) *entry {
	return e.table.Get(n.id, func(s *entry) bool { return s.key == n.key })
}

// lock locks an entry and brings it up to date with rules. It reports false, and
// leaves it unlocked, if the entry is no longer in the table.
func (e *Engine) lock(s *entry, rules *ruleSet) bool {
	s.mu.Lock()
	if !s.removed && s.rule.generation < rules.generation {
		e.rebind(s, rules)
	}
	if s.removed {
		s.mu.Unlock()
		return false
	}
	return true
}

// visit calls look with an entry locked, unless it has been removed.
func (e *Engine) visit(s *entry, look func()) bool {
	if s == nil || !e.lock(s, e.rules.Load()) {
		return false
	}
	defer s.mu.Unlock()
	look()
	return true
}

func (e *Engine) rebind(s *entry, rules *ruleSet) {
	r := rules.ruleFor(&s.naming, s.origin())
	if r == nil || s.fingerprint(r) != s.fingerprint(s.rule) {
		e.remove(s, ruleChanged)
		return
	}
	// Leaving costs a search of the lineage, and the entry its place in it.
	if slices.Equal(r.ignoreLabels, s.rule.ignoreLabels) {
		s.bind(r)
		return
	}
	e.lineages.leave(s)
	s.bind(r)
	e.lineages.join(s)
}
