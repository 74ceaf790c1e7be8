// Package hstrees is Streaming Half-Space Trees, from Tan, Ting and Liu, "Fast
// Anomaly Detection for Streaming Data" (2011).
//
// Each tree halves a randomly shifted box again and again, whatever the data.
// Every node counts how many points of the previous window fell in it, its mass.
// A point descends until the mass is small; that mass times 2^depth estimates
// the density there, and a low density is anomalous.
//
// It departs from the paper in three ways. The paper takes values in [0, 1]; here
// each dimension is scaled to its range in the previous window. The paper
// keeps full trees with two counters a node; here the window's points are kept,
// and only the nodes that a score can reach are made from them, which gives the
// same masses. And the mean density m is turned into a score in [0, 1], higher
// for anomalies, as 1 − log(1+m) / log(1 + the largest possible m).
package hstrees

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/cuts"
	"github.com/driftwood-metrics/driftwood/detectors/internal/param"
	"github.com/driftwood-metrics/driftwood/detectors/internal/portable"
	"github.com/driftwood-metrics/driftwood/detectors/internal/state"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

// Config sets up a [Forest]. Start from [DefaultConfig].
type Config struct {
	Dimensions int
	Seed       uint64

	Trees    int
	Window   int // points from one update of the masses to the next
	MaxDepth int
	// LeafSamples is the paper's size limit: a point stops at a node of no more
	// mass than this. 0 means a tenth of the window.
	LeafSamples int
}

// DefaultConfig returns the defaults.
func DefaultConfig(dimensions int) Config {
	return Config{Dimensions: dimensions, Trees: 32, Window: 250, MaxDepth: 15}
}

// Set parses a parameter such as "max_depth".
func (c *Config) Set(name, value string) error { return c.params().Set(name, value) }

func (c *Config) params() param.List {
	return param.List{
		param.Int("trees", &c.Trees, 1, param.MaxTrees),
		param.Int("window", &c.Window, 2, param.MaxWindow),
		param.Int("max_depth", &c.MaxDepth, 1, 48),
		param.Int("leaf_samples", &c.LeafSamples, 1, param.MaxWindow).Or(0),
	}
}

func (c *Config) check() error {
	if err := c.params().Check(c.Dimensions); err != nil {
		return err
	}
	if err := (param.List{param.Int("leaf_samples", &c.LeafSamples, 1, c.Window-1).Or(0)}).Check(c.Dimensions); err != nil {
		return err
	}
	splitsPerLevel := c.Window / (c.sizeLimit(c.Window) + 1)
	trees := float64(c.Trees) * float64(2*c.MaxDepth*splitsPerLevel) * cuts.NodeBytes
	return param.CheckSize(trees+8*float64(c.Window)*float64(c.Dimensions), "trees or window")
}

func (c *Config) sizeLimit(points int) int {
	if c.LeafSamples > 0 {
		return c.LeafSamples
	}
	return points / 10
}

func (c *Config) maxDensity() float64 { return math.Ldexp(float64(c.Window), c.MaxDepth) }

// Forest is a set of Half-Space Trees. It is not safe for concurrent use.
type Forest struct {
	config Config
	points window.Ring
	trees  cuts.Forest // a leaf holds its mass times 2^depth
	logMax float64

	rows, spare []int32
	ranges, box []interval
}

// New returns a forest that has seen no point.
func New(config Config) (*Forest, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	return &Forest{
		config: config,
		points: window.NewRing(config.Dimensions, config.Window),
		trees:  cuts.New(config.Dimensions, config.Trees, config.MaxDepth),
		logMax: portable.Log2(1 + config.maxDensity()),
		rows:   make([]int32, config.Window),
		spare:  make([]int32, config.Window),
		ranges: make([]interval, config.Dimensions),
		box:    make([]interval, config.Dimensions),
	}, nil
}

// Score adds point to the window and returns its score, or 0 until the first
// window is complete. A point of the wrong length, or one that is not finite, is
// an error and changes nothing.
func (f *Forest) Score(point []float64) (float64, error) {
	return f.points.Tumble(point, f.Ready(), f.assess, f.build)
}

func (f *Forest) assess(point []float64) float64 {
	_, density := f.trees.Walk(point)
	return max(0, 1-portable.Log2(1+density)/f.logMax)
}

// Ready reports whether there is a model yet.
func (f *Forest) Ready() bool { return f.trees.Len() > 0 }

// Deferred implements detectors.Deferrer.
func (f *Forest) Deferred() int {
	if f.Ready() {
		return 0
	}
	return f.points.Missing()
}

// Rescore implements detectors.Deferrer.
func (f *Forest) Rescore(scores []float64) {
	if !f.Ready() && f.points.Len() > 0 {
		f.build()
	}
	f.points.Rescore(scores, f.assess)
}

// MarshalBinary saves all that the forest has learnt.
func (f *Forest) MarshalBinary() ([]byte, error) { return codec.Save(nil, f.code), nil }

// UnmarshalBinary loads what a forest with the same Config saved. After an error
// the forest is unchanged.
func (f *Forest) UnmarshalBinary(data []byte) error {
	return state.Replace(f, New, f.config, (*Forest).code, data)
}

func (f *Forest) code(c *codec.Codec) {
	if state.Header(c, 1, "hstrees", f.config.Dimensions, f.config.Seed, f.config.params()) {
		f.points.Code(c)
		f.trees.Code(c, f.config.maxDensity())
	}
}
