package algorithms_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

func solve(t *testing.T, d game.Definition, s algorithms.Settings) *algorithms.Result {
	t.Helper()
	r, err := algorithms.Solve(t.Context(), testutil.New(t, d), &s)
	require.NoError(t, err)
	require.Equal(t, algorithms.Converged, r.Status)
	return r
}

func row(values ...float64) mat.Matrix { return mat.NewDense(1, len(values), values) }

// opaque hides what kind of resolvent r is.
func opaque(r operator.Resolvent) operator.Resolvent { return operator.ResolventFunc(r.Resolve) }

// Forward–backward, which needs only the prox, is the independent method.
func TestSolveWithEveryKindOfLocalTerm(t *testing.T) {
	for seed := range 60 {
		d := newDice(seed)
		quadratic, err := operator.NewQuadratic(mat.NewSymDense(3, []float64{2, 1, 0, 1, 2, 0, 0, 0, 0}), d.normals(3))
		require.NoError(t, err)
		terms := []operator.Resolvent{
			operator.Ball{Center: []float64{0.1}, Radius: 1}, operator.HalfSpace{Normal: d.normals(3), Offset: 0.5}, operator.Simplex{}, quadratic,
			&operator.BoundedTotal{Box: operator.Box{Lower: []float64{-1}}, Min: new(-1.0), Max: new(0.5)},
			operator.Product{{Dim: 1, Resolvent: operator.L1{Weights: []float64{1}}}, {Dim: 2, Resolvent: operator.Ball{Radius: 0.5}}},
		}
		matrix, offset := d.monotone(9, nil), d.normals(9)
		spec := game.Spec{Shared: game.Constraints{A: row(d.normals(9)...), B: []float64{3 * d.Float64()}}}
		for i := range 3 {
			local := terms[d.IntN(len(terms))]
			if seed%2 == 1 && i == 1 {
				local = opaque(local)
			}
			spec.Agents = append(spec.Agents, game.Agent{Dim: 3, Local: local, Gradient: func(dst, x, _ []float64) {
				for k := range dst {
					j := 3*i + k
					dst[k] = floats.Dot(matrix.RawRowView(j), x) + x[j] + math.Atan(x[j]) + 4*offset[j]
				}
			}})
		}
		want := run(t, testutil.New(t, spec), algorithms.FB{}, algorithms.Settings{Tolerance: 1e-10})
		testutil.Close(t, want.X, solve(t, spec, algorithms.Settings{}).X, 1e-7, "seed %d", seed)
	}
}

func TestSolveStaysWhereTheCostsAreDefined(t *testing.T) {
	// An entropy on the simplex has the softmax of its weights as its minimum.
	weights := []float64{0, 3, -9}
	entropy := game.Agent{Dim: 3, Local: operator.Simplex{}, Gradient: func(dst, x, _ []float64) {
		if slices.Min(x[:3]) < 0 || math.Abs(floats.Sum(x[:3])-1) > 1e-12 {
			panic("outside the simplex")
		}
		for j, w := range weights {
			dst[j] = math.Log(x[j]) - w
		}
	}}
	tiny := game.Agent{Dim: 1, Local: operator.Orthant{}, Cost: func(x, _ []float64) float64 { return 1e5*x[3] - math.Log(x[3]) }}
	steep := game.Agent{Dim: 1, Gradient: func(dst, x, _ []float64) { dst[0] = math.Atan(x[4] - 500) }}
	x := solve(t, game.Spec{Agents: []game.Agent{entropy, tiny, steep}}, algorithms.Settings{Tolerance: 1e-6}).X
	total := math.Exp(floats.LogSumExp(weights))
	assert.InEpsilonSlice(t, []float64{1 / total, math.Exp(3) / total, math.Exp(-9) / total, 1e-5, 500}, x, 1e-6)
}

func TestSolveAZeroSumGameOnOpaqueSets(t *testing.T) {
	payoff := mat.NewDense(3, 3, []float64{0, -1, 2, 1, 0, -3, -2, 3, 0}) // the equilibrium is (3, 2, 1)/6
	for _, local := range []operator.Resolvent{operator.Simplex{}, opaque(operator.Simplex{})} {
		player := func(other int) game.Agent {
			return game.Agent{Dim: 3, Local: local, Gradient: func(dst, x, _ []float64) { copy(dst, times(payoff, x[other:other+3])) }}
		}
		x := solve(t, game.Spec{Agents: []game.Agent{player(3), player(0)}}, algorithms.Settings{}).X
		testutil.Close(t, slices.Repeat([]float64{0.5, 1.0 / 3, 1.0 / 6}, 2), x, 1e-8)
	}
}

