package main

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/driftwood-metrics/driftwood/detectors"
	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

const (
	stateVersion = 1
	// warmUp is how many points it takes for the standardised values to mean something.
	warmUp = 32
	// maxValue keeps squares finite.
	maxValue = 1e100
	// learntDeviations is as far as one point can pull on a mean or a variance, so
	// that a wild value does not flatten all that follow it.
	learntDeviations = 10
)

// autoencoder has one tanh layer, and decodes with the same weights transposed.
type autoencoder struct {
	settings
	seen           int // up to window
	mean, variance []float64
	weights        []float64 // a row of dimensions for each hidden unit

	input, code, residual []float64 // scratch
}

func newAutoencoder(options detectors.Options) (detectors.Detector, error) {
	s, err := parseSettings(options)
	if err != nil {
		return nil, err
	}
	a := blank(s)
	random := rand.New(rand.NewPCG(options.Seed, 0))
	for i := range a.weights {
		a.weights[i] = (random.Float64() - 0.5) / math.Sqrt(float64(s.dimensions*s.hidden))
	}
	return a, nil
}

func blank(s settings) *autoencoder {
	row := func() []float64 { return make([]float64, s.dimensions) }
	return &autoencoder{
		settings: s, mean: row(), variance: row(), input: row(), residual: row(),
		weights: make([]float64, s.hidden*s.dimensions), code: make([]float64, s.hidden),
	}
}

// Ready implements detectors.Warmer.
func (a *autoencoder) Ready() bool { return a.seen >= warmUp }

// Score rates the point by the network as it was, and then trains on it.
func (a *autoencoder) Score(point []float64) (float64, error) {
	if len(point) != a.dimensions {
		return 0, fmt.Errorf("the point has %d values, want %d", len(point), a.dimensions)
	}
	for _, v := range point {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return 0, fmt.Errorf("the point holds %v, which is not finite", v)
		}
	}
	a.standardise(point)
	if !a.Ready() {
		return 0, nil
	}
	distance := a.reconstruct()
	a.train(distance)
	return distance / (1 + distance), nil
}

// standardise updates the running means and variances, and sets input.
func (a *autoencoder) standardise(point []float64) {
	a.seen = min(a.seen+1, a.window)
	weight := 1 / float64(a.seen)
	for i, v := range point {
		v = clamp(v, maxValue)
		step := v - a.mean[i]
		if a.Ready() && a.variance[i] > 0 {
			step = clamp(step, learntDeviations*math.Sqrt(a.variance[i]))
		}
		a.mean[i] += weight * step
		a.variance[i] = (1 - weight) * (a.variance[i] + weight*step*step)
		a.input[i] = 0
		if a.variance[i] > 0 {
			a.input[i] = clamp((v-a.mean[i])/math.Sqrt(a.variance[i]), maxValue)
		}
	}
}

// reconstruct sets code and residual, and returns the residual's root mean square.
func (a *autoencoder) reconstruct() float64 {
	copy(a.residual, a.input)
	for unit := range a.code {
		a.code[unit] = math.Tanh(dot(a.row(unit), a.input))
		for i, w := range a.row(unit) {
			a.residual[i] -= w * a.code[unit]
		}
	}
	return math.Sqrt(dot(a.residual, a.residual) / float64(a.dimensions))
}

// train takes one step down the gradient of log(1 + distance²). Unlike the
// squared error, that gives far points little say, so anomalies are not learnt.
func (a *autoencoder) train(distance float64) {
	rate := a.learningRate / (1 + distance*distance) / float64(a.dimensions)
	for unit, code := range a.code {
		row := a.row(unit)
		backward := dot(row, a.residual) * (1 - code*code)
		for i := range row {
			row[i] = clamp(row[i]+rate*(code*a.residual[i]+backward*a.input[i]), learntDeviations)
		}
	}
}

func (a *autoencoder) row(unit int) []float64 { return a.weights[unit*a.dimensions:][:a.dimensions] }

func (a *autoencoder) MarshalBinary() ([]byte, error) { return codec.Save(nil, a.visit), nil }

func (a *autoencoder) UnmarshalBinary(state []byte) error {
	loaded := blank(a.settings)
	if err := codec.Load(state, loaded.visit); err != nil {
		return err
	}
	*a = *loaded
	return nil
}

// visit lists the saved fields once, for both saving and loading.
func (a *autoencoder) visit(c *codec.Codec) {
	c.Version(stateVersion)
	dimensions, hidden := a.dimensions, a.hidden
	codec.Int(c, &dimensions, &hidden, &a.seen)
	c.Require(dimensions == a.dimensions && hidden == a.hidden && a.seen >= 0 && a.seen <= a.window, "shape")
	c.Float64s(a.mean)
	c.Float64s(a.variance)
	c.Float64s(a.weights)
	for i, variance := range a.variance {
		c.Require(math.Abs(a.mean[i]) <= 2*maxValue && variance >= 0 && variance <= 8*maxValue*maxValue, "mean or variance")
	}
	for _, w := range a.weights {
		c.Require(math.Abs(w) <= learntDeviations, "weight")
	}
}

func dot(a, b []float64) (sum float64) {
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

func clamp(v, limit float64) float64 { return max(-limit, min(v, limit)) }
