package coupled

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

func TestLUSolvesAsGonumDoes(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for _, n := range []int{1, 2, 7, 8, 9, 17, 40, 133} {
		var f lu
		f.Reset(n, n)
		a, b := mat.NewDense(n, n, nil), make([]float64, n)
		a.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, a)
		for i := range n {
			copy(f.Row(i), a.RawRowView(i))
			b[i] = rng.NormFloat64()
		}
		var want mat.VecDense
		require.NoError(t, want.SolveVec(a, mat.NewVecDense(n, slices.Clone(b))))
		require.True(t, f.factor(0, n))
		f.solve(b)
		assert.InDeltaSlice(t, want.RawVector().Data, b, 1e-9, "order %d", n)
	}
}

func TestLURefusesASingularMatrix(t *testing.T) {
	var f lu
	f.Reset(2, 2)
	copy(f.Row(0), []float64{1, 2})
	copy(f.Row(1), []float64{2, 4})
	assert.False(t, f.factor(0, 2))
}
