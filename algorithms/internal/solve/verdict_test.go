package solve_test

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

func try(t *testing.T, d game.Definition, s *algorithms.Settings) (*algorithms.Result, error) {
	t.Helper()
	r, err := algorithms.Solve(t.Context(), testutil.New(t, d), s)
	require.NotNil(t, r, "%v", err)
	return r, err
}

func solve(t *testing.T, d game.Definition) *algorithms.Result {
	t.Helper()
	r, err := try(t, d, nil)
	require.NoError(t, err, "at %v", r.X)
	return r
}

func alone(a game.Agent) game.Spec { return game.Spec{Agents: []game.Agent{a}} }

// scalar returns an agent with one variable, by its cost and by its slope.
func scalar(local operator.Resolvent, cost, slope func(x float64) float64) map[string]game.Spec {
	return map[string]game.Spec{
		"cost":     alone(game.Agent{Dim: 1, Local: local, Cost: func(x, _ []float64) float64 { return cost(x[0]) }}),
		"gradient": alone(game.Agent{Dim: 1, Local: local, Gradient: func(dst, x, _ []float64) { dst[0] = slope(x[0]) }}),
	}
}

func logitMonopolist(unit float64) map[string]game.Spec {
	share := func(p float64) float64 { return 1 / (1 + math.Exp(p/unit-8)) }
	return scalar(operator.Orthant{},
		func(p float64) float64 { return -(p - unit) * share(p) },
		func(p float64) float64 { return -share(p) * (1 - (p/unit-1)*(1-share(p))) })
}

func TestALogitMonopolistInAnyUnits(t *testing.T) {
	for _, unit := range []float64{1e-9, 1e-6, 1, 1e6, 1e9} {
		for form, spec := range logitMonopolist(unit) {
			// The price is 2 + W(e⁶).
			assert.InEpsilon(t, 6.496664173006, solve(t, spec).X[0]/unit, 1e-8, "by %s in units of %g", form, unit)
			r, err := try(t, spec, &algorithms.Settings{Start: []float64{900 * unit}})
			require.NoError(t, err)
			assert.InEpsilon(t, 6.496664173006, r.X[0]/unit, 1e-8, "from the tail, by %s in units of %g", form, unit)
		}
	}
}

func TestLogitRivalsAtAnyPriceLevel(t *testing.T) {
	for _, level := range [][2]float64{{12, 10}, {15, 10}, {20, 10}, {25, 20}, {55, 50}, {105, 100}, {1000, 990}} {
		value, cost := level[0], level[1]
		var s game.Spec
		for i := range 3 {
			s.Agents = append(s.Agents, game.Agent{Dim: 1, Local: operator.Box{Lower: []float64{cost}}, Cost: func(p, _ []float64) float64 {
				return -(p[i] - cost) * logitShare(i, []float64{value, value, value}, p, 1, 1)
			}})
		}
		want := cost
		for range 999 {
			e := math.Exp(value - want)
			want = 0.9*want + 0.1*(cost+1/(1-e/(1+3*e)))
		}
		testutil.Close(t, []float64{want, want, want}, solve(t, s).X, 1e-8)
	}
}

func TestACostWithNoMinimumIsNotSolved(t *testing.T) {
	for name, f := range map[string][2]func(float64) float64{
		"exponential": {func(x float64) float64 { return math.Exp(-x) }, func(x float64) float64 { return -math.Exp(-x) }},
		"overhead":    {func(x float64) float64 { return 5 + math.Exp(-x) }, func(x float64) float64 { return -math.Exp(-x) }},
		"hyperbola":   {func(x float64) float64 { return 1 + 1/x }, func(x float64) float64 { return -1 / (x * x) }},
		"logarithm":   {func(x float64) float64 { return -math.Log(x) }, func(x float64) float64 { return -1 / x }},
		"softplus":    {func(x float64) float64 { return math.Log(1 + math.Exp(-x)) }, func(x float64) float64 { return math.Exp(x)/(1+math.Exp(x)) - 1 }},
	} {
		for form, spec := range scalar(operator.Orthant{}, f[0], f[1]) {
			for _, tolerance := range []float64{0, 1e-4} {
				r, _ := try(t, spec, &algorithms.Settings{Tolerance: tolerance})
				assert.Contains(t, []algorithms.Status{algorithms.Limit, algorithms.Diverged}, r.Status, "%s by %s to %g: %v", name, form, tolerance, r.X)
				assert.False(t, saysNotMonotone(r.Warnings), "%s by %s to %g is convex", name, form, tolerance)
			}
		}
	}
}

