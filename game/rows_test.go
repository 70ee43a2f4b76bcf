package game_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
)

func noGradient(_, _, _ []float64) {}

func squares(v []float64) (sum float64) {
	for _, x := range v {
		sum += x * x
	}
	return sum
}

// Each definition has two agents of two variables. The second owns the constraints.
func definitionsWith(own *game.Constraints, shared game.Constraints) []game.Definition {
	agents := []game.Agent{{Dim: 2, Gradient: noGradient}, {Dim: 2, Gradient: noGradient, Own: own}}
	none := func(_, _, _, _, _ []float64) {}
	both := []int{0, 1}
	return []game.Definition{
		game.Spec{Agents: agents, Shared: shared},
		game.CoupledSpec{Agents: agents, Shared: shared},
		game.AggregativeSpec{Size: 2, Agents: []game.AggregativeAgent{{Gradient: none}, {Gradient: none, Own: own}}, Shared: shared},
		game.Quadratic{Sizes: []int{2, 2}, Agents: []game.QuadraticAgent{{}, {Own: own}}, Shared: shared},
		game.Aggregative{Size: 2, Agents: []game.Player{{}, {Own: own}}, Shared: shared},
		game.Cournot{Markets: make([]game.Market, 2), Firms: []game.Firm{{Markets: both}, {Markets: both, Player: game.Player{Own: own}}}, Shared: shared},
	}
}

func TestEveryDefinitionTakesEveryKindOfConstraint(t *testing.T) {
	own := &game.Constraints{
		A: mat.NewDense(2, 2, []float64{1, 2, 3, 4}), B: []float64{5, 1e20},
		EqualA: newSparse(t, 1, 4, operator.Entry{Col: 0, Value: 6}), EqualB: []float64{7},
		Nonlinear: []game.NonlinearConstraint{{Value: squares, OwnVariables: true}, {Value: squares, Variables: []int{3, 0}}},
	}
	shared := game.Constraints{
		EqualA: mat.NewDense(1, 4, []float64{1, 1, 1, 1}), EqualB: []float64{1},
		Nonlinear: []game.NonlinearConstraint{{Value: squares}},
	}
	for _, d := range definitionsWith(own, shared) {
		g := testutil.New(t, d)
		assert.Equal(t, 2, g.NumMultipliers(), "%T", d)
		assert.Equal(t, []int{0, 1, 2, 3}, g.Constraints().Nonlinear[0].Variables)
		assert.Equal(t, game.Constraints{}, g.OwnConstraints(0))

		shard, err := g.Shard(1, 2)
		require.NoError(t, err)
		got := shard.OwnConstraints(1)
		assert.True(t, mat.Equal(mat.NewDense(2, 4, []float64{0, 0, 1, 2, 0, 0, 0, 0}), got.A), "the second row means none")
		assert.Equal(t, []float64{6, 0, 0, 0}, mat.Row(nil, 0, got.EqualA))
		assert.Equal(t, []float64{5, 1, 7}, append(got.B, got.EqualB...))
		assert.Equal(t, []int{2, 3, 3, 0}, append(got.Nonlinear[0].Variables, got.Nonlinear[1].Variables...))
		assert.InDelta(t, 25, got.Nonlinear[1].Value([]float64{3, 4}), 0)
	}
}

func TestBadConstraintsNameTheAgentAndTheField(t *testing.T) {
	row := mat.NewDense(1, 2, []float64{1, 1})
	nonlinear := func(c game.NonlinearConstraint) game.Constraints {
		return game.Constraints{Nonlinear: []game.NonlinearConstraint{{Value: squares}, c}}
	}
	for want, c := range map[string]game.Constraints{
		"inequalities.matrix (agent 1): has 3 columns":   {A: mat.NewDense(1, 3, nil), B: []float64{1}},
		"inequalities.matrix (agent 1): is a nil":        {A: (*operator.Sparse)(nil), B: []float64{1}},
		"equalities.matrix[0][1] (agent 1): is NaN":      {EqualA: mat.NewDense(1, 2, []float64{1, math.NaN()}), EqualB: []float64{1}},
		"inequalities.rhs (agent 1): has 0 entries":      {A: row},
		"equalities.rhs (agent 1): has 1 entries":        {EqualB: []float64{1}},
		"inequalities.rhs[0] (agent 1): is -Inf":         {A: row, B: []float64{math.Inf(-1)}},
		"shares (agent 1): are for shared":               {Shares: row},
		"nonlinear[1].value (agent 1): is nil":           nonlinear(game.NonlinearConstraint{}),
		"nonlinear[1].variables[1] (agent 1): is 4":      nonlinear(game.NonlinearConstraint{Value: squares, Variables: []int{0, 4}}),
		"nonlinear[1].variables (agent 1): names":        nonlinear(game.NonlinearConstraint{Value: squares, Variables: []int{2, 0, 2}}),
		"nonlinear[1].variables (agent 1): is empty":     nonlinear(game.NonlinearConstraint{Value: squares, Variables: []int{}}),
		"nonlinear[1].ownVariables (agent 1): is set be": nonlinear(game.NonlinearConstraint{Value: squares, Variables: []int{0}, OwnVariables: true}),
	} {
		for _, d := range definitionsWith(&c, game.Constraints{}) {
			_, err := game.New(d)
			assert.ErrorContains(t, err, "s[1]."+want, "%T", d)
		}
	}
	for _, d := range definitionsWith(nil, nonlinear(game.NonlinearConstraint{Value: squares, OwnVariables: true})) {
		_, err := game.New(d)
		assert.ErrorContains(t, err, "game: nonlinear[1].ownVariables: is set, but a shared constraint has no owner")
	}
}

