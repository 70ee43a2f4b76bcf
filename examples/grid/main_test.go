package main

import (
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/examples/internal/datafile"
)

// In this triangle of equal lines, two thirds of what a bus sends take the direct one. Bus 30 needs
// 90 MW with its shunt, and line 10-30 carries 50. So the plants give 60 and 30 MW at 10 and 20 $/MWh,
// and one more MW at bus 30 takes 2 more from the dear plant and 1 less from the cheap one.
const triangle = `function mpc = triangle
mpc.baseMVA = 100;
mpc.bus = [
	10	3	0	0	0	0;
	20	2	0	0	0	0;
	30	1	85	0	5	0;
	40	4	7	0	0	0;
];
mpc.gen = [
	10	0	0	0	0	1	100	1	200	0;
	20	0	0	0	0	1	100	1	200	0;
	30	0	0	0	0	1	100	0	200	0;
];
mpc.gencost = [
	2	0	0	3	0	10	4;
	2	0	0	2	20	0	0;
	2	0	0	3	0	1	9;
];
mpc.branch = [
	10	20	0	0.1	0	0	0	0	0	0	1	-360	360;
	10	30	0	0.1	0	50	0	0	0	0	1	0	0;
	20	30	0	0.1	0	0	0	0	0	0	1	-360	360;
	10	30	0	0.1	0	0	0	0	0	0	0	-360	360;
];
`

func changed(pairs ...string) (*grid, error) {
	return readCase(datafile.New("case.m", []byte(strings.NewReplacer(pairs...).Replace(triangle))))
}

func TestPriceTakingOnATriangle(t *testing.T) {
	for name, c := range map[string]struct {
		changes []string
		cost    float64
		prices  []float64
	}{
		"a rating": {nil, 1204, []float64{10, 20, 30}},
		// 50 MW over x = 0.1 is 0.05 radians.
		"an angle":  {[]string{"50	0	0	0	0	1	0	0", "0	0	0	0	0	1	-360	2.864788975654116"}, 1204, []float64{10, 20, 30}},
		"no limits": {[]string{"0	50	0", "0	0	0"}, 904, []float64{10, 10, 10}},
		// The first 40 MW cost 10 each, and the rest 15.
		"pieces": {[]string{"2	0	0	3	0	10	4", "1	0	0	3	0	4	40	404	50	554"}, 1304, []float64{15, 20, 25}},
		// Bus 40 is an island with a plant of its own.
		"an island": {[]string{"40	4", "40	2", "30	0	0	0	0	1	100	0", "40	0	0	0	0	1	100	1"}, 1220, []float64{10, 20, 30, 1}},
	} {
		g, err := changed(c.changes...)
		require.NoError(t, err, name)
		o, err := g.priceTaking(t.Context(), 2)
		require.NoError(t, err, name)
		assert.InDelta(t, c.cost, o.cost, 1e-6, name)
		assert.InDeltaSlice(t, c.prices, o.price, 1e-7, name)
	}
}

// With no limits and an elasticity of 1/9 the demand is 100 − q. Firms with the costs 10 and 20 sell 100/3 and 70/3.
func TestCournotOnATriangle(t *testing.T) {
	g, err := changed("0	50	0", "0	0	0")
	require.NoError(t, err)
	taken, err := g.priceTaking(t.Context(), 4)
	require.NoError(t, err)
	o, err := g.cournot(t.Context(), 4, 1.0/9, taken)
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64{130.0 / 3, 170.0 / 3, 804}, []float64{o.price[2], o.demand, o.cost}, 1e-7)
	assert.True(t, math.IsNaN(o.price[0]))
}

func TestTheValley(t *testing.T) {
	g, err := load(nil)
	require.NoError(t, err)
	var out strings.Builder
	o := options{firms: 4, buses: 15, elasticity: 0.4, plot: filepath.Join(t.TempDir(), "figure.svg")}
	require.NoError(t, run(t.Context(), &out, g, o))
	assert.Regexp(t, `demand, MW +680.00 +[1-5]\d\d\.\d\d\n`, out.String(), "market power lowers the sales")
	assert.NotContains(t, out.String(), "warning")
	assert.FileExists(t, o.plot)
}

func TestCasesAsPeopleSaveThem(t *testing.T) {
	want, err := changed()
	require.NoError(t, err)
	for name, changes := range map[string][]string{
		"Windows":          {"function", "\ufefffunction", "\n", "\r\n"},
		"commas":           {"\n\t", "\n", "\t", ", "},
		"tight commas":     {"\n\t", "\n", "\t", ","},
		"no semicolons":    {";", ""},
		"one line":         {";\n\t", "; ", "[\n", "[", ";\n]", "]"},
		"the first format": {"mpc.", ""},
		"another name":     {"mpc", "net"},
		"comments":         {";\n", "; % it's [1 2]; caf\xe9 ...\n"},
		"a block comment":  {"mpc.gen =", "%{\nmpc.bus = [1 2\n%}\nmpc.gen ="},
		"names":            {"mpc.gen =", "mpc.bus_name = {\n'50% [a]';\n'bus = 2';\n};\nmpc.gen ="},
		"a continuation":   {"85\t", "85 ... more\n"},
		"other numerals":   {"85", "8.5D+01", "= 100", "= 200/2", "-360\t360", "-Inf\tInf"},
		"reactive costs":   {"1\t9;\n", "1\t9;\n2 0 0 1 0\n2 0 0 1 0\n2 0 0 1 0\n"},
	} {
		got, err := changed(changes...)
		require.NoError(t, err, name)
		for b := range got.buses {
			got.buses[b].line = want.buses[b].line
		}
		assert.Equal(t, want, got, name)
	}
}

func TestBadCasesGetTheirLine(t *testing.T) {
	for _, c := range [][3]string{
		{"85", "8x", `case.m: line 6: Pd is "8x"`},
		{"85", "85,5", "line 6: a number has a comma"},
		{"85", "", "line 6: a row of bus has 5 numbers, but that of line 4 has 6"},
		{"85", "NaN", "line 6: Pd is"},
		{"85", "850", "line 4: bus 10 and those connected to it have a load of 855 MW"},
		{"20	2	0", "10	2	0", "line 5: the bus's number is 10"},
		{"10	20	0	0.1", "10	21	0	0.1", "line 20: there is no bus 21"},
		{"10	20	0	0.1", "10	20	0	0", "line 20: r and x are both 0"},
		{"3	0	10	4", "4	0	10	4", "line 15: n calls for 4 numbers"},
		{"3	0	10	4", "3	-1	10	4", "line 15: the cost is not a convex"},
		{"	2	0	0	3	0	1	9;\n", "", "line 14: gencost has 2 rows"},
		{"];\nmpc.gen =", "mpc.gen =", "line 8: the matrix of line 3 has no closing ]"},
		{"360;\n];", "360;", "line 19: this matrix has no closing ]"},
		{"mpc.gen =", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.gen =", "line 9: bus is computed by MATLAB code"},
		{"];\nmpc.gen =", "] / 1e3;\nmpc.gen =", "line 8: this matrix is computed by MATLAB code"},
		{"mpc.gencost", "mpc.costs", "there is no mpc.gencost"},
	} {
		_, err := changed(c[0], c[1])
		assert.ErrorContains(t, err, c[2])
	}
}
