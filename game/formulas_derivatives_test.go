package game_test

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver"
)

var formulaCount = flag.Int("formulas", 150, "the number of random games of formulas")

// slope returns the derivative of f along a direction, from central differences of the fourth order.
func slope(f func(x []float64) []float64, x, direction []float64) []float64 {
	const h = 1e-4
	at := func(t float64) []float64 { return f(floats.AddScaledTo(make([]float64, len(x)), x, t, direction)) }
	sum := make([]float64, len(f(x)))
	for _, term := range [...][2]float64{{-2, 1}, {-1, -8}, {1, 8}, {2, -1}} {
		floats.AddScaled(sum, term[1]/(12*h), at(term[0]*h))
	}
	return sum
}

func requireNear(t *testing.T, want, got []float64, size float64, what string) {
	t.Helper()
	require.InDeltaSlice(t, want, got, 1e-8*(1+size+floats.Norm(want, math.Inf(1))), what)
}

// along returns the product of a Jacobian with a direction.
func along(j *model.Jacobian, direction []float64) []float64 {
	out := make([]float64, j.Direct.Rows())
	j.Direct.Mul(out, direction)
	if j.Sums != nil {
		sums := make([]float64, j.Sums.Rows())
		j.Sums.Mul(sums, direction)
		for r := range out {
			out[r] += j.Response.Dot(r, sums)
		}
	}
	return out
}

// ownPart returns a direction with zeros for all but one agent.
func (w *world) ownPart(direction []float64, agent int) []float64 {
	part := make([]float64, len(direction))
	copy(w.variables(situation{x: part}, agent), w.variables(situation{x: direction}, agent))
	return part
}

func eachWorld(t *testing.T, test func(t *testing.T, w *world)) {
	for seed := range uint64(*formulaCount) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, newWorld(seed)) })
	}
}

// newOrSkip skips the one form of nested totals that the language does not take.
func newOrSkip(t *testing.T, f game.Formulas) *game.Game {
	g, err := game.New(f)
	if err != nil && strings.Contains(err.Error(), "a total cannot hold the mean") {
		t.Skip(err)
	}
	require.NoError(t, err)
	return g
}

func TestRandomObjectivesHaveExactDerivatives(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		objectives := map[string]phrase{"first": w.phrase(2+w.IntN(4), false), "second": w.phrase(1+w.IntN(4), false)}
		t.Log(objectives["first"].text, "\n", objectives["second"].text)
		m := model.Of(newOrSkip(t, w.definition(objectives)))
		x, direction := w.numbers(w.dim()), w.numbers(w.dim())

		exact, err := m.Operator(t.Context(), 1)
		require.NoError(t, err)
		problem := solver.ProblemOf(m)
		problem.SetOperator(exact)
		operator := func(x []float64) []float64 {
			dst := make([]float64, len(x))
			require.NoError(t, problem.Evaluate(dst, x))
			return dst
		}
		values := make([]float64, len(w.agents))
		require.NoError(t, m.Results().Values(t.Context(), values, x))
		for i, a := range w.agents {
			cost := func(y []float64) []float64 {
				return w.expectation(objectives[a.kind]).at(situation{agent: i, x: y, base: x})
			}
			requireNear(t, cost(x), values[i:i+1], 0, "objective")
			own := w.ownPart(direction, i)
			requireNear(t, slope(cost, x, own), []float64{floats.Dot(operator(x), own)}, math.Abs(values[i]), "gradient")
		}

		jacobian := exact.Linear
		if jacobian == nil {
			jacobian, err = exact.Jacobian(x)
			require.NoError(t, err)
		}
		requireNear(t, slope(operator, x, direction), along(jacobian, direction), floats.Norm(operator(x), math.Inf(1)), "Jacobian")
	})
}

