package detectors_test

import (
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors"
	"github.com/driftwood-metrics/driftwood/detectors/detectortest"
)

// builtIn is taken before any example registers a detector.
var builtIn = detectors.Names()

type params = map[string]string

func create(t testing.TB, name string, dimensions int, params params) detectors.Detector {
	t.Helper()
	detector, err := detectors.New(name, detectors.Options{Dimensions: dimensions, Seed: 1, Params: params})
	require.NoError(t, err)
	return detector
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

func live(t testing.TB, detector detectors.Detector, points [][]float64) []float64 {
	scores := make([]float64, len(points))
	for i, point := range points {
		var err error
		if scores[i], err = detector.Score(point); err != nil {
			require.NoError(t, err)
		}
	}
	return scores
}

func eachBuiltIn(t *testing.T, test func(t *testing.T, name string)) {
	for _, name := range builtIn {
		t.Run(name, func(t *testing.T) { test(t, name) })
	}
}

func TestConformance(t *testing.T) {
	eachBuiltIn(t, func(t *testing.T, name string) {
		detectortest.Run(t, func(opts detectors.Options) (detectors.Detector, error) {
			opts.Params = params{"trees": "16"} // to save time
			return detectors.New(name, opts)
		})
	})
}

func TestSeedChangesTheScores(t *testing.T) {
	points := noise(600, 2)
	eachBuiltIn(t, func(t *testing.T, name string) {
		other, err := detectors.New(name, detectors.Options{Dimensions: 2, Seed: 2})
		require.NoError(t, err)
		require.NotEqual(t, live(t, create(t, name, 2, nil), points), live(t, other, points))
	})
}

func TestScoreDoesNotAllocate(t *testing.T) {
	points := noise(2200, 3)
	eachBuiltIn(t, func(t *testing.T, name string) {
		detector := create(t, name, 3, params{"trees": "8"})
		// Each run spans several windows; the first one warms up. The allowance is
		// for the scores, and for an array that outgrows its room in a rebuild.
		require.LessOrEqual(t, testing.AllocsPerRun(2, func() { live(t, detector, points) }), 3.0)
	})
}

func TestSmallestParametersWork(t *testing.T) {
	points := noise(100, 2)
	eachBuiltIn(t, func(t *testing.T, name string) {
		smallest := params{"trees": "1", "window": "2"}
		switch name {
		case "ndkswin_ifa":
			smallest["alpha"] = "0.5"
		case "online_iforest":
			smallest = params{"trees": "1", "window": "4", "leaf_samples": "2"}
		}
		for _, score := range live(t, create(t, name, 2, smallest), points) {
			require.InDelta(t, 0.5, score, 0.5)
		}
	})
}

func TestWrongOptionsSayWhatIsAllowed(t *testing.T) {
	for _, test := range []struct {
		name   string
		params params
		want   string
	}{
		{"iforrest", nil, `unknown detector "iforrest"; choose from online_iforest, iforest, iforest_asd, `},
		{"rrcf", params{"tree": "8"}, `rrcf: unknown parameter "tree"; choose from trees, window`},
		{"iforest", params{"anomaly_rate": "0.1"}, `unknown parameter "anomaly_rate"`},
		{"iforest_asd", params{"anomaly_rate": "-1"}, `anomaly_rate must be a number from 0 to 1, not "-1"`},
		{"iforest_asd", params{"anomaly_rate": "NaN"}, `from 0 to 1`},
		{"iforest", params{"max_depth": "0"}, `from 1 to 64`},
		{"iforest", params{"leaf_samples": "256"}, `from 1 to 255`},
		{"sadwin_ifa", params{"delta": "1"}, `above 0 and below 1`},
		{"ndkswin_ifa", params{"tested_dimensions": "4"}, `from 1 to 3`},
		{"ndkswin_ifa", params{"window": "5"}, `at least 7`},
		{"hstrees", params{"leaf_samples": "250"}, `from 1 to 249`},
		{"stream_rhf", params{"distinct": "maybe"}, `true or false`},
		{"stream_rhf", params{"max_depth": "16", "trees": "4096"}, `the limit is 1024 MiB; lower max_depth`},
		{"loda", params{"bins": "1"}, `from 2 to 4096`},
	} {
		detector, err := detectors.New(test.name, detectors.Options{Dimensions: 3, Params: test.params})
		require.ErrorContains(t, err, test.want)
		require.Nil(t, detector)
	}
	eachBuiltIn(t, func(t *testing.T, name string) {
		for _, key := range []string{"trees", "window"} {
			for _, value := range []string{"0", "-3", "many", "", "2.5", "99999999999999999999"} {
				_, err := detectors.New(name, detectors.Options{Dimensions: 3, Params: params{key: value}})
				require.ErrorContains(t, err, name+": "+key+" must be a whole number from ")
			}
		}
	})
}

func TestRegisterRefusesATakenName(t *testing.T) {
	require.Panics(t, func() {
		detectors.Register("rrcf", func(detectors.Options) (detectors.Detector, error) { return nil, nil })
	})
	create(t, "rrcf", 1, nil)
}

func TestLibraryImportsNoMetricsStack(t *testing.T) {
	const library = "github.com/driftwood-metrics/driftwood/detectors"
	list := func(pattern string) []string {
		out, err := exec.Command("go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", pattern).Output()
		require.NoError(t, err)
		require.Contains(t, strings.Fields(string(out)), library)
		return strings.Fields(string(out))
	}
	for _, path := range list(".") {
		require.Regexp(t, "^("+library+"|golang.org/x/sys/cpu$)", path)
	}
	for _, path := range list("./...") {
		require.NotRegexp(t, "telegraf|influxdata|prometheus|driftwood/internal", path)
	}
}

func BenchmarkScore(b *testing.B) {
	points := noise(1<<14, 9)
	for _, name := range builtIn {
		b.Run(name, func(b *testing.B) {
			detector := create(b, name, 9, nil)
			live(b, detector, points[:2048])
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				if _, err := detector.Score(points[i%len(points)]); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
