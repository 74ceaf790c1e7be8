// Package rrcf is the Robust Random Cut Forest of Guha and others, "Robust Random
// Cut Forest Based Anomaly Detection on Streams" (2016).
//
// Each tree isolates every point of a sliding window by random cuts, taking a
// dimension in proportion to the side of the node's box. Points are inserted and
// deleted in a way that leaves the tree as likely as if it had been built afresh.
// A point is anomalous if removing it, with a few companions, would move many
// others up the tree: its collusive displacement is the largest ratio, on its way
// to the root, of the sibling's size to that of its own side. Long sides draw
// the cuts, so the dimensions should have comparable units.
//
// It departs from the paper in two ways. Every tree holds the same latest points,
// not a random sample of the past. And the mean displacement is divided by its
// largest possible value, to lie in [0, 1].
package rrcf

import (
	"slices"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/param"
	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
	"github.com/driftwood-metrics/driftwood/detectors/internal/state"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

// Config sets up a [Forest]. Start from [DefaultConfig].
type Config struct {
	Dimensions int
	Seed       uint64

	Trees  int
	Window int // the points that each tree holds
}

// DefaultConfig returns the defaults.
func DefaultConfig(dimensions int) Config {
	return Config{Dimensions: dimensions, Trees: 32, Window: 256}
}

// Set parses a parameter such as "window".
func (c *Config) Set(name, value string) error { return c.params().Set(name, value) }

func (c *Config) params() param.List {
	return param.List{
		param.Int("trees", &c.Trees, 1, param.MaxTrees),
		param.Int("window", &c.Window, 2, 1<<16),
	}
}

// Forest is a Robust Random Cut Forest. It is not safe for concurrent use.
type Forest struct {
	config Config
	leaves *leaves
	trees  []tree
	random random.Source

	arrivals []ref // each point's leaf, as a ring
	oldest   int   // in arrivals, once it is full

	point []float64
	path  []ref
}

// New returns a forest that has seen no point.
func New(config Config) (*Forest, error) {
	if err := config.params().Check(config.Dimensions); err != nil {
		return nil, err
	}
	if err := param.CheckSize(float64(config.Trees)*float64(config.Window)*float64(28+16*config.Dimensions), "trees or window"); err != nil {
		return nil, err
	}
	f := &Forest{
		config:   config,
		leaves:   newLeaves(config.Dimensions, config.Window),
		trees:    make([]tree, config.Trees),
		random:   random.Source(config.Seed),
		arrivals: make([]ref, 0, config.Window),
		point:    make([]float64, config.Dimensions),
		path:     make([]ref, 0, config.Window),
	}
	for i := range f.trees {
		f.trees[i] = newTree(f.leaves, config.Window)
	}
	return f, nil
}

// Score inserts point in place of the oldest and returns its score, or 0 until
// the window is full. A point of the wrong length, or one that is not finite, is
// an error and changes nothing.
func (f *Forest) Score(point []float64) (float64, error) {
	if err := window.Check(point, f.config.Dimensions); err != nil {
		return 0, err
	}
	window.Clamp(f.point, point, window.Limit)
	if !f.Ready() {
		f.arrivals = append(f.arrivals, f.insert(f.point, len(f.arrivals) == 0))
		if !f.Ready() {
			return 0, nil
		}
	} else {
		f.delete(f.arrivals[f.oldest])
		f.arrivals[f.oldest] = f.insert(f.point, false)
		f.oldest = (f.oldest + 1) % len(f.arrivals)
	}
	return f.assess(f.point), nil
}

func (f *Forest) insert(point []float64, first bool) ref {
	if !first {
		// A tree sends a point to its equal, if it holds one.
		if leaf, _ := f.trees[0].find(point, f.path); slices.Equal(f.leaves.point(leaf), point) {
			f.recount(leaf, +1)
			return leaf
		}
	}
	leaf := f.leaves.add(point)
	for i := range f.trees {
		if first {
			f.trees[i].root = leaf
		} else {
			f.trees[i].insert(leaf, f.path, &f.random)
		}
	}
	return leaf
}

func (f *Forest) delete(leaf ref) {
	if f.leaves.count(leaf) > 1 {
		f.recount(leaf, -1)
		return
	}
	for i := range f.trees {
		f.trees[i].delete(leaf, f.path)
	}
	f.leaves.remove(leaf)
}

// recount adds or removes a duplicate, which changes no cut.
func (f *Forest) recount(leaf ref, change int32) {
	f.leaves.counts[^leaf] += change
	for i := range f.trees {
		t := &f.trees[i]
		_, path := t.find(f.leaves.point(leaf), f.path)
		t.recount(path, change)
	}
}

// assess scores a point that the trees hold.
func (f *Forest) assess(point []float64) float64 {
	sum := 0.0
	for i := range f.trees {
		sum += f.trees[i].displacement(point)
	}
	return sum / float64(len(f.trees)*max(len(f.arrivals)-1, 1))
}

// Ready reports whether the window is full.
func (f *Forest) Ready() bool { return len(f.arrivals) == f.config.Window }

// Deferred implements detectors.Deferrer.
func (f *Forest) Deferred() int { return f.config.Window - len(f.arrivals) }

// Rescore implements detectors.Deferrer.
func (f *Forest) Rescore(scores []float64) {
	n := len(f.arrivals)
	for i := range scores {
		scores[i] = f.assess(f.leaves.point(f.arrivals[(f.oldest+n-len(scores)+i)%n]))
	}
}

// MarshalBinary saves all that the forest has learnt.
func (f *Forest) MarshalBinary() ([]byte, error) { return codec.Save(nil, f.code), nil }

// UnmarshalBinary loads what a forest with the same Config saved. After an error
// the forest is unchanged.
func (f *Forest) UnmarshalBinary(data []byte) error {
	return state.Replace(f, New, f.config, (*Forest).code, data)
}

// code saves the points, oldest first, and each tree's cuts. A load sends the
// points through the cuts to get the counts and boxes back.
func (f *Forest) code(c *codec.Codec) {
	if !state.Header(c, 1, "rrcf", f.config.Dimensions, f.config.Seed, f.config.params()) {
		return
	}
	f.random.Code(c)
	n := len(f.arrivals)
	if codec.Int(c, &n); !c.Require(n >= 0 && n <= f.config.Window, "number of points") || n == 0 {
		return
	}
	if !c.Loading() {
		f.save(c)
		return
	}
	// Each point is the number of an earlier equal one, or the next number and
	// its values. New leaves take the rows in order, so numbers are rows.
	var rows []int32
	for range n {
		var row int32
		if codec.Int(c, &row); !c.Require(row >= 0 && int(row) <= len(rows), "point") {
			return
		}
		if int(row) < len(rows) {
			f.leaves.counts[row]++
		} else if window.CodeValues(c, f.point, window.Limit) {
			f.leaves.add(f.point)
			rows = append(rows, row)
		} else {
			return
		}
		f.arrivals = append(f.arrivals, ^ref(row))
	}
	scratch := make([]int32, len(rows))
	for i := range f.trees {
		f.trees[i].root = f.trees[i].load(c, rows, scratch)
	}
}

func (f *Forest) save(c *codec.Codec) {
	numbers := map[ref]int{}
	for i := range f.arrivals {
		leaf := f.arrivals[(f.oldest+i)%len(f.arrivals)]
		number, known := numbers[leaf]
		if !known {
			number = len(numbers)
			numbers[leaf] = number
		}
		if codec.Int(c, &number); !known {
			c.Float64s(f.leaves.point(leaf))
		}
	}
	for i := range f.trees {
		f.trees[i].save(c, f.trees[i].root)
	}
}
