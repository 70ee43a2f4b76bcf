package spectrum

import (
	"context"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

func eigenvalues(t *testing.T, a mat.Matrix) (least, greatest float64) {
	t.Helper()
	n, _ := a.Dims()
	var sum mat.Dense
	sum.Add(a, a.T())
	var eigen mat.EigenSym
	require.True(t, eigen.Factorize(mat.NewSymDense(n, sum.RawMatrix().Data), false))
	values := eigen.Values(nil)
	return values[0] / 2, values[n-1] / 2
}

func TestConstantsAgreeWithGonum(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, n := range []int{2, 5, 40} {
		a := mat.NewDense(n, n, nil)
		a.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, a)
		for i := range n {
			a.Set(i, i, a.At(i, i)+float64(n+2))
		}
		var svd mat.SVD
		require.True(t, svd.Factorize(a, mat.SVDNone))
		var inverse mat.Dense
		require.NoError(t, inverse.Inverse(a))
		monotonicity, _ := eigenvalues(t, a)
		cocoercivity, _ := eigenvalues(t, &inverse)

		c := Of(t.Context(), sparse.From(a), 1e-12)
		assert.False(t, c.Symmetric)
		assert.InEpsilon(t, monotonicity, c.Monotonicity, 1e-10)
		assert.InEpsilon(t, svd.Values(nil)[0], c.Lipschitz, 1e-10)
		assert.InEpsilon(t, cocoercivity, c.Cocoercivity, 1e-9)
	}
}

func TestRankOneAgreesWithGonum(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for trial := range 60 {
		n := 1 + trial%7
		weight := float64(trial%5-2) / 3
		a := mat.NewDense(n, n, nil)
		a.Apply(func(int, int, float64) float64 { return weight }, a)
		d := make([]float64, n)
		for i := range d {
			d[i] = float64(rng.IntN(5))
			a.Set(i, i, d[i]+weight)
		}
		wantLeast, wantGreatest := eigenvalues(t, a)
		least, greatest := RankOne(t.Context(), d, weight)
		assert.InDelta(t, wantLeast, least, 1e-11)
		assert.InDelta(t, wantGreatest, greatest, 1e-11)
	}
}

func TestCancellingEndsTheProducts(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	var products int
	Extremes(ctx, 100, 50, func(dst, x []float64) {
		for i := range x {
			dst[i] = float64(i) * x[i]
		}
		products++
		cancel()
	})
	assert.Equal(t, 1, products)
}
