package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/internal/testutil"
)

func formulasFile(t *testing.T, keys string) string {
	t.Helper()
	return testutil.WriteFile(t, "game.json", `{"format": "sgne/1", "kind": "formulas", `+keys+`}`)
}

func TestAConflictIsNamedAndShownAsViolated(t *testing.T) {
	path := formulasFile(t, `"agents": [{"name": "first", "variables": {"x": {"lower": 0.35, "upper": 0.35}}, "maximize": "x - 1.31"},
		{"variables": {"y": {"lower": 2, "upper": 2}}, "minimize": "y^2", "constraints": {"loose": "y^2 <= 9", "buffer": "y + first.x <= 1"}}]`)
	out := sgne(t, "solve $", path)
	assert.Contains(t, out.stderr, "meets agent1.buffer;")
	assert.Regexp(t, `first +0.35 +-0.96\n`, out.stdout)
	assert.Regexp(t, `agent1.buffer +violated by 1.35 `, out.stdout)
	assert.Regexp(t, `agent1.loose +yes `, out.stdout)
	assert.NotContains(t, out.stdout, "NaN")
	assert.Equal(t, 1, strings.Count(sgne(t, "check $", path).stdout, "which only Solve takes"))

	// The solver states a long cumsum as bounds on hidden variables.
	path = formulasFile(t, `"agents": [{"name": "a", "variables": {"x": {"size": 9, "lower": 0}}, "minimize": "sum(x^2)",
		"constraints": {"stored": "0 <= cumsum(x) <= 1"}}], "shared": {"need": "2 <= a.x[8] <= 3"}`)
	assert.Contains(t, sgne(t, "solve $", path).stderr, "meets need, a.stored[7], a.stored[8];") // x[8] is the difference of those sums
}

func TestAGameWithNoEquilibriumIsNotSaidToHaveOthers(t *testing.T) {
	out := sgne(t, "solve $", formulasFile(t, `"types": {"firm": {"variables": {"p": {"lower": 0}}, "maximize": "(p - 1) * (10 - p + 2.5 * (total(p) - p))"}},
		"agents": [{"name": "one", "type": "firm"}, {"name": "two", "type": "firm"}]`))
	assert.Contains(t, out.stderr, "gain without end by moving one.p, two.p")
	assert.NotContains(t, out.stdout, "other equilibria")
}

func TestAnAgentThatDeviatesIsNamed(t *testing.T) {
	out := sgne(t, "solve $", formulasFile(t, `"agents": [
		{"name": "hider", "variables": {"x": {"lower": -1, "upper": 1}}, "maximize": "(x - seeker.y)^2"},
		{"name": "seeker", "variables": {"y": {"lower": -1, "upper": 1}}, "minimize": "(y - hider.x)^2"}]`))
	assert.Regexp(t, `hider gains \S+ by moving hider.x from`, out.stderr)
	assert.Contains(t, out.stdout, "the cost of hider is not convex")
}

// Harker's game has the equilibrium (5, 9) for a cap of 14 or more. Below that, x moves by (−8, 9) and the multiplier by −8.
func TestDerivativesAtAKinkAreThoseOfOneSide(t *testing.T) {
	out := sgne(t, "solve $ --sensitivity cap", formulasFile(t, `"parameters": {"cap": 14}, "shared": {"joint": "one.x + two.x <= cap"},
		"agents": [{"name": "one", "variables": {"x": {"lower": 0, "upper": 10}}, "minimize": "x^2 + 8/3*x*two.x - 34*x"},
		{"name": "two", "variables": {"x": {"lower": 0, "upper": 10}}, "minimize": "x^2 + 5/4*x*one.x - 24.25*x"}]`)).stdout
	// Rounding decides which side is taken.
	if strings.Contains(out, "hold only as it falls") {
		assert.Regexp(t, `(?s)d\(x\).*one +-8 .*two +9 .*d\(multiplier\)\njoint +yes +-8\n`, out)
	} else {
		assert.Regexp(t, `(?s)d\(x\).*one +0 .*two +0 .*d\(multiplier\)\njoint +no +0\n.*hold only as it rises`, out)
	}
}

const logarithms = `"types": {"line": {"parameters": {"mask": 2}, "variables": {"c": {"lower": 0, "upper": "mask"}}, "maximize": "log(c) - c * total(c)"}},
	"agents": [{"name": "near", "type": "line"}, {"name": "far", "type": "line"}]`

func TestANonlinearGameHasEstimatesAndNeedsAStart(t *testing.T) {
	path := formulasFile(t, logarithms)
	out := sgne(t, "check $", path).stdout
	assert.Regexp(t, `Lipschitz ℓ +\S+, a local estimate\n`, out)
	assert.NotContains(t, out, "yes\nseg")
	assert.NotContains(t, sgne(t, "check $", formulasFile(t, strings.Replace(logarithms, "log(c)", "c", 1))).stdout, "estimate")
	assert.Contains(t, sgne(t, "run $ --method fb", path).stderr, `give the variables a "start"`)
}

func TestSettingATypeSaysWhatToSet(t *testing.T) {
	out := sgne(t, "solve $ --set line.mask=1", formulasFile(t, logarithms))
	assert.Equal(t, exitInput, out.code)
	assert.Contains(t, out.stderr, `"line" is a type, not an agent; name one agent's parameter, as in "near.mask"`)
}

func TestAChartCallsAnObjectiveAsTheTableDoes(t *testing.T) {
	chart := filepath.Join(t.TempDir(), "chart.svg")
	require.Equal(t, exitDone, sgne(t, "solve $ --chart $", formulasFile(t, logarithms), chart).code)
	text, err := os.ReadFile(chart)
	require.NoError(t, err)
	assert.Contains(t, string(text), ">profit<")
}
