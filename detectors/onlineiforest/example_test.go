package onlineiforest_test

import (
	"fmt"
	"log"
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/onlineiforest"
)

func Example() {
	forest, err := onlineiforest.New(onlineiforest.DefaultConfig(2))
	if err != nil {
		log.Fatal(err)
	}
	for i := range 3000 {
		forest.Learn([]float64{math.Pow(math.Sin(float64(i)), 9), math.Pow(math.Cos(float64(3*i)), 9)})
	}
	usual, odd := forest.Assess([]float64{0, 0}), forest.Assess([]float64{3, -3})
	fmt.Println(odd > usual)
	// Output: true
}
