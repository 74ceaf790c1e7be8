package rhf

import "github.com/driftwood-metrics/driftwood/detectors/internal/param"

// Config sets up a [Forest]. Start from [DefaultConfig].
type Config struct {
	Dimensions int
	Seed       uint64
	// Incremental makes it StreamRHF. Otherwise a point is scored by the forest
	// of the previous window, as if it had joined its leaves.
	Incremental bool

	Trees    int
	Window   int
	MaxDepth int
	// Distinct counts equal points once in the score, as the papers' text does.
	// The commonest value of a metric then scores as high as the rarest.
	Distinct bool
}

// DefaultConfig returns the defaults, for StreamRHF.
func DefaultConfig(dimensions int) Config {
	return Config{Dimensions: dimensions, Incremental: true, Trees: 100, Window: 256, MaxDepth: 5}
}

// Set parses a parameter such as "max_depth".
func (c *Config) Set(name, value string) error { return c.params().Set(name, value) }

func (c *Config) params() param.List {
	return param.List{
		param.Int("trees", &c.Trees, 1, param.MaxTrees),
		param.Int("window", &c.Window, 2, param.MaxWindow),
		param.Int("max_depth", &c.MaxDepth, 1, 16),
		param.Bool("distinct", &c.Distinct),
	}
}

func (c *Config) check() error {
	if err := c.params().Check(c.Dimensions); err != nil {
		return err
	}
	const nodeBytes, sumsBytes = 32, 32
	nodes := float64(c.Trees) * float64(c.nodesPerTree()) * nodeBytes
	perDimension := float64(c.setsOfSums())*sumsBytes + 16*float64(c.Window)
	return param.CheckSize(nodes+float64(perDimension*float64(c.Dimensions)), "max_depth, trees or window")
}

// nodesPerTree counts an unused node 0.
func (c *Config) nodesPerTree() int { return 2 << c.MaxDepth }

// setsOfSums is one for all the roots, and then one for each node that can have
// children, or a single one to work in if nodes are not updated.
func (c *Config) setsOfSums() int {
	if c.Incremental {
		return 1 + c.Trees*(1<<c.MaxDepth-2)
	}
	return 2
}

func (c *Config) method() string {
	if c.Incremental {
		return "stream_rhf"
	}
	return "rhf"
}
