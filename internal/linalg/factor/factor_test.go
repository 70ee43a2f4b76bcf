package factor

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/arena"
	"github.com/sgne-go/sgne/internal/linalg/ordering"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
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

// largeShapes are shared among workers.
func largeShapes() []shape {
	if testing.Short() {
		return []shape{batteries(200, 24, true), randomShape(1, 1200, 4000)}
	}
	return []shape{control(60), batteries(400, 24, true), batteries(200, 24, false), batteries(60, 150, true),
		flows(12, 12), randomShape(1, 2000, 7000), cliques(40, 50), cliques(2, 420)}
}

func TestLargeSystemsHaveTheSameBitsOnAnyWorkers(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	defer kernel.Use(kernel.Best())
	for trial, s := range largeShapes() {
		for side, symmetric := range []bool{true, false} {
			t.Run(fmt.Sprint(s.name, "/symmetric=", symmetric), func(t *testing.T) {
				if !testing.Short() {
					kernel.Use(kernel.Level((trial + side) % 3))
				}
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

func TestPivotsAreFlooredAndCounted(t *testing.T) {
	// Stored zeros join the rows into one panel, or leave them single columns.
	for _, s := range []shape{cliques(30, 1), cliques(1, 30)} {
		for _, symmetric := range []bool{true, false} {
			m := s.system(symmetric)
			clear(m.k.Value)
			want := make([]float64, s.order)
			cases := []struct{ diagonal, floor, pivot float64 }{
				{2, 0.5, 2}, {0.25, 0.5, 0.5}, {-0.25, 0.5, 0.5}, {0, -0.5, -0.5}, {-4, 0.5, -4},
				{4, -0.5, 4}, {0.5, 0.5, 0.5}, {0x1p600, 0x1p500, 0x1p600}, {0x1p-600, 0x1p-700, 0x1p-600}, {1, 0, 1},
			}
			for i := range want {
				c := cases[i%len(cases)]
				m.diagonal[i], m.floor[i], want[i] = c.diagonal, c.floor, 1/c.pivot
			}
			f := m.analyze(t).New(1)
			assert.Equal(t, Pivots{Replaced: 9, WrongSign: 6}, m.factor(t, f))
			assert.Equal(t, want, solved(f, slices.Repeat([]float64{1}, s.order)))
		}
	}
}

func TestNonFiniteValues(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, s := range []shape{randomShape(1, 30, 40), cliques(1, 40), control(30)} {
		for trial := range 20 {
			m := s.system(trial%2 == 0)
			f := m.analyze(t).New(0)
			e := rng.IntN(len(m.k.Value))
			m.k.Value[e] = []float64{math.NaN(), math.Inf(1), math.Inf(-1)}[trial%3]
			_, err := f.Factor(t.Context(), m.k.Value, m.diagonal, m.floor)
			require.ErrorIs(t, err, ErrNotFinite)

			m.diagonal[m.k.Index[e]] = math.Inf(1)
			m.factor(t, f)
			require.True(t, kernel.Finite(solved(f, normal(s.order))...))
		}
	}
	f := system{k: sparse.Zero(1, 1)}.analyze(t).New(1)
	for _, pivot := range []float64{0, math.NaN()} {
		_, err := f.Factor(t.Context(), nil, []float64{pivot}, []float64{0})
		require.ErrorIs(t, err, ErrNotFinite)
	}
}

func TestColumnCountsAgreeWithElimination(t *testing.T) {
	for seed := range uint64(40) {
		n := 1 + int(seed)
		m := randomShape(seed, n, 2*n).system(false)
		g, err := ordering.NewGraph(t.Context(), new(arena.Arena), m.k, false)
		require.NoError(t, err)
		var order []int32
		for _, i := range rand.New(rand.NewPCG(seed, 1)).Perm(n) {
			order = append(order, int32(i))
		}
		tree, err := newEtree(t.Context(), new(arena.Arena), g, order)
		require.NoError(t, err)
		filled := mat.NewSymDense(n, nil)
		m.k.Each(func(i, j int, _ float64) { filled.SetSym(i, j, 1) })
		for j, pivot := range tree.order {
			below := slices.DeleteFunc(slices.Clone(tree.order[j+1:]), func(i int32) bool { return filled.At(int(i), int(pivot)) == 0 })
			require.Len(t, below, int(tree.below[j]))
			for _, a := range below {
				require.Equal(t, below[0], tree.order[tree.parent[j]])
				for _, b := range below {
					filled.SetSym(int(a), int(b), 1)
				}
			}
		}
	}
}

func TestSizeOfAFullMatrix(t *testing.T) {
	const n = 300
	m := cliques(1, n).system(true)
	a := m.analyze(t)
	assert.EqualValues(t, n*(n+1)/2, a.Entries())
	assert.InEpsilon(t, n*n*n/3, a.Flops(), 0.01)
	m.symmetric = false
	assert.EqualValues(t, n*n, m.analyze(t).Entries())
}

// Each block has a row of its own over all its variables. Put last, those rows would fill every column.
func TestLocalLongRowsAreNotPutLast(t *testing.T) {
	const blocks, size = 150, 80
	const n = blocks * size
	s := shape{"path", n + blocks, n, func(join func(i, j int)) {
		for i := range n {
			join(i, max(i-1, 0))
			join(n+i/size, i)
		}
	}}
	assert.Less(t, s.system(true).analyze(t).Entries(), int64(5*n))
}

// A large matrix has too small a budget to push everything. The rest is pulled, or condensed.
// Halving a chain of 24 again and again takes 13 entries for each hour, and eating it from its ends 25 or more.
func TestChainsUnderDenseRowsAreHalved(t *testing.T) {
	const count, hours = 1000, 24
	a := batteries(count, hours, true).system(true).analyze(t)
	assert.Less(t, a.Entries(), int64(16*count*hours))
}

func TestAnyPushLimitGivesTheSolution(t *testing.T) {
	for trial, s := range []shape{randomShape(3, 150, 300), control(12), batteries(300, 12, true), batteries(300, 12, false)} {
		m, b := s.system(trial%2 == 0), normal(s.order)
		a := m.analyze(t)
		for _, limit := range []int32{3, none} {
			a.pushLimit = min(a.pushLimit, limit)
			f := a.New(2)
			m.factor(t, f)
			x, residual := solved(f, b), slices.Clone(b)
			m.each(func(i, j int, v float64) { residual[i] -= v * x[j] })
			require.Less(t, floats.Norm(residual, 1)/float64(s.order), 1e-14)
		}
	}
}

func allocated(f func()) int64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return int64(after.TotalAlloc - before.TotalAlloc)
}

func TestBytesBoundsTheMemory(t *testing.T) {
	for trial, s := range append(largeShapes(), randomShape(1, 10, 20), control(10)) {
		m, b := s.system(trial%2 == 0), normal(s.order)
		a, ctx := m.analyze(t), t.Context()
		a.spare.Store(nil) // as for all factors but the first
		var f *Factors
		use := func() {
			_, _ = f.Factor(ctx, m.k.Value, m.diagonal, m.floor)
			f.Solve(b)
		}
		bytes := allocated(func() {
			f = a.New(0)
			use()
		})
		assert.LessOrEqual(t, bytes, a.Bytes(), s.name)
		assert.Less(t, a.Bytes(), 2*bytes+1<<14, s.name)
		assert.Zero(t, testing.AllocsPerRun(2, use), s.name)
	}
}

// A countdown is a context that is cancelled after so many looks at it.
type countdown struct {
	context.Context
	looks atomic.Int64
}

func after(ctx context.Context, looks int64) *countdown {
	c := &countdown{Context: ctx}
	c.looks.Store(looks)
	return c
}

func (c *countdown) Err() error {
	if c.looks.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

func TestCancellingAtAnyPointLeavesTheFactorsUsable(t *testing.T) {
	for _, s := range []shape{batteries(100, 24, true), randomShape(1, 900, 4000)} {
		m, b := s.system(true), normal(s.order)
		var a *Analysis
		for looks := int64(0); a == nil; looks += 1 + looks/2 {
			var err error
			a, err = Analyze(after(t.Context(), looks), m.k, true)
			require.Equal(t, a == nil, err != nil)
		}
		clean := a.New(2)
		m.factor(t, clean)
		for looks := int64(0); ; looks += 1 + looks/8 {
			f := a.New(2)
			_, err := f.Factor(after(t.Context(), looks), m.k.Value, m.diagonal, m.floor)
			if err != nil {
				require.ErrorIs(t, err, context.Canceled)
				m.factor(t, f)
			}
			require.True(t, slices.Equal(solved(clean, b), solved(f, b)))
			if err == nil {
				require.Greater(t, looks, int64(10))
				break
			}
		}
	}
}
