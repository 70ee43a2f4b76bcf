package gamefile_test

import (
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/game/gamefile"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/sampler"
)

func read(t *testing.T, text string) (*gamefile.File, error) {
	t.Helper()
	return gamefile.Read(testutil.WriteFile(t, "game.json", text))
}

func wide(text string, order binary.AppendByteOrder) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

const (
	quadratic = `{"format": "sgne/1", "kind": "quadratic", "sizes": [1, 1],
"matrix": [[2, 0], [0, 2]], "offset": [-2, -1],
"upper": [null, 5],
"inequalities": {"matrix": [[1, 1]], "rhs": [1]},
"graph": {"edges": [[0, 1]]}}`
	cournot = `{"format": "sgne/1", "kind": "cournot",
"markets": [{"intercept": 20, "slope": 1}],
"firms": [{"markets": [0], "linear": 4},
 {"markets": [0], "linear": [4], "upper": 9}]}`
)

func TestGamesAsPeopleSaveThem(t *testing.T) {
	change := func(old, with string) string {
		require.Contains(t, quadratic, old)
		return strings.Replace(quadratic, old, with, 1)
	}
	for name, text := range map[string]string{
		"mark":           "\ufeff" + quadratic,
		"UTF-16":         wide("\ufeff"+quadratic, binary.LittleEndian),
		"UTF-16, bare":   wide(quadratic, binary.BigEndian),
		"CRLF":           strings.ReplaceAll(quadratic, "\n", "\r\n") + "\r\n\x1a",
		"Infinity":       change(`"upper": [null`, `"lower": -Infinity, "upper": [Infinity`),
		"quoted":         change("null", `"Inf"`),
		"float sizes":    change(`"sizes": [1, 1]`, `"sizes": [1.0, 1e0]`),
		"flat row":       change("[[1, 1]]", "[1, 1]"),
		"collapsed":      change(`"rhs": [1]`, `"rhs": 1`),
		"flat edge":      change("[[0, 1]]", "[0, 1]"),
		"both ways":      change("[[0, 1]]", "[[0, 1], [1, 0]]"),
		"column":         change("[-2, -1]", "[[-2], [-1]]"),
		"row":            change("[-2, -1]", "[[-2, -1]]"),
		"comments":       "// a \"game\" ]\n" + change("\n", " /* caf\xe9 } */ # [\n % {\n"),
		"trailing":       change("[[0, 1]]}", "[[0, 1,],],},"),
		"empty, no keys": change(`"upper"`, `"l1": [], "selection": null, "equalities": {"matrix": [], "rhs": []}, "upper"`),
	} {
		f, err := read(t, text)
		require.NoError(t, err, name)
		r, err := f.Game.Residual(t.Context(), []float64{0.75, 0.25}, []float64{0.5})
		require.NoError(t, err, name)
		assert.Zero(t, r.Max(), name)
		assert.Equal(t, []float64{math.Inf(1), 5}, f.Definition.(game.Quadratic).Upper, name)
		assert.Len(t, f.Graph.Edges(), 1, name)
	}
	f, err := read(t, `{"format": "sgne/1", "kind": "cournot", "markets": {"intercept": 20, "slope": 1}, "firms": {"markets": 0, "linear": 4}}`)
	require.NoError(t, err)
	r, err := f.Game.Residual(t.Context(), []float64{8}, nil)
	require.NoError(t, err)
	assert.Zero(t, r.Max())
}

