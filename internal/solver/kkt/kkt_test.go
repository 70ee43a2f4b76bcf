package kkt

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

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// requireClose compares relative to the largest entry.
func requireClose(t *testing.T, want []float64, got Point, tolerance float64) {
	t.Helper()
	require.True(t, got.Finite())
	require.LessOrEqual(t, floats.Distance(want, joined(got), inf), tolerance*floats.Norm(want, inf))
}

// checkSystems compares the products and the solutions of some forms of the matrices with gonum's.
func checkSystems(t *testing.T, rng *rand.Rand, m *Matrices, systems ...System) {
	k, at := inFull(m), pointOf(m, rng.Float64)
	order, _ := k.Dims()
	var product, absolute mat.VecDense
	product.MulVec(k, mat.NewVecDense(order, joined(at)))
	k.Apply(func(_, _ int, v float64) float64 { return math.Abs(v) }, k)
	absolute.MulVec(k, mat.NewVecDense(order, joined(at)))
	for _, system := range systems {
		got := pointOf(m, math.NaN)
		system.Apply(got, at)
		requireClose(t, product.RawVector().Data, got, 1e-14)
		system.ApplyAbs(got, at)
		requireClose(t, absolute.RawVector().Data, got, 1e-14)
	}
	for _, out := range []float64{0, 0.3} {
		diagonal, r := randomDiagonal(rng, m, out), pointOf(m, rng.NormFloat64)
		want := solveByGonum(t, m, diagonal, r)
		for _, system := range systems {
			s := factored(t, system, m, diagonal, 2)
			// The regularization is 1e-7 of the least entry of the diagonal.
			rough, refined := r.Clone(), r.Clone()
			s.Solve(rough)
			requireClose(t, want, rough, 1e-6)
			require.NoError(t, s.Refine(t.Context(), refined, 1e-13))
			requireClose(t, want, refined, 1e-10)
			for i, d := range joined(diagonal) {
				if d == inf {
					require.Zero(t, joined(refined)[i], "%v: entry %d is out", system, i)
				}
			}
		}
	}
}

func TestDenseAndSparseSystemsAgreeWithGonum(t *testing.T) {
	for kind := range uint64(16) {
		f := fleet{agents: 7, size: 4, aggregates: kind&1 > 0, limited: kind&2 > 0, skew: kind&4 > 0, rivals: kind&8 > 0}
		t.Run(fmt.Sprintf("%+v", f), func(t *testing.T) {
			for seed := range uint64(5) {
				rng := rand.New(rand.NewPCG(kind, seed))
				m := f.matrices(rng)
				s := sparseOf(t, m, 1)
				assert.Equal(t, !f.skew && !f.rivals, s.symmetric)
				if s.symmetric && f.aggregates && f.limited {
					assert.Len(t, s.limits, f.size-1)
				}
				checkSystems(t, rng, m, newDense(m, 1), s)
			}
		})
	}
}

func TestBatchedFleetsAgreeWithGonum(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, skew := range []bool{false, true} {
		m := fleet{agents: 75, size: 4, aggregates: true, limited: true, skew: skew}.matrices(rng)
		s := sparseOf(t, m, 2)
		require.Equal(t, 72, s.analysis.Blocks())
		checkSystems(t, rng, m, s)
	}
}

func TestMarketsAgreeWithGonum(t *testing.T) {
	for kind := range uint64(8) {
		even, withTotals, groups := kind&1 > 0, kind&2 > 0, 3
		if kind&4 > 0 {
			groups = leastBatchedGroups
		}
		t.Run(fmt.Sprintf("even %v, totals %v, %d groups", even, withTotals, groups), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(kind, 2))
			market, m := randomMarket(rng, 6, groups, even, withTotals, 1)
			checkSystems(t, rng, m, market, newDense(m, 1), sparseOf(t, m, 1))
		})
	}
}

// byEntries returns the product with the matrices, entry by entry.
func byEntries(m *Matrices, at Point) Point {
	dst, sums := at.Like(), make([]float64, m.aggregates())
	m.Direct.Each(func(i, j int, v float64) { dst.X[i] += v * at.X[j] })
	m.Sums.Each(func(g, j int, v float64) { sums[g] += v * at.X[j] })
	m.Response.Each(func(j, g int, v float64) { dst.X[j] += v * sums[g] })
	m.A.Each(func(r, j int, v float64) { dst.Y[r] += v * at.X[j] })
	m.B.Each(func(r, j int, v float64) { dst.X[j] += v * at.Y[r] })
	return dst
}

