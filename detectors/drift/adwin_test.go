package drift

import (
	"math"
	"math/rand/v2"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

func TestADWINIsASmallValue(t *testing.T) {
	require.Less(t, unsafe.Sizeof(ADWIN{}), uintptr(640))
	var a ADWIN
	i := 0
	require.Zero(t, testing.AllocsPerRun(1, func() {
		for range 1000 {
			i++
			a.Add(float64(i / 300 % 2))
		}
	}))
}

func TestADWINIsQuietOnSteadyStreams(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for name, draw := range map[string]func() float64{
		"constant": func() float64 { return 0.3 },
		"uniform":  rng.Float64,
		"coin":     func() float64 { return float64(rng.IntN(2)) },
		"rare":     func() float64 { return float64(rng.IntN(100) / 99) },
	} {
		rng = rand.New(rand.NewPCG(1, 1))
		a, changes := NewADWIN(1e-5), 0
		for range 200_000 {
			if a.Add(draw()) {
				changes++
			}
		}
		require.Zero(t, changes, name)
		require.InDelta(t, 73_000, a.Width(), 9000, "the window has a largest size")
	}
}

func TestADWINDatesAStep(t *testing.T) {
	for _, test := range []struct {
		step          float64
		within, error int
	}{{0.4, 64, 8}, {-0.4, 64, 8}, {0.05, 600, 100}} {
		for seed := range uint64(20) {
			rng := rand.New(rand.NewPCG(seed, 1))
			var a ADWIN
			for range 3000 + seed {
				require.False(t, a.Add(0.5+0.05*rng.NormFloat64()))
			}
			age := 1
			for ; !a.Add(0.5 + test.step + 0.05*rng.NormFloat64()); age++ {
				require.Less(t, age, test.within)
			}
			require.InDelta(t, age, a.Width(), float64(test.error))
			require.InDelta(t, 0.5+test.step, a.Mean(), math.Abs(test.step)/4)
		}
	}
}

// plainCut is equation 3.1 of the paper, on the values themselves.
func plainCut(values []float64, at int, delta float64) bool {
	mean := func(values []float64) (mean float64) {
		for _, v := range values {
			mean += v / float64(len(values))
		}
		return mean
	}
	n, variance, overall := float64(len(values)), 0.0, mean(values)
	for _, v := range values {
		variance += (v - overall) * (v - overall) / n
	}
	m := 1 / (1/float64(at) + 1/(n-float64(at)))
	confidence := math.Log(2 / (delta / math.Log(n)))
	return math.Abs(mean(values[:at])-mean(values[at:])) > math.Sqrt(2/m*variance*confidence)+2/(3*m)*confidence
}

func TestADWINCutsWhenThePapersBoundDoes(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	outcomes := map[bool]int{}
	for range 300 {
		var a ADWIN
		values := make([]float64, 20+rng.IntN(600))
		at, step := rng.IntN(len(values)), 0.4*rng.Float64()
		for i := range values {
			if values[i] = 0.6 * rng.Float64(); i >= at {
				values[i] += step
			}
			a.insert(bucket{mean: float32(values[i])})
		}
		require.Equal(t, len(values), a.Width())
		want, older := false, 0
		for size := range a.oldestFirst {
			older += int(size)
			want = want || older >= minSide && len(values)-older >= minSide && plainCut(values, older, DefaultDelta)
		}
		require.Equal(t, want, a.staleBuckets() > 0)
		outcomes[want]++
	}
	require.Greater(t, min(outcomes[true], outcomes[false]), 50)
}

func TestADWINTakesAnyFloat(t *testing.T) {
	a := NewADWIN(math.NaN())
	for _, v := range []float64{math.NaN(), math.Inf(1), -1e308, 7, 0} {
		a.Add(v)
	}
	require.Equal(t, 4, a.Width())
	require.Equal(t, 0.5, a.Mean())
	a.Reset()
	require.Equal(t, ADWIN{}, a)
	require.Zero(t, a.Mean())
}

func TestADWINRestores(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	steady, restored := NewADWIN(0.01), NewADWIN(0.01)
	for i := range 3000 {
		value := (rng.Float64() + float64(i/500%2)) / 2
		require.Equal(t, steady.Add(value), restored.Add(value))
		require.Equal(t, steady.Mean(), restored.Mean())
		if i%77 == 0 {
			saved := codec.Save(nil, restored.Code)
			restored = ADWIN{}
			require.NoError(t, codec.Load(saved, restored.Code))
		}
	}
}

func BenchmarkADWIN(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 1))
	var a ADWIN
	for b.Loop() {
		a.Add(rng.Float64())
	}
}
