package factor

import (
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

func (m system) analyze(t testing.TB) *Analysis {
	t.Helper()
	a, err := Analyze(t.Context(), m.k, m.symmetric)
	require.NoError(t, err)
	return a
}

func (m system) factor(t testing.TB, f *Factors) Pivots {
	t.Helper()
	pivots, err := f.Factor(t.Context(), m.k.Value, m.diagonal, m.floor)
	require.NoError(t, err)
	return pivots
}

func (m system) dense() *mat.Dense {
	d := mat.NewDense(m.k.Cols, m.k.Cols, nil)
	m.each(func(i, j int, v float64) { d.Set(i, j, d.At(i, j)+v) })
	return d
}

func solved(f *Factors, b []float64) []float64 {
	x := slices.Clone(b)
	f.Solve(x)
	return x
}

func TestSolveAgreesWithGonum(t *testing.T) {
	defer kernel.Use(kernel.Best())
	rng := rand.New(rand.NewPCG(1, 1))
	shapes := []shape{control(9), batteries(5, 6, true), batteries(4, 12, false), flows(3, 4), cliques(3, 20), cliques(1, 300), cliques(9, 1)}
	for seed := range uint64(150) {
		order := 1 + rng.IntN(1+int(seed))
		shapes = append(shapes, randomShape(seed, order, rng.IntN(6*order)))
	}
	for trial, s := range shapes {
		for _, symmetric := range []bool{true, false} {
			m := s.system(symmetric)
			f := m.analyze(t).New(1)
			kernel.Use(kernel.Level(trial % 3))
			for _, share := range []float64{0, 0.2} {
				b, clean := normal(s.order), normal(s.order)
				for i := range b {
					if rng.Float64() < share {
						m.diagonal[i] *= math.Inf(1)
						b[i], clean[i] = math.NaN(), 0
					}
				}
				assert.Zero(t, m.factor(t, f))
				var want mat.VecDense
				require.NoError(t, want.SolveVec(m.dense(), mat.NewVecDense(s.order, clean)))
				x := solved(f, b)
				require.InDeltaSlice(t, want.RawVector().Data, x, 1e-13, "%s %d, symmetric %v", s.name, trial, symmetric)
				for i := range b {
					require.True(t, !math.IsNaN(b[i]) || math.Float64bits(x[i]) == 0)
				}
			}
		}
	}
}

func largeShapes() []shape {
	return []shape{control(60), batteries(400, 24, true), batteries(200, 24, false), batteries(60, 150, true),
		flows(12, 12), randomShape(1, 2000, 7000), cliques(40, 50), cliques(2, 420)}
}

func TestLargeSystemsHaveTheSameBitsOnAnyWorkers(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	defer kernel.Use(kernel.Best())
	for trial, s := range largeShapes() {
		for side, symmetric := range []bool{true, false} {
			t.Run(fmt.Sprint(s.name, "/symmetric=", symmetric), func(t *testing.T) {
				kernel.Use(kernel.Level((trial + side) % 3))
				m, b := s.system(symmetric), normal(s.order)
				for i := 5; i < s.order; i += 97 {
					m.diagonal[i], b[i] = math.Inf(1), 0
				}
				a := m.analyze(t)
				f := a.New(1)
				assert.Zero(t, m.factor(t, f))
				x := solved(f, b)
				residual := slices.Clone(b)
				m.each(func(i, j int, v float64) { residual[i] -= v * x[j] })
				require.True(t, kernel.Finite(x...))
				require.Less(t, floats.Norm(residual, math.Inf(1)), 1e-12)
				for _, workers := range []int{2, 4} {
					f := a.New(workers)
					for range 2 {
						m.factor(t, f)
						require.True(t, slices.Equal(x, solved(f, b)), "%d workers", workers)
					}
				}
			})
		}
	}
}

func TestOrderZero(t *testing.T) {
	m := randomShape(1, 0, 0).system(true)
	f := m.analyze(t).New(0)
	assert.Zero(t, m.factor(t, f))
	f.Solve(nil)
	assert.Nil(t, f.NegativeCurvature())
}

func TestNegativeCurvature(t *testing.T) {
	for _, s := range []shape{randomShape(1, 1, 0), randomShape(2, 40, 90), cliques(2, 150), control(40)} {
		s.primal = s.order
		m := s.system(true)
		f := m.analyze(t).New(0)
		m.factor(t, f)
		require.Nil(t, f.NegativeCurvature())
		floats.Scale(0.2, m.diagonal)
		m.diagonal[0] = -0.1
		assert.Positive(t, m.factor(t, f).WrongSign)
		d := f.NegativeCurvature()
		var curvature float64
		m.each(func(i, j int, v float64) { curvature += d[i] * v * d[j] })
		assert.Negative(t, curvature)
	}
}