func TestSolveAGameTooLargeForAJacobian(t *testing.T) {
	const agents = 3000
	spec := game.AggregativeSpec{Size: 1, Wardrop: true, Shared: game.Constraints{A: row(slices.Repeat([]float64{1}, agents)...), B: []float64{agents}}}
	want := make([]float64, agents) // the average is 1 and the multiplier 2
	for i := range want {
		want[i] = 0.5 + float64(i%2)
		spec.Agents = append(spec.Agents, game.AggregativeAgent{Gradient: func(dx, _, x, u, _ []float64) { dx[0] = x[0] + u[0] - want[i] - 3 }})
	}
	testutil.Close(t, want, solve(t, spec, algorithms.Settings{}).X, 1e-7)
}

func TestSolveInAnyUnits(t *testing.T) {
	want := testutil.Equilibria(t)["electricity"].X
	for _, factor := range []float64{1e-12, 1e-6, 1e5, 1e12} {
		r, err := algorithms.Solve(t.Context(), dearer(t, testutil.Load(t, "electricity").Definition, factor), nil)
		require.NoError(t, err)
		testutil.Close(t, want, r.X, 1e-8, "costs × %v", factor)
	}
	// A tolerance that is given stays absolute.
	r, err := algorithms.Solve(t.Context(), dearer(t, testutil.Load(t, "electricity").Definition, 1e12), &algorithms.Settings{Tolerance: 1e-8})
	require.ErrorIs(t, err, algorithms.ErrLimit)
	assert.ErrorContains(t, err, "rounding")
	testutil.Close(t, want, r.X, 1e-8)
}

func TestCertificates(t *testing.T) {
	conflicting := game.Constraints{A: mat.NewDense(4, 2, []float64{1, 1, 1, 0, -1, -1, 0, 1}), B: []float64{1, 50, -2, 50}}
	gradient := func(dst, x, _ []float64) { copy(dst, x) }
	agent := func(local operator.Resolvent) []game.Agent {
		return []game.Agent{{Dim: 2, Local: local, Gradient: gradient}}
	}
	overfull := game.RandomCharging(3000, 4, 1)
	overfull.Capacity[2] = -1
	for _, c := range []struct {
		definition game.Definition
		rows       []int
	}{
		{game.Quadratic{Sizes: []int{1, 1}, Matrix: sampler.Fixed{1, 0, 0, 1}, Shared: conflicting}, []int{0, 2}},
		{game.Spec{Agents: agent(opaque(operator.Box{})), Shared: conflicting}, []int{0, 2}},
		{game.Spec{Agents: agent(operator.Ball{Radius: 1}), Shared: game.Constraints{A: row(1, 1), B: []float64{-1.5}}}, []int{0}},
		{game.Spec{Agents: agent(operator.Simplex{}), Shared: game.Constraints{EqualA: row(1, 2), EqualB: []float64{3}}}, []int{0}},
		{overfull, []int{2}},
	} {
		r, err := algorithms.Solve(t.Context(), testutil.New(t, c.definition), nil)
		require.ErrorIs(t, err, algorithms.ErrInfeasible)
		assert.Equal(t, c.rows, r.Certificate.Conflict)
	}
	flat := game.Cournot{Markets: []game.Market{{Intercept: sampler.Fixed{1}, Slope: sampler.Fixed{1}}, {Intercept: sampler.Fixed{1}}}, Firms: []game.Firm{{Markets: []int{0, 1}}}}
	r, err := algorithms.Solve(t.Context(), testutil.New(t, flat), nil)
	require.ErrorIs(t, err, algorithms.ErrNoEquilibrium)
	assert.Equal(t, []float64{0, 1}, r.Certificate.Direction)

	// Funcs admit no certificate, but must not be called solved.
	slope := game.Spec{Agents: []game.Agent{{Dim: 1, Gradient: func(dst, _, _ []float64) { dst[0] = -1 }}}}
	_, err = algorithms.Solve(t.Context(), testutil.New(t, slope), nil)
	assert.ErrorIs(t, err, algorithms.ErrDiverged)
}

func TestGamesThatAreNotMonotoneAreTriedWithAWarning(t *testing.T) {
	for want, matrix := range map[string]sampler.Fixed{"not monotone": {1, 5, 0.1, 1}, "agent 1 is not convex": {1, 0, 0, -1}} {
		r := solve(t, game.Quadratic{Sizes: []int{1, 1}, Matrix: matrix, Offset: sampler.Fixed{-0.5}, Lower: []float64{-3}, Upper: []float64{3}}, algorithms.Settings{})
		require.Len(t, r.Warnings, 1)
		assert.Contains(t, r.Warnings[0], want)
	}
}