func TestErrorsNameTheLineThePathAndTheCause(t *testing.T) {
	for _, c := range [][4]string{
		{cournot, `"upper": 9`, `"upper": NaN`, "line 4: firms[1].upper: is NaN"},
		{cournot, `"upper": 9`, `"upper": -1`, "line 4: firms[1].upper[0]: agent 1: the lower bound 0 is above"},
		{cournot, `"upper": 9`, `"uper": 9`, `line 4: firms[1].uper: unknown key; did you mean "upper"?`},
		{cournot, `"upper": 9`, `"upper": 9, "upper": 8`, "line 4: firms[1].upper: the key is repeated"},
		{cournot, `"upper": 9`, `"upper": "9"`, `is the text "9", want a number`},
		{cournot, `"linear": 4`, `"linear": null`, "line 3: firms[0].linear: is null"},
		{cournot, `"linear": 4`, `"linear": {"dist": "normal", "mean": 4, "sd": -1}`, "firms[0].linear: normal"},
		{cournot, `"linear": 4`, `"linear": {"dist": "normal", "mean": 4, "sigma": 1}`, "firms[0].linear.sigma: unknown key"},
		{cournot, `"linear": 4`, `"linear": {"dist": "nomal"}`, `did you mean "normal"?`},
		{cournot, `"linear": 4`, `"linear": {"scenario": "a"}`, `has no key "scenarios"`},
		{cournot, `, "slope": 1`, ``, `line 2: markets[0]: the key "slope" is missing`},
		{cournot, `[0], "linear": 4`, `[1]`, "line 3: firms[0].markets[0]: agent 0: is 1, but the markets are numbered 0 to 0"},
		{cournot, `[0], "linear": 4`, `[0.5]`, "want a whole number"},
		{cournot, `sgne/1`, `sgne/2`, `line 1: format: is "sgne/2"`},
		{cournot, `4},`, `4}`, "line 4: firms[0]: found '{' where JSON needs a comma"},
		{cournot, `9}]}`, `9`, "found the end of the file"},
		{cournot, `"kind"`, `'kind'`, "a key in double quotes"},
		{cournot, cournot, "  ", "the file is empty"},
		{quadratic, "[0, 2]", "[0]", "line 2: matrix[1]: the row has 1 entries, want 2"},
		{quadratic, "[[2, 0], [0, 2]]", "[2, 0, 0, 2]", "the row has 4 entries"},
		{quadratic, "[-2, -1]", "[-2]", "offset: has 1 entry, want 2"},
		{quadratic, "[-2, -1]", "[-2, 1e999]", "offset[1]: is 1e999, want a finite number"},
		{quadratic, `"rhs": [1]`, `"rhs": [1, 2]`, "line 4: inequalities.rhs: has 2 entries, want 1"},
		{quadratic, "[[0, 1]]", "[[0, 1, -2]]", "line 5: graph.edges[0]: the weight"},
		{quadratic, "[[0, 1]]", "[]", "line 5: graph.edges: network: the graph is not connected"},
	} {
		require.Contains(t, c[0], c[1])
		_, err := read(t, strings.Replace(c[0], c[1], c[2], 1))
		var place *gamefile.Error
		assert.ErrorAs(t, err, &place)
		assert.ErrorContains(t, err, c[3])
	}
}

func TestLimits(t *testing.T) {
	for _, text := range []string{
		strings.Repeat("[", 1<<20),
		`{"format": "sgne/1", "kind": "aggregative", "size": 1e12, "slope": 1, "agents": [{}]}`,
		`{"format": "sgne/1", "kind": "aggregative", "size": 3e7, "slope": 1, "agents": [{}, {}]}`,
		`{"format": "sgne/1", "kind": "quadratic", "sizes": [20000], "matrix": 1, "offset": 1}`,
	} {
		_, err := read(t, text)
		assert.ErrorIs(t, err, gamefile.ErrTooLarge)
	}
	path := testutil.WriteFile(t, "huge.json", cournot)
	require.NoError(t, os.Truncate(path, 2<<30+1)) // a hole, which takes no space
	_, err := gamefile.Read(path)
	assert.ErrorIs(t, err, gamefile.ErrTooLarge)
}

