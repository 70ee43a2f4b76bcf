package algorithms_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/game/gamefile"
	"github.com/sgne-go/sgne/internal/testutil"
)

// formulas reads a game from the members of a file, after its format and kind.
func formulas(t testing.TB, members string) *game.Game {
	t.Helper()
	f, err := gamefile.Read(testutil.WriteFile(t, "game.json", `{"format": "sgne/1", "kind": "formulas", `+members+`}`))
	require.NoError(t, err)
	return f.Game
}

func solveWithReport(t *testing.T, g *game.Game, s algorithms.Settings) *algorithms.Result {
	t.Helper()
	s.Report = true
	r, err := algorithms.Solve(t.Context(), g, &s)
	require.NoError(t, err)
	return r
}

func reported(t *testing.T, r *algorithms.Result, name string) algorithms.Entry {
	t.Helper()
	e, err := r.Report.Get(name)
	require.NoError(t, err)
	return e
}

func requireNoGain(t *testing.T, g *game.Game, x []float64) {
	t.Helper()
	responses, err := g.BestResponses(t.Context(), x)
	require.NoError(t, err)
	for i, response := range responses {
		require.LessOrEqual(t, response.Gain, 1e-7, "agent %d", i)
	}
}

func TestSmoothGamesOfFormulasAreSolvedFromTheDefaultStart(t *testing.T) {
	data, err := os.ReadFile(testutil.Path("testdata/games/formulas/answers.json"))
	require.NoError(t, err)
	var answers map[string][]float64
	require.NoError(t, json.Unmarshal(data, &answers))
	for _, name := range []string{"duopoly", "emissions", "own-rows", "own-curved-rows", "rows-of-two", "economy", "logit"} {
		t.Run(name, func(t *testing.T) {
			f, err := gamefile.Read(testutil.Path("testdata/games/formulas/" + name + ".json"))
			require.NoError(t, err)
			r := solveWithReport(t, f.Game, algorithms.Settings{})
			requireNoGain(t, f.Game, r.X)
			switch name {
			case "rows-of-two":
				assert.InDeltaSlice(t, []float64{r.X[0], 1 - r.X[0], 1.5 * r.X[0]}, r.X, 1e-7)
				assert.InDelta(t, 7.0/12, r.X[0], 1.0/12+1e-7)
			case "own-rows": // it has several equilibria
			case "emissions":
				assert.InDelta(t, 0.338980292, r.Multipliers[0], 1e-8)
				fallthrough
			default:
				assert.InDeltaSlice(t, answers[name], r.X, 1e-7)
			}
		})
	}
}

// Agent k wants 10k, so the multiplier of a row that holds it at k is its slope there, 9k.
func TestTheOrderOfVariablesAndMultipliers(t *testing.T) {
	for _, cap := range []string{"b.u <= 2", "b.u^2 / 4 <= 1"} {
		g := formulas(t, `
		"types": {"t": {"variables": {"u": {}, "v": {"size": 2, "upper": 0}}, "minimize": "sum((v - 30)^2 / 2) + (u - 20)^2 / 2"}},
		"agents": [
			{"name": "a", "variables": {"w": {}, "z": {}}, "minimize": "(w - 10)^2 / 2 + (z + 50)^2 / 2",
			 "constraints": {"fixed": "-5 == z", "loose": "w >= -7"}},
			{"name": "b", "type": "t", "variables": {"extra": {"lower": 6, "upper": 6}, "v": {"size": 2}}}],
		"shared": {"equal": "a.w == 1", "cap": "`+cap+`", "band": "limit >= b.v >= 0"}, "parameters": {"limit": [3, 40]}`)
		r := solveWithReport(t, g, algorithms.Settings{})
		assert.InDeltaSlice(t, []float64{1, -5, 2, 3, 30, 6}, r.X, 1e-9)
		assert.InDeltaSlice(t, []float64{18, 27, 0, 0, 0, 9}, r.Multipliers, 1e-8, cap)
		assert.InDeltaSlice(t, []float64{0, 45}, r.OwnMultipliers[0], 1e-8)
		assert.InDeltaSlice(t, []float64{27, 0}, reported(t, r, "band").Value, 1e-8)
		assert.InDelta(t, 45, reported(t, r, "a.fixed").Value[0], 1e-8)
	}
}

