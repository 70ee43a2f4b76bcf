package algorithms_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/game/gamefile"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

func TestSolveFilesOfAwkwardScale(t *testing.T) {
	for name, want := range map[string][]float64{
		"rounding-dust": {1e6, 1e6, 1e6},
		"huge-rhs":      {2, 2},
		"huge-bound":    nil,
		"large-units":   {67.4e6, 54e6, 48.6e6},
		"zero-row":      {-1, -2},
		"thirds":        {0.333333333, 0.333333333, 0.333333333},
	} {
		t.Run(name, func(t *testing.T) {
			f, err := gamefile.Read(testutil.Path("testdata/scale/" + name + ".json"))
			require.NoError(t, err)
			r, err := algorithms.Solve(t.Context(), f.Game, nil)
			if want == nil {
				require.ErrorIs(t, err, algorithms.ErrNoEquilibrium)
				return
			}
			require.NoError(t, err)
			assert.InEpsilonSlice(t, want, r.X, 1e-12)
		})
	}
}

// sprinkle replaces the zeros of a vector by rounding errors of numbers of some size.
func (d dice) sprinkle(v []float64, size float64) {
	for j := range v {
		if v[j] == 0 {
			v[j] = 1e-16 * size * d.NormFloat64()
		}
	}
}

// Each planted game is moved so that its equilibrium is the origin, which makes many of its numbers
// zero but for rounding. The true zeros get dust too, and the missing bounds become 1e20.
func TestSolveGamesWithDust(t *testing.T) {
	t.Parallel()
	for seed := range randomGames() / 4 {
		p, d := plant(seed), newDice(-seed)
		// With no bound, nothing but dust might be left, and that is a game in tiny units.
		bounded := floats.Max(p.lower) > -inf || floats.Min(p.upper) < inf
		if p.want == algorithms.Converged && seed%2 == 0 && floats.Max(p.l1) == 0 && bounded {
			x := solve(t, p.definition(), algorithms.Settings{}).X
			floats.Add(p.offset, times(p.matrix, x))
			floats.Sub(p.lower, x)
			floats.Sub(p.upper, x)
			for r, row := range p.rows {
				p.rhs[r] -= floats.Dot(row, x)
			}
		}
		d.sprinkle(p.offset, floats.Norm(p.offset, inf))
		d.sprinkle(p.rhs, 1)
		q := p.definition()
		q.Lower, q.Upper = slices.Clone(p.lower), slices.Clone(p.upper)
		for j := range q.Lower {
			q.Lower[j], q.Upper[j] = max(q.Lower[j], -1e20), min(q.Upper[j], 1e20)
		}
		r, err := algorithms.Solve(t.Context(), testutil.New(t, q), nil)
		if assert.Equal(t, p.want, r.Status, "seed %d: %v", seed, err) && err == nil {
			assert.LessOrEqual(t, p.residual(r.X, r.Multipliers), 1e-8, "seed %d", seed)
		}
	}
}

// A strongly monotone game has one equilibrium, which a change of units only rescales.
func TestSolveGamesInAnyUnits(t *testing.T) {
	t.Parallel()
	for seed := range randomGames() / 4 {
		p, d := plant(8*seed), newDice(-seed)
		for j := range p.offset {
			p.matrix.Set(j, j, 1.1*p.matrix.At(j, j)+0.1)
		}
		want := solve(t, p.definition(), algorithms.Settings{}).X
		amount, price := math.Pow(10, 18*d.Float64()-9), math.Pow(10, 18*d.Float64()-9)
		p.matrix.Scale(price/amount, p.matrix)
		floats.Scale(price, p.offset)
		floats.Scale(price, p.l1)
		for _, v := range [][]float64{p.lower, p.upper, p.rhs} {
			floats.Scale(amount, v)
		}
		r, err := algorithms.Solve(t.Context(), testutil.New(t, p.definition()), nil)
		if assert.NoError(t, err, "seed %d, amounts × %.1g, prices × %.1g", seed, amount, price) {
			floats.Scale(1/amount, r.X)
			assert.LessOrEqual(t, floats.Distance(want, r.X, inf), 1e-7*(1+floats.Norm(want, inf)), "seed %d, amounts × %.1g, prices × %.1g", seed, amount, price)
		}
	}
}

