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

const namedMarket = `{"format": "sgne/1", "kind": "cournot",
"markets": [{"name": "town", "intercept": {"dist": "normal", "mean": 20, "sd": 2}, "slope": 1, "capacity": 8}],
"firms": [{"name": "north \"1\"", "markets": [0], "linear": 4}, {"name": "south", "markets": [0], "linear": 5}]}`

type named struct {
	X, Stderr   []float64
	Report      map[string]struct{ Value, Stderr any }
	Sensitivity map[string]map[string]any
	Warnings    []string
}

func TestTheReportInJSON(t *testing.T) {
	path := testutil.WriteFile(t, "game.json", namedMarket)
	for _, line := range []string{"solve $ --json --report", "run $ --method fb --sampling mean --json --report"} {
		r := decode[named](t, sgne(t, line, path).stdout)
		assert.Len(t, r.Report, 7)
		assert.InDeltaSlice(t, []any{4.5}, r.Report[`north "1".x`].Value, 1e-6)
		assert.InDelta(t, 24.5, r.Report["south.objective"].Value, 1e-6)
		assert.InDelta(t, 3.5, r.Report["town.capacity"].Value, 1e-6)
		assert.Nil(t, r.Report["town.price"].Stderr)
	}
	// The price is the average of two firms' 10,000 draws, less the capacity.
	r := decode[named](t, sgne(t, "solve $ --json --report --samples 10000", path).stdout)
	assert.InEpsilon(t, 2/141.42, r.Report["town.price"].Stderr, 0.02)
	assert.InDeltaSlice(t, []any{r.Stderr[1]}, r.Report["south.x"].Stderr, 1e-15)
}

func TestTheReportInFiles(t *testing.T) {
	path := testutil.WriteFile(t, "game.json", namedMarket)
	table, chart := filepath.Join(t.TempDir(), "report.csv"), filepath.Join(t.TempDir(), "report.svg")
	out := sgne(t, "solve $ --json --csv $ --chart $", path, table, chart)
	require.Equal(t, exitDone, out.code, out.stderr)
	assert.Nil(t, decode[named](t, out.stdout).Report)
	for file, want := range map[string]string{table: "\ntown.supply,,8,,,\n", chart: ">south<"} {
		text, err := os.ReadFile(file)
		require.NoError(t, err)
		assert.Contains(t, string(text), want)
	}
	for line, cause := range map[string]string{
		"solve $ --csv $":            "it is the game file",
		"solve $ --chart report.txt": "must end in .svg",
		"solve $ --sensitivity cap":  "--sensitivity: only a game of formulas",
	} {
		out := sgne(t, line, path, path)
		assert.Equal(t, exitInput, out.code, line)
		assert.Contains(t, out.stderr, cause)
	}
}

func TestTheTableLeadsWithTheResults(t *testing.T) {
	path := testutil.WriteFile(t, "game.json", namedMarket)
	assert.Regexp(t, `(?s)^agent +x +profit\n.*\nstatus +converged\n`, sgne(t, "solve $", path).stdout)
	short := sgne(t, "run $ --method fb --tolerance 1e-9 --iterations 3", path)
	assert.True(t, strings.HasPrefix(short.stdout, "This is the last iterate, not an equilibrium: the status is limit."), short.stdout)
}