func TestATotalIsOverTheAgentsThatHaveWhatItNames(t *testing.T) {
	g := formulas(t, `"parameters": {"c": 100, "z": 7},
	"quantities": {"sum": "total(c * q)", "mean": "average(q)", "owned": "total(twice)", "both": "average(y * total(q))", "costs": "total(c)"},
	"types": {"t": {"variables": {"q": {}}, "minimize": "(q - want)^2"}},
	"agents": [
		{"type": "t", "parameters": {"want": 1, "c": 10}},
		{"type": "t", "parameters": {"want": 2}, "quantities": {"twice": "2 * q + z"}},
		{"variables": {"y": {}}, "parameters": {"c": 1000, "z": 0}, "minimize": "(y - 5 - agent0.want - agent1.twice)^2"}]`)
	r := solveWithReport(t, g, algorithms.Settings{})
	for name, want := range map[string]float64{"sum": 210, "mean": 1.5, "owned": 11, "agent2.y": 17, "both": 51, "costs": 1010} {
		assert.InDelta(t, want, reported(t, r, name).Value[0], 1e-9, name)
	}
}

// Cournot firms sell (20 − 2)/(n + 2) each at a cost of 2q + q²/2, and price takers (20 − 2)/(n + 1).
func TestWhatIsGivenIsNotDifferentiated(t *testing.T) {
	for price, want := range map[string]float64{"price": 18.0 / 6, "given(price)": 18.0 / 5} {
		g := formulas(t, `"quantities": {"price": "20 - total(q)"},
		"types": {"t": {"variables": {"q": {"lower": 0}}, "maximize": "(`+price+` - 2) * q - q^2 / 2"}},
		"agents": [{"type": "t"}, {"type": "t"}, {"type": "t"}, {"type": "t"}]`)
		r := solveWithReport(t, g, algorithms.Settings{})
		assert.InDeltaSlice(t, slices.Repeat([]float64{want}, 4), r.X, 1e-9)
		requireNoGain(t, g, r.X)
	}

	// At q = 1 the price is 18. A price taker would sell 16, and so gain 15²/2.
	g := formulas(t, `"types": {"t": {"variables": {"q": {}}, "maximize": "(given(20 - total(q)) - 2) * q - q^2 / 2"}},
	"agents": [{"type": "t"}, {"type": "t"}]`)
	responses, err := g.BestResponses(t.Context(), []float64{1, 1})
	require.NoError(t, err)
	for _, r := range responses {
		assert.InDeltaSlice(t, []float64{-15.5, 16, 112.5}, []float64{r.Cost, r.X[0], r.Gain}, 1e-8)
	}

	// Two buyers spend 8 each at the price 2z, so z = 2. The multiplier is 1/z over the budget's slope, 4 or 6.
	for price, want := range map[string]float64{"given(total(z))": 1.0 / 8, "total(z)": 1.0 / 12} {
		g := formulas(t, `"types": {"t": {"variables": {"z": {"lower": 0}}, "maximize": "log(z)", "constraints": {"budget": "`+price+` * z <= 8"}}},
		"agents": [{"type": "t"}, {"type": "t"}]`)
		r := solveWithReport(t, g, algorithms.Settings{})
		assert.InDeltaSlice(t, []float64{2, 2, want}, append(r.X, r.OwnMultipliers[1]...), 1e-8)
		requireNoGain(t, g, r.X)
	}
}

func TestANonlinearEqualityHoldsOnBothSides(t *testing.T) {
	for _, target := range []float64{0.1, 10} {
		g := formulas(t, fmt.Sprintf(`"agents": [{"variables": {"x": {"size": 2, "start": 1}}, "minimize": "sum((x - %v)^2)",
		"constraints": {"circle": "sum(x^2) == 2"}}]`, target))
		r := solveWithReport(t, g, algorithms.Settings{})
		assert.InDeltaSlice(t, []float64{1, 1, target - 1}, append(r.X, r.OwnMultipliers[0]...), 1e-8)
	}
}

