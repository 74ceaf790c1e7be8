// Package state holds what the detectors' saved forms have in common.
package state

import (
	"fmt"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/param"
)

// Header saves the format's version and what made the model, or refuses to load
// a model that something else made. It reports whether the pass is still sound.
func Header(c *codec.Codec, version uint8, method string, dimensions int, seed uint64, params param.List) bool {
	c.Require(c.Version(version) > 0, "version")
	own := fmt.Appendf(nil, "%s dimensions=%d seed=%d %s", method, dimensions, seed, params)
	saved := own
	if c.Bytes(&saved); string(saved) != string(own) {
		return c.Require(false, fmt.Sprintf("origin: %.300q, where this detector is %q", saved, own))
	}
	return c.Require(true, "")
}

// Replace loads data into a new model made from config, and only if that
// succeeds overwrites model with it.
func Replace[Model, Config any](model *Model, create func(Config) (*Model, error), config Config, code func(*Model, *codec.Codec), data []byte) error {
	loaded, err := create(config)
	if err != nil {
		return err
	}
	if err := codec.Load(data, func(c *codec.Codec) { code(loaded, c) }); err != nil {
		return err
	}
	*model = *loaded
	return nil
}