func TestLargeSystemsAreSolvedAlikeByAnyWorkers(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	const agents, size = 3000, 7 // some agents lie in two chunks
	m := fleet{agents: agents, size: size, aggregates: true, limited: true}.matrices(rng)
	require.NotNil(t, sparseOf(t, m, 1).rowTiles)
	rivals := fleet{agents: agents, size: size, aggregates: true, rivals: true}.matrices(rng)
	for name, build := range map[string]func(workers int) (System, *Matrices){
		"fleet":  func(workers int) (System, *Matrices) { return sparseOf(t, m, workers), m },
		"rivals": func(workers int) (System, *Matrices) { return sparseOf(t, rivals, workers), rivals },
		"market": func(workers int) (System, *Matrices) {
			return randomMarket(rand.New(rand.NewPCG(4, 4)), agents, size, true, true, workers)
		},
	} {
		t.Run(name, func(t *testing.T) {
			var first Point
			for workers := 1; workers <= 3; workers++ {
				system, m := build(workers)
				rng := rand.New(rand.NewPCG(5, 5))
				diagonal, want := randomDiagonal(rng, m, 0), pointOf(m, rng.NormFloat64)
				r, image := byEntries(m, want), pointOf(m, math.NaN)
				system.Apply(image, want)
				requireClose(t, joined(r), image, 1e-13)
				floats.Add(r.X, floats.MulTo(image.X, diagonal.X, want.X))
				floats.Sub(r.Y, floats.MulTo(image.Y, diagonal.Y, want.Y))
				require.NoError(t, factored(t, system, m, diagonal, workers).Refine(t.Context(), r, 1e-11))
				requireClose(t, joined(want), r, 1e-7)
				if workers == 1 {
					first = r
				}
				require.Equal(t, first, r)
			}
		})
	}
}

func TestScatteredRowsAreNotTiled(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	const n = 3 * chunkSize
	var entries []triplet
	for e := range 3 * n {
		entries = append(entries, triplet{e / 3, rng.IntN(n), 1})
	}
	assert.Nil(t, newTiling(fromTriplets(n, n, entries)))
}

// withRepeatedRows returns singular matrices: each row is there twice, and the rows are too few to fix the variables.
func withRepeatedRows(rng *rand.Rand) *Matrices {
	m := fleet{agents: 6, size: 4, aggregates: true, limited: true}.matrices(rng)
	m.A = m.A.Slice(m.A.Rows()/2, m.A.Rows())
	m.A.Append(m.A.Slice(0, m.A.Rows()))
	m.B = m.A
	return m
}

func TestRefinementSolvesForRepeatedRows(t *testing.T) {
	for seed := range uint64(10) {
		rng := rand.New(rand.NewPCG(seed, 7))
		m := withRepeatedRows(rng)
		want := pointOf(m, rng.NormFloat64)
		r := byEntries(m, want)
		// The shortest solution shares each multiplier equally between the two rows.
		first, second := want.Y[:len(want.Y)/2], want.Y[len(want.Y)/2:]
		floats.Add(first, second)
		floats.Scale(0.5, first)
		copy(second, first)
		for _, system := range []System{newDense(m, 1), sparseOf(t, m, 1)} {
			x := r.Clone()
			require.NoError(t, factored(t, system, m, r.Like(), 1).Refine(t.Context(), x, 1e-11))
			requireClose(t, joined(r), byEntries(m, x), 1e-10)
			requireClose(t, want.X, Point{X: x.X}, 1e-9)
			// Along the solutions it errs by the rounding over the regularization.
			requireClose(t, want.Y, Point{Y: x.Y}, 1e-3)
		}
	}
}

// With no curvature either, fixed pivots lose all digits at first, and the solver must raise its regularization.
func TestNewtonStepsSolveASingularLinearProgram(t *testing.T) {
	for seed := range uint64(10) {
		rng := rand.New(rand.NewPCG(seed, 7))
		m := withRepeatedRows(rng)
		m.Direct = sparse.Zero(m.A.Cols, m.A.Cols)
		r := byEntries(m, pointOf(m, rng.NormFloat64))
		for _, system := range []System{newDense(m, 1), sparseOf(t, m, 1)} {
			s, x := factored(t, system, m, r.Like(), 1), r.Like()
			for range 3 {
				step := r.Clone()
				step.Add(-1, byEntries(m, x))
				require.NoError(t, s.Refine(t.Context(), step, 1e-11))
				x.Add(1, step)
			}
			requireClose(t, joined(r), byEntries(m, x), 1e-9)
		}
	}
}

