package dense

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

func fill(m *Matrix, rng *rand.Rand) *mat.Dense {
	copied := mat.NewDense(m.Rows, m.Cols, nil)
	for i := range m.Rows {
		for j := range m.Cols {
			m.Row(i)[j] = rng.NormFloat64()
		}
		copied.SetRow(i, m.Row(i))
	}
	return copied
}

func TestLUAgreesWithGonum(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var f LU
	for _, n := range []int{1, 2, 7, 8, 9, 17, 64, 131, 30} {
		a := fill(f.Reset(n), rng)
		b := slices.Clone(a.RawRowView(0))
		var want mat.VecDense
		require.NoError(t, want.SolveVec(a, mat.NewVecDense(n, b)))
		require.True(t, f.Factor())
		f.Solve(b)
		assert.InDeltaSlice(t, want.RawVector().Data, b, 1e-10)
	}
	f.Reset(3).Row(0)[0] = 1
	assert.False(t, f.Factor())
}

func TestGramAndDefiniteness(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, shape := range [][2]int{{150, 37}, {20, 37}, {3, 1}} {
		var b, gram Matrix
		b.Reset(shape[0], shape[1])
		copied := fill(&b, rng)
		var want mat.Dense
		want.Mul(copied.T(), copied)
		gram.Reset(b.Cols, b.Cols)
		gram.AddGram(&b)
		for i := range b.Cols {
			require.InDeltaSlice(t, want.RawRowView(i), gram.Row(i), 1e-12)
			gram.Row(i)[i] -= 1e-9
		}
		assert.Equal(t, b.Rows > b.Cols, gram.PositiveDefinite())
	}
}
