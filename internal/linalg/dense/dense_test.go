package dense

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/kernel"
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

func onEveryLevel(t *testing.T, test func(t *testing.T, rng *rand.Rand)) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	defer kernel.Use(kernel.Best())
	for level := range kernel.Best() + 1 {
		kernel.Use(level)
		t.Run(level.String(), func(t *testing.T) { test(t, rand.New(rand.NewPCG(1, 1))) })
	}
}

func requireNear(t *testing.T, want, got []float64, tolerance float64) {
	t.Helper()
	require.True(t, floats.EqualFunc(want, got, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }), "want %v, got %v", want, got)
}

func TestLUAgreesWithGonumOnAnyWorkers(t *testing.T) {
	onEveryLevel(t, func(t *testing.T, rng *rand.Rand) {
		var f LU
		shared := LU{Workers: 3}
		for _, n := range []int{1, 2, 3, 7, 8, 9, 17, 24, 25, 64, 96, 97, 131, 30, 390} {
			a := fill(f.Reset(n), rng)
			copy(shared.Reset(n).Data, f.m.Data)
			x, same := mat.Col(nil, 0, a.T()), mat.Col(nil, 0, a.T())
			var want mat.VecDense
			require.NoError(t, want.SolveVec(a, mat.NewVecDense(n, x)))
			require.True(t, f.Factor())
			f.Solve(x)
			requireNear(t, want.RawVector().Data, x, 1e-10)
			for i := range n {
				require.LessOrEqual(t, floats.Norm(f.m.Row(i)[:i], math.Inf(1)), 1.0, "partial pivoting bounds L")
			}
			require.True(t, shared.Factor())
			shared.Solve(same)
			require.Equal(t, x, same)
		}
	})
}

func TestLURefusesSingularAndNonFiniteMatrices(t *testing.T) {
	onEveryLevel(t, func(t *testing.T, rng *rand.Rand) {
		f := LU{Workers: 2}
		f.Reset(0)
		assert.True(t, f.Factor())
		f.Solve(nil)
		for _, n := range []int{1, 3, 20, 50, 250} {
			m := f.Reset(n)
			fill(m, rng)
			clear(m.Row(n / 2))
			assert.False(t, f.Factor())
			for _, bad := range []float64{math.NaN(), math.Inf(-1)} {
				fill(m, rng)
				m.Row(rng.IntN(n))[rng.IntN(n)] = bad
				assert.False(t, f.Factor())
			}
		}
	})
}

func TestProductsWithVectors(t *testing.T) {
	onEveryLevel(t, func(t *testing.T, rng *rand.Rand) {
		for _, shape := range [][2]int{{1, 1}, {3, 5}, {40, 20}, {7, 33}, {301, 203}} {
			var m Matrix
			m.Reset(shape[0], shape[1])
			a := fill(&m, rng)
			x, y := mat.Row(nil, 0, a), mat.Col(nil, 0, a)
			var image, back mat.VecDense
			image.MulVec(a, mat.NewVecDense(len(x), x))
			m.Mul(y, x)
			requireNear(t, image.RawVector().Data, y, 1e-12)
			back.MulVec(a.T(), mat.NewVecDense(len(y), y))
			floats.Add(back.RawVector().Data, x)
			m.AddMulTrans(x, y)
			requireNear(t, back.RawVector().Data, x, 1e-11)
		}
		var empty Matrix
		empty.Reset(2, 0)
		y := []float64{1, 2}
		empty.AddMulTrans(nil, y)
		empty.Mul(y, nil)
		assert.Equal(t, []float64{0, 0}, y)
	})
}

func TestGramAndCholesky(t *testing.T) {
	onEveryLevel(t, func(t *testing.T, rng *rand.Rand) {
		for _, shape := range [][2]int{{150, 37}, {20, 37}, {3, 1}, {40, 20}, {400, 300}, {199, 200}} {
			var b, gram, shared Matrix
			b.Reset(shape[0], shape[1])
			n, copied := b.Cols, fill(&b, rng)
			var want mat.SymDense
			want.SymOuterK(1, copied.T())
			gram.Reset(n, n)
			gram.Gram(t.Context(), 0, &b)
			shared.Reset(n, n)
			shared.Gram(t.Context(), 3, &b)
			require.True(t, slices.Equal(gram.Data, shared.Data))
			for i := range n {
				requireNear(t, mat.Row(nil, i, &want), gram.Row(i), 1e-11)
				gram.Row(i)[i] -= 1e-9
				clear(gram.Row(i)[i+1:])
			}
			require.Equal(t, b.Rows > n, gram.PositiveDefinite())
			if b.Rows < n {
				continue
			}
			var cholesky mat.Cholesky
			require.True(t, cholesky.Factorize(&want))
			require.True(t, shared.Cholesky(t.Context(), 3))
			for i := range n {
				requireNear(t, mat.Row(nil, i, cholesky.RawU())[i:], shared.Row(i)[i:], 1e-11)
			}
		}
	})
}

func TestCancelledContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	f := LU{Context: ctx}
	m := f.Reset(200)
	for i := range m.Rows {
		m.Row(i)[i] = 1
	}
	assert.False(t, f.Factor())
	assert.False(t, m.Cholesky(ctx, 2))
	var gram Matrix
	gram.Reset(200, 200)
	gram.Gram(ctx, 2, m)
	assert.Zero(t, floats.Norm(gram.Data, 1))
}

func BenchmarkDense(b *testing.B) {
	for _, n := range []int{20, 100, 500} {
		rng := rand.New(rand.NewPCG(1, 1))
		var square, rows Matrix
		square.Reset(n, n)
		rows.Reset(2*n, n)
		fill(&square, rng)
		fill(&rows, rng)
		f := LU{Workers: runtime.GOMAXPROCS(0)}
		x, y := make([]float64, n), make([]float64, 2*n)
		run := func(name string, step func()) {
			b.Run(fmt.Sprint(name, "/", n), func(b *testing.B) {
				for b.Loop() {
					step()
				}
			})
		}
		run("Gram", func() { f.Reset(n).Gram(b.Context(), f.Workers, &rows) })
		run("Factor", func() {
			copy(f.Reset(n).Data, square.Data)
			f.Factor()
		})
		run("Solve", func() { f.Solve(x) })
		run("Mul", func() { rows.Mul(y, x) })
		run("AddMulTrans", func() { rows.AddMulTrans(x, y) })
	}
}
