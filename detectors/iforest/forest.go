package iforest

import (
	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/cuts"
	"github.com/driftwood-metrics/driftwood/detectors/internal/portable"
	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
	"github.com/driftwood-metrics/driftwood/detectors/internal/state"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

// Forest is an isolation forest and its policy. It is not safe for concurrent use.
type Forest struct {
	config   Config
	points   window.Ring
	trees    cuts.Forest // a leaf holds its path length over the usual one
	random   random.Source
	policy   policy
	rebuilds int
	scratch  scratch
}

// New returns a forest that has seen no point.
func New(config Config) (*Forest, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	policy, err := newPolicy(&config)
	if err != nil {
		return nil, err
	}
	return &Forest{
		config:  config,
		points:  window.NewRing(config.Dimensions, config.Window),
		trees:   cuts.New(config.Dimensions, config.Trees, config.depthLimit(config.sampleSize())),
		random:  random.Source(config.Seed),
		policy:  policy,
		scratch: newScratch(&config),
	}, nil
}

// Score adds point to the window and returns its score, or 0 until the first
// window is complete. A point of the wrong length, or one that is not finite, is
// an error and changes nothing.
func (f *Forest) Score(point []float64) (float64, error) {
	point, err := f.points.Push(point)
	if err != nil {
		return 0, err
	}
	if f.updatesFirst() {
		if f.points.Complete() {
			f.closeWindow()
		}
		return f.assess(point), nil
	}
	score := f.observe(point)
	if f.points.Complete() {
		f.closeWindow()
	}
	return score, nil
}

// updatesFirst reports whether the open window changes the model before it is
// scored, and not after.
func (f *Forest) updatesFirst() bool { return !f.Ready() || f.config.Policy == NDKSWIN }

func (f *Forest) assess(point []float64) float64 {
	if !f.Ready() {
		return 0
	}
	_, mean := f.trees.Walk(point)
	return portable.Exp2(-mean)
}

// observe scores point and tells the policy.
func (f *Forest) observe(point []float64) float64 {
	paths, mean := f.trees.Walk(point)
	score := portable.Exp2(-mean)
	f.policy.observe(score, paths)
	return score
}

func (f *Forest) closeWindow() {
	first := !f.Ready()
	if !first {
		blind := f.blind()
		if f.policy.fell(f); blind {
			f.trees.Clear()
		}
		if f.trees.Len() == f.config.Trees {
			return
		}
		f.rebuilds++
	}
	for f.trees.Len() < f.config.Trees {
		f.plant()
	}
	f.policy.built(f, first)
}

// blind reports whether a forest built on a constant should give way to one built
// on the window. It scores every point 0.5, so its scores could never show a drift.
func (f *Forest) blind() bool {
	return f.config.Policy != Static && !f.trees.HasCuts() && f.points.Varies()
}

// Ready reports whether there is a model yet.
func (f *Forest) Ready() bool { return f.trees.Len() > 0 }

// Rebuilds returns at how many drifts the policy has replaced trees.
func (f *Forest) Rebuilds() int { return f.rebuilds }

// Deferred implements detectors.Deferrer.
func (f *Forest) Deferred() int {
	if f.updatesFirst() {
		return f.points.Missing()
	}
	return 0
}

// Rescore implements detectors.Deferrer.
func (f *Forest) Rescore(scores []float64) {
	if !f.points.Complete() {
		f.closeWindow()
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
	if !state.Header(c, 1, string(f.config.Policy), f.config.Dimensions, f.config.Seed, f.config.params()) {
		return
	}
	f.points.Code(c)
	f.trees.Code(c, maxPath)
	f.random.Code(c)
	f.policy.code(c)
	codec.Int(c, &f.rebuilds)
	c.Require(f.rebuilds >= 0, "count of rebuilds")
}
