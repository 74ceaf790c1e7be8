package iforest

import (
	"fmt"
	"math/bits"

	"github.com/driftwood-metrics/driftwood/detectors/drift"
	"github.com/driftwood-metrics/driftwood/detectors/internal/cuts"
	"github.com/driftwood-metrics/driftwood/detectors/internal/param"
)

// Policy decides, at the end of each window, whether to rebuild the forest on it.
type Policy string

// The policies. Each one's value is its name in package detectors.
const (
	// Static keeps the first forest.
	Static Policy = "iforest"
	// ASD rebuilds when the window's share of anomalies reaches AnomalyRate.
	ASD Policy = "iforest_asd"
	// EnhancedASD waits until that share exceeds AnomalyRate, and then replaces
	// only the trees that, each on its own, also find too many anomalies.
	EnhancedASD Policy = "eiforest_asd"
	// ScoreADWIN rebuilds when ADWIN has found a change in the scores.
	ScoreADWIN Policy = "sadwin_ifa"
	// PredictionADWIN rebuilds when ADWIN has found a change in how often the
	// score exceeds Threshold.
	PredictionADWIN Policy = "padwin_ifa"
	// NDKSWIN rebuilds when NDKSWIN finds a change in the points themselves.
	NDKSWIN Policy = "ndkswin_ifa"
)

// EstimateRate, as [Config.AnomalyRate], learns the rate from the stream. The
// usual rate is the share of anomalies that the model found in the window it was
// built on and in every calm one since, and a window is a drift when its share
// is three standard errors above that. Each tree has a usual rate of its own.
const EstimateRate = -1

// Config sets up a [Forest]. Start from [DefaultConfig].
type Config struct {
	Dimensions int
	Seed       uint64
	Policy     Policy

	Trees       int
	Window      int // points from one decision to the next, and that a forest is built on
	Subsample   int // points that a tree is built on, if the window has that many
	MaxDepth    int // 0 means log2 of the sample's size, rounded up
	LeafSamples int // a node with no more points than this is not cut

	// Threshold is the score above which ASD, EnhancedASD and PredictionADWIN
	// count a point as an anomaly.
	Threshold float64
	// AnomalyRate is the papers' u, or EstimateRate. With 0, ASD rebuilds on
	// every window.
	AnomalyRate float64
	// Delta is the false-alarm bound of ADWIN.
	Delta float64

	// NDKSWIN compares TestedPoints points of each window with as many of the
	// TestedWindows before it, in TestedDimensions dimensions drawn at random (0
	// means all), each with a chance of about Alpha of a false alarm. A gradual
	// drift shows only against many windows.
	Alpha                                         float64
	TestedPoints, TestedWindows, TestedDimensions int
}

// DefaultConfig returns the defaults, with the policy [ASD].
func DefaultConfig(dimensions int) Config {
	return Config{
		Dimensions: dimensions, Policy: ASD,
		Trees: 32, Window: 512, Subsample: 256, LeafSamples: 1,
		Threshold: 0.5, AnomalyRate: EstimateRate, Delta: drift.DefaultDelta,
		Alpha: 0.001, TestedPoints: 128, TestedWindows: 16,
	}
}

// Set parses a parameter such as "anomaly_rate". One that the policy does not
// use is an error.
func (c *Config) Set(name, value string) error { return c.params().Set(name, value) }

func (c *Config) params() param.List {
	list := param.List{
		param.Int("trees", &c.Trees, 1, param.MaxTrees),
		param.Int("window", &c.Window, 2, param.MaxWindow),
		param.Int("subsample", &c.Subsample, 2, param.MaxWindow),
		param.Int("max_depth", &c.MaxDepth, 1, 64).Or(0),
		param.Int("leaf_samples", &c.LeafSamples, 1, param.MaxWindow),
	}
	threshold, delta := param.Probability("threshold", &c.Threshold), param.Probability("delta", &c.Delta)
	switch c.Policy {
	case ASD, EnhancedASD:
		return append(list, threshold, param.Share("anomaly_rate", &c.AnomalyRate).Or(EstimateRate))
	case ScoreADWIN:
		return append(list, delta)
	case PredictionADWIN:
		return append(list, threshold, delta)
	case NDKSWIN:
		return append(list,
			param.Probability("alpha", &c.Alpha),
			param.Int("tested_points", &c.TestedPoints, 2, 8192),
			param.Int("tested_windows", &c.TestedWindows, 1, 64),
			param.Int("tested_dimensions", &c.TestedDimensions, 1, c.Dimensions).Or(0))
	}
	return list
}

func (c *Config) check() error {
	if err := c.params().Check(c.Dimensions); err != nil {
		return err
	}
	if c.LeafSamples >= c.sampleSize() {
		return fmt.Errorf("leaf_samples must be from 1 to %d, below subsample and window, not %d", c.sampleSize()-1, c.LeafSamples)
	}
	trees := float64(c.Trees) * float64(2*c.sampleSize()) * cuts.NodeBytes
	return param.CheckSize(trees+8*float64(c.Window)*float64(c.Dimensions), "trees, subsample or window")
}

func (c *Config) sampleSize() int { return min(c.Subsample, c.Window) }

// depthLimit is the depth of the leaves of a tree built on that many points.
func (c *Config) depthLimit(points int) int {
	if c.MaxDepth > 0 {
		return c.MaxDepth
	}
	return bits.Len(uint(points - 1))
}
