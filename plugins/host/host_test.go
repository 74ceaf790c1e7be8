package host

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors"
)

func noise(n, dimensions int) [][]float64 {
	random := rand.New(rand.NewPCG(1, 1))
	points := make([][]float64, n)
	for i := range points {
		for range dimensions {
			points[i] = append(points[i], random.NormFloat64())
		}
	}
	return points
}

func noFaults(c *Config) { c.Environment = nil }

func (r *rig) scoreAll(options detectors.Options, points [][]float64) (scores []float64, state []byte, err error) {
	replay := r.Replay(options)
	for _, point := range points {
		if scores, err = replay.Add(scores, point); err != nil {
			return nil, nil, err
		}
	}
	scores, err = replay.Flush(scores)
	return scores, replay.State(), err
}

func TestBuiltInScoresAsInProcess(t *testing.T) {
	for _, name := range []string{"online_iforest", "iforest_asd", "rhf"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			options := detectors.Options{Dimensions: 3, Seed: 9, Params: map[string]string{"trees": "5", "window": "300"}}
			points := noise(2*maxBatch+500, 3)
			local := func() detectors.Detector {
				d, err := detectors.New(name, options)
				require.NoError(t, err)
				return d
			}

			// Three series share the batches, and move to another process half way.
			models, want := []detectors.Detector{local(), local(), local()}, make([]float64, len(points))
			for i, point := range points {
				var err error
				want[i], err = models[i%3].Score(point)
				require.NoError(t, err)
				if w, ok := models[i%3].(detectors.Warmer); ok && !w.Ready() {
					want[i] = warming
				}
			}
			got, states, half := make([]float64, len(points)), make([][]byte, 3), len(points)/2
			var r *rig
			for _, start := range []int{0, half} {
				r = startRig(t, name, noFaults)
				ids := []uint64{r.Open(options, states[0]), r.Open(options, states[1]), r.Open(options, states[2])}
				r.Score(slices.Repeat(ids, half/3), points[start:][:half], got[start:][:half])
				states = [][]byte{r.Save(ids[0]), r.Save(ids[1]), r.Save(ids[2])}
			}
			assert.Equal(t, want, got)

			replayed := local()
			want, err := detectors.ScoreAll(replayed, points)
			require.NoError(t, err)
			wantState, err := replayed.MarshalBinary()
			require.NoError(t, err)
			got, state, err := r.scoreAll(options, points)
			require.NoError(t, err)
			assert.Equal(t, want, got)
			assert.Equal(t, wantState, state)
		})
	}
}

func TestReplayNeedsNoReplayCall(t *testing.T) {
	t.Parallel()
	scores, _, err := startRig(t, "bare").scoreAll(oneDimension, noise(3, 1))
	require.NoError(t, err)
	assert.Equal(t, []float64{0.5, 0.5, 0.5}, scores)
}

func TestReplayNamesTheFailure(t *testing.T) {
	t.Parallel()
	r := startRig(t, "counter")
	_, _, err := r.scoreAll(oneDimension, [][]float64{{1}, {1, 2}})
	assert.ErrorContains(t, err, "has 2 values")
	_, _, err = r.scoreAll(oneDimension, [][]float64{{1}, {math.Inf(1)}})
	assert.EqualError(t, err, "it refused point 2: infinite point")
	_, _, err = r.scoreAll(detectors.Options{Dimensions: 1, Params: map[string]string{"refuse": "no such layer"}}, noise(1, 1))
	assert.ErrorContains(t, err, "no such layer")
	plant(t, r.dir, "nan")
	_, _, err = r.scoreAll(oneDimension, noise(1, 1))
	assert.ErrorContains(t, err, "score NaN")
}

func TestRefusalsCostOnlyTheirOwnSamples(t *testing.T) {
	t.Parallel()
	r := startRig(t, "counter")
	good, freed := r.Open(oneDimension, nil), r.Open(oneDimension, nil)
	refused := r.Open(detectors.Options{Dimensions: 1, Params: map[string]string{"refuse": "no such layer"}}, nil)
	outdated := r.Open(oneDimension, []byte("another version"))
	r.Free(freed)

	scores := make([]float64, 7)
	r.Score([]uint64{good, refused, good, good, freed, outdated, good}, [][]float64{{1}, {1}, {math.Inf(1)}, {1, 2}, {1}, {1}, {1}}, scores)
	assert.Equal(t, "[1e-06 NaN NaN NaN NaN 1e-06 2e-06]", fmt.Sprint(scores))
	status := r.Status()
	assert.ErrorContains(t, status.Err, "no such layer")
	assert.Equal(t, Status{Up: true, Missed: 4, Err: status.Err}, status)
	assert.Contains(t, r.logged(), "no such layer")
	assert.Nil(t, r.Save(freed))
}

func TestLargeAndUnsavableStates(t *testing.T) {
	t.Parallel()
	r := startRig(t, "counter")
	sized := func(size int) detectors.Options {
		return detectors.Options{Dimensions: 1, Params: map[string]string{"size": fmt.Sprint(size)}}
	}
	ids := []uint64{r.Open(sized(-1), []byte("7")), r.Open(sized(5<<20), nil), r.Open(sized(600<<10), nil), r.Open(sized(600<<10), nil)}
	r.score(ids...)
	r.Checkpoint()
	plant(t, r.dir, "crash")
	r.score(ids...)
	assert.Equal(t, 8e-6, r.scoreOnceUp(ids[0]), "an unsavable model keeps its last state")
	assert.Equal(t, []float64{2e-6, 2e-6, 2e-6}, r.score(ids[1:]...))
}

func TestFreeReachesThePlugin(t *testing.T) {
	t.Parallel()
	r := startRig(t, "bare")
	id := r.Open(oneDimension, nil)
	r.score(id)
	r.Free(id)
	r.waitForLog(fmt.Sprintf("freed [%d]", id))
}

func TestConcurrentCallers(t *testing.T) {
	t.Parallel()
	r := startRig(t, "counter", noFaults)
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			for range 10 {
				id := r.Open(oneDimension, []byte("5"))
				assert.Equal(t, []float64{6e-6, 7e-6}, r.score(id, id))
				r.Checkpoint()
				assert.Equal(t, "7", string(r.Save(id)))
				r.Free(id)
			}
		})
	}
	callers.Wait()
}