func TestSolveAMarketInWattsFromFuncs(t *testing.T) {
	spec := game.Spec{Shared: game.Constraints{A: row(1, 1, 1), B: []float64{1.7e8}}}
	for i, cost := range []float64{21.3, 34.7, 40.1} {
		spec.Agents = append(spec.Agents, game.Agent{Dim: 1, Local: operator.Orthant{}, Gradient: func(dst, x, _ []float64) {
			dst[0] = cost - 300 + 1e-6*(floats.Sum(x)+x[i])
		}})
	}
	assert.InEpsilonSlice(t, []float64{67.4e6, 54e6, 48.6e6}, solve(t, spec, algorithms.Settings{}).X, 1e-12)
}

func TestSolveFindsASolutionFarBeyondItsData(t *testing.T) {
	flat := game.Quadratic{Sizes: []int{1, 1}, Matrix: sampler.Fixed{1, 0, 0, 1e-15}, Offset: sampler.Fixed{-1}}
	assert.InEpsilonSlice(t, []float64{1, 1e15}, solve(t, flat, algorithms.Settings{}).X, 1e-12)

	chain, want := tenfold(9)
	assert.InEpsilonSlice(t, want, solve(t, chain, algorithms.Settings{}).X, 1e-12)
}

// tenfold has variables that must each be ten times the one before.
func tenfold(n int) (chain game.Quadratic, x []float64) {
	links, x := mat.NewDense(n, n, nil), make([]float64, n)
	for j := range n {
		x[j] = math.Pow(10, float64(j)) / 3
		links.Set(j, j, 3)
		if j > 0 {
			links.Set(j, j-1, -30)
		}
	}
	rows := game.Constraints{EqualA: links, EqualB: append([]float64{1}, make([]float64, n-1)...)}
	return game.Quadratic{Sizes: []int{n}, Lower: []float64{0}, Offset: sampler.Fixed{1}, Shared: rows}, x
}

func TestASolutionOutOfReachIsNotDenied(t *testing.T) {
	for n := 10; n <= 20; n++ {
		chain, want := tenfold(n)
		r, err := algorithms.Solve(t.Context(), testutil.New(t, chain), nil)
		if err == nil {
			assert.InEpsilonSlice(t, want, r.X, 1e-9)
		} else {
			assert.ErrorIs(t, err, algorithms.ErrLimit, "%d variables", n)
		}
	}
}

func TestSolveEntropies(t *testing.T) {
	for _, gap := range []float64{1, 10, 100, 1000} {
		choice := game.Agent{Dim: 3, Local: operator.Simplex{}, Gradient: func(dst, x, _ []float64) {
			for i := range dst {
				dst[i] = gap*float64(i) + math.Log(x[i])
			}
		}}
		r := solve(t, game.Spec{Agents: []game.Agent{choice}}, algorithms.Settings{})
		assert.Empty(t, r.Warnings)
		for i, x := range r.X {
			want := math.Exp(-gap*float64(i)) / (1 + math.Exp(-gap) + math.Exp(-2*gap))
			assert.InDelta(t, want, x, max(1e-7*want, 1e-12*float64(min(1, int(gap/100)))), "gap %v, route %d", gap, i)
		}
	}
}

func TestSolveIgnoresTheSlopeOfAFixedVariable(t *testing.T) {
	agent := game.Agent{Dim: 2, Local: operator.Box{Lower: []float64{0}, Upper: []float64{0, 9}}, Gradient: func(dst, x, _ []float64) {
		for i := range dst {
			dst[i] = 1 - 1/math.Sqrt(x[i])
		}
	}}
	testutil.Close(t, []float64{0, 1}, solve(t, game.Spec{Agents: []game.Agent{agent}}, algorithms.Settings{}).X, 1e-12)
}

func TestSolveFromASingularCorner(t *testing.T) {
	var spec game.Spec
	for i := range 2 {
		spec.Agents = append(spec.Agents, game.Agent{Dim: 1, Local: operator.Box{Lower: []float64{1e-100}}, Gradient: func(dst, x, _ []float64) {
			dst[0] = math.Log(x[i]) - 1 + 0.2*(x[1-i]-math.E)
		}})
	}
	testutil.Close(t, []float64{math.E, math.E}, solve(t, spec, algorithms.Settings{Start: []float64{1e-100, 1e-100}, Iterations: 100}).X, 1e-10)
}
