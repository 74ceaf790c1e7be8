package detectors_test

import (
	"encoding/json"
	"flag"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors"
)

var addFixtures = flag.Bool("add-fixtures", false, "write the saved-state fixtures that are missing")

// fixture is a detector's state after the first savedAt of fixturePoints, and the
// scores that it then gave the rest. Once released, a fixture never changes.
type fixture struct {
	State  []byte
	Scores []float64
}

const savedAt = 110

func small(t testing.TB, name string) detectors.Detector {
	settings := params{"trees": "3", "window": "32"}
	switch name {
	case "online_iforest":
		settings["leaf_samples"] = "4"
	case "rhf":
		settings["distinct"] = "true"
	}
	return create(t, name, 2, settings)
}

// fixturePoints has duplicates and two drifts, and is exact on every platform.
func fixturePoints() [][]float64 {
	rng := rand.NewPCG(1, 1)
	points := make([][]float64, 200)
	for i := range points {
		level := uint64(i / 70 * 40)
		points[i] = []float64{float64(level+rng.Uint64()%32) / 7, float64(rng.Uint64() % 5 * (rng.Uint64() % 5))}
	}
	return points
}

func save(t testing.TB, detector detectors.Detector) []byte {
	saved, err := detector.MarshalBinary()
	require.NoError(t, err)
	return saved
}

func TestFixturesOpenAndGiveTheSameScoresOnEveryPlatform(t *testing.T) {
	points := fixturePoints()
	eachWindowed(t, func(t *testing.T, name string, _ func() detectors.Detector) {
		fresh := small(t, name)
		live(t, fresh, points[:savedAt])
		now := fixture{save(t, fresh), live(t, fresh, points[savedAt:])}

		path := filepath.Join("testdata", "v1", name+".json")
		data, err := os.ReadFile(path)
		if os.IsNotExist(err) && *addFixtures {
			data, err = json.Marshal(now)
			require.NoError(t, err)
			err = os.WriteFile(path, append(data, '\n'), 0o644)
		}
		require.NoError(t, err)
		var want fixture
		require.NoError(t, json.Unmarshal(data, &want))

		restored := small(t, name)
		require.NoError(t, restored.UnmarshalBinary(want.State))
		require.Equal(t, want.Scores, live(t, restored, points[savedAt:]))
		require.Equal(t, want.Scores, now.Scores)
	})
}

func TestRefusedStateLeavesTheDetectorUnchanged(t *testing.T) {
	points := fixturePoints()
	eachWindowed(t, func(t *testing.T, name string, other func() detectors.Detector) {
		detector := small(t, name)
		live(t, detector, points)
		saved := save(t, detector)

		require.ErrorContains(t, detector.UnmarshalBinary(save(t, other())), "window=100")
		require.ErrorContains(t, detector.UnmarshalBinary(append([]byte{100}, saved[1:]...)), "newer than this program's")
		require.ErrorContains(t, detector.UnmarshalBinary(append(save(t, detector), 0)), "too many")
		require.Error(t, detector.UnmarshalBinary(saved[:len(saved)-1]))
		require.Equal(t, saved, save(t, detector))
	})
}

// Whatever state a detector accepts, it must go on to give sound scores and
// sound state.
func FuzzUnmarshalBinary(f *testing.F) {
	points := fixturePoints()
	for which, name := range builtIn {
		for _, n := range []int{0, 5, savedAt} {
			detector := small(f, name)
			live(f, detector, points[:n])
			f.Add(uint8(which), save(f, detector))
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, state []byte) {
		name := builtIn[int(which)%len(builtIn)]
		detector := small(t, name)
		if detector.UnmarshalBinary(state) != nil {
			return
		}
		scores, err := detectors.ScoreAll(detector, points[savedAt:])
		require.NoError(t, err)
		for _, score := range scores {
			if inRange := score >= 0 && score <= 1; !inRange {
				t.Fatalf("%s gave the score %v", name, score)
			}
		}
		require.NoError(t, small(t, name).UnmarshalBinary(save(t, detector)))
	})
}
