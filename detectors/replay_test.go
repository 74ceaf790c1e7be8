package detectors_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors"
)

const testWindow = 100

// eachWindowed leaves out online_iforest, whose paper never waits for a window.
func eachWindowed(t *testing.T, test func(t *testing.T, name string, create func() detectors.Detector)) {
	for _, name := range builtIn {
		if name != "online_iforest" {
			t.Run(name, func(t *testing.T) {
				test(t, name, func() detectors.Detector {
					return create(t, name, 2, params{"trees": "32", "window": "100"})
				})
			})
		}
	}
}

func TestLiveScoresAreZeroUntilReady(t *testing.T) {
	eachWindowed(t, func(t *testing.T, _ string, create func() detectors.Detector) {
		detector := create()
		for i, point := range noise(2*testWindow, 2) {
			score, err := detector.Score(point)
			require.NoError(t, err)
			require.Equal(t, i >= testWindow-1, detector.(detectors.Warmer).Ready())
			require.Equal(t, i >= testWindow-1, score > 0)
		}
	})
}

func TestScoreAllFindsAnOutlierInAnyWindow(t *testing.T) {
	eachWindowed(t, func(t *testing.T, _ string, create func() detectors.Detector) {
		for _, test := range []struct{ points, outlier int }{{60, 7}, {100, 0}, {250, 7}, {250, 150}, {250, 240}} {
			points := noise(test.points, 2)
			points[test.outlier] = []float64{30, -30}
			scores, err := detectors.ScoreAll(create(), points)
			require.NoError(t, err)
			require.Len(t, scores, len(points))
			require.Positive(t, slices.Min(scores))
			outlier := scores[test.outlier]
			start := test.outlier / testWindow * testWindow
			scores = slices.Sorted(slices.Values(scores[start:min(start+testWindow, len(scores))]))
			require.Greater(t, outlier, scores[len(scores)*9/10], "%+v", test)
		}
	})
}

func TestScoreAllTakesVeryShortInput(t *testing.T) {
	eachBuiltIn(t, func(t *testing.T, name string) {
		for n := range 4 {
			scores, err := detectors.ScoreAll(create(t, name, 2, nil), noise(n, 2))
			require.NoError(t, err)
			require.Len(t, scores, n)
			for _, score := range scores {
				require.InDelta(t, 0.5, score, 0.5)
			}
		}
	})
}

func TestScoreAllLooksNoFurtherThanAWindow(t *testing.T) {
	points := noise(450, 2)
	eachWindowed(t, func(t *testing.T, name string, create func() detectors.Detector) {
		all, err := detectors.ScoreAll(create(), points)
		require.NoError(t, err)
		prefix, err := detectors.ScoreAll(create(), points[:3*testWindow])
		require.NoError(t, err)
		require.Equal(t, prefix, all[:3*testWindow])
		if name != "rhf" && name != "ndkswin_ifa" {
			require.Equal(t, live(t, create(), points)[testWindow-1:], all[testWindow-1:])
		}
	})
}

func TestNDKSWINScoresADriftedWindowByItsNewModel(t *testing.T) {
	points := noise(3*512, 2)
	for _, point := range points[2*512:] {
		point[0], point[1] = point[0]+10, point[1]+10
	}
	median := func(scores []float64) float64 { return slices.Sorted(slices.Values(scores[2*512:]))[256] }
	replayed, err := detectors.ScoreAll(create(t, "ndkswin_ifa", 2, nil), points)
	require.NoError(t, err)
	require.Less(t, median(replayed), 0.5)
	require.Greater(t, median(live(t, create(t, "ndkswin_ifa", 2, nil), points)), 0.6)
}

func TestScoreAllNamesABadPoint(t *testing.T) {
	_, err := detectors.ScoreAll(create(t, "loda", 2, nil), [][]float64{{1, 2}, {3, math.NaN()}})
	require.EqualError(t, err, "point 2: value 2 of the point is NaN, which is not finite")
}
