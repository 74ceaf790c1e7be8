// Package detectortest checks that a detector keeps the promises of
// [detectors.Detector]. Every built-in detector passes it.
package detectortest

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors"
)

const (
	dimensions = 3
	// warm is the number of points after which a detector must have a model.
	warm = 2500
	// grown is the number after which its state must have stopped growing.
	grown = 10_000
)

// Run tests the detectors that factory makes, with no parameters set. They must
// take points of one and of three dimensions, have learnt enough after 2,500 of
// them to tell a distant one apart, and have stopped growing after 10,000.
func Run(t *testing.T, factory detectors.Factory) {
	t.Helper()
	s := suite{factory}
	t.Run("refuses no dimensions", s.refusesNoDimensions)
	t.Run("same seed gives same scores", s.sameSeedGivesSameScores)
	t.Run("bad points change nothing", s.badPointsChangeNothing)
	t.Run("ranks outliers high", s.ranksOutliersHigh)
	t.Run("takes constant, duplicate and huge points", s.takesAwkwardPoints)
	t.Run("restores", s.restores)
	t.Run("refuses unusable state", s.refusesUnusableState)
	t.Run("state is bounded", s.stateIsBounded)
}

type suite struct{ factory detectors.Factory }

func (s suite) create(t *testing.T, dimensions int) detectors.Detector {
	t.Helper()
	detector, err := s.factory(detectors.Options{Dimensions: dimensions, Seed: 1})
	require.NoError(t, err)
	return detector
}

func (s suite) refusesNoDimensions(t *testing.T) {
	for _, dimensions := range []int{0, -1} {
		_, err := s.factory(detectors.Options{Dimensions: dimensions})
		require.Error(t, err, "with %d dimensions", dimensions)
	}
}

// The second detector gets its points in a buffer that is then overwritten, and
// takes turns with the first, to expose a kept point or shared state.
func (s suite) sameSeedGivesSameScores(t *testing.T) {
	first, second := s.create(t, dimensions), s.create(t, dimensions)
	buffer := make([]float64, dimensions)
	for i, point := range drifting(warm) {
		copy(buffer, point)
		if score(t, first, point) != score(t, second, buffer) {
			require.Fail(t, "the scores differ", "at point %d", i)
		}
	}
}

func (s suite) badPointsChangeNothing(t *testing.T) {
	bad := [][]float64{nil, {1, 2}, {1, 2, 3, 4}, {1, 2, math.NaN()}, {math.Inf(1), 2, 3}, {1, math.Inf(-1), 3}}
	clean, disturbed := s.create(t, dimensions), s.create(t, dimensions)
	for points := range slices.Chunk(drifting(warm), 400) {
		for _, point := range bad {
			_, err := disturbed.Score(point)
			require.Error(t, err, "for the point %v", point)
		}
		require.Equal(t, scores(t, clean, points), scores(t, disturbed, points))
	}
}

func (s suite) ranksOutliersHigh(t *testing.T) {
	detector := s.create(t, dimensions)
	usual := scores(t, detector, noise(warm+400, dimensions))[warm:]
	slices.Sort(usual)
	require.Greater(t, score(t, detector, []float64{20, -20, 20}), usual[len(usual)*9/10],
		"a point 20 deviations out must score above nine in ten of the usual ones")
}

func (s suite) takesAwkwardPoints(t *testing.T) {
	const huge, tiny = math.MaxFloat64, math.SmallestNonzeroFloat64
	phases := [][]float64{
		{7},
		{0, 1},
		{-huge, 0, 1, huge},
		{1e9, math.Nextafter(1e9, 2e9)},
		{math.Copysign(0, -1), 0, tiny, 1e-200, 1e-80},
		{huge},
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for _, dimensions := range []int{1, dimensions} {
		detector := s.create(t, dimensions)
		point := make([]float64, dimensions)
		for _, values := range phases {
			for range 600 {
				for i := range point {
					point[i] = values[rng.IntN(len(values))]
				}
				score(t, detector, point)
			}
			require.NoError(t, s.create(t, dimensions).UnmarshalBinary(save(t, detector)), "after values from %v", values)
		}
	}
}

// One detector runs through; the other is replaced by a restored copy at each stop.
func (s suite) restores(t *testing.T) {
	steady, restored := s.create(t, dimensions), s.create(t, dimensions)
	points, start := drifting(warm+1000), 0
	for _, stop := range []int{0, 1, 100, 250, 256, 511, 512, 900, 1537, 2048, warm, len(points)} {
		require.Equal(t, scores(t, steady, points[start:stop]), scores(t, restored, points[start:stop]), "from point %d", start)
		saved := save(t, restored)
		restored = s.create(t, dimensions)
		if stop%2 == 1 {
			scores(t, restored, points[:10]) // what it had learnt must be replaced
		}
		require.NoError(t, restored.UnmarshalBinary(saved), "at point %d", stop)
		clear(saved) // it must not keep the caller's bytes
		start = stop
	}
}

func (s suite) refusesUnusableState(t *testing.T) {
	detector := s.create(t, dimensions)
	scores(t, detector, noise(600, dimensions))
	saved := save(t, detector)
	for _, length := range []int{0, 1, len(saved) / 2, len(saved) - 2} {
		require.Error(t, s.create(t, dimensions).UnmarshalBinary(saved[:length]), "with %d of %d bytes", length, len(saved))
	}
	require.Error(t, s.create(t, 1).UnmarshalBinary(saved), "with the state of another number of dimensions")
}

// Sizes go up and down with a window, so the largest of several is compared.
func (s suite) stateIsBounded(t *testing.T) {
	detector := s.create(t, dimensions)
	var sizes []int
	for points := range slices.Chunk(noise(2*grown, dimensions), grown/8) {
		scores(t, detector, points)
		sizes = append(sizes, len(save(t, detector)))
	}
	early, late := slices.Max(sizes[:8]), slices.Max(sizes[8:])
	require.LessOrEqual(t, late, early+early/4, "the saved state keeps growing: %v bytes", sizes)
}

// score checks what must hold for every point.
func score(t *testing.T, detector detectors.Detector, point []float64) float64 {
	before := slices.Clone(point)
	result, err := detector.Score(point)
	if sound := err == nil && result >= 0 && result <= 1 && slices.Equal(before, point); !sound {
		require.NoError(t, err, "for the point %v", before)
		require.Equal(t, before, point, "the detector changed the caller's point")
		require.Fail(t, "a score is not in [0, 1]", "%v for the point %v", result, point)
	}
	return result
}

func scores(t *testing.T, detector detectors.Detector, points [][]float64) []float64 {
	results := make([]float64, len(points))
	for i, point := range points {
		results[i] = score(t, detector, point)
	}
	return results
}

func save(t *testing.T, detector detectors.Detector) []byte {
	t.Helper()
	saved, err := detector.MarshalBinary()
	require.NoError(t, err)
	return saved
}

func noise(n, dimensions int) [][]float64 {
	rng := rand.New(rand.NewPCG(1, 1))
	points := make([][]float64, n)
	for i := range points {
		for range dimensions {
			points[i] = append(points[i], rng.NormFloat64())
		}
	}
	return points
}

// drifting is noise that moves every 800 points and repeats some of them, so
// that detectors rebuild and meet duplicates.
func drifting(n int) [][]float64 {
	points := noise(n, dimensions)
	for i, point := range points {
		for j := range point {
			point[j] += float64(i / 800 * 4)
		}
		if i%10 == 9 {
			copy(point, points[i-5])
		}
	}
	return points
}
