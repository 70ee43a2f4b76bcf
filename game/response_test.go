package game_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

// twoSeekers has the costs x₀²/2 − 3x₀ and x₁²/2 − 4x₁, by coefficients and by funcs.
func twoSeekers(t *testing.T, shared game.Constraints, ownOfFirst *game.Constraints) []*game.Game {
	t.Helper()
	s := game.Spec{Shared: shared}
	for i, target := range []float64{3, 4} {
		s.Agents = append(s.Agents, game.Agent{Dim: 1, Cost: func(x, _ []float64) float64 { return x[i] * (x[i]/2 - target) }})
	}
	s.Agents[0].Own = ownOfFirst
	return []*game.Game{testutil.New(t, s), testutil.New(t, game.Quadratic{
		Sizes: []int{1, 1}, Matrix: sampler.Fixed{1, 0, 0, 1}, Offset: sampler.Fixed{-3, -4},
		Shared: shared, Agents: []game.QuadraticAgent{{Own: ownOfFirst}, {}},
	})}
}

var (
	sumAtMostFive = game.Constraints{A: mat.NewDense(1, 2, []float64{1, 1}), B: []float64{5}}
	unitDisc      = game.Constraints{Nonlinear: []game.NonlinearConstraint{{Value: func(v []float64) float64 { return squares(v) - 1 }}}}
)

func TestResidualWithOwnAndNonlinearRows(t *testing.T) {
	for _, c := range []struct {
		shared         game.Constraints
		own            *game.Constraints
		x, multipliers []float64
		want           game.Residual
	}{
		{own: &sumAtMostFive, x: []float64{1, 4}, multipliers: []float64{2}},
		{own: &sumAtMostFive, x: []float64{1, 4}},
		{own: &sumAtMostFive, x: []float64{1, 4}, multipliers: []float64{0.5}, want: game.Residual{Stationarity: 1.5}},
		// The variational equilibrium is none here: the second agent pays no multiplier.
		{own: &sumAtMostFive, x: []float64{2, 3}, want: game.Residual{Stationarity: 1}},
		{own: &sumAtMostFive, x: []float64{3, 4}, want: game.Residual{Feasibility: 2}},
		{own: &sumAtMostFive, x: []float64{0, 4}, multipliers: []float64{3}, want: game.Residual{Complementarity: 1}},
		{shared: unitDisc, x: []float64{0.6, 0.8}, multipliers: []float64{2}},
		{shared: unitDisc, x: []float64{1.5, 2}, multipliers: []float64{0.5}, want: game.Residual{Feasibility: 5.25}},
		{own: &unitDisc, x: []float64{0.6, 0.8}, want: game.Residual{Stationarity: 3.2}},
	} {
		for _, g := range twoSeekers(t, c.shared, c.own) {
			r, err := g.Residual(t.Context(), c.x, c.multipliers)
			require.NoError(t, err)
			want := []float64{c.want.Stationarity, c.want.Feasibility, c.want.Complementarity}
			assert.InDeltaSlice(t, want, []float64{r.Stationarity, r.Feasibility, r.Complementarity}, 1e-9, "%v, %v", c.x, c.multipliers)
		}
	}
	_, err := twoSeekers(t, unitDisc, &sumAtMostFive)[0].Residual(t.Context(), []float64{0, 0}, nil)
	assert.ErrorContains(t, err, "want 1 finite multipliers, or 2 with the agents' own, got 0")
}

func TestBestResponsesWithOwnAndNonlinearRows(t *testing.T) {
	same := game.Constraints{EqualA: mat.NewDense(1, 2, []float64{1, -1}), EqualB: []float64{0}}
	for _, c := range []struct {
		shared  game.Constraints
		own     *game.Constraints
		x, best []float64
	}{
		{own: &sumAtMostFive, x: []float64{2, 2.5}, best: []float64{2.5, 4}},
		{own: &sumAtMostFive, x: []float64{2, 9}, best: []float64{2, 4}}, // relaxed to 11
		{own: &same, x: []float64{1, 1}, best: []float64{1, 4}},
		{shared: unitDisc, x: []float64{0, 0.6}, best: []float64{0.8, 1}},
		{own: &unitDisc, x: []float64{0, 0.6}, best: []float64{0.8, 4}},
		{shared: unitDisc, x: []float64{-2, 1}, best: []float64{2, 1}}, // relaxed to a radius of √5
		{shared: unitDisc, own: &game.Constraints{A: mat.NewDense(1, 1, []float64{2}), B: []float64{1}}, x: []float64{0, 0}, best: []float64{0.5, 1}},
	} {
		for _, g := range twoSeekers(t, c.shared, c.own) {
			responses, err := g.BestResponses(t.Context(), c.x)
			require.NoError(t, err)
			for i, target := range []float64{3, 4} {
				gain := (math.Pow(c.x[i]-target, 2) - math.Pow(c.best[i]-target, 2)) / 2
				assert.InDeltaSlice(t, []float64{c.best[i], gain}, []float64{responses[i].X[0], responses[i].Gain}, 1e-8, "agent %d at %v", i, c.x)
			}
		}
	}
}

// The nearest point to (3, 4) with x₀ + x₁ ≤ 1 and x₀ ≥ 0.25 is (0.25, 0.75).
func TestChecksOnAPolyhedron(t *testing.T) {
	g := testutil.New(t, game.Spec{Agents: []game.Agent{{
		Dim:   2,
		Local: operator.Polyhedron{Matrix: sumAtMostFive.A, Upper: []float64{1}, Box: operator.Box{Lower: []float64{0.25, 0}}},
		Cost:  func(x, _ []float64) float64 { return squares([]float64{x[0] - 3, x[1] - 4}) / 2 },
	}}})
	r, err := g.Residual(t.Context(), []float64{1, 0}, nil)
	require.NoError(t, err)
	assert.InDelta(t, 0.75, r.Max(), 1e-9)
	responses, err := g.BestResponses(t.Context(), []float64{1, 0})
	require.NoError(t, err)
	testutil.Close(t, []float64{0.25, 0.75, 10 - (2.75*2.75+3.25*3.25)/2}, append(responses[0].X, responses[0].Gain), 1e-8)
}

func TestAFailingConstraintIsNamed(t *testing.T) {
	failing := func(value func([]float64) float64) *game.Constraints {
		return &game.Constraints{Nonlinear: []game.NonlinearConstraint{unitDisc.Nonlinear[0], {Value: value}}}
	}
	x := []float64{0, 0}
	_, err := twoSeekers(t, game.Constraints{}, failing(func(v []float64) float64 { return v[2] }))[0].Residual(t.Context(), x, nil)
	assert.ErrorContains(t, err, "agent 0: nonlinear constraint 1: its func panicked")
	_, err = twoSeekers(t, *failing(func([]float64) float64 { return math.NaN() }), nil)[0].Residual(t.Context(), x, []float64{0, 0})
	assert.ErrorIs(t, err, game.ErrNotFinite)
	assert.ErrorContains(t, err, "shared nonlinear constraint 1")
}
