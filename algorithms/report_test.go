package algorithms_test

import (
	"context"
	"encoding/csv"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/sampler"
)

// cappedDuopoly has the price intercept − supply, the unit costs 4 and 5, and a capacity.
func cappedDuopoly(intercept sampler.Distribution, capacity float64) game.Cournot {
	return game.Cournot{
		Markets: []game.Market{{Name: "town", Intercept: intercept, Slope: sampler.Fixed{1}, Capacity: &capacity}},
		Firms: []game.Firm{
			{Markets: []int{0}, Player: game.Player{Name: "north", Linear: sampler.Fixed{4}}},
			{Markets: []int{0}, Player: game.Player{Name: "south", Linear: sampler.Fixed{5}}},
		},
	}
}

func reportOf(t *testing.T, d game.Definition, s algorithms.Settings) *algorithms.Result {
	t.Helper()
	s.Report = true
	r, err := algorithms.Solve(t.Context(), testutil.New(t, d), &s)
	require.NoError(t, err)
	return r
}

func entryOf(t *testing.T, r *algorithms.Result, name string) algorithms.Entry {
	t.Helper()
	e, err := r.Report.Get(name)
	require.NoError(t, err)
	return e
}

// assertReport compares all of a report's entries.
func assertReport(t *testing.T, want map[string][]float64, r *algorithms.Result, tolerance float64) {
	t.Helper()
	count := 0
	for e := range r.Report.All() {
		testutil.Close(t, want[e.Name], e.Value, tolerance, e.Name)
		assert.Equal(t, e, entryOf(t, r, e.Name))
		count++
	}
	assert.Len(t, want, count)
}

var duopolyReport = map[string][]float64{
	"north.x": {4.5}, "north.objective": {36}, "south.x": {3.5}, "south.objective": {24.5},
	"town.price": {12}, "town.supply": {8}, "town.capacity": {3.5},
}

func TestReportOfEachKind(t *testing.T) {
	assertReport(t, duopolyReport, reportOf(t, cappedDuopoly(sampler.Normal{Mean: 20, SD: 2}, 8), algorithms.Settings{}), 1e-9)

	// Two Wardrop agents with x + price = 0, where price = base + average. The second period is capped.
	fleet := game.Aggregative{
		Size: 2, Price: sampler.Fixed{-4, -8}, Slope: sampler.Fixed{1}, Capacity: []float64{math.Inf(1), 6}, Wardrop: true,
		Agents: []game.Player{{Name: "agent1", Quadratic: sampler.Fixed{0.5}}, {Quadratic: sampler.Fixed{0.5}}},
	}
	assertReport(t, map[string][]float64{
		"agent1.x": {2, 3}, "agent1.objective": {-12.5}, "agent1_.x": {2, 3}, "agent1_.objective": {-12.5},
		"price": {-2, -5}, "supply": {4, 6}, "capacity[1]": {2},
	}, reportOf(t, fleet, algorithms.Settings{}), 1e-9)

	// The costs are x²/2 − 5x + |x| with x ≤ 1 as an own row, and y²/2 − 3y with y = 2 as a shared one.
	one := mat.NewDense(1, 1, []float64{1})
	quadratic := game.Quadratic{
		Sizes: []int{1, 1}, Matrix: sampler.Fixed{1, 0, 0, 1}, Offset: sampler.Fixed{-5, -3}, L1: []float64{1, 0},
		Shared: game.Constraints{EqualA: mat.NewDense(1, 2, []float64{0, 1}), EqualB: []float64{2}},
		Agents: []game.QuadraticAgent{{Name: "a.b", Own: &game.Constraints{A: one, B: []float64{1}}}, {}},
	}
	assertReport(t, map[string][]float64{
		"a.b.x": {1}, "a.b.objective": {-3.5}, "a.b.inequalities": {3}, "agent1.x": {2}, "agent1.objective": {-4}, "equalities": {1},
	}, reportOf(t, quadratic, algorithms.Settings{}), 1e-9)

	funcs := game.AggregativeSpec{Size: 1, Wardrop: true, Agents: []game.AggregativeAgent{
		{Gradient: func(dx, _, x, _, _ []float64) { dx[0] = x[0] - 1 }},
		{Cost: func(x, u, _ []float64) float64 { return (x[0]-3)*(x[0]-3) + u[0] }},
	}}
	assertReport(t, map[string][]float64{"agent0.x": {1}, "agent1.x": {3}, "agent1.objective": {2}, "average": {2}},
		reportOf(t, funcs, algorithms.Settings{}), 1e-7)
}

