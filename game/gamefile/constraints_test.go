package gamefile_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/game/gamefile"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

const (
	sparseQuadratic = `{"format": "sgne/1", "kind": "quadratic", "sizes": [1, 1],
"matrix": {"rows": 2, "columns": 2, "entries": [[1, 1, 2],
 [0, 0, 1.5], [0, 0, 0.5]]}, "offset": [-2, -1], "upper": [null, 5],
"inequalities": {"matrix": {"rows": 1, "columns": 2, "entries": [[0, 0, 1], [0, 1, 1]]}, "rhs": [1]}}`
	ownRows = `{"format": "sgne/1", "kind": "cournot",
"markets": [{"name": "east", "intercept": 20, "slope": 1, "capacity": 9}, {"intercept": 12, "slope": 1}],
"firms": [{"name": "north", "markets": [0, 1], "inequalities": {"matrix": [[1, 2]], "rhs": [4]}},
 {"markets": [0], "equalities": {"matrix": [[1, 0, -1]], "rhs": 0}}],
"inequalities": {"matrix": [[0, 1, 1]], "rhs": [7]}, "equalities": {"matrix": [[1, 1, 1]], "rhs": [5]}}`
)

func digest(g *game.Game) string { return fmt.Sprint(model.Of(g).Shape(), model.Of(g).Data()) }

func replace(t *testing.T, text, old, with string) string {
	t.Helper()
	require.Contains(t, text, old)
	return strings.Replace(text, old, with, 1)
}

func TestSparseMatricesAsPeopleSaveThem(t *testing.T) {
	dense, err := read(t, quadratic)
	require.NoError(t, err)
	for _, change := range [][2]string{
		{"", ""},
		{"[1, 1, 2]", "[1.0, 1e0, [2]]"},
		{"[1, 1, 2]", "[1, 1, 2,], [0, 1, 0], /* they cancel */ [1, 0, 3], [1, 0, -3]"},
		{`"rows": 1, "columns": 2`, `"columns": [2], "rows": 1.0`},
		{`"upper"`, `"equalities": {"matrix": {"rows": 0, "columns": 2, "entries": []}, "rhs": []}, "upper"`},
		{`"upper"`, `"agents": [{"name": "a"}, {"inequalities": []}], "upper"`},
	} {
		f, err := read(t, replace(t, sparseQuadratic, change[0], change[1]))
		require.NoError(t, err, change[1])
		assert.Equal(t, digest(dense.Game), digest(f.Game), change[1])
	}
	f, err := read(t, replace(t, sparseQuadratic, "[[0, 0, 1], [0, 1, 1]]", "[0, 1, 3]"))
	require.NoError(t, err)
	assert.Equal(t, []float64{0, 3}, mat.Row(nil, 0, f.Game.Constraints().A), "one entry, flattened")

	f, err = read(t, `{"format": "sgne/1", "kind": "quadratic", "sizes": 1, "matrix": {"dist": "normal", "mean": 2, "sd": 1}, "offset": 0}`)
	require.NoError(t, err)
	assert.Equal(t, sampler.Normal{Mean: 2, SD: 1}, f.Definition.(game.Quadratic).Matrix, "an object that is no sparse matrix")
}

func TestMarketsWithRows(t *testing.T) {
	f, err := read(t, ownRows)
	require.NoError(t, err)
	shared := f.Game.Constraints()
	assert.True(t, mat.Equal(mat.NewDense(2, 3, []float64{1, 0, 1, 0, 1, 1}), shared.A), "the capacity comes first")
	assert.Equal(t, []float64{9, 7, 5}, append(shared.B, shared.EqualB...))
	assert.Equal(t, []float64{1, 2, 0}, mat.Row(nil, 0, f.Game.OwnConstraints(0).A))
	assert.Equal(t, []float64{1, 0, -1}, mat.Row(nil, 0, f.Game.OwnConstraints(1).EqualA))
	assert.Equal(t, []string{"north", ""}, []string{f.Game.Name(0), f.Game.Name(1)})

	for _, change := range [][2]string{
		{"[[1, 2]]", "[1, 2]"},
		{"[[1, 2]]", "[[1], [2]]"},
		{"[[1, 2]]", "[[1, 2, 0]]"},
		{"[[1, 2]]", `{"rows": 1, "columns": 2, "entries": [[0, 1, 2], [0, 0, 1]]}`},
		{"[[1, 0, -1]]", `{"rows": 1, "columns": 3, "entries": [[0, 2, -1], [0, 0, 1]]}`},
		{`[[1, 0, -1]], "rhs": 0`, `[1, 0, -1], "rhs": [0]`},
	} {
		other, err := read(t, replace(t, ownRows, change[0], change[1]))
		require.NoError(t, err, change[1])
		assert.Equal(t, digest(f.Game), digest(other.Game), change[1])
	}
	f, err = read(t, replace(t, ownRows, `[[1, 0, -1]], "rhs": 0`, `[1, 2, 3], "rhs": [1, 2, 3]`))
	require.NoError(t, err)
	assert.Equal(t, []float64{1, 2, 3}, mat.Col(nil, 2, f.Game.OwnConstraints(1).EqualA), "a column, flattened")
}

