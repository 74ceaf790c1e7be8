package drift_test

import (
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/driftwood-metrics/driftwood/detectors/drift"
)

// Notice that a share of failed requests has risen, and since when.
func ExampleADWIN() {
	failures := drift.NewADWIN(drift.DefaultDelta)
	for request := range 4000 {
		failed := 0.0
		if request%50 == 0 || request >= 3000 && request%2 == 0 {
			failed = 1
		}
		if failures.Add(failed) {
			fmt.Printf("%.0f%% have failed since about request %d\n", 100*failures.Mean(), request+1-failures.Width())
		}
	}
	// Output: 50% have failed since about request 3000
}

// Notice a change of spread, which leaves the mean as it was.
func ExampleKSWIN() {
	test, err := drift.NewKSWIN(drift.KSWINConfig{Alpha: 1e-5, Window: 1000, Recent: 200, TestEvery: 200})
	if err != nil {
		log.Fatal(err)
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for i := 1; i <= 10_000; i++ {
		spread := 1.0
		if i > 5000 {
			spread = 5
		}
		if test.Add(spread * rng.NormFloat64()) {
			fmt.Println("changed by value", i)
		}
	}
	// Output: changed by value 5200
}
