package detectors

import "encoding"

// Detector scores a stream of points, learning as it goes. It is not safe for
// concurrent use.
type Detector interface {
	// Score learns point and returns its anomaly score, in [0, 1] and higher
	// for more anomalous. It does not keep point. A point of the wrong length,
	// or one that is not finite, is an error and leaves the detector unchanged.
	Score(point []float64) (float64, error)

	// MarshalBinary saves all that the detector has learnt. UnmarshalBinary
	// loads it into a detector made with the same Options, which then gives the
	// scores that the first would have given.
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

// Warmer is a detector that needs some points before it has a model. Until then
// it scores every point 0.
type Warmer interface {
	// Ready reports whether the latest score came from a model.
	Ready() bool
}

// Rebuilder is a detector that rebuilds its model when it finds a drift.
type Rebuilder interface {
	// Rebuilds returns how often it has done so, not counting the first model.
	Rebuilds() int
}

// Options is what a detector is made from.
type Options struct {
	// Dimensions is the length of every point.
	Dimensions int
	// Seed is the only source of randomness.
	Seed uint64
	// Params overrides the detector's defaults, as in {"trees": "64"}.
	Params map[string]string
}

// Factory makes a detector, or says which of the options is wrong.
type Factory func(Options) (Detector, error)