func TestErrorsInMatricesAndRows(t *testing.T) {
	for _, c := range [][4]string{
		{sparseQuadratic, "[0, 0, 1.5]", "[2, 0, 1.5]", "line 3: matrix.entries[1]: is at (2, 0), outside a 2×2 matrix; indices start at 0"},
		{sparseQuadratic, "[0, 0, 1.5]", "[0, -1, 1.5]", "matrix.entries[1][1]: is -1, want a whole number"},
		{sparseQuadratic, "[0, 0, 1.5]", "[0, 0]", "matrix.entries[1]: want [row, column, value]"},
		{sparseQuadratic, "[0, 0, 1.5]", "7", "matrix.entries[1]: want [row, column, value]"},
		{sparseQuadratic, "[0, 0, 1.5]", "[0, 0, NaN]", "matrix.entries[1][2]: is NaN"},
		{sparseQuadratic, "[0, 0, 1.5]", "[0, 0, 1e308], [0, 0, 1e308]", "matrix[0][0]: agent 0: is +Inf"},
		{sparseQuadratic, "[0, 1, 1]", `[0, 1, {"dist": "normal", "mean": 1, "sd": 1}]`, "inequalities.matrix.entries[1][2]: is an object, want a number"},
		{sparseQuadratic, `"rows": 2`, `"rows": 3`, "line 2: matrix.rows: is 3, want 2"},
		{sparseQuadratic, `"rows": 1, "columns": 2`, `"rows": 1, "columns": 3`, "line 4: inequalities.matrix.columns: is 3, want 2"},
		{sparseQuadratic, `"columns"`, `"cols"`, "matrix.cols: unknown key"},
		{sparseQuadratic, `"rows": 2, `, ``, `matrix: the key "rows" is missing`},
		{sparseQuadratic, `"upper"`, `"remarks": 1, "upper"`, "remarks: unknown key; the keys here are sizes, matrix, offset"},
		{sparseQuadratic, `"upper"`, `"agents": [{}, {}, {}], "upper"`, "agents: has 3 entries, want 2"},
		{ownRows, "[[1, 2]]", "[[1, 2, 3, 4]]", "line 3: firms[0].inequalities.matrix: agent 0: has 4 columns, want 2 for the agent's variables, or 3 for all"},
		{ownRows, "[[1, 2]]", "[[1, 2], [3]]", "line 3: firms[0].inequalities.matrix[1]: the row has 1 entries, want 2"},
		{ownRows, `"rhs": [4]`, `"rhs": [4, 5]`, "line 3: firms[0].inequalities.rhs: has 2 entries, want 1"},
		{ownRows, "[[1, 0, -1]]", "[1, 0, -1]", "line 4: firms[1].equalities.matrix: may be one row or one column"},
		{ownRows, "[[0, 1, 1]]", "[[0, 1]]", "line 5: inequalities.matrix[0]: the row has 2 entries, want 3"},
		{ownRows, `{"markets": [0],`, `{"name": "north", "markets": [0],`, `line 4: firms[1].name: is "north", which is also the name of firms[0]`},
		{ownRows, `"east"`, `7`, "line 2: markets[0].name: is 7, want text"},
	} {
		_, err := read(t, replace(t, c[0], c[1], c[2]))
		assert.ErrorContains(t, err, c[3])
	}
}

func TestDeclaredSizesHaveLimits(t *testing.T) {
	for _, change := range [][2]string{
		{`"rows": 1`, `"rows": 1e9`},
		{`"sizes": [1, 1]`, `"sizes": [4e7, 4e7]`},
		{`"upper"`, `"agents": [{}, {"equalities": {"matrix": {"rows": 5e7, "columns": 1, "entries": []}, "rhs": 0}}], "upper"`},
	} {
		_, err := read(t, replace(t, sparseQuadratic, change[0], change[1]))
		assert.ErrorIs(t, err, gamefile.ErrTooLarge, change[1])
	}
}