func TestATailEndsOnItsBound(t *testing.T) {
	for form, spec := range scalar(operator.Box{Lower: []float64{0}, Upper: []float64{5000}},
		func(x float64) float64 { return math.Exp(-x) }, func(x float64) float64 { return -math.Exp(-x) }) {
		assert.InDelta(t, 5000, solve(t, spec).X[0], 1e-6, form)
	}
}

func TestATruePlateauIsASolution(t *testing.T) {
	for _, power := range []float64{2, 3, 4} {
		for _, overhead := range []float64{0, 7} {
			for form, spec := range scalar(operator.Orthant{},
				func(x float64) float64 { return overhead + math.Pow(max(0, 3-x), power) },
				func(x float64) float64 { return -power * math.Pow(max(0, 3-x), power-1) }) {
				for _, start := range [][]float64{nil, {10}} {
					r, err := try(t, spec, &algorithms.Settings{Start: start})
					require.NoError(t, err, "power %g by %s", power, form)
					assert.Greater(t, r.X[0], 2.99)
					assert.Empty(t, r.Warnings)
				}
			}
		}
	}
}

func contest(exponent float64, byCost bool) (s game.Spec) {
	for i := range 2 {
		a := game.Agent{Dim: 1, Local: operator.Orthant{}}
		chance := func(x []float64) float64 { return 1 / (1 + math.Pow(x[1-i]/x[i], exponent)) }
		if byCost {
			a.Cost = func(x, _ []float64) float64 { return x[i] - 10*chance(x) }
		} else {
			a.Gradient = func(dst, x, _ []float64) { dst[0] = 1 - 10*exponent*chance(x)*(1-chance(x))/x[i] }
		}
		s.Agents = append(s.Agents, a)
	}
	return s
}

func TestAContestWithNoEquilibriumNamesTheDeviation(t *testing.T) {
	for _, byCost := range []bool{true, false} {
		r, err := try(t, contest(3, byCost), nil)
		assert.Equal(t, algorithms.Limit, r.Status)
		require.ErrorIs(t, err, algorithms.ErrLimit)
		assert.Regexp(t, `agent \d gains 2.5 by moving from 7.5 to (0|\S+e-\d\d)$`, err.Error())

		responses, err := testutil.New(t, contest(3, byCost)).BestResponses(t.Context(), []float64{7.5, 7.5})
		require.NoError(t, err)
		assert.InDelta(t, 2.5, responses[0].Gain, 1e-6)
		assert.InDelta(t, 0, responses[0].X[0], 1e-6)

		// The equilibrium exists up to an exponent of 2.
		testutil.Close(t, []float64{4.9975, 4.9975}, solve(t, contest(1.999, byCost)).X, 1e-8)
		r, _ = try(t, contest(2.001, byCost), nil)
		assert.Equal(t, algorithms.Limit, r.Status)
	}
}

func TestBestResponsesLeaveATail(t *testing.T) {
	for form, spec := range logitMonopolist(1) {
		responses, err := testutil.New(t, spec).BestResponses(t.Context(), []float64{718})
		require.NoError(t, err)
		assert.InDelta(t, 6.496664173, responses[0].X[0], 1e-7, form)
		assert.InDelta(t, 4.496664173, responses[0].Gain, 1e-6, form)
	}
	for form, spec := range scalar(operator.Orthant{}, func(x float64) float64 { return math.Exp(-x) }, func(x float64) float64 { return -math.Exp(-x) }) {
		responses, err := testutil.New(t, spec).BestResponses(t.Context(), []float64{1})
		require.NoError(t, err)
		assert.InDelta(t, 1/math.E, responses[0].Gain, 1e-6, form)
	}
	for form, spec := range scalar(operator.Orthant{}, func(x float64) float64 { return -math.Log(x) }, func(x float64) float64 { return -1 / x }) {
		responses, err := testutil.New(t, spec).BestResponses(t.Context(), []float64{1})
		require.NoError(t, err)
		assert.True(t, math.IsInf(responses[0].Gain, 1), form)
	}
}

func TestAConcaveQuadraticEndsInItsBestCorner(t *testing.T) {
	// −x²/2 + x on [−1, 5] has a maximum at 1, a local minimum at −1 and its least value at 5.
	concave := game.Quadratic{Sizes: []int{1}, Matrix: sampler.Fixed{-1}, Offset: sampler.Fixed{1}, Lower: []float64{-1}, Upper: []float64{5}}
	for _, start := range []float64{-1, 0, 1} {
		r, err := try(t, concave, &algorithms.Settings{Start: []float64{start}})
		require.NoError(t, err)
		assert.InDelta(t, 5, r.X[0], 1e-12)
	}
	concave.Upper = nil
	r, _ := try(t, concave, &algorithms.Settings{Start: []float64{-1}})
	assert.NotEqual(t, algorithms.Converged, r.Status)

	// No single variable shows that 0 is a saddle.
	saddle := game.Quadratic{Sizes: []int{3}, Matrix: sampler.Fixed{1, 0, 0, 0, 1, 3, 0, 3, 1}, Offset: sampler.Fixed{0}, Lower: []float64{-1}, Upper: []float64{1}}
	x := solve(t, saddle).X
	assert.InDelta(t, -1, x[1]*x[2], 1e-12)
	x = solve(t, alone(game.Agent{Dim: 3, Local: operator.Box{Lower: []float64{-1}, Upper: []float64{1}}, Cost: func(x, _ []float64) float64 {
		return (x[0]*x[0]+x[1]*x[1]+x[2]*x[2])/2 + 3*x[1]*x[2]
	}})).X
	assert.InDelta(t, -1, x[1]*x[2], 1e-9)
}