func TestANewJacobianTakesOverTheOrdering(t *testing.T) {
	rng := rand.New(rand.NewPCG(8, 8))
	f := fleet{agents: 9, size: 4, aggregates: true, limited: true}
	earlier := sparseOf(t, f.matrices(rng), 1)
	m := f.matrices(rng)
	same, err := newSparse(t.Context(), m, 1, earlier)
	require.NoError(t, err)
	assert.Same(t, earlier, same)
	checkSystems(t, rng, m, same)

	// The last limit is now a row like any other, for which there is no place.
	m = f.matrices(rng)
	_, values := m.A.Row(m.A.Rows() - 2)
	values[1] *= 1 + 1e-9
	other, err := newSparse(t.Context(), m, 1, same)
	require.NoError(t, err)
	assert.NotSame(t, same, other)
	checkSystems(t, rng, m, other)
}

func TestTheFormIsChosenByCost(t *testing.T) {
	rng := rand.New(rand.NewPCG(9, 9))
	for agents, want := range map[int]System{2: &denseSystem{}, 500: &sparseSystem{}} {
		s, err := New(t.Context(), fleet{agents: agents, size: 4}.matrices(rng), Options{Workers: 1, MemoryLimit: 1 << 30}, nil)
		require.NoError(t, err)
		assert.IsType(t, want, s)
	}
}

func TestTheMemoryNeededIsStatedAndEnough(t *testing.T) {
	rng := rand.New(rand.NewPCG(10, 10))
	const order = 300
	dense := sparse.From(mat.NewDense(order, order, slices.Repeat([]float64{1}, order*order)))
	rows := dense.Slice(0, order/3)
	for name, m := range map[string]*Matrices{
		"batched": fleet{agents: 2000, size: 6, aggregates: true, limited: true}.matrices(rng),
		"skew":    fleet{agents: 2000, size: 6, aggregates: true, limited: true, skew: true}.matrices(rng),
		"rivals":  fleet{agents: 2000, size: 6, aggregates: true, rivals: true}.matrices(rng),
		"dense":   {Direct: dense, A: rows, B: rows},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := New(t.Context(), m, Options{Workers: 2, MemoryLimit: 1}, nil)
			var refusal *MemoryError
			require.ErrorAs(t, err, &refusal)
			_, err = New(t.Context(), m, Options{Workers: 2, MemoryLimit: int64(refusal.Need) - 1}, nil)
			require.ErrorAs(t, err, &refusal)

			diagonal, r := randomDiagonal(rng, m, 0), pointOf(m, rng.NormFloat64)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			system, err := New(t.Context(), m, Options{Workers: 2, MemoryLimit: int64(refusal.Need)}, nil)
			require.NoError(t, err)
			require.NoError(t, factored(t, system, m, diagonal, 2).Refine(t.Context(), r, 0))
			runtime.ReadMemStats(&after)
			used := float64(after.TotalAlloc - before.TotalAlloc)
			assert.LessOrEqual(t, used, refusal.Need)
			assert.Greater(t, 2*used, refusal.Need)
		})
	}
}

func TestCancellationEndsEachStep(t *testing.T) {
	rng := rand.New(rand.NewPCG(11, 11))
	m := fleet{agents: 200, size: 4, aggregates: true}.matrices(rng)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := New(ctx, m, Options{Workers: 1, MemoryLimit: 1 << 30}, nil)
	require.ErrorIs(t, err, context.Canceled)
	s := factored(t, sparseOf(t, m, 1), m, randomDiagonal(rng, m, 0), 1)
	require.ErrorIs(t, s.Refine(ctx, pointOf(m, rng.NormFloat64), 0), context.Canceled)
	require.ErrorIs(t, s.Factor(ctx, s.system, s.scale), context.Canceled)
}

// Measuring all variables in a unit that is k times smaller makes their sizes k times larger, and leaves the multipliers'.
func TestSizesFollowTheUnits(t *testing.T) {
	const k = 1e6
	sizes := func(unit float64) Point {
		rng := rand.New(rand.NewPCG(12, 12))
		m := fleet{agents: 5, size: 4}.matrices(rng)
		floats.Scale(1/(unit*unit), m.Direct.Value)
		floats.Scale(1/unit, m.A.Value)
		offset, sides, far := pointOf(m, rng.NormFloat64), pointOf(m, rng.NormFloat64), pointOf(m, func() float64 { return inf })
		floats.Scale(1/unit, offset.X)
		free := box.Box{Lower: floats.ScaleTo(sides.X, -1, far.X), Upper: far.X}
		dst := offset.Like()
		sparseOf(t, m, 1).Sizes(dst, &Data{Offset: Point{X: offset.X}, Box: free, Low: sides.Y, High: sides.Y}, [2]Point{far.Clone(), far.Clone()})
		floats.Scale(1/unit, dst.X)
		return dst
	}
	want := joined(sizes(1))
	for i, size := range joined(sizes(k)) {
		assert.InDelta(t, 0, math.Log10(size/want[i]), 1, "entry %d", i)
	}
}