func TestRowsNamesAndSparseMatricesAreWrittenAndReadBack(t *testing.T) {
	const n = 20_000
	diagonal := make([]operator.Entry, n)
	for j := range diagonal {
		diagonal[j] = operator.Entry{Row: j, Col: j, Value: 1 / float64(j+3)}
	}
	large, err := operator.NewSparse(n, n, diagonal)
	require.NoError(t, err)
	column := &game.Constraints{A: mat.NewDense(2, 1, []float64{1, -1}), B: []float64{3}}
	rivals := &game.Constraints{A: mat.NewDense(1, 2, []float64{1, -1}), B: []float64{math.Inf(1)}, EqualA: mat.NewDiagDense(2, []float64{1, 2}), EqualB: []float64{1}}
	markets, err := read(t, ownRows)
	require.NoError(t, err)
	for _, d := range []game.Definition{
		markets.Definition,
		game.Aggregative{Size: 1, Agents: []game.Player{{Name: "\"a\"\n", Own: column}, {Own: rivals}}, Shared: *rivals, Capacity: []float64{1e20}},
		game.Quadratic{Sizes: []int{1, 1}, Agents: []game.QuadraticAgent{{Own: rivals}, {Name: "b", Own: column}}},
		game.Quadratic{
			Sizes: []int{n}, Sparse: large, Shared: game.Constraints{EqualA: large.T(), EqualB: []float64{1}},
			RandomEntries: []game.RandomEntry{{Row: 0, Col: 5, Value: sampler.Normal{Mean: 1, SD: 2}}},
		},
	} {
		want := testutil.New(t, d)
		path := filepath.Join(t.TempDir(), "game.json")
		require.NoError(t, gamefile.Write(path, d, nil))
		got, err := gamefile.Read(path)
		require.NoError(t, err)
		assert.Equal(t, digest(want), digest(got.Game))
		assert.Equal(t, model.Of(want).AgentNames, model.Of(got.Game).AgentNames)
		assert.Equal(t, model.Of(want).GroupNames, model.Of(got.Game).GroupNames)
		info, err := os.Stat(path)
		require.NoError(t, err)
		assert.Less(t, info.Size(), int64(100*n), "a sparse matrix stays sparse")
	}
	curved := game.Constraints{Nonlinear: []game.NonlinearConstraint{{Value: func([]float64) float64 { return 0 }}}}
	err = gamefile.Write(filepath.Join(t.TempDir(), "game.json"), game.Aggregative{Size: 1, Agents: []game.Player{{Own: &curved}}}, nil)
	assert.ErrorContains(t, err, "cannot hold funcs")
}

// The digests are those that the first release put in its checkpoints of these games.
func TestHugeNumbersKeepTheirDigests(t *testing.T) {
	const quadratic = `{"format": "sgne/1", "kind": "quadratic", "sizes": [1, 1],
"matrix": [[2, 0.5], [0.5, 2]], "offset": [-2, -1], "lower": [0, -1e20], "upper": 1e30,
"inequalities": {"matrix": [[1, 1], [3, -1]], "rhs": [0.5, 1e20]}`
	for text, want := range map[string]string{
		quadratic + "}": "digest 616fc9d5 digest b3d15310",
		quadratic + `, "equalities": {"matrix": [[1, 2]], "rhs": [-1e20]}}`: "digest 77bb0030 digest 17d963d3",
		`{"format": "sgne/1", "kind": "cournot",
"markets": [{"intercept": 20, "slope": 1, "capacity": 1e20}, {"intercept": 20, "slope": 1, "capacity": 3}],
"firms": [{"markets": [0, 1], "linear": 4, "total": {"max": 1e20}}, {"markets": [0, 1], "linear": 4, "upper": 1e20}]}`: "digest bb5423b1 digest d3e17c6a",
	} {
		f, err := read(t, text)
		require.NoError(t, err)
		assert.Equal(t, want, digest(f.Game))
	}
}

func TestHugeRightHandSidesMeanNone(t *testing.T) {
	rows := `"equalities": {"matrix": [[1, 2]], "rhs": [-1e20]}, "inequalities": {"matrix": [[3, -1], [1, 1]], "rhs": [1e20, 1]}`
	f, err := read(t, replace(t, quadratic, `"inequalities": {"matrix": [[1, 1]], "rhs": [1]}`, rows))
	require.NoError(t, err)
	solved, err := algorithms.Solve(t.Context(), f.Game, nil)
	require.NoError(t, err)
	ran, err := algorithms.Run(t.Context(), f.Game, algorithms.DampedFB{}, nil)
	require.NoError(t, err)
	for _, r := range []*algorithms.Result{solved, ran} {
		testutil.Close(t, []float64{0.75, 0.25, 0, 0.5, 0}, append(r.X, r.Multipliers...), 1e-7)
	}
}
