package detectors_test

import (
	"fmt"
	"log"
	"math/rand/v2"
	"slices"

	"github.com/driftwood-metrics/driftwood/detectors"
)

// Score a live stream, one point at a time.
func Example() {
	detector, err := detectors.New("rrcf", detectors.Options{
		Dimensions: 2,
		Seed:       1,
		Params:     map[string]string{"trees": "50"},
	})
	if err != nil {
		log.Fatal(err)
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for minute := range 1000 {
		read, written := 100+rng.NormFloat64(), 40+rng.NormFloat64()
		if minute == 700 {
			written = 90
		}
		score, err := detector.Score([]float64{read, written})
		if err != nil {
			log.Fatal(err)
		}
		if score > 0.5 {
			fmt.Println("anomaly at minute", minute)
		}
	}
	// Output: anomaly at minute 700
}

// Rank the rows of a table, even one that is shorter than a window.
func ExampleScoreAll() {
	rows := [][]float64{{20.1}, {20.4}, {19.8}, {35.0}, {20.0}, {20.2}, {19.9}}
	detector, err := detectors.New("iforest", detectors.Options{Dimensions: 1})
	if err != nil {
		log.Fatal(err)
	}
	scores, err := detectors.ScoreAll(detector, rows)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(rows[slices.Index(scores, slices.Max(scores))])
	// Output: [35]
}

// Carry a model over a restart.
func ExampleDetector_restore() {
	opts := detectors.Options{Dimensions: 1, Seed: 7}
	before, _ := detectors.New("hstrees", opts)
	for i := range 1000 {
		_, _ = before.Score([]float64{float64(i % 24)})
	}
	saved, err := before.MarshalBinary()
	if err != nil {
		log.Fatal(err)
	}

	after, _ := detectors.New("hstrees", opts)
	if err := after.UnmarshalBinary(saved); err != nil {
		log.Fatal(err)
	}
	want, _ := before.Score([]float64{12})
	got, _ := after.Score([]float64{12})
	fmt.Println(got == want)
	// Output: true
}

// Learn that the stream has changed for good.
func ExampleRebuilder() {
	detector, _ := detectors.New("iforest_asd", detectors.Options{Dimensions: 1})
	rng := rand.New(rand.NewPCG(1, 1))
	for _, level := range []float64{100, 100, 130} {
		for range 2048 {
			_, _ = detector.Score([]float64{level + rng.NormFloat64()})
		}
		fmt.Println("level", level, "rebuilds", detector.(detectors.Rebuilder).Rebuilds())
	}
	// Output:
	// level 100 rebuilds 0
	// level 100 rebuilds 0
	// level 130 rebuilds 1
}

func ExampleNew_wrongParameter() {
	_, err := detectors.New("loda", detectors.Options{Dimensions: 4, Params: map[string]string{"bins": "0"}})
	fmt.Println(err)
	// Output: loda: bins must be a whole number from 2 to 4096, not "0"
}