// Whatever structure a game is found to have, it gives the same F.
func TestRandomObjectivesAreTheSameInEveryForm(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		g := newOrSkip(t, w.definition(map[string]phrase{"first": w.phrase(1+w.IntN(4), false), "second": w.phrase(1+w.IntN(3), false)}))
		m, x := model.Of(g), w.numbers(w.dim())
		oracle, err := g.NewOracle(t.Context(), game.Sampling{Seed: 5})
		require.NoError(t, err)
		all, alone := make([]float64, len(x)), make([]float64, len(x))
		require.NoError(t, oracle.Gradient(all, x, 7))
		require.NoError(t, oracle.GradientAtGuesses(alone, slices.Repeat(x, g.Agents()), 7))
		require.Equal(t, all, alone)

		if m.Coupled == nil {
			return
		}
		exact, err := m.Operator(t.Context(), 1)
		require.NoError(t, err)
		require.NoError(t, exact.Gradient(all, x))
		for i := range g.Agents() {
			lo, hi := g.Span(i)
			require.NoError(t, m.Coupled.Own(t.Context(), i, alone[lo:hi], x[lo:hi]))
		}
		floats.Add(alone, along(&model.Jacobian{Direct: m.Coupled.Matrix}, x))
		requireNear(t, all, alone, 0, "coupled")
	})
}

func TestRandomConstraintsHaveExactDerivatives(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		row := w.phrase(1+w.IntN(4), w.IntN(2) == 0)
		for strings.Contains(strings.NewReplacer("sqrt", "", "average", "").Replace(row.text), "r") || strings.Contains(row.text, "w") {
			row = w.phrase(1+w.IntN(4), w.IntN(2) == 0)
		}
		t.Log(row.text)
		f := w.definition(map[string]phrase{"first": {text: "0"}, "second": {text: "0"}})
		for k := range f.Types {
			f.Types[k].Constraints = []game.Formula{{Name: "c", Text: row.text + " <= 2"}}
		}
		m := model.Of(newOrSkip(t, f))
		x, direction := w.numbers(w.dim()), w.numbers(w.dim())
		multipliers := w.numbers(m.AllMultipliers())
		if m.Lift != nil {
			lifted, err := m.Lift.Game()
			require.NoError(t, err)
			if model.Of(lifted.(*game.Game)).Dim() > m.Dim() {
				t.Skip("running sums have tests of their own")
			}
			m = model.Of(lifted.(*game.Game))
		}
		problem := solver.ProblemOf(m)
		problem.Market, problem.Affine = nil, nil
		slacks := make([]float64, len(multipliers))
		weighed := func(x []float64) []float64 {
			gradient := make([]float64, len(x))
			require.NoError(t, problem.Lagrangian(gradient, slacks, x, multipliers))
			return gradient
		}
		size := len(multipliers) / len(w.agents)
		for i := range w.agents {
			values := func(y []float64) []float64 { return row.at(situation{agent: i, x: y, base: x}) }
			own := w.ownPart(direction, i)
			want := floats.Dot(slope(values, x, own), multipliers[i*size:][:size])
			requireNear(t, []float64{want}, []float64{floats.Dot(weighed(x), own)}, floats.Norm(values(x), 1), "Bᵀλ")
			for j, v := range values(x) {
				requireNear(t, []float64{2 - v}, slacks[i*size+j:][:1], 0, "slack")
			}
		}
		if m.Rows.Joint == nil {
			return
		}
		terms, err := m.Rows.Joint.Evaluate(x)
		require.NoError(t, err)
		values := func(x []float64) []float64 {
			moved, err := m.Rows.Joint.Evaluate(x)
			require.NoError(t, err)
			return moved.Values
		}
		requireNear(t, slope(values, x, direction), along(&model.Jacobian{Direct: terms.Gradients}, direction), floats.Norm(terms.Values, 1), "A")
		hessian, err := m.Rows.Joint.Hessian(x, multipliers)
		require.NoError(t, err)
		requireNear(t, slope(weighed, x, direction), along(hessian, direction), floats.Norm(weighed(x), 1), "Hessian")

		term := m.Rows.Nonlinear[w.IntN(len(m.Rows.Nonlinear))]
		v, gradient := make([]float64, len(term.Variables)), make([]float64, len(term.Variables))
		for k, j := range term.Variables {
			v[k] = x[j]
		}
		value, err := term.Value(v)
		require.NoError(t, err)
		require.NoError(t, term.Gradient(gradient, v))
		want, _ := terms.Slopes(term.Row)
		requireNear(t, append(slices.Clone(want), terms.Values[term.Row]), append(gradient, value), 0, "one term alone")
	})
}