func TestReportOfARun(t *testing.T) {
	g := testutil.New(t, cappedDuopoly(sampler.Fixed{20}, 8))
	r, err := algorithms.Run(t.Context(), g, algorithms.FB{}, &algorithms.Settings{Report: true})
	require.NoError(t, err)
	assertReport(t, duopolyReport, r, 1e-6)

	_, err = algorithms.Run(t.Context(), g, algorithms.FB{}, &algorithms.Settings{Sensitivities: []string{"cap"}})
	assert.ErrorContains(t, err, "only Solve")
}

func TestReportIsMadeOnlyOnRequest(t *testing.T) {
	g := testutil.New(t, cappedDuopoly(sampler.Normal{Mean: 20, SD: 2}, 8))
	plain, err := algorithms.Solve(t.Context(), g, &algorithms.Settings{Samples: 500})
	require.NoError(t, err)
	assert.Nil(t, plain.Report)
	_, err = plain.Report.Get("town.price")
	assert.ErrorContains(t, err, "set Report")

	r := reportOf(t, cappedDuopoly(sampler.Normal{Mean: 20, SD: 2}, 8), algorithms.Settings{Samples: 500})
	assert.Equal(t, plain.X, r.X)
	testutil.Close(t, plain.StandardErrors, r.StandardErrors, 1e-12)
	testutil.Close(t, plain.StandardErrors[:1], entryOf(t, r, "north.x").StandardError, 1e-12)
	testutil.Close(t, plain.MultiplierErrors, entryOf(t, r, "town.capacity").StandardError, 1e-12)
	for name, nearest := range map[string]string{"town.prize": "town.price", "nort.objective": "north.objective"} {
		_, err = r.Report.Get(name)
		assert.ErrorContains(t, err, `did you mean "`+nearest)
	}
}

func TestReportOfAnInterruptedSolveHasThePoint(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, samples := range []int64{0, 100} {
		g := testutil.New(t, cappedDuopoly(sampler.Normal{Mean: 20, SD: 2}, 8))
		r, err := algorithms.Solve(ctx, g, &algorithms.Settings{Report: true, Samples: samples})
		require.ErrorIs(t, err, context.Canceled)
		assert.Equal(t, r.X[1:], entryOf(t, r, "south.x").Value)
		assert.Contains(t, r.Report.String(), "south")
	}
}

// With the mean a of the data, north sells (a − 3)/3 and south (a − 6)/3, the price is (a + 9)/3, and
// a profit is the square of the sales. So every error is a multiple of that of a.
func TestReportErrorsFromScenarios(t *testing.T) {
	data := []float64{17, 23, 19, 24, 18, 21, 25, 16, 20, 22}
	mean, sd := stat.MeanStdDev(data, nil)
	e := sd / math.Sqrt(float64(len(data)))
	prices := sampler.Scenarios{Data: mat.NewDense(len(data), 1, data)}
	spec := game.Spec{}
	for i, name := range []string{"north", "south"} {
		spec.Agents = append(spec.Agents, game.Agent{Name: name, Dim: 1, Noise: prices, Cost: func(x, xi []float64) float64 {
			return (4 + float64(i) - xi[0] + x[0] + x[1]) * x[i]
		}})
	}
	want := map[string]float64{
		"north.x": e / 3, "south.x": e / 3, "north.objective": 2 * (mean - 3) / 9 * e, "south.objective": 2 * (mean - 6) / 9 * e,
		"town.price": e / 3, "town.supply": 2 * e / 3, "town.capacity": 0,
	}
	for _, d := range []game.Definition{cappedDuopoly(prices, 100), spec} {
		for entry := range reportOf(t, d, algorithms.Settings{}).Report.All() {
			assert.InDelta(t, want[entry.Name], entry.StandardError[0], 1e-4*e, "%s of a %T", entry.Name, d)
		}
	}
	// Under a binding capacity x has no error, and the price has only its own.
	r := reportOf(t, cappedDuopoly(prices, 8), algorithms.Settings{})
	assert.InDelta(t, e, entryOf(t, r, "town.price").StandardError[0], 1e-9)
	assert.InDelta(t, 4.5*e, entryOf(t, r, "north.objective").StandardError[0], 1e-9)
}

// assertErrorsMatchTheScatter solves with many seeds, and compares each entry's scatter with its mean standard error.
func assertErrorsMatchTheScatter(t *testing.T, d game.Definition) {
	t.Helper()
	const seeds, samples = 250, 400
	values, errors := map[string][]float64{}, map[string][]float64{}
	for seed := range uint64(seeds) {
		for e := range reportOf(t, d, algorithms.Settings{Seed: seed, Samples: samples, Workers: 1}).Report.All() {
			for k := range e.Value {
				name := e.Name + strconv.Itoa(k)
				values[name] = append(values[name], e.Value[k])
				errors[name] = append(errors[name], e.StandardError[k])
			}
		}
	}
	for name := range values {
		// A standard deviation from 250 values is good to 4.5%.
		scatter := stat.StdDev(values[name], nil)
		assert.InDelta(t, scatter, stat.Mean(errors[name], nil), 0.16*scatter+1e-9, name)
	}
}

