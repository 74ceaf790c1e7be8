// Package loda is the detector of Pevný, "Loda: Lightweight on-line detector of
// anomalies" (2016).
//
// It projects each point onto random lines, each of which mixes about √d of the
// d dimensions, and keeps a histogram of the previous window along every line. A
// point's surprise is the mean over the lines of −log of the density there.
//
// It departs from the paper in three ways. The numbers of lines and bins are
// parameters, not fitted. Density is measured in bins and every bin gets one
// extra point, so that the surprise is finite and free of units; beyond the
// histogram's ends that one point is spread over the whole distance, so that
// farther is worse. And the surprise s becomes a score in [0, 1] as
// s / (s + log bins), which is 0.5 for evenly spread data.
package loda

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/param"
	"github.com/driftwood-metrics/driftwood/detectors/internal/portable"
	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
	"github.com/driftwood-metrics/driftwood/detectors/internal/state"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

// Config sets up a [Detector]. Start from [DefaultConfig].
type Config struct {
	Dimensions int
	Seed       uint64

	Projections int // the parameter "trees"
	Window      int // points from one set of histograms to the next
	Bins        int
}

// DefaultConfig returns the defaults.
func DefaultConfig(dimensions int) Config {
	return Config{Dimensions: dimensions, Projections: 32, Window: 512, Bins: 100}
}

// Set parses a parameter such as "bins".
func (c *Config) Set(name, value string) error { return c.params().Set(name, value) }

func (c *Config) params() param.List {
	return param.List{
		param.Int("trees", &c.Projections, 1, param.MaxTrees),
		param.Int("window", &c.Window, 2, param.MaxWindow),
		param.Int("bins", &c.Bins, 2, 4096),
	}
}

// Detector is a set of projections with their histograms. It is not safe for
// concurrent use.
type Detector struct {
	config Config
	points window.Ring
	lines  []line
	total  int // the points in each histogram

	// A logarithm for each bin that a point falls in would be most of its cost.
	logCounts []float64 // log2(1 + count), by count
	positions []float64
}

// New returns a detector that has seen no point.
func New(config Config) (*Detector, error) {
	if err := config.params().Check(config.Dimensions); err != nil {
		return nil, err
	}
	if err := param.CheckSize(8*float64(config.Window)*float64(config.Dimensions), "window"); err != nil {
		return nil, err
	}
	d := &Detector{
		config:    config,
		points:    window.NewRing(config.Dimensions, config.Window),
		lines:     make([]line, config.Projections),
		logCounts: make([]float64, config.Window+1),
		positions: make([]float64, config.Window),
	}
	for count := range d.logCounts {
		d.logCounts[count] = portable.Log2(float64(1 + count))
	}
	draws := random.Source(config.Seed)
	mixed := int(math.Ceil(math.Sqrt(float64(config.Dimensions))))
	scratch := make([]int32, config.Dimensions)
	for i := range d.lines {
		l := &d.lines[i]
		l.counts = make([]int32, config.Bins)
		for _, dimension := range draws.Sample(scratch, config.Dimensions, mixed) {
			l.terms = append(l.terms, term{int(dimension), draws.Normal()})
		}
	}
	return d, nil
}

// Score adds point to the window and returns its score, or 0 until the first
// window is complete. A point of the wrong length, or one that is not finite, is
// an error and changes nothing.
func (d *Detector) Score(point []float64) (float64, error) {
	return d.points.Tumble(point, d.Ready(), d.assess, d.build)
}

func (d *Detector) build() {
	d.total = d.points.Len()
	for i := range d.lines {
		d.lines[i].fit(&d.points.Table, d.positions[:d.total])
	}
}

func (d *Detector) assess(point []float64) float64 {
	logCount := 0.0
	for i := range d.lines {
		logCount += d.lines[i].logCount(point, d.logCounts)
	}
	surprise := portable.Log2(float64(d.total+d.config.Bins)) - logCount/float64(len(d.lines))
	return surprise / (surprise + portable.Log2(float64(d.config.Bins)))
}

// Ready reports whether there is a model yet.
func (d *Detector) Ready() bool { return d.total > 0 }

// Deferred implements detectors.Deferrer.
func (d *Detector) Deferred() int {
	if d.Ready() {
		return 0
	}
	return d.points.Missing()
}

// Rescore implements detectors.Deferrer.
func (d *Detector) Rescore(scores []float64) {
	if !d.Ready() && d.points.Len() > 0 {
		d.build()
	}
	d.points.Rescore(scores, d.assess)
}

// MarshalBinary saves all that the detector has learnt.
func (d *Detector) MarshalBinary() ([]byte, error) { return codec.Save(nil, d.code), nil }

// UnmarshalBinary loads what a detector with the same Config saved. After an
// error the detector is unchanged.
func (d *Detector) UnmarshalBinary(data []byte) error {
	return state.Replace(d, New, d.config, (*Detector).code, data)
}

func (d *Detector) code(c *codec.Codec) {
	if !state.Header(c, 1, "loda", d.config.Dimensions, d.config.Seed, d.config.params()) {
		return
	}
	d.points.Code(c)
	codec.Int(c, &d.total)
	if c.Require(d.total >= 0 && d.total <= d.config.Window, "histogram size") && d.Ready() {
		for i := range d.lines {
			d.lines[i].code(c, d.total)
		}
	}
}
