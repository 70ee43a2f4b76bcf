package game_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

func newSparse(t testing.TB, rows, cols int, entries ...operator.Entry) *operator.Sparse {
	t.Helper()
	s, err := operator.NewSparse(rows, cols, entries)
	require.NoError(t, err)
	return s
}

func TestASparseGameIsItsDenseTwin(t *testing.T) {
	const n = 7
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 0))
		dense := game.Quadratic{Sizes: []int{2, 4, 1}, Offset: sampler.Uniform{Low: -1, High: 2}}
		thin := dense
		var all sampler.Joint
		var entries []operator.Entry
		for e := range n * n {
			row, col := e/n, e%n
			v := float64(rng.IntN(9) - 4)
			switch rng.IntN(4) {
			case 0:
				all = append(all, sampler.Normal{Mean: v, SD: 1})
				thin.RandomEntries = append(thin.RandomEntries, game.RandomEntry{Row: row, Col: col, Value: all[e]})
			case 1:
				all = append(all, sampler.Fixed{v})
				entries = append(entries, operator.Entry{Row: row, Col: col, Value: v - 1}, operator.Entry{Row: row, Col: col, Value: 1})
			default:
				all = append(all, sampler.Fixed{0})
			}
		}
		slices.Reverse(entries)
		slices.Reverse(thin.RandomEntries)
		dense.Matrix = all
		thin.Sparse = newSparse(t, n, n, entries...)

		x := []float64{1, -2, 3, 0.5, 2, -1, 4}
		var results [2][]float64
		for k, q := range []game.Quadratic{dense, thin} {
			g := testutil.New(t, q)
			average, err := g.SampleAverage(t.Context(), game.Sample{Size: 5, BlackBox: true})
			require.NoError(t, err)
			results[k] = slices.Concat(gradient(t, g, mean, x, 0), gradient(t, g, game.Sampling{Seed: seed}, x, 3), gradient(t, average, mean, x, 0))
		}
		assert.Equal(t, results[0], results[1])
	}
}

// Work in proportion to the square of the variables, or of the agents, would take hours here.
func TestASparseGameHasNoLimitOfItsOwn(t *testing.T) {
	const n = 200_000
	entries := make([]operator.Entry, n)
	offset := make(sampler.Joint, n)
	for j := range n {
		entries[j] = operator.Entry{Row: j, Col: (j + 1) % n, Value: 2}
		offset[j] = sampler.Normal{Mean: float64(j), SD: 1e-9}
	}
	for _, sizes := range [][]int{{n}, slices.Repeat([]int{4}, n/4)} {
		g := testutil.New(t, game.Quadratic{Sizes: sizes, Sparse: newSparse(t, n, n, entries...), Offset: offset})
		got := gradient(t, g, game.Sampling{}, slices.Repeat([]float64{3}, n), 0)
		assert.InDelta(t, 6+n-1, got[n-1], 1e-7)
	}
}

func TestANilMatrixIsAnError(t *testing.T) {
	agents := []game.Agent{{Dim: 1, Gradient: func(_, _, _ []float64) {}}}
	one := mat.NewDense(1, 1, []float64{1})
	for _, a := range []mat.Matrix{
		(*mat.SymDense)(nil), (*operator.Sparse)(nil), (*mat.VecDense)(nil), (*mat.DiagDense)(nil),
		(*mat.Dense)(nil).T(), mat.Transpose{}, (*mat.VecDense)(nil).TVec(),
	} {
		for want, d := range map[string]game.Definition{
			"coupling":            game.CoupledSpec{Agents: agents, Coupling: a},
			"inequalities.matrix": game.Spec{Agents: agents, Shared: game.Constraints{A: a, B: []float64{1}}},
			"equalities.matrix":   game.Spec{Agents: agents, Shared: game.Constraints{EqualA: a, EqualB: []float64{1}}},
			"shares":              game.Spec{Agents: agents, Shared: game.Constraints{A: one, B: []float64{1}, Shares: a}},
			"matrix":              game.Quadratic{Sizes: []int{1}, Sparse: a},
		} {
			_, err := game.New(d)
			assert.ErrorContains(t, err, want+": is a nil pointer")
		}
		_, err := operator.Affine(a, nil)
		assert.ErrorContains(t, err, "is nil")
	}
	_, err := operator.NewQuadratic((*mat.SymDense)(nil), nil)
	assert.ErrorContains(t, err, "is nil")
	_, err = game.New(game.Quadratic{Sizes: []int{1}, Sparse: new(operator.Sparse)})
	assert.ErrorContains(t, err, "has 0 columns")
}

func TestHugeLocalBoundsMeanNone(t *testing.T) {
	for _, c := range []struct {
		local   operator.Resolvent
		x, want float64
	}{
		{operator.Box{Upper: []float64{1e20}}, 1e25, 1e25},
		{operator.Box{Lower: []float64{-1e20}}, -1e25, -1e25},
		{operator.Box{Upper: []float64{math.Nextafter(1e20, 0)}}, 1e25, math.Nextafter(1e20, 0)},
		{operator.BoundedTotal{Min: new(-1e20), Max: new(1e21)}, 1e25, 1e25},
		{operator.BoundedTotal{Min: new(2.0), Max: new(1e21)}, 1, 2},
		{operator.HalfSpace{Normal: []float64{1}, Offset: 1e20}, 1e25, 1e25},
		{operator.Ball{Radius: 1e20}, 1e25, 1e25},
		// These cannot mean "none".
		{operator.Box{Lower: []float64{1e20}, Upper: []float64{2e20}}, 0, 1e20},
		{operator.Box{Lower: []float64{1e20}, Upper: []float64{2e20}}, 1e25, 2e20},
	} {
		g := testutil.New(t, game.Spec{Agents: []game.Agent{{Dim: 1, Local: c.local, Gradient: func(_, _, _ []float64) {}}}})
		got := []float64{0}
		require.NoError(t, g.Prox(got, []float64{c.x}, 0, 1))
		assert.Equal(t, []float64{c.want}, got, "%+v", c.local)
	}
}
