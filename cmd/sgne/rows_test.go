package main

import (
	"encoding/json"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/testutil"
)

// With F = 2x₀ + x₁ − 16 and x₀ + 2x₁ − 16, north stops at its row and south at its bound.
const ownRows = `{"format": "sgne/1", "kind": "cournot",
"markets": [{"name": "town", "intercept": 20, "slope": 1, "capacity": 1e20}],
"firms": [{"name": "north", "markets": [0], "linear": 4, "inequalities": {"matrix": [[1], [2]], "rhs": [9, 4]}},
 {"name": "south\t\u001b", "markets": [0], "linear": 4, "upper": 5}],
"inequalities": {"matrix": [[-1, -1]], "rhs": [-1]}}`

func decode[T any](t *testing.T, text string) (v T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &v), text)
	return v
}

func TestOwnRowsInTheCommand(t *testing.T) {
	path := testutil.WriteFile(t, "game.json", ownRows)
	solved := sgne(t, "solve $ --json --verbose --memory-limit 1", path)
	require.Equal(t, exitDone, solved.code, solved.stderr)
	assert.NotEmpty(t, solved.stderr, "the log")
	r := decode[jsonResult](t, solved.stdout)
	testutil.Close(t, []float64{2, 5, 0, 0, 0, 3.5, 0, 4}, slices.Concat(r.X, r.Multipliers, r.OwnMultipliers[0], r.BoundMultipliers), 1e-9)
	assert.Contains(t, solved.stdout, `],[]]`, "south owns no rows")

	start := testutil.WriteFile(t, "start.json", solved.stdout)
	again := sgne(t, "solve $ --start $", path, start)
	assert.Empty(t, again.stderr)
	assert.Regexp(t, `(?s)north +2 +18\n"south\\t\\x1b" +5 +45\n.*north.inequalities +1 of 2 +3.5 at \[1\]\nbounds of .* yes +4\n`, again.stdout)

	c := decode[jsonCheck](t, sgne(t, "check $ --start $ --json", path, start).stdout)
	assert.Equal(t, []int{2, 2}, []int{c.Constraints, c.OwnConstraints})
	assert.True(t, c.Feasible)
	assert.InDelta(t, 0, float64(max(c.Point.Stationarity, c.Point.Feasibility, c.Point.Complementarity, slices.Max(c.Point.Gains))), 1e-8)
	assert.False(t, slices.ContainsFunc(c.Methods, func(m jsonFit) bool { return m.Applies }))

	refused := sgne(t, "run $ --method fb", path)
	assert.Equal(t, exitInput, refused.code)
	assert.Regexp(t, "(?i)solve", refused.stderr)
}

func TestAConflictOfOwnRows(t *testing.T) {
	// 2x₀ ≤ 4 and x₁ ≤ 5 leave x₀ + x₁ ≥ 10 short by 3. At x₀ = 3 both rows are missed by 2.
	path := testutil.WriteFile(t, "game.json", strings.Replace(ownRows, "[-1]}", "[-10]}", 1))
	r := decode[jsonResult](t, sgne(t, "solve $ --json", path).stdout)
	c := decode[jsonCheck](t, sgne(t, "check $ --json", path).stdout)
	assert.Equal(t, [][]int{{1}, {1}}, [][]int{r.Conflict, c.Conflict})
	assert.Equal(t, []map[int][]int{{0: {1}}, {0: {1}}}, []map[int][]int{r.OwnConflict, c.OwnConflict})
	assert.InDelta(t, 2, float64(r.Violation), 1e-6)
	assert.Contains(t, sgne(t, "check $", path).stdout, "the shared rows [1] and the own rows [1] of north are in conflict")
}

// A dense matrix of this order would take 7 GB.
func TestALargeSparseGame(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	const n = 30_000
	var entries strings.Builder
	for j := range n {
		fmt.Fprintf(&entries, "[%d, %d, 4], [%[1]d, %[3]d, -1], [%[3]d, %[1]d, -1],", j, j, (j+1)%n)
	}
	path := testutil.WriteFile(t, "game.json", fmt.Sprintf(`{"format": "sgne/1", "kind": "quadratic", "sizes": [%d, %[1]d],
		"matrix": {"rows": %d, "columns": %[2]d, "entries": [%s]}, "offset": -6, "upper": 1e30}`, n/2, n, &entries))
	for _, line := range []string{"run $ --method ppp --json", "solve $ --json"} {
		out := sgne(t, line, path)
		require.Equal(t, exitDone, out.code, out.stderr)
		x := decode[jsonResult](t, out.stdout).X
		assert.InDeltaSlice(t, []float64{3, 3}, []float64{slices.Min(x), slices.Max(x)}, 1e-7)
	}
	start := testutil.WriteFile(t, "start.json", "["+strings.Repeat("3,", n)+"]")
	c := decode[jsonCheck](t, sgne(t, "check $ --start $ --json", path, start).stdout)
	assert.InDelta(t, 0, float64(slices.Max(c.Point.Gains)), 1e-8)
}

func TestVersion(t *testing.T) {
	for _, line := range []string{"--version", "version", "solve --version"} {
		out := sgne(t, line)
		assert.Equal(t, exitDone, out.code)
		assert.Regexp(t, `^sgne \S+, kernel `+kernel.Best().String()+", go", out.stdout)
	}
	commit := []debug.BuildSetting{{Key: "vcs.revision", Value: "abc123"}, {Key: "vcs.modified", Value: "true"}}
	assert.Equal(t, "v1.2.0", revision(&debug.BuildInfo{Main: debug.Module{Version: "v1.2.0"}, Settings: commit}))
	assert.Equal(t, "abc123+dirty", revision(&debug.BuildInfo{Main: debug.Module{Version: "(devel)"}, Settings: commit}))
}
