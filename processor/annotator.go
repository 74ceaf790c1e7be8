package processor

import (
	"log/slog"
	"reflect"

	"github.com/driftwood-metrics/driftwood/internal/config"
	"github.com/driftwood-metrics/driftwood/internal/core"
	"github.com/driftwood-metrics/driftwood/internal/engine"
)

// annotator is a running engine with the processor's settings.
type annotator struct {
	core     *core.Core
	settings config.Telegraf
	plugins  []config.Plugin
	health   *health
	logger   *slog.Logger

	begun  bool // a metric has arrived
	saving bool // the state directory is ours
}

func startAnnotator(cfg config.File, logger *slog.Logger) (*annotator, error) {
	health := newHealth()
	c, err := core.Start(cfg, engine.Options{Logger: logger, Registerer: health.registry})
	if err != nil {
		return nil, err
	}
	return &annotator{core: c, settings: cfg.Telegraf, plugins: cfg.Plugins, health: health, logger: logger}, nil
}

func (s *annotator) score(b *batch) {
	if !s.begun {
		s.begun = true
		s.openState()
	}
	b.results = s.core.Process(b.samples, b.results)
	b.distribute(&s.settings)
	if err := s.health.report(&b.series, s.settings.HealthInterval); err != nil {
		s.logger.Warn("cannot report health", "error", err)
	}
}

// openState waits for the first metric because Telegraf starts its second copy
// of a processor, the one after the aggregators, first. The copy that sees the
// raw metrics must be the one that gets the lock.
func (s *annotator) openState() {
	if s.settings.StateDir == "" {
		return
	}
	err := s.core.Persist(s.settings.StateDir)
	if s.saving = err == nil; !s.saving {
		s.logger.Warn("scoring without saved state", "error", err)
		s.health.newGauge("driftwood_state_last_save_successful", "0, since the state directory cannot be used.")
	}
}

// finish scores the groups and histograms that still wait for members, unless
// a later run will carry on with them.
func (s *annotator) finish(b *batch) {
	if !s.saving {
		b.results = s.core.Flush(b.results)
		b.distribute(&s.settings)
	}
}

func (s *annotator) reload(cfg config.File) error {
	if err := s.core.Reload(cfg.Config); err != nil {
		return err
	}
	if cfg.StateDir != s.settings.StateDir || !reflect.DeepEqual(cfg.Plugins, s.plugins) {
		s.logger.Warn("changes to state_dir and to plugins need a restart")
		cfg.StateDir = s.settings.StateDir
	}
	s.settings = cfg.Telegraf
	return nil
}
