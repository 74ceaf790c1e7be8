package portable

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAgreesWithPackageMath(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		x := 2000*rng.Float64() - 1000
		require.InEpsilon(t, math.Exp2(x), Exp2(x), 1e-15)
		y := math.Exp2(x)
		require.InEpsilon(t, math.Log(y), Log(y), 1e-14)
		near := 0.5 + rng.Float64()
		require.InDelta(t, math.Log2(near), Log2(near), 1e-15)
	}
}

func TestPowersOfTwoAreExact(t *testing.T) {
	for exponent := -1074; exponent < 1024; exponent++ {
		power := math.Ldexp(1, exponent)
		require.Equal(t, power, Exp2(float64(exponent)))
		require.Equal(t, float64(exponent), Log2(power))
	}
}
