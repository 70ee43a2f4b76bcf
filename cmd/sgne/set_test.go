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

// The firm would sell (demand − cost)/2, but keeps from least to most.
const monopoly = `{"format": "sgne/1", "kind": "formulas", "parameters": {"demand": [20], "least": 1, "most": 2},
"agents": [{"name": "firm", "parameters": {"cost": 4}, "variables": {"q": {"lower": "least", "upper": "most"}},
 "maximize": "(demand[0] - q - cost) * q"}]}`

func TestSetAndSensitivity(t *testing.T) {
	path := testutil.WriteFile(t, "game.json", monopoly)
	table := filepath.Join(t.TempDir(), "report.csv")
	// After the first assignment alone, the bounds would cross.
	out := sgne(t, "solve $ --json --set least=3 --set most=99 --set demand[0]=30 --set firm.cost=6 --sensitivity firm.cost --sensitivity most --csv $", path, table)
	require.Equal(t, exitDone, out.code, out.stderr)
	r := decode[named](t, out.stdout)
	assert.InDeltaSlice(t, []float64{12}, r.X, 1e-9)
	assert.Nil(t, r.Report)
	assert.InDeltaMapValues(t, map[string]any{"firm.q": -0.5, "firm.objective": -12.0}, r.Sensitivity["firm.cost"], 1e-9)
	assert.InDeltaMapValues(t, map[string]any{"firm.q": 0.0, "firm.objective": 0.0}, r.Sensitivity["most"], 1e-9)
	text, err := os.ReadFile(table)
	require.NoError(t, err)
	assert.Contains(t, string(text), "low,high,d/d firm.cost,d/d most\n")

	ran := decode[named](t, sgne(t, "run $ --method fb --json --report --set most=5", path).stdout)
	assert.InDelta(t, 55, ran.Report["firm.objective"].Value, 1e-6)
}

func TestBadParameters(t *testing.T) {
	path := testutil.WriteFile(t, "game.json", monopoly)
	for line, cause := range map[string]string{
		"solve $ --set mots=3":            `--set: .*did you mean "most"`,
		"solve $ --sensitivity firm.cots": `--sensitivity: .*did you mean "cost"`,
		"solve $ --set most":              "want NAME=NUMBER",
		"solve $ --set most=1,5":          "want NAME=NUMBER",
		"check $ --set most=0":            "--set: .*q",
		"solve @duopoly --set cap=1":      "only a game of formulas",
	} {
		out := sgne(t, line, path)
		assert.Equal(t, exitInput, out.code, line)
		assert.Regexp(t, cause, out.stderr)
	}
}

func TestTheReadmesGame(t *testing.T) {
	readme, err := os.ReadFile(testutil.Path("README.md"))
	require.NoError(t, err)
	path := testutil.Path("examples/duopoly.json")
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Contains(t, string(readme), "```json\n"+string(text)+"```")
	results, _, _ := strings.Cut(sgne(t, "solve $", path).stdout, "\nstatus")
	assert.Contains(t, string(readme), "```text\n"+results+"```")
}