func TestWrittenGamesReadBackTheSame(t *testing.T) {
	paths, err := filepath.Glob(testutil.Path("testdata/*/*.json"))
	require.NoError(t, err)
	require.Greater(t, len(paths), 14)
	for _, path := range paths {
		want, err := gamefile.Read(path)
		require.NoError(t, err)
		copied := filepath.Join(t.TempDir(), "copy.json")
		require.NoError(t, gamefile.Write(copied, want.Definition, want.Graph))
		got, err := gamefile.Read(copied)
		require.NoError(t, err, path)
		var results [2][]float64
		for i, f := range []*gamefile.File{want, got} {
			r, err := algorithms.Run(t.Context(), f.Game, algorithms.DampedFB{Graph: f.Graph}, &algorithms.Settings{Iterations: 20})
			require.NoError(t, err)
			results[i] = append(r.X, r.Multipliers...)
			assert.Equal(t, r.Selection != nil, strings.Contains(path, "selection") || strings.Contains(path, "formats"))
		}
		assert.Equal(t, results[0], results[1], path)
	}
}

func TestWriteKeepsNamesAsTextAndRefusesFuncs(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.json")
	data := sampler.Scenarios{Data: mat.NewDense(1, 3, []float64{1.234, 2, 3}), Names: []string{"=x", "Y", "y"}}
	require.NoError(t, gamefile.Write(path, &game.Aggregative{Size: 3, Price: data, Agents: make([]game.Player, 2)}, network.Path(2)))
	text, err := os.ReadFile(strings.TrimSuffix(path, "json") + "scenarios.csv")
	require.NoError(t, err)
	assert.Equal(t, "'=x,Y,yc2\n1.234e+00,2e+00,3e+00\n", string(text))
	require.ErrorContains(t, gamefile.Write(path, game.Spec{Agents: []game.Agent{{Dim: 1, Gradient: func(_, _, _ []float64) {}}}}, nil), "funcs")
	f, err := gamefile.Read(path)
	require.NoError(t, err, "the failed write must leave the file whole")
	assert.True(t, mat.Equal(data.Data, f.Definition.(game.Aggregative).Price.(sampler.Joint)[0].(sampler.Scenarios).Data))
}

func TestWriteTakesPointersToDistributions(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.json")
	price := &sampler.Joint{&sampler.Normal{Mean: 1, SD: 2}, &sampler.Fixed{3}}
	require.NoError(t, gamefile.Write(path, game.Aggregative{Size: 2, Price: price, Agents: make([]game.Player, 1)}, nil))
	f, err := gamefile.Read(path)
	require.NoError(t, err)
	assert.Equal(t, sampler.Joint{sampler.Normal{Mean: 1, SD: 2}, sampler.Fixed{3}}, f.Definition.(game.Aggregative).Price)
}

// The file uses every key of the first release's format that one kind can; the
// reference games use the rest. With the mean coefficients, firm 0 has
// 4x₀ + x₁ = 9 − λ and firm 1 stops at its total of 1, so that the capacity of 2.5 gives λ = 2.
func TestTheFirstFormatStillOpens(t *testing.T) {
	f, err := gamefile.Read(testutil.Path("testdata/formats/game-1.json"))
	require.NoError(t, err)
	r, err := algorithms.Solve(t.Context(), f.Game, nil)
	require.NoError(t, err)
	testutil.Close(t, []float64{1.5, 1, 2, 2.25 + 1.5 + 1}, append(r.X, r.Multipliers[0], *r.Selection), 1e-9)
	assert.Equal(t, []network.Edge{{From: 0, To: 1, Weight: 0.5}}, f.Graph.Edges())
}

func TestReadPointWithOwnMultipliers(t *testing.T) {
	for _, own := range []string{"[[4, 5], [], [6]]", "[[4, 5], [], 6]"} {
		_, multipliers, err := gamefile.ReadPoint(testutil.WriteFile(t, "x.json", `{"x": [1, 2], "multipliers": [3], "ownMultipliers": `+own+"}"))
		require.NoError(t, err)
		assert.Equal(t, []float64{3, 4, 5, 6}, multipliers)
	}
}

func TestReadPoint(t *testing.T) {
	for _, text := range []string{"[1, 2]", "\ufeff[[1], [2]]", `{"status": "limit", "residual": null, "x": [1, 2], "multipliers": []}`} {
		x, multipliers, err := gamefile.ReadPoint(testutil.WriteFile(t, "x.json", text))
		require.NoError(t, err)
		assert.Equal(t, []float64{1, 2}, x)
		assert.Nil(t, multipliers)
	}
}