// countedMatrix counts how often it is read.
type countedMatrix struct {
	mat.Matrix
	reads int
}

func (c *countedMatrix) At(i, j int) float64 {
	c.reads++
	return c.Matrix.At(i, j)
}

func TestAMatrixThatAgentsShareIsReadOnce(t *testing.T) {
	const agents = 100_000
	shared := &countedMatrix{Matrix: mat.NewDense(1, 2, []float64{1, 2})}
	a := game.Aggregative{Size: 2, Agents: make([]game.Player, agents)}
	for i := range a.Agents {
		a.Agents[i].Own = &game.Constraints{
			A: shared, B: []float64{float64(i)},
			// One over all of x must not cost time for each variable of the game.
			EqualA: newSparse(t, 1, 2*agents, operator.Entry{Col: 2 * i, Value: 1}, operator.Entry{Col: 0, Value: -1}), EqualB: []float64{0},
		}
	}
	last := testutil.New(t, a).OwnConstraints(agents - 1)
	assert.Equal(t, 2, shared.reads)
	assert.Equal(t, []float64{2, agents - 1, -1}, []float64{last.A.At(0, 2*agents-1), last.B[0], last.EqualA.At(0, 0)})
}

func TestCheckGradientOfConstraints(t *testing.T) {
	root := func(factor float64) game.Constraints {
		return game.Constraints{Nonlinear: []game.NonlinearConstraint{{Value: squares}, {
			Variables: []int{3, 1},
			Value:     func(v []float64) float64 { return v[0] - math.Sqrt(v[1]) },
			Gradient:  func(dst, v []float64) { dst[0], dst[1] = 1, -factor/math.Sqrt(v[1]) },
		}}}
	}
	x := []float64{1, 1e-3, 1, 1}
	for _, d := range definitionsWith(new(root(0.5)), root(0.5)) {
		require.NoError(t, testutil.New(t, d).CheckGradient(t.Context(), x), "%T", d)
	}
	for _, d := range definitionsWith(new(root(0.501)), root(0.5)) {
		assert.ErrorContains(t, testutil.New(t, d).CheckGradient(t.Context(), x), "agent 1: nonlinear[1]: entry 1 of the gradient is -15.843")
	}
	for _, d := range definitionsWith(nil, root(0.501)) {
		var mismatch *game.GradientError
		require.ErrorAs(t, testutil.New(t, d).CheckGradient(t.Context(), x), &mismatch)
		assert.Equal(t, -1, mismatch.Agent)
		assert.InEpsilon(t, 0.501/0.5, mismatch.Given/mismatch.Measured, 1e-8)
	}
}

func TestAPolyhedronIsCheckedAndProjectedOn(t *testing.T) {
	withLocal := func(local operator.Resolvent, dim int) game.Spec {
		return game.Spec{Agents: []game.Agent{{Dim: dim, Gradient: noGradient, Local: local}}}
	}
	rows := mat.NewDense(2, 2, []float64{1, 1, 1, -1})
	unit := operator.Box{Lower: []float64{0}, Upper: []float64{1}}
	for want, p := range map[string]operator.Polyhedron{
		"matrix: is nil":           {Matrix: (*mat.Dense)(nil)},
		"matrix: has 3 columns":    {Matrix: mat.NewDense(1, 3, nil)},
		"matrix[0][1]: is NaN":     {Matrix: mat.NewDense(1, 2, []float64{1, math.NaN()})},
		"upper: has 3 entries":     {Matrix: rows, Upper: []float64{1, 2, 3}},
		"lower[1]: is NaN":         {Matrix: rows, Lower: []float64{1, math.NaN()}},
		"box: lower: has 3":        {Matrix: rows, Box: operator.Box{Lower: make([]float64, 3)}},
		"the polyhedron is empty:": {Matrix: rows, Lower: []float64{1.5, 0.6}, Box: unit},
	} {
		_, err := game.New(withLocal(p, 2))
		assert.ErrorContains(t, err, "agents[0].local (agent 0): "+want)
	}

	// On the line x₀ + x₁ = 1, the side x₀ − x₁ ≤ 0.5 stops the point at (0.75, 0.25).
	p := operator.Polyhedron{Matrix: rows, Lower: []float64{1, -1e20}, Upper: []float64{1, 0.5}, Box: unit}
	g := testutil.New(t, withLocal(operator.Product{{Dim: 1, Resolvent: operator.Orthant{}}, {Dim: 2, Resolvent: &p}}, 3))
	direct := []float64{9, 0}
	p.Resolve(direct, direct, 1)
	testutil.Close(t, []float64{0.75, 0.25}, direct, 1e-15)

	rows.Zero() // the game has its own copy
	got := make([]float64, 3)
	require.NoError(t, g.Prox(got, []float64{-1, 9, 0}, 0, 1))
	assert.Equal(t, slices.Concat([]float64{0}, direct), got)
}
