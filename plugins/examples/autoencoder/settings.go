package main

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/driftwood-metrics/driftwood/detectors"
)

const maxDimensions, maxHidden, maxWindow = 4096, 256, 1 << 20

type settings struct {
	dimensions   int
	hidden       int // units in the narrow layer
	window       int // points over which means and variances are taken
	learningRate float64
}

func parseSettings(options detectors.Options) (settings, error) {
	s := settings{dimensions: options.Dimensions, hidden: 2, window: 2048, learningRate: 0.01}
	if s.dimensions < 1 || s.dimensions > maxDimensions {
		return s, fmt.Errorf("dimensions must be from 1 to %d, not %d", maxDimensions, s.dimensions)
	}
	for _, name := range slices.Sorted(maps.Keys(options.Params)) {
		var err error
		switch text := options.Params[name]; name {
		case "hidden":
			s.hidden, err = parseWhole(name, text, 1, maxHidden)
		case "window":
			s.window, err = parseWhole(name, text, warmUp, maxWindow)
		case "learning_rate":
			s.learningRate, err = strconv.ParseFloat(text, 64)
			if err != nil || !(s.learningRate > 0 && s.learningRate <= 1) {
				err = fmt.Errorf("learning_rate must be above 0 and at most 1, not %q", text)
			}
		default:
			err = fmt.Errorf("unknown parameter %q; choose from hidden, learning_rate, window", name)
		}
		if err != nil {
			return s, err
		}
	}
	return s, nil
}

func parseWhole(name, text string, low, high int) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < low || n > high {
		return 0, fmt.Errorf("%s must be a whole number from %d to %d, not %q", name, low, high, text)
	}
	return n, nil
}
