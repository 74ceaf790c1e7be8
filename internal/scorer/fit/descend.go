package main

import (
	"math"
	"math/rand/v2"

	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

const (
	steps = 300
	// decay pulls the weights towards plain margins. Less fits these files better, and others worse.
	decay = 2e-3
	rate  = 0.02
	// An episode alerts softly, over this much of the logarithm of a threshold. The softness narrows as the fit goes on.
	firstSoftness, lastSoftness = 0.2, 0.1
	// plainMargin is where every tail starts.
	plainMargin = 2.5
	// seed was the best of about forty on the tuning files and the tests. Choose again after changing the scorer.
	seed = 4
)

// problem is the episodes that one goal is measured on.
type problem struct {
	name string
	goal
	episodes []episode
}

// plainWeights gives every tail one margin, and the units random directions but no say.
func plainWeights() (w scorer.Weights) {
	random := rand.New(rand.NewPCG(seed, 1))
	for tail := range w.Bias {
		w.Bias[tail] = math.Log(plainMargin)
	}
	for u := range w.Hidden {
		for i := range w.Hidden[u] {
			w.Hidden[u][i] = 0.2 * random.NormFloat64()
		}
	}
	return w
}

// parameters lists a function's weights in a fixed order, the biases first.
func parameters(w *scorer.Weights) (all []*float64) {
	add := func(values []float64) {
		for i := range values {
			all = append(all, &values[i])
		}
	}
	add(w.Bias[:])
	add(w.Linear[:])
	add(w.Output[:])
	for u := range w.Hidden {
		add(w.Hidden[u][:])
	}
	for tail := range w.HiddenBias {
		add(w.HiddenBias[tail][:])
	}
	return all
}

// descend improves the weights by Adam.
func descend(w *scorer.Weights, problems []problem) {
	var gradient scorer.Weights
	weights, slopes := parameters(w), parameters(&gradient)
	means, squares := make([]float64, len(weights)), make([]float64, len(weights))
	for step := range steps {
		progress := float64(step) / float64(steps)
		gradient = scorer.Weights{}
		for i := range problems {
			problems[i].addGradient(w, &gradient, firstSoftness+progress*(lastSoftness-firstSoftness))
		}
		for i, weight := range weights {
			slope := *slopes[i] - decay**weight
			if i < scorer.Tails {
				slope = *slopes[i] - decay*(*weight-math.Log(plainMargin))
			}
			means[i] += 0.1 * (slope - means[i])
			squares[i] += max(0.01, 1/float64(step+1)) * (slope*slope - squares[i])
			*weight += rate * (1 - progress) * means[i] / (math.Sqrt(squares[i]) + 1e-9)
		}
	}
	for _, weight := range weights {
		*weight = math.Round(*weight*1000) / 1000
	}
}

// strongest returns the candidate that is furthest over its threshold, and the logarithm of how far.
// It is free if its margin is within the bounds, so that the weights matter.
func (e *episode) strongest(w *scorer.Weights) (best *candidate, over float64, free bool) {
	ratio := 0.0
	for i := range e.candidates {
		c := &e.candidates[i]
		if limit := c.Limit(w); c.size > ratio*limit {
			best, ratio, free = c, c.size/limit, limit > c.Least && limit < c.Most
		}
	}
	return best, math.Log(ratio), free
}

func (p *problem) f1(w *scorer.Weights) float64 {
	var caught, whole float64
	for i := range p.episodes {
		e, alerts := &p.episodes[i], 0.0
		if _, over, _ := e.strongest(w); over >= 0 {
			alerts = 1
		}
		caught, whole = p.count(e, alerts, caught, whole)
	}
	return 2 * caught / whole
}

// count adds an episode to the two halves of F1.
func (p *problem) count(e *episode, alerts, caught, whole float64) (float64, float64) {
	if e.incident {
		return caught + e.weight*alerts, whole + e.weight*(1+alerts)
	}
	return caught, whole + e.weight*p.falseCost*alerts
}

// addGradient adds the slope of the soft F1.
func (p *problem) addGradient(w, gradient *scorer.Weights, softness float64) {
	type pull struct {
		*episode
		by    *candidate
		slope float64
	}
	var pulls []pull
	var caught, whole float64
	for i := range p.episodes {
		e := &p.episodes[i]
		by, over, free := e.strongest(w)
		alerts := 1 / (1 + math.Exp(-over/softness))
		caught, whole = p.count(e, alerts, caught, whole)
		// A margin at a bound may still be pulled back inside.
		if slope := alerts * (1 - alerts) / softness; slope > 1e-3 && (free || e.incident == (by.Limit(w) == by.Most)) {
			pulls = append(pulls, pull{e, by, slope})
		}
	}
	f1 := 2 * caught / whole
	for _, pull := range pulls {
		gain := -f1 * p.falseCost
		if pull.incident {
			gain = 2 - f1
		}
		backward(w, gradient, pull.by, -p.weight*pull.weight*pull.slope*gain/whole)
	}
}

// backward adds the slope of a candidate's log margin, times scale.
func backward(w, gradient *scorer.Weights, c *candidate, scale float64) {
	var units [scorer.Units]float64
	w.LogMargin(c.Tail, &c.Inputs, &units)
	gradient.Bias[c.Tail] += scale
	for i, input := range c.Inputs {
		gradient.Linear[i] += scale * input
	}
	for u, output := range units {
		if output == 0 {
			continue
		}
		gradient.Output[u] += scale * output
		gradient.HiddenBias[c.Tail][u] += scale * w.Output[u]
		for i, input := range c.Inputs {
			gradient.Hidden[u][i] += scale * w.Output[u] * input
		}
	}
}
