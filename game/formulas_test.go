package game_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/sampler"
)

// threeAgents have a vector x of 9 entries, which is long enough for its running sum to be lifted, and a scalar y.
func threeAgents(objective, own, shared string) game.Formulas {
	f := game.Formulas{
		Parameters: []game.Parameter{
			{Name: "a", Value: 2}, {Name: "b", Vector: []float64{1, 2, 3, 4, 5, 6, 7, 8, 9}},
			{Name: "M", Matrix: mat.NewDense(2, 9, slices.Repeat([]float64{1, 0, -1}, 6))},
		},
		Random:     []game.Random{{Name: "r", Distribution: sampler.Repeat{Of: sampler.Uniform{Low: 1, High: 2}, N: 9}}},
		Quantities: []game.Formula{{Name: "p", Text: "r - total(x)"}},
		Types: []game.FormulaAgent{{
			Name: "t", Parameters: []game.Parameter{{Name: "d", Vector: []float64{3, 4}}},
			Random:    []game.Random{{Name: "w", Distribution: sampler.Normal{SD: 1}}},
			Variables: []game.Variable{{Name: "x", Size: 9}, {Name: "y"}}, Minimize: objective,
		}},
	}
	for i, name := range []string{"n", "", ""} {
		f.Agents = append(f.Agents, game.FormulaAgent{Name: name, Type: "t", Parameters: []game.Parameter{{Name: "c", Value: float64(i)}}})
	}
	if own != "" {
		f.Types[0].Constraints = []game.Formula{{Name: "own", Text: own}}
	}
	if shared != "" {
		f.Shared = []game.Formula{{Name: "shared", Text: shared}}
	}
	return f
}

func gradientAt(t *testing.T, g *game.Game, x []float64) []float64 {
	oracle, err := g.NewOracle(t.Context(), game.Sampling{Mode: sampler.Mean})
	require.NoError(t, err)
	gradient := make([]float64, len(x))
	require.NoError(t, oracle.Gradient(gradient, x, 0))
	return gradient
}

func TestWithReplacesOneNumber(t *testing.T) {
	f := threeAgents("y * (a + 10 * b[1] + 100 * c + 1000 * d[1])", "", "")
	g := testutil.New(t, f)
	slopes := func(g *game.Game) []float64 {
		all := gradientAt(t, g, make([]float64, 30))
		return []float64{all[9], all[19], all[29]}
	}
	for name, want := range map[string][]float64{
		"a": {4027, 4127, 4227}, "b[1]": {4072, 4172, 4272}, "n.c": {4722, 4122, 4222}, "agent2.c": {4022, 4122, 4722}, "agent1.d[1]": {4022, 7122, 4222},
	} {
		changed, err := f.With(name, 7)
		require.NoError(t, err)
		assert.Equal(t, want, slopes(testutil.New(t, changed)), name)
		built, err := model.Of(g).With(name, 7)
		require.NoError(t, err)
		assert.Equal(t, want, slopes(built.(*game.Game)), name)
	}
	assert.Equal(t, []float64{4022, 4122, 4222}, slopes(testutil.New(t, f)))
	assert.Equal(t, []float64{4022, 4122, 4222}, slopes(g))
	for name, want := range map[string]string{
		"b": "as in b[0]", "b[9]": "entries 0 to 8", "M": "is a matrix", "c": "as in n.c", "m.c": "no agent", "agent0.c": "no agent", "n.a": `n has no parameter "a"`,
		"b[-1]": "whole number", "r": "no parameter", "": "no parameter",
	} {
		_, err := f.With(name, 7)
		assert.ErrorContains(t, err, want, name)
	}
}

func TestNewCopiesTheNumbersOfFormulas(t *testing.T) {
	f := threeAgents("sum(b * x) + sum(M @ x) + y * d[0]", "", "")
	g := testutil.New(t, f)
	want := gradientAt(t, g, make([]float64, 30))
	clear(f.Parameters[1].Vector)
	f.Parameters[2].Matrix.(*mat.Dense).Zero()
	clear(f.Types[0].Parameters[0].Vector)
	built, err := model.Of(g).With("a", 1)
	require.NoError(t, err)
	assert.Equal(t, want, gradientAt(t, built.(*game.Game), make([]float64, 30)))
}