func TestAStartChoosesAmongEquilibriaAndALogarithmKeepsItsDomain(t *testing.T) {
	for _, sign := range []float64{-1, 1} {
		g := formulas(t, fmt.Sprintf(`"parameters": {"s": %v}, "agents": [{"variables": {"x": {"start": "2 * s"}}, "minimize": "(x^2 - 1)^2"}]`, sign))
		assert.InDelta(t, sign, solveWithReport(t, g, algorithms.Settings{}).X[0], 1e-9)
	}
	// The slope x − 1/x is zero at −1 too, where the cost has no value.
	g := formulas(t, `"agents": [{"variables": {"x": {"start": -2}}, "minimize": "x^2 / 2 - log(x)"}]`)
	r, err := algorithms.Solve(t.Context(), g, nil)
	if err == nil {
		assert.InDelta(t, 1, r.X[0], 1e-9)
	}
	_, err = g.Residual(t.Context(), []float64{-1}, nil)
	require.ErrorIs(t, err, game.ErrNotFinite)
	assert.ErrorContains(t, err, "agents[0].minimize")
	assert.ErrorContains(t, err, "x^2 / 2 - log(x)\n              ^^^^^^")
}

func TestAnUndefinedDrawNamesItsTerm(t *testing.T) {
	g := formulas(t, `"random": {"d": {"dist": "normal", "mean": 3, "sd": 1}}, "quantities": {"price": "sqrt(d + 0 * total(q)) + sqrt(d - total(q))"},
	"types": {"t": {"variables": {"q": {"lower": 1, "upper": 2}}, "maximize": "price * q"}}, "agents": [{"type": "t"}, {"type": "t"}]`)
	_, err := algorithms.Solve(t.Context(), g, nil)
	require.ErrorIs(t, err, game.ErrNotFinite)
	assert.ErrorContains(t, err, "quantities.price")
	assert.ErrorContains(t, err, "^^^^^^^^^^^^^^^^")
}

// storage is a fleet whose running sums are written with cumsum, which the solver takes as variables, or with a matrix.
func storage(t *testing.T, hours int, objective, constraints, shared string, byMatrix bool) *game.Game {
	var rows []string
	prices := make([]float64, hours)
	for i := range hours {
		prices[i] = 10 + 3*math.Sin(float64(i))
		for j := range i + 1 {
			rows = append(rows, fmt.Sprintf("[%d,%d,1]", i, j))
		}
	}
	base, _ := json.Marshal(prices)
	text := fmt.Sprintf(`"parameters": {"base": %s, "L": {"rows": %d, "columns": %[2]d, "entries": [%s]}, "level": 0.4},
	"types": {"t": {"variables": {"x": {"size": %[2]d, "lower": -1, "upper": 1}},
		"minimize": "sum((base + average(x)) * x + wear * x^2) %[4]s", "constraints": {%s}}},
	"agents": [{"name": "a", "type": "t", "parameters": {"wear": 0.2, "room": 1.5}}, {"type": "t", "parameters": {"wear": 0.4, "room": 2.2}},
		{"type": "t", "parameters": {"wear": 0.3, "room": 0.9}}],
	"shared": {%s}`, base, hours, strings.Join(rows, ","), objective, constraints, shared)
	if byMatrix {
		text = strings.ReplaceAll(text, "cumsum(", "L @ (")
	}
	return formulas(t, text)
}

