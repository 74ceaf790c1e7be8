package main

import (
	"errors"
	"fmt"
	"log/slog"

	"github.com/driftwood-metrics/driftwood/internal/config"
	"github.com/driftwood-metrics/driftwood/internal/core"
)

type checkConfigCommand struct {
	File string `arg:"" help:"The TOML file; - is stdin."`
}

func (checkConfigCommand) Help() string {
	return `Reads the file as serve, telegraf and score would, and starts nothing. The keys may be at the top level or in a [[processors.driftwood]] block.

Example:

	driftwood check-config /etc/driftwood/driftwood.toml`
}

func (c checkConfigCommand) Run(logger *slog.Logger) error {
	if c.File == "" {
		return errors.New("the file's name is empty")
	}
	cfg, err := config.Load(c.File)
	if err != nil {
		return err
	}
	for _, warning := range cfg.Warnings() {
		logger.Warn(warning)
	}
	if err := core.CheckPlugins(cfg, logger); err != nil {
		return fmt.Errorf("%s: %w", c.File, err)
	}
	_, err = fmt.Printf("%s: ok (rules: %d, plugins: %d)\n", c.File, len(cfg.Rules), len(cfg.Plugins))
	return err
}