func TestBadDefinitionsByFormulas(t *testing.T) {
	table := func() sampler.Distribution { return sampler.Scenarios{Data: mat.NewDense(2, 1, nil)} }
	for path, change := range map[string]func(f *game.Formulas){
		"agents":                    func(f *game.Formulas) { f.Agents = nil },
		"parameters.a":              func(f *game.Formulas) { f.Parameters[0].Value = math.NaN() },
		"parameters.b":              func(f *game.Formulas) { f.Parameters[1].Vector = []float64{} },
		"parameters.M":              func(f *game.Formulas) { f.Parameters[2].Matrix = (*mat.Dense)(nil) },
		"agents[2].parameters.c":    func(f *game.Formulas) { f.Agents[2].Parameters[0].Value = math.NaN() },
		"random.r":                  func(f *game.Formulas) { f.Random[0].Distribution = nil },
		"types.t.random.w":          func(f *game.Formulas) { f.Random[0].Distribution, f.Types[0].Random[0].Distribution = table(), table() },
		"types.t":                   func(f *game.Formulas) { f.Types = append(f.Types, f.Types[0]) },
		"types.t.variables.x.size":  func(f *game.Formulas) { f.Types[0].Variables[0].Size = -1 },
		"types.t.variables.y.upper": func(f *game.Formulas) { f.Types[0].Variables[1].Upper = game.Bound{Formula: "1", Values: []float64{1}} },
		"types.t.variables.y.start": func(f *game.Formulas) { f.Types[0].Variables[1].Start.Values = []float64{math.Inf(1)} },
		"selection.linear":          func(f *game.Formulas) { f.Selection = &game.Selection{Linear: []float64{1, 2}} },
	} {
		f := threeAgents("y", "", "")
		change(&f)
		_, err := game.New(f)
		field, ok := errors.AsType[*game.FieldError](err)
		require.True(t, ok, "%s: %v", path, err)
		assert.Equal(t, path, field.Path)
	}
}

// A sum of many terms is taken by halves, which must keep their signs.
func TestALongSumKeepsItsSigns(t *testing.T) {
	g := testutil.New(t, threeAgents("0"+strings.Repeat(" - y + 3 * y - 5 * y - y + 7 * y", 201), "", ""))
	assert.InDelta(t, 3*201, gradientAt(t, g, make([]float64, 30))[9], 1e-9)
}

// Any text gives a game or an error with a place. A game can be evaluated, differentiated, lifted and reported on.
func FuzzFormulas(f *testing.F) {
	f.Add("sum(p * x + c * x^2) + y^2", "0 <= cumsum(x) <= a", "average(x) <= b")
	f.Add("log(1 + sum(exp(r * x))) * given(total(y * w)) - (M @ x) @ d", "x[c:c+2] * n.y == d", "total(x^2 / total(y)) >= mean(r)")
	f.Add("mean((sum(p * x) - mean(y * w))^2) + sqrt(y)^c * max(w, 0)", "sum(given(total(x)) * diff(x)[0]) <= 1", "-a <= d @ M <= n.x")
	f.Fuzz(func(t *testing.T, objective, own, shared string) {
		const longest = 150 // more only makes each try slow
		if len(objective)+len(own)+len(shared) > 2*longest || len(objective) > longest {
			return
		}
		g, err := game.New(threeAgents(objective, own, shared))
		if _, placed := errors.AsType[*game.FieldError](err); placed {
			return
		}
		require.NoError(t, err)
		mayBeUndefined := func(err error) {
			if !errors.Is(err, game.ErrNotFinite) {
				require.NoError(t, err)
			}
		}
		g, err = g.SampleAverage(t.Context(), game.Sample{Size: 20, BlackBox: true})
		if mayBeUndefined(err); err != nil {
			return
		}
		m := model.Of(g)
		if m.Lift != nil {
			lifted, err := m.Lift.Game()
			if _, placed := errors.AsType[*game.FieldError](err); placed {
				return
			}
			require.NoError(t, err)
			m = model.Of(lifted.(*game.Game))
		}
		x := make([]float64, m.Dim())
		kernel.Stream{}.Uniform(x, 0)
		_, err = m.Results().Covariance(t.Context(), x)
		mayBeUndefined(err)
		exact, err := m.Operator(t.Context(), 1)
		if mayBeUndefined(err); err != nil {
			return
		}
		problem := solver.ProblemOf(m)
		problem.SetOperator(exact)
		_, err = solver.Solve(t.Context(), problem, solver.Options{Limit: 2, Start: x, Workers: 1})
		mayBeUndefined(err)
	})
}

func TestTheOneNestingOfTotalsThatIsRefused(t *testing.T) {
	_, err := game.New(threeAgents("y * total(mean(exp(y * total(w * y))))", "", ""))
	assert.ErrorContains(t, err, "a total cannot hold the mean")
}