func TestSolveSelectsByAnyConvexFunction(t *testing.T) {
	// The equilibria are x₀ + 3x₁ = 1. On them, cosh x₀ + x₁² is least where 3·sinh x₀ = 2x₁.
	q := testutil.Load(t, "skewed-selection").Definition.(game.Quadratic)
	q.Selection = &game.Selection{Value: func(x, _ []float64) float64 { return math.Cosh(x[0]) + x[1]*x[1] }}
	x := solve(t, q, algorithms.Settings{}).X
	assert.InDelta(t, 2*x[1], 3*math.Sinh(x[0]), 1e-6)

	q.Selection = &game.Selection{Linear: []float64{1, 0}}
	testutil.Close(t, []float64{-5, 2}, solve(t, q, algorithms.Settings{}).X, 1e-8)
	q.Lower, q.Upper = nil, nil
	_, err := algorithms.Solve(t.Context(), testutil.New(t, q), nil)
	assert.ErrorContains(t, err, "the best one was not found")

	// A repeated row leaves λ₀ + λ₁ = 1, on which λ₀² + 3λ₁² is least at (3/4, 1/4).
	repeated := game.Quadratic{
		Sizes: []int{1}, Matrix: sampler.Fixed{1}, Offset: sampler.Fixed{-2},
		Shared:    game.Constraints{A: mat.NewDense(2, 1, []float64{1, 1}), B: []float64{1}},
		Selection: &game.Selection{Value: func(_, m []float64) float64 { return m[0]*m[0] + 3*m[1]*m[1] }},
	}
	testutil.Close(t, []float64{0.75, 0.25}, solve(t, repeated, algorithms.Settings{}).Multipliers, 1e-6)
	assert.InDeltaSlice(t, []float64{0.75, 0.25}, run(t, testutil.New(t, repeated), algorithms.HSDM{}, algorithms.Settings{}).Multipliers, 1e-2)
}

// In a Wardrop game with like agents, any split of the equilibrium's sums is one.
// The best under a diagonal φ follows from a bisection on its multiplier.
func TestSolveSelectsAccuratelyInRandomGames(t *testing.T) {
	for seed := range uint64(100) {
		a := game.RandomSelection(2+int(seed%9), 1, seed)
		d, phi := newDice(int(seed)), a.Selection
		for j := range phi.Quadratic {
			phi.Quadratic[j], phi.Linear[j] = 0.1+d.Float64(), d.NormFloat64()
		}
		sum := min(a.Capacity[0], -a.Price.(sampler.Fixed)[0]/a.Slope.(sampler.Fixed)[0]*float64(len(a.Agents)))
		want, lo, hi := make([]float64, len(a.Agents)), -1e3, 1e3
		for range 100 {
			for j := range want {
				want[j] = max(a.Agents[j].Lower[0], ((lo+hi)/2-phi.Linear[j])/(2*phi.Quadratic[j]))
			}
			if floats.Sum(want) < sum {
				lo = (lo + hi) / 2
			} else {
				hi = (lo + hi) / 2
			}
		}
		testutil.Close(t, want, solve(t, a, algorithms.Settings{}).X, 1e-7, "seed %d", seed)
	}
}

func TestAWarmStartTakesFewerIterations(t *testing.T) {
	q := testutil.Load(t, "dense-20").Definition.(game.Quadratic)
	first := solve(t, q, algorithms.Settings{})
	q.Offset.(sampler.Fixed)[0] += 0.01
	cold, warm := solve(t, q, algorithms.Settings{}), solve(t, q, algorithms.Settings{Start: first.X, StartMultipliers: first.Multipliers})
	testutil.Close(t, cold.X, warm.X, 1e-9)
	assert.Less(t, 3*warm.Iterations, cold.Iterations)
}

func TestSolveThatStopsEarlyStillHasAPoint(t *testing.T) {
	g := testutil.Load(t, "dense-20").Game
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	r, err := algorithms.Solve(ctx, g, nil)
	require.ErrorIs(t, err, context.Canceled)
	assert.Len(t, r.X, 20)
	r, err = algorithms.Solve(t.Context(), g, &algorithms.Settings{Iterations: 2})
	require.ErrorIs(t, err, algorithms.ErrLimit)
	assert.Less(t, r.Residual, inf)

	broken := game.Spec{Agents: []game.Agent{{Dim: 1, Cost: func(_, _ []float64) float64 { panic("boom") }}}}
	r, err = algorithms.Solve(t.Context(), testutil.New(t, broken), nil)
	assert.ErrorContains(t, err, "agent 0: a func panicked: boom")
	assert.Equal(t, algorithms.Failed, r.Status)
}
