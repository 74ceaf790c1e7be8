package iforest

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/portable"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

// standardErrors is how far above its usual rate a window must be to be a drift.
// At 3, about one steady window in 700 is; fewer would follow smaller drifts.
const standardErrors = 3

// ratePolicy is ASD and EnhancedASD.
type ratePolicy struct {
	rate      float64
	threshold float64
	shortPath float64 // a tree alone would score a shorter path above threshold

	forest    tally
	trees     []tally // empty for ASD
	calmTotal int     // the points behind each tally's calm
}

// tally counts the anomalies that a forest or a tree has found.
type tally struct {
	open int // in the open window
	calm int // in the window that the model was built on, and those without a drift since
}

func newRatePolicy(config *Config) *ratePolicy {
	p := &ratePolicy{rate: config.AnomalyRate, threshold: config.Threshold, shortPath: -portable.Log2(config.Threshold)}
	if config.Policy == EnhancedASD {
		p.trees = make([]tally, config.Trees)
	}
	return p
}

func (p *ratePolicy) built(f *Forest, _ bool) {
	p.forest, p.calmTotal = tally{}, 0
	clear(p.trees)
	if p.rate == EstimateRate {
		f.observeWindow()
		p.countAsCalm(f.points.Len())
	}
}

func (p *ratePolicy) observe(score float64, paths []float64) {
	p.forest.open += window.Bit(score > p.threshold)
	for i := range p.trees {
		p.trees[i].open += window.Bit(paths[i] < p.shortPath)
	}
}

func (p *ratePolicy) fell(f *Forest) {
	points := f.points.Len()
	if p.tooMany(p.forest, points) {
		if f.config.Policy == ASD {
			f.trees.Clear()
		}
		for i := len(p.trees) - 1; i >= 0; i-- {
			if p.tooMany(p.trees[i], points) {
				f.trees.Remove(i)
			}
		}
	}
	p.countAsCalm(points) // built starts afresh if a tree fell
}

func (p *ratePolicy) tooMany(t tally, points int) bool {
	n := float64(points)
	rate := float64(t.open) / n
	if p.rate != EstimateRate {
		// The 2013 paper asks whether the rate reaches u, the 2025 one whether it exceeds it.
		return rate > p.rate || rate == p.rate && len(p.trees) == 0
	}
	calm := float64(p.calmTotal)
	pooled := float64(t.open+t.calm) / (n + calm)
	return rate-float64(t.calm)/calm > standardErrors*math.Sqrt(pooled*(1-pooled)*(1/n+1/calm))
}

func (p *ratePolicy) countAsCalm(points int) {
	p.calmTotal += points
	p.forest = tally{calm: p.forest.calm + p.forest.open}
	for i, t := range p.trees {
		p.trees[i] = tally{calm: t.calm + t.open}
	}
}

func (p *ratePolicy) code(c *codec.Codec) {
	codec.Int(c, &p.calmTotal, &p.forest.open, &p.forest.calm)
	for i := range p.trees {
		codec.Int(c, &p.trees[i].open, &p.trees[i].calm)
	}
}
