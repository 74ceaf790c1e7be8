package drift

import (
	"math"
	"slices"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/param"
	"github.com/driftwood-metrics/driftwood/detectors/internal/portable"
	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

// KSWINConfig sets up a [KSWIN] or an [NDKSWIN]. The usual values are an Alpha
// of 0.005, a Window of 100 and 30 Recent values.
type KSWINConfig struct {
	// Alpha bounds the chance that one test of one dimension finds a change where
	// there is none: by Alpha in each direction. Testing often adds these up.
	Alpha float64
	// Window is how many values are kept: at least twice Recent.
	Window int
	// Recent is how many of the latest values are compared with as many drawn
	// from the rest. It must exceed -ln(Alpha), or no test could succeed.
	Recent int
	// TestEvery is the number of values from one test to the next. With 0 or 1,
	// every value is a test, as in the paper.
	TestEvery int
	// TestedDimensions is how many dimensions NDKSWIN draws for each test. With
	// 0 it tests them all.
	TestedDimensions int
	// Seed is the only source of randomness.
	Seed uint64
}

func (c *KSWINConfig) params(dimensions int) param.List {
	fewest := 1
	if c.Alpha > 0 && c.Alpha < 1 {
		fewest += int(-portable.Log(c.Alpha))
	}
	return param.List{
		param.Probability("alpha", &c.Alpha),
		param.Int("recent", &c.Recent, fewest, param.MaxWindow/2),
		param.Int("window", &c.Window, 2*c.Recent, param.MaxWindow),
		param.Int("test_every", &c.TestEvery, 0, param.MaxWindow),
		param.Int("tested_dimensions", &c.TestedDimensions, 0, dimensions),
	}
}

// NDKSWIN is [KSWIN] for points, from Togbe and others, "Anomalies Detection
// Using Isolation in Concept-Drifting Data Streams" (2021): a change in any one
// dimension is a change.
type NDKSWIN struct {
	config    KSWINConfig
	critical  float64 // the paper's bound on the distance, times Recent
	points    window.Ring
	held      int // how many of the latest points came since the last change, or with it
	sinceTest int
	random    random.Source

	draws         []int32
	dimensions    []int32
	older, recent []float64
}

// NewNDKSWIN returns a test for points of that many dimensions.
func NewNDKSWIN(dimensions int, config KSWINConfig) (*NDKSWIN, error) {
	if err := config.params(dimensions).Check(dimensions); err != nil {
		return nil, err
	}
	if err := param.CheckSize(8*float64(config.Window)*float64(dimensions), "window"); err != nil {
		return nil, err
	}
	return &NDKSWIN{
		config:     config,
		critical:   math.Sqrt(-portable.Log(config.Alpha) * float64(config.Recent)),
		points:     window.NewRing(dimensions, config.Window),
		random:     random.Source(config.Seed),
		draws:      make([]int32, config.Window-config.Recent),
		dimensions: make([]int32, dimensions),
		older:      make([]float64, config.Recent),
		recent:     make([]float64, config.Recent),
	}, nil
}

// Add takes the next point and reports whether it found a change, after which
// only the recent points are kept. A point of the wrong length, or one that is
// not finite, is an error and is ignored.
func (k *NDKSWIN) Add(point []float64) (bool, error) {
	if _, err := k.points.Push(point); err != nil {
		return false, err
	}
	k.held = min(k.held+1, k.config.Window)
	if k.sinceTest++; k.sinceTest < k.config.TestEvery {
		return false, nil
	}
	k.sinceTest = 0
	if k.held < 2*k.config.Recent || !k.changed() {
		return false, nil
	}
	k.held = k.config.Recent
	return true, nil
}

func (k *NDKSWIN) changed() bool {
	recent, tested := k.config.Recent, k.config.TestedDimensions
	if tested == 0 {
		tested = len(k.dimensions)
	}
	draws := k.random.Sample(k.draws, k.held-recent, recent)
	for _, dimension := range k.random.Sample(k.dimensions, len(k.dimensions), tested) {
		for age, draw := range draws {
			k.recent[age] = k.points.Row(k.points.Back(age))[dimension]
			k.older[age] = k.points.Row(k.points.Back(recent + int(draw)))[dimension]
		}
		if float64(widestGap(k.older, k.recent)) > k.critical {
			return true
		}
	}
	return false
}

// widestGap returns the Kolmogorov–Smirnov distance between two samples of one
// size, times that size. It sorts them.
func widestGap(a, b []float64) int {
	slices.Sort(a)
	slices.Sort(b)
	widest := 0
	for i, j := 0, 0; i < len(a) && j < len(b); {
		// Equal values are one step of both distributions.
		value := min(a[i], b[j])
		for i < len(a) && a[i] == value {
			i++
		}
		for j < len(b) && b[j] == value {
			j++
		}
		widest = max(widest, i-j, j-i)
	}
	return widest
}

// Reset forgets every point.
func (k *NDKSWIN) Reset() {
	k.points.Reset()
	k.held, k.sinceTest, k.random = 0, 0, random.Source(k.config.Seed)
}

// Code saves the test's state, or loads it into one with the same configuration.
func (k *NDKSWIN) Code(c *codec.Codec) {
	c.Version(1)
	k.points.Code(c)
	k.random.Code(c)
	codec.Int(c, &k.held, &k.sinceTest)
	c.Require(k.held >= 0 && k.held <= k.points.Len() && k.sinceTest >= 0 && k.sinceTest <= k.config.TestEvery, "KSWIN count")
}

// KSWIN is the Kolmogorov–Smirnov window of Raab, Heusinger and Schleif,
// "Reactive Soft Prototype Computing for Concept Drift Streams" (2020). It finds
// a change when the distance between the distributions of the r latest values
// and of r older ones, drawn at random, exceeds √(−ln α / r).
//
// It departs from the paper in two ways. It tests as soon as it holds 2r values,
// without waiting for a full window, so that it is blind for less long after a
// change. And it can test less often: see [KSWINConfig.TestEvery].
type KSWIN struct{ test NDKSWIN }

// NewKSWIN returns a test that has seen no value.
func NewKSWIN(config KSWINConfig) (*KSWIN, error) {
	test, err := NewNDKSWIN(1, config)
	if err != nil {
		return nil, err
	}
	return &KSWIN{*test}, nil
}

// Add takes the next value and reports whether it found a change, after which
// only the recent values are kept. A value that is not finite is ignored.
func (k *KSWIN) Add(value float64) bool {
	changed, _ := k.test.Add([]float64{value})
	return changed
}

// Reset forgets every value.
func (k *KSWIN) Reset() { k.test.Reset() }

// Code saves the test's state, or loads it into one with the same configuration.
func (k *KSWIN) Code(c *codec.Codec) { k.test.Code(c) }
