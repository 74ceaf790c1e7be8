package detectors

import (
	"maps"
	"slices"

	"github.com/driftwood-metrics/driftwood/detectors/hstrees"
	"github.com/driftwood-metrics/driftwood/detectors/iforest"
	"github.com/driftwood-metrics/driftwood/detectors/loda"
	"github.com/driftwood-metrics/driftwood/detectors/onlineiforest"
	"github.com/driftwood-metrics/driftwood/detectors/rhf"
	"github.com/driftwood-metrics/driftwood/detectors/rrcf"
)

func builtIn() []entry {
	return []entry{
		{"online_iforest", func(opts Options) (Detector, error) {
			config := onlineiforest.DefaultConfig(opts.Dimensions)
			config.Seed = opts.Seed
			return build(&config, config.Set, opts.Params, onlineiforest.New)
		}},
		{"iforest", windowedForest(iforest.Static)},
		{"iforest_asd", windowedForest(iforest.ASD)},
		{"eiforest_asd", windowedForest(iforest.EnhancedASD)},
		{"sadwin_ifa", windowedForest(iforest.ScoreADWIN)},
		{"padwin_ifa", windowedForest(iforest.PredictionADWIN)},
		{"ndkswin_ifa", windowedForest(iforest.NDKSWIN)},
		{"hstrees", func(opts Options) (Detector, error) {
			config := hstrees.DefaultConfig(opts.Dimensions)
			config.Seed = opts.Seed
			return build(&config, config.Set, opts.Params, hstrees.New)
		}},
		{"rhf", histogramForest(false)},
		{"stream_rhf", histogramForest(true)},
		{"rrcf", func(opts Options) (Detector, error) {
			config := rrcf.DefaultConfig(opts.Dimensions)
			config.Seed = opts.Seed
			return build(&config, config.Set, opts.Params, rrcf.New)
		}},
		{"loda", func(opts Options) (Detector, error) {
			config := loda.DefaultConfig(opts.Dimensions)
			config.Seed = opts.Seed
			return build(&config, config.Set, opts.Params, loda.New)
		}},
	}
}

func windowedForest(policy iforest.Policy) Factory {
	return func(opts Options) (Detector, error) {
		config := iforest.DefaultConfig(opts.Dimensions)
		config.Seed, config.Policy = opts.Seed, policy
		return build(&config, config.Set, opts.Params, iforest.New)
	}
}

func histogramForest(incremental bool) Factory {
	return func(opts Options) (Detector, error) {
		config := rhf.DefaultConfig(opts.Dimensions)
		config.Seed, config.Incremental = opts.Seed, incremental
		return build(&config, config.Set, opts.Params, rhf.New)
	}
}

// build sets params in config and makes a detector from it. It goes through them
// by name, so that of two mistakes it always reports the same one.
func build[C any, D Detector](config *C, set func(name, value string) error, params map[string]string, create func(C) (D, error)) (Detector, error) {
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if err := set(name, params[name]); err != nil {
			return nil, err
		}
	}
	detector, err := create(*config)
	if err != nil {
		return nil, err
	}
	return detector, nil
}