func TestReportErrorsMatchTheScatter(t *testing.T) {
	noisy := func(mean float64) sampler.Distribution { return sampler.Uniform{Low: mean - 1, High: mean + 1} }
	market := cappedDuopoly(noisy(20), 8)
	market.Markets = append(market.Markets, game.Market{Intercept: noisy(15), Slope: sampler.Uniform{Low: 0.5, High: 1.5}})
	market.Firms[0].Markets = []int{1, 0}
	market.Firms[0].Quadratic = sampler.Uniform{High: 0.4}
	market.Firms[1].Linear = noisy(5)
	spec := game.Spec{}
	for i := range 2 {
		spec.Agents = append(spec.Agents, game.Agent{
			Dim: 1, Noise: sampler.LogNormal{Sigma: 0.3},
			Cost:     func(x, xi []float64) float64 { return xi[0]*xi[0]*x[i]*x[i] + (x[1-i]-9*xi[0])*x[i] },
			Gradient: func(dst, x, xi []float64) { dst[0] = 2*xi[0]*xi[0]*x[i] + x[1-i] - 9*xi[0] },
		})
	}
	for name, d := range map[string]game.Definition{
		"cournot": market,
		"aggregative": game.Aggregative{
			Size: 2, Price: noisy(-10), Slope: noisy(2), Agents: []game.Player{{Quadratic: noisy(2)}, {Quadratic: sampler.Fixed{1}, Linear: noisy(0)}},
		},
		"quadratic": game.Quadratic{Sizes: []int{1, 1}, Matrix: sampler.Joint{noisy(4), noisy(1), noisy(-1), noisy(3)}, Offset: noisy(-6)},
		"funcs":     spec,
	} {
		t.Run(name, func(t *testing.T) { assertErrorsMatchTheScatter(t, d) })
	}
}

func TestReportAsCSV(t *testing.T) {
	d := cappedDuopoly(sampler.Normal{Mean: 20, SD: 2}, 8)
	d.Firms[0].Name = "=1+2,\"x\"\n"
	r := reportOf(t, d, algorithms.Settings{Samples: 100})
	var text strings.Builder
	require.NoError(t, r.Report.WriteCSV(&text))
	rows, err := csv.NewReader(strings.NewReader(text.String())).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 1+len(duopolyReport))
	assert.Equal(t, []string{"name", "index", "value", "stderr", "low", "high"}, rows[0])
	assert.Equal(t, []string{"'=1+2,\"x\"\n.x", "0"}, rows[1][:2])
	x, _ := r.Intervals(0.95)
	for k, want := range []float64{r.X[0], r.StandardErrors[0], x[0].Low, x[0].High} {
		got, err := strconv.ParseFloat(rows[1][2+k], 64)
		require.NoError(t, err)
		assert.InDelta(t, want, got, 1e-14)
	}
}

func TestReportAsTable(t *testing.T) {
	assert.Equal(t, `agent  x    profit
north  4.5  36
south  3.5  24.5

market  price  supply
town    12     8

constraint     binds  multiplier
town.capacity  yes    3.5
`, reportOf(t, cappedDuopoly(sampler.Fixed{20}, 8), algorithms.Settings{}).Report.String())

	rng := rand.New(rand.NewPCG(1, 1))
	for _, shape := range [][2]int{{2, 24}, {2, 900}, {3000, 1}, {300, 24}, {20, 900}} {
		fleet := game.Aggregative{Size: shape[1], Slope: sampler.Fixed{1}, Capacity: []float64{float64(shape[0])}}
		prices := make(sampler.Fixed, shape[1])
		for k := range prices {
			prices[k] = -9 * rng.Float64()
		}
		fleet.Price = prices
		for range shape[0] {
			fleet.Agents = append(fleet.Agents, game.Player{Quadratic: sampler.Fixed{1 + rng.Float64()}, Upper: []float64{1.2}})
		}
		lines := strings.Split(reportOf(t, fleet, algorithms.Settings{}).Report.String(), "\n")
		assert.Less(t, len(lines), 50, shape)
		assert.Less(t, len(slices.MaxFunc(lines, func(a, b string) int { return len(a) - len(b) })), 120, shape)
	}
}
