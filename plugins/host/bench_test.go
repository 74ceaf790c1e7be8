//go:build unix

package host

import (
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors"
)

// BenchmarkBatch gives one point each to 2,000 series. A plugin's overhead is the
// difference between its two results. Their CPU time is of both processes, and
// includes making the models and starting the plugin.
func BenchmarkBatch(b *testing.B) {
	const series = 2000
	options := detectors.Options{Dimensions: 3, Params: map[string]string{"trees": "8", "window": "64", "leaf_samples": "4"}}
	points, scores := noise(2*series, 3), make([]float64, series)

	b.Run("in_process", func(b *testing.B) {
		defer report(b, series, cpuTime(b))
		models := make([]detectors.Detector, series)
		for i := range models {
			var err error
			models[i], err = detectors.New("online_iforest", options)
			require.NoError(b, err)
		}
		for round := 0; b.Loop(); round++ {
			for i, model := range models {
				scores[i], _ = model.Score(points[round%series+i])
			}
		}
	})
	b.Run("plugin", func(b *testing.B) {
		defer report(b, series, cpuTime(b))
		r, ids := startRig(b, "online_iforest", noFaults), make([]uint64, series)
		defer r.Close()
		for i := range ids {
			ids[i] = r.Open(options, nil)
		}
		for round := 0; b.Loop(); round++ {
			r.Score(ids, points[round%series:][:series], scores)
		}
		require.Equal(b, Status{Up: true}, r.Status())
	})
}

func report(b *testing.B, series int, start time.Duration) {
	samples := float64(b.N * series)
	b.ReportMetric(float64(cpuTime(b)-start)/samples, "cpu-ns/sample")
	b.ReportMetric(float64(b.Elapsed())/samples, "ns/sample")
}

// cpuTime includes the children that have ended.
func cpuTime(b *testing.B) (total time.Duration) {
	for _, who := range []int{syscall.RUSAGE_SELF, syscall.RUSAGE_CHILDREN} {
		var usage syscall.Rusage
		require.NoError(b, syscall.Getrusage(who, &usage))
		total += time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	return total
}
