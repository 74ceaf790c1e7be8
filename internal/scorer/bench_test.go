package scorer

import (
	"fmt"
	"testing"
	"time"
)

func BenchmarkObserve(b *testing.B) {
	for name, forest := range map[string]bool{"light": false, "auto": true} {
		for _, interval := range []time.Duration{15 * time.Second, time.Minute} {
			b.Run(fmt.Sprintf("%s/%s", name, interval), func(b *testing.B) {
				f := newFeed(b, forest, interval, 1)
				// A shorter loop would teach the processor's branch predictor the noise.
				values := make([]float64, 14*oneDay/interval)
				for i := range values {
					values[i], f.now = f.dailySine(), f.now.Add(interval)
				}
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					f.series.Observe(&f.settings, int64(i)*interval.Milliseconds(), values[i%len(values)], KindUnknown)
				}
			})
		}
	}
}
