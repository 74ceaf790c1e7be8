package onlineiforest

import (
	"fmt"

	"github.com/driftwood-metrics/driftwood/detectors/internal/param"
)

// firstCutLeaves is how many times LeafSamples the first cuts wait for. They stay
// for ever, so they should fit more than the first few points.
const firstCutLeaves = 3

// Config sets up a [Forest]. Start from [DefaultConfig].
type Config struct {
	// Dimensions is the length of every point.
	Dimensions int
	// Trees is the paper's τ. It costs as much as the next multiple of 8.
	Trees int
	// Window is the paper's ω: how many of the latest points are remembered.
	Window int
	// LeafSamples is the paper's η: a leaf at depth k splits at η·2^k points.
	LeafSamples int
	// Seed is the only source of randomness.
	Seed uint64
	// Exact keeps the trees true to the window, which Clearance relies on. A
	// split hands out the window's own points, where the paper makes some up.
	// And as the paper's boxes only widen and its first cuts stay for ever, the
	// trees are grown afresh about once a window.
	Exact bool
}

// DefaultConfig returns the paper's settings.
func DefaultConfig(dimensions int) Config {
	return Config{Dimensions: dimensions, Trees: 32, Window: 2048, LeafSamples: 32}
}

// Set changes one setting by its name in a configuration file.
func (c *Config) Set(name, value string) error { return c.params().Set(name, value) }

func (c *Config) params() param.List {
	return param.List{
		param.Int("trees", &c.Trees, 1, param.MaxTrees),
		param.Int("window", &c.Window, 2, param.MaxWindow),
		param.Int("leaf_samples", &c.LeafSamples, 1, param.MaxWindow-1),
		param.Bool("exact", &c.Exact),
	}
}

func (c Config) validate() error {
	if err := c.params().Check(c.Dimensions); err != nil {
		return err
	}
	if c.LeafSamples >= c.Window {
		return fmt.Errorf("leaf_samples must be from 1 to %d, below window, not %d", c.Window-1, c.LeafSamples)
	}
	floats := float64(c.groves()*c.slots()*lanes)*float64(c.boxSize()) + float64(c.Window)*float64(c.Dimensions)
	return param.CheckSize(4*floats, "trees or window")
}

// depthLimit is the paper's δ for n points, rounded up.
func (c Config) depthLimit(n int) int {
	if n < min(firstCutLeaves*c.LeafSamples, c.Window) {
		return 0
	}
	depth := 0
	for c.LeafSamples<<(2*depth) < n {
		depth++
	}
	return depth
}

func (c Config) groves() int { return (c.Trees + lanes - 1) / lanes }

// slots is the most leaves that a tree has room for.
func (c Config) slots() int { return max(1<<c.depthLimit(c.Window), smallSlots) }

// boxSize is the length of a box: half a vector, or some whole ones.
func (c Config) boxSize() int {
	if 2*c.Dimensions <= lanes/2 {
		return lanes / 2
	}
	return (2*c.Dimensions + lanes - 1) / lanes * lanes
}
