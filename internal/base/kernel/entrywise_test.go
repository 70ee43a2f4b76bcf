package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEntrywiseArithmeticIsRoundedCorrectly(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for name, c := range map[string]struct {
		kernel func(dst, x, y []float64)
		entry  func(x, y float64) float64
	}{
		"add":      {Add, func(x, y float64) float64 { return x + y }},
		"subtract": {Subtract, func(x, y float64) float64 { return x - y }},
		"multiply": {Multiply, func(x, y float64) float64 { return x * y }},
		"divide":   {Divide, func(x, y float64) float64 { return x / y }},
		"sqrt":     {func(dst, x, _ []float64) { Sqrt(dst, x) }, func(x, _ float64) float64 { return math.Sqrt(x) }},
		"affine":   {func(dst, x, _ []float64) { AffineTo(dst, x, 0.3, 7) }, func(x, _ float64) float64 { return float64(0.3*x) + 7 }},
	} {
		for n := range 80 {
			x, y := random(rng, n), random(rng, n)
			for i := range x {
				x[i] = math.Abs(x[i])
			}
			got := onEveryLevel(t, func() []float64 {
				dst := append(slices.Clone(x), 42)
				c.kernel(dst[:n], dst, y)
				return dst
			})
			require.Equal(t, 42.0, got[n], "%s wrote past its end", name)
			for i := range n {
				require.Equal(t, c.entry(x[i], y[i]), got[i], name)
			}
		}
	}
}

func TestLogIsWithinAFewUnitsInTheLastPlace(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	for _, spread := range []float64{1e-9, 0.3, 150} {
		x := random(rng, 1003)
		for i := range x {
			x[i] = math.Exp(spread * x[i])
		}
		got := onEveryLevel(t, func() []float64 {
			dst := make([]float64, len(x))
			require.True(t, Log(dst, x))
			return dst
		})
		for i, v := range x {
			require.InEpsilon(t, math.Log(v), got[i], 6e-16)
		}
	}
}

func TestPositiveFindsEveryOtherKindOfNumber(t *testing.T) {
	defer Use(Use(Portable))
	for l := Portable; l <= Best(); l++ {
		Use(l)
		v := slices.Repeat([]float64{0x1p-1022, 1, math.MaxFloat64}, 13)
		assert.True(t, Positive(v))
		for _, bad := range []float64{0, math.Copysign(0, -1), 0x1p-1030, -1, math.Inf(1), math.Inf(-1), math.NaN()} {
			for i := range v {
				w := slices.Clone(v)
				w[i] = bad
				require.False(t, Positive(w), "%v at %d, %v", bad, i, l)
			}
		}
	}
}