func TestRunningSumsAsVariablesChangeNothing(t *testing.T) {
	for name, c := range map[string]struct {
		hours                          int
		objective, constraints, shared string
	}{
		"two sides":  {12, "", `"s": "-level <= cumsum(x) <= room"`, `"feeder": "average(x) <= 0.55"`},
		"reversed":   {12, "", `"e": "x[0] == 0.1", "s": "room >= level - cumsum(0.9 * x - 0.05) >= 0", "r": "sum(x^2) <= 7"`, ""},
		"lower side": {12, "", `"s": "cumsum(x) + level >= 0"`, ""},
		"negated":    {12, "", `"s": "-level >= 0 - cumsum(x) - room"`, ""},
		"used twice": {12, "", `"low": "cumsum(x) >= -level", "high": "2 * (cumsum(x)) <= room"`, ""},
		"shared":     {12, "", `"s": "-level <= cumsum(x) <= room"`, `"all": "total(cumsum(x)) <= 3.3"`},
		"not convex": {12, "+ sum(x^4 + x^3 / 9)", `"s": "-level <= cumsum(x) <= room"`, `"all": "total(cumsum(x)) <= 3.3"`},
		"in a cost":  {256, "+ level * sum((cumsum(x))^2)", `"s": "cumsum(x) <= room"`, ""},
	} {
		t.Run(name, func(t *testing.T) {
			if testing.Short() && c.hours > 100 {
				t.Skip("its matrix form is dense")
			}
			settings := algorithms.Settings{Sensitivities: []string{"level", "a.room"}}
			g := storage(t, c.hours, c.objective, c.constraints, c.shared, false)
			want := solveWithReport(t, storage(t, c.hours, c.objective, c.constraints, c.shared, true), settings)
			got := solveWithReport(t, g, settings)
			assert.InDeltaSlice(t, want.X, got.X, 1e-7)
			assert.InDeltaSlice(t, want.BoundMultipliers, got.BoundMultipliers, 1e-6)
			multipliers := append(got.Multipliers, slices.Concat(got.OwnMultipliers...)...)
			assert.InDeltaSlice(t, append(want.Multipliers, slices.Concat(want.OwnMultipliers...)...), multipliers, 1e-6)
			assert.Greater(t, floats.Norm(multipliers, 1), 1.0, "something must bind to be a test")
			for e := range want.Report.All() {
				assert.InDeltaSlice(t, e.Value, reported(t, got, e.Name).Value, 1e-6, e.Name)
				for parameter, derivative := range e.Derivative {
					assert.InDeltaSlice(t, derivative, reported(t, got, e.Name).Derivative[parameter], 1e-4, e.Name)
				}
			}
			warm := solveWithReport(t, g, algorithms.Settings{Start: got.X, StartMultipliers: multipliers})
			assert.InDeltaSlice(t, got.X, warm.X, 1e-7)
			if c.shared == "" && c.objective == "" && name != "used twice" { // else the start lacks the sums' own multipliers
				assert.Less(t, warm.Iterations, got.Iterations)
			}
			if c.hours < 100 {
				requireNoGain(t, g, got.X)
				residual, err := g.Residual(t.Context(), got.X, multipliers)
				require.NoError(t, err)
				assert.Less(t, residual.Max(), 1e-7)
			}
		})
	}
}

func TestAConflictOfARunningSumIsNamedInTheGamesOwnRows(t *testing.T) {
	g := storage(t, 12, "", `"s": "0 <= cumsum(x) <= room"`, `"busy": "a.x[:2] >= 0.8"`, false)
	r, err := algorithms.Solve(t.Context(), g, nil)
	require.ErrorIs(t, err, algorithms.ErrInfeasible)
	assert.Equal(t, []int{0, 1}, r.Certificate.Conflict)
	assert.Equal(t, map[int][]int{0: {12 + 1}}, r.Certificate.OwnConflict)
	conflict, err := g.Conflict(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []int{0, 1, 2 + 12 + 1}, conflict)
}

// The point outside a disc is feasible, though the tangent at the origin of this row, which is not convex, is not.
func TestARowThatIsNotConvexProvesNoConflict(t *testing.T) {
	g := formulas(t, `"agents": [{"variables": {"x": {"lower": -3, "upper": 3}}, "minimize": "x^2", "constraints": {"away": "x^2 >= 1"}}]`)
	conflict, err := g.Conflict(t.Context())
	require.NoError(t, err)
	assert.Nil(t, conflict)

	g = formulas(t, `"agents": [{"variables": {"x": {"lower": 2}}, "minimize": "x", "constraints": {"near": "exp(x) + x^2 - log(x) <= 1"}}]`)
	_, err = algorithms.Solve(t.Context(), g, nil)
	assert.ErrorIs(t, err, algorithms.ErrInfeasible)
}

// Only the sum of the two is fixed, at 4 in each hour. φ = a² + 3b² then splits it as 3 to 1.
func TestSelectionAmongTheEquilibriaOfFormulas(t *testing.T) {
	for _, price := range []string{"total(x) - 4", "exp(total(x) - 4) - 1"} {
		for _, constraints := range []string{"", `"s": "cumsum(x) <= 100"`} {
			weights, _ := json.Marshal(append(slices.Repeat([]float64{1}, 8), slices.Repeat([]float64{3}, 8)...))
			g := formulas(t, `"types": {"t": {"variables": {"x": {"size": 8, "lower": 0}}, "minimize": "sum(given(`+price+`) * x)", "constraints": {`+constraints+`}}},
			"agents": [{"type": "t"}, {"type": "t"}], "selection": {"quadratic": `+string(weights)+`}`)
			r := solveWithReport(t, g, algorithms.Settings{})
			assert.InDeltaSlice(t, append(slices.Repeat([]float64{3}, 8), slices.Repeat([]float64{1}, 8)...), r.X, 1e-6)
			assert.InDelta(t, 96, *r.Selection, 1e-4)
		}
	}
}
