package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Thirty drivers go from 1 to 2, directly with the delay 10 + load, or by node 4 with 20 + load.
// The quick way by node 3 is closed to them, since that is a zone.
const (
	twoRoutes = `<NUMBER OF ZONES> 3
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 5
<END OF METADATA>
~	tail	head	capacity	length	free	b	power	;
	1	2	10	1	10	1	1	;
	1	4	20	1	20	1	1	;
	4	2	0	1	0	0	0	;
	1	3	10	1	0.5	0.15	4	;
	3	2	10	1	0.5	0.15	4	;
`
	twoRoutesTrips = "<TOTAL OD FLOW> 37\n<END OF METADATA>\nOrigin 1\n  1 : 7.0;  2 : 30.0;\n"
	twoRoutesFlow  = "From\tTo\tVolume\tCost\n1\t2\t20\t30\n1\t4\t10.25\t30\n4\t2\t10\t0\n1\t3\t0\t0.5\n3\t2\t0\t0.5\n"
)

// save writes the three files, and returns the path of the trips.
func save(t *testing.T, change func(string) string) string {
	t.Helper()
	folder := t.TempDir()
	for name, text := range map[string]string{"a_Net.tntp": twoRoutes, "a_trips.tntp": twoRoutesTrips, "a_flow.tntp": twoRoutesFlow} {
		require.NoError(t, os.WriteFile(filepath.Join(folder, name), []byte(change(text)), 0o600))
	}
	return filepath.Join(folder, "a_trips.tntp")
}

func replacing(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }

func TestTwoRoutes(t *testing.T) {
	n, err := load([]string{save(t, replacing())})
	require.NoError(t, err)
	free, err := n.assign(t.Context(), nil)
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64{20, 10, 10, 0, 0}, free.load, 1e-8)
	assert.InDelta(t, 900, free.totalDelay(), 1e-7)
	assert.InDelta(t, 0.25, n.largestDifference(free), 1e-8)

	// With 12 on the direct link the delays are 22 and 38.
	var out strings.Builder
	o := options{caps: []string{"1-2=12"}, plot: filepath.Join(t.TempDir(), "figure.svg")}
	require.NoError(t, run(t.Context(), &out, n, o))
	assert.Regexp(t, `1-2 +12.0 +12.0 +16.0000\n`, out.String())
	assert.FileExists(t, o.plot)

	for limit, cause := range map[string]string{"1-4=12": "cannot all be made", "2-1=5": "0 links lead from 2 to 1", "1=2": "want TAIL-HEAD=LOAD"} {
		o.caps = []string{"1-2=12", limit}
		assert.ErrorContains(t, run(t.Context(), &out, n, o), cause)
	}
}

// At an equilibrium the drivers pay in all what they would on the shortest routes.
func TestTheTownsTollsLeaveNoShorterRoute(t *testing.T) {
	n, err := load(nil)
	require.NoError(t, err)
	free, err := n.assign(t.Context(), nil)
	require.NoError(t, err)
	limits := n.defaultLimits(free, n.byCongestion(free))
	require.Len(t, limits, 3)
	a, err := n.assign(t.Context(), limits)
	require.NoError(t, err)
	for k, l := range limits {
		assert.Less(t, a.load[l.link], l.load+1e-6)
		a.delay[l.link] += a.tolls[k]
	}
	var shortest float64
	for _, o := range n.origins {
		distance := map[int]float64{o.node: 0}
		for range n.ids {
			for k, l := range n.links {
				before, reached := distance[l.tail]
				if known, found := distance[l.head]; reached && n.mayLeave(o, l.tail) && (!found || before+a.delay[k] < known) {
					distance[l.head] = before + a.delay[k]
				}
			}
		}
		for _, trip := range o.trips {
			shortest += trip.amount * distance[trip.to]
		}
	}
	assert.InEpsilon(t, shortest, a.totalDelay(), 1e-9)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	want, err := load([]string{save(t, replacing())})
	require.NoError(t, err)
	for name, change := range map[string]func(string) string{
		"Windows":          func(s string) string { return "\ufeff" + strings.ReplaceAll(s, "\n", "\r\n") },
		"old Mac":          replacing("\n", "\r"),
		"spaces":           replacing("\t", "  ", ";", ""),
		"commas":           replacing("\t", ","),
		"tight":            replacing(" : ", ":", "\t;", ";", "Origin 1", "ORIGIN\t1"),
		"a legacy comment": replacing("~", "~ Stra\xdfe"),
		"exponents":        replacing("30.0", "3.0e+001"),
		"quoted":           replacing("  1 : 7.0;  2 : 30.0;", `"  1 : 7.0;  2 : 30.0;"`),
		"UTF-16": func(s string) string {
			var wide []byte
			for _, unit := range utf16.Encode([]rune("\ufeff" + s)) {
				wide = append(wide, byte(unit), byte(unit>>8))
			}
			return string(wide)
		},
	} {
		got, err := load([]string{save(t, change)})
		require.NoError(t, err, name)
		assert.Equal(t, want, got, name)
	}
}

func TestBadFilesGetTheirLine(t *testing.T) {
	for _, c := range [][3]string{
		{"\t20\t1\t20", "\t20\t1\tx", `Net.tntp: line 7: the free flow time is "x"`},
		{"\t20\t1\t20", "\t-20\t1\t20", "line 7: the capacity is"},
		{"\t20\t1\t20", "\t0\t1\t20", "line 7: the capacity is 0"},
		{"\t20\t1\t20", "\t20\t\t20", "line 7: a link has 6 fields"},
		{"\t0.15", "\t0,15", "line 9: a number has a comma"},
		{"LINKS> 5", "LINKS> 6", "line 3: <NUMBER OF LINKS> is 6, but the file has 5"},
		{"2 : 30.0", "2 : 30,5", "trips.tntp: line 4: a number has a comma"},
		{"2 : 30.0", "9 : 30.0", "line 4: there are trips from 1 to 9"},
		{"2 : 30.0", "2 30.0", "line 4: want a line"},
		{"2 : 30.0;", "2 :", "line 4: the number of trips is missing"},
		{"Origin 1", "Origin 2", "line 4: no route leads from 2 to 1"},
		{"\n4\t2\t10", "\n4\t1\t10", "flow.tntp: line 4: the link 4-1 is not in the network"},
		{twoRoutes, "", "there are no links"},
	} {
		_, err := load([]string{save(t, replacing(c[0], c[1]))})
		assert.ErrorContains(t, err, c[2])
	}
	n, err := load([]string{save(t, replacing("FLOW> 37", "FLOW> 50"))})
	require.NoError(t, err)
	assert.Contains(t, n.warnings[0], "line 1: <TOTAL OD FLOW> is 50")
}