func TestAnAsymmetricOwnBlockDrawsAWarning(t *testing.T) {
	r := solve(t, game.Quadratic{Sizes: []int{2}, Matrix: sampler.Fixed{3, 1, 0, 2}, Offset: sampler.Fixed{-4, -3}})
	require.Len(t, r.Warnings, 1)
	assert.Contains(t, r.Warnings[0], "agent 0's own block of the matrix is not symmetric")
	assert.Empty(t, solve(t, game.Quadratic{Sizes: []int{1, 1}, Matrix: sampler.Fixed{3, 1, 0, 2}, Offset: sampler.Fixed{-4, -3}}).Warnings)
}

func constantSum() game.Quadratic {
	return game.Quadratic{
		Sizes: []int{2, 2}, Matrix: sampler.Fixed{0, 0, -7, -2, 0, 0, -3, -6, -3, -7, 0, 0, -8, -4, 0, 0}, Offset: sampler.Fixed{0}, Lower: []float64{0},
		Shared: game.Constraints{EqualA: mat.NewDense(2, 4, []float64{1, 1, 0, 0, 0, 0, 1, 1}), EqualB: []float64{1, 1}},
	}
}

func TestAGameThatIsMonotoneOnItsEqualitiesIsCalledSo(t *testing.T) {
	r := solve(t, constantSum())
	testutil.Close(t, []float64{3. / 8, 5. / 8, 0.5, 0.5}, r.X, 1e-9)
	assert.Empty(t, r.Warnings)

	g := testutil.New(t, constantSum())
	require.NoError(t, g.CheckMonotone(t.Context(), nil))
	c, err := g.Constants(t.Context(), nil)
	require.NoError(t, err)
	assert.NotContains(t, fmt.Sprint(algorithms.Fits(g, c)), "not monotone")
	run, _ := algorithms.Run(t.Context(), g, algorithms.DampedFB{}, &algorithms.Settings{Iterations: 5})
	require.NotNil(t, run)
	assert.NotContains(t, fmt.Sprint(run.Warnings), "not monotone")
}

func TestRosensGameByCost(t *testing.T) {
	r := solve(t, game.Spec{
		Agents: []game.Agent{
			{Dim: 1, Local: operator.Orthant{}, Cost: func(x, _ []float64) float64 { return x[0]*x[0]/2 - x[0]*x[1] }},
			{Dim: 1, Local: operator.Orthant{}, Cost: func(x, _ []float64) float64 { return x[1]*x[1] + x[0]*x[1] }},
		},
		Shared: game.Constraints{A: mat.NewDense(1, 2, []float64{-1, -1}), B: []float64{-1}},
	})
	testutil.Close(t, []float64{1, 0}, r.X, 1e-7)
	assert.Empty(t, r.Warnings)
	assert.Less(t, r.Iterations, 40)
}

func TestTheSearchHonoursTheContextAndTheLimit(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var calls int
	spec := contest(3, false)
	spec.Agents[0].Cost = func(x, _ []float64) float64 {
		calls++
		cancel() // only the search calls a cost that has a gradient beside it
		return x[0]
	}
	r, err := algorithms.Solve(ctx, testutil.New(t, spec), nil)
	require.ErrorIs(t, err, context.Canceled)
	assert.Equal(t, algorithms.Canceled, r.Status)
	assert.Equal(t, 1, calls)

	last := -1
	r, _ = try(t, contest(3, true), &algorithms.Settings{Iterations: 40, Recorder: func(it algorithms.Iterate) error {
		assert.Greater(t, it.Iteration, last)
		last = it.Iteration
		return nil
	}})
	assert.Equal(t, algorithms.Limit, r.Status)
	assert.LessOrEqual(t, r.Iterations, 40)
}

func saysNotMonotone(warnings []string) bool {
	text := strings.Join(warnings, "\n")
	return strings.Contains(text, "not monotone") || strings.Contains(text, "not convex")
}
