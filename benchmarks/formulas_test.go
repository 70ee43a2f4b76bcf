package benchmarks

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/game/gamefile"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

var atLeastZero = game.Bound{Values: []float64{0}}

// trafficByFormulas is town.traffic with another formula for the share of a road's capacity that is used. That
// may read u, which is uniform from 0.7 to 1.3 for each road.
func (t town) trafficByFormulas(tb testing.TB, used string) game.Formulas {
	var entries []operator.Entry
	var free, capacity []float64
	for l, r := range t.roads {
		entries = append(entries, operator.Entry{Row: r.from, Col: l, Value: 1}, operator.Entry{Row: r.to, Col: l, Value: -1})
		free, capacity = append(free, r.free), append(capacity, r.capacity)
	}
	f := game.Formulas{
		Parameters: []game.Parameter{
			{Name: "incidence", Matrix: newSparse(tb, len(t.trips), len(t.roads), entries)},
			{Name: "free", Vector: free}, {Name: "capacity", Vector: capacity},
		},
		Random:     []game.Random{{Name: "u", Distribution: sampler.Repeat{Of: sampler.Uniform{Low: 0.7, High: 1.3}, N: len(t.roads)}}},
		Quantities: []game.Formula{{Name: "load", Text: "total(flow)"}, {Name: "delay", Text: "free * (1 + 0.15 * (" + used + ")^4)"}},
		Types: []game.FormulaAgent{{
			Name: "origin", Variables: []game.Variable{{Name: "flow", Size: len(t.roads), Lower: atLeastZero}},
			Minimize:    "sum(given(delay) * flow)",
			Constraints: []game.Formula{{Name: "conservation", Text: "incidence @ flow == supply"}},
		}},
	}
	for origin := range t.trips {
		f.Agents = append(f.Agents, game.FormulaAgent{Type: "origin", Parameters: []game.Parameter{{Name: "supply", Vector: t.supply(origin)}}})
	}
	return f
}

func batteriesByFormulas(fleet []battery) game.Formulas {
	f := game.Formulas{
		Parameters: []game.Parameter{{Name: "feeder", Value: feeder}, {Name: "slope", Value: priceSlope}},
		Random:     []game.Random{{Name: "base", Distribution: randomPrices()}},
		Quantities: []game.Formula{{Name: "price", Text: "base + slope * average(charge)"}},
		Types: []game.FormulaAgent{{
			Name:        "battery",
			Variables:   []game.Variable{{Name: "charge", Size: hours, Lower: game.Bound{Formula: "-rate"}, Upper: game.Bound{Formula: "rate"}}},
			Minimize:    "sum(price * charge + wear * charge^2)",
			Constraints: []game.Formula{{Name: "stored", Text: "0 <= cumsum(charge) <= room"}},
		}},
		Shared: []game.Formula{{Name: "congestion", Text: "average(charge) <= feeder"}},
	}
	for _, b := range fleet {
		parameters := []game.Parameter{{Name: "room", Value: b.room}, {Name: "rate", Value: b.rate}, {Name: "wear", Value: b.wear}}
		f.Agents = append(f.Agents, game.FormulaAgent{Type: "battery", Parameters: parameters})
	}
	return f
}

// powerMarketByFormulas has the shape of powerMarket.
func powerMarketByFormulas(tb testing.TB, buses int) game.Formulas {
	const firms, busesPerPlant = 4, 5
	rng := rand.New(rand.NewPCG(5, 0))
	vector := func(n int, lo, hi float64) []float64 {
		v := make([]float64, n)
		for j := range v {
			v[j] = between(rng, lo, hi)
		}
		return v
	}
	lines, plants := buses*3/2, buses/busesPerPlant/firms
	var flow, ends []operator.Entry
	for line := range lines {
		from, to := line, (line+1)%buses
		if line >= buses {
			from = rng.IntN(buses)
			to = (from + 2 + rng.IntN(buses/8)) % buses
		}
		susceptance := math.Pow(10, between(rng, 0.5, 3))
		for _, end := range [][2]int{{from, 1}, {to, -1}} {
			ends = append(ends, operator.Entry{Row: end[0], Col: line, Value: float64(end[1])})
			if end[0] > 0 {
				flow = append(flow, operator.Entry{Row: line, Col: end[0] - 1, Value: float64(end[1]) * susceptance})
			}
		}
	}
	f := game.Formulas{
		Parameters: []game.Parameter{
			{Name: "slope", Vector: vector(buses, 1, 8)}, {Name: "limit", Vector: vector(lines, 80, 500)},
			{Name: "flow", Matrix: newSparse(tb, lines, buses-1, flow)}, {Name: "ends", Matrix: newSparse(tb, buses, lines, ends)},
		},
		Quantities: []game.Formula{{Name: "price", Text: "140 - slope * total(sales)"}, {Name: "flows", Text: "flow @ operator.angle"}},
		Types: []game.FormulaAgent{{
			Name: "firm", Maximize: "sum(price * sales) - sum(cost * output)",
			Variables: []game.Variable{
				{Name: "sales", Size: buses, Lower: atLeastZero}, {Name: "output", Size: plants, Lower: atLeastZero, Upper: game.Bound{Formula: "most"}},
			},
			Constraints: []game.Formula{{Name: "balance", Text: "sum(sales) == sum(output)"}},
		}},
		Shared: []game.Formula{
			{Name: "lines", Text: "-limit <= flows <= limit"}, {Name: "buses", Text: "total(sites @ output - sales) == ends @ flows"},
		},
	}
	for range firms {
		sites := make([]operator.Entry, plants)
		for plant := range sites {
			sites[plant] = operator.Entry{Row: rng.IntN(buses), Col: plant, Value: 1}
		}
		f.Agents = append(f.Agents, game.FormulaAgent{Type: "firm", Parameters: []game.Parameter{
			{Name: "cost", Vector: vector(plants, 5, 45)}, {Name: "most", Vector: vector(plants, 100, 700)},
			{Name: "sites", Matrix: newSparse(tb, buses, plants, sites)},
		}})
	}
	f.Agents = append(f.Agents, game.FormulaAgent{Name: "operator", Variables: []game.Variable{{Name: "angle", Size: buses - 1}}, Minimize: "0"})
	return f
}

func TestFormulasAgreeWithTheOtherDefinitions(t *testing.T) {
	fleet := newBatteries(60)
	testutil.Close(t, solveQuietly(t, batteriesByCoefficients(fleet)).X, solveQuietly(t, batteriesByFormulas(fleet)).X, 1e-7)

	// The loads are unique, though each origin's flows are not.
	town := newTown(4)
	loads := func(d game.Definition) []float64 {
		sum := make([]float64, len(town.roads))
		for flow := range slices.Chunk(solveQuietly(t, d).X, len(sum)) {
			floats.Add(sum, flow)
		}
		return sum
	}
	assert.Less(t, testutil.Distance(loads(town.traffic(t, false)), loads(town.trafficByFormulas(t, "load / capacity"))), 1e-7)
}

// BenchmarkFormulas times reading a file, compiling it and Solve together.
func BenchmarkFormulas(b *testing.B) {
	for _, c := range []struct {
		name   string
		rounds int
		define func() game.Formulas
	}{
		{"traffic-2000", 5, func() game.Formulas { return newTown(5).trafficByFormulas(b, "load / capacity") }},
		{"traffic-2000-random-capacity", 5, func() game.Formulas { return newTown(5).trafficByFormulas(b, "load / (capacity * u)") }},
		// Here no factor comes out of the mean, so each evaluation passes over the sample.
		{"traffic-2000-random-load", 3, func() game.Formulas { return newTown(5).trafficByFormulas(b, "load / capacity + u - 0.7") }},
		{"traffic-14336", 1, func() game.Formulas { return newTown(8).trafficByFormulas(b, "load / capacity") }},
		{"power-1000-buses", 9, func() game.Formulas { return powerMarketByFormulas(b, 1000) }},
		{"batteries-1000", 3, func() game.Formulas { return batteriesByFormulas(newBatteries(1000)) }},
		{"batteries-10000", 1, func() game.Formulas { return batteriesByFormulas(newBatteries(10_000)) }},
		{"batteries-100000", 1, func() game.Formulas { return batteriesByFormulas(newBatteries(100_000)) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			path, lu := filepath.Join(b.TempDir(), "game.json"), unit()
			require.NoError(b, gamefile.Write(path, c.define(), nil))
			read := func() *game.Game {
				f, err := gamefile.Read(path)
				require.NoError(b, err)
				return f.Game
			}
			var r *algorithms.Result
			var peak float64
			readAndSolve := func() (seconds float64) {
				var err error
				peak = peakMemory(func() { seconds = timed(func() { r, err = algorithms.Solve(b.Context(), read(), nil) })() })
				require.NoError(b, err)
				return seconds
			}
			t := sideBySide(b, c.rounds, readAndSolve, timed(func() { read() }), func() float64 {
				runtime.GC() // so that Solve's garbage does not slow its baseline
				return min(lu(), lu())
			})
			b.ReportMetric(t[0]/t[2], "LUs")
			b.ReportMetric(t[1]/t[2], "LUs-to-read")
			b.ReportMetric(float64(r.Iterations), "iterations")
			b.ReportMetric(peak/(1<<20), "MiB")
		})
	}
}

// BenchmarkSampledFormula times one agent's gradient over a batch, against a BatchGradient written by hand.
func BenchmarkSampledFormula(b *testing.B) {
	const samples = 1 << 17
	for _, c := range []struct {
		name, cost string
		size       int
		byHand     func(dst, x, xis []float64)
	}{
		{"square", "xi^2 * x^2 / 2 - x", 1, func(dst, x, xis []float64) { dst[0] = floats.Dot(xis, xis)*x[0] - float64(len(xis)) }},
		{"polynomial", "(x - xi)^4 + xi * x^2", 1, func(dst, x, xis []float64) {
			var sum float64
			for _, xi := range xis {
				d := x[0] - xi
				sum += 4*d*d*d + 2*xi*x[0]
			}
			dst[0] = sum
		}},
		{"ratio", "-x / (xi + x)", 1, func(dst, x, xis []float64) {
			var sum float64
			for _, xi := range xis {
				sum -= xi / ((xi + x[0]) * (xi + x[0]))
			}
			dst[0] = sum
		}},
		{"exponential", "exp(-xi * x)", 1, func(dst, x, xis []float64) {
			var sum float64
			for _, xi := range xis {
				sum -= xi * math.Exp(-xi*x[0])
			}
			dst[0] = sum
		}},
		{"power", "(xi + x)^1.5", 1, func(dst, x, xis []float64) {
			var sum float64
			for _, xi := range xis {
				sum += 1.5 * math.Sqrt(xi+x[0])
			}
			dst[0] = sum
		}},
		{"portfolio", "-log(xi @ x)", 8, func(dst, x, xis []float64) {
			for xi := range slices.Chunk(xis, len(x)) {
				floats.AddScaled(dst, -1/floats.Dot(xi, x), xi)
			}
		}},
		{"congestion", "sum((x + xi)^5) / 5", 24, func(dst, x, xis []float64) {
			for xi := range slices.Chunk(xis, len(x)) {
				for j, v := range x {
					square := (v + xi[j]) * (v + xi[j])
					dst[j] += square * square
				}
			}
		}},
	} {
		b.Run(fmt.Sprint(c.name, "-", c.size), func(b *testing.B) {
			noise, x := sampler.Repeat{Of: sampler.Normal{Mean: 0.8, SD: 0.1}, N: c.size}, slices.Repeat([]float64{0.7}, c.size)
			gradientOf := func(d game.Definition) ([]float64, func() float64) {
				oracle, err := testutil.New(b, d).NewOracle(b.Context(), game.Sampling{Mode: sampler.Draws, Batch: sampler.FixedBatch(samples), Workers: 1})
				require.NoError(b, err)
				gradient, iteration := make([]float64, c.size), 0
				return gradient, timed(func() {
					iteration++
					require.NoError(b, oracle.Gradient(gradient, x, iteration))
				})
			}
			ours, timeOurs := gradientOf(game.Formulas{Agents: []game.FormulaAgent{{
				Random: []game.Random{{Name: "xi", Distribution: noise}}, Variables: []game.Variable{{Name: "x", Size: c.size}}, Minimize: c.cost,
			}}})
			theirs, timeTheirs := gradientOf(game.Spec{Agents: []game.Agent{{Dim: c.size, Noise: noise, BatchGradient: c.byHand}}})
			t := sideBySide(b, 31, timeOurs, timeTheirs)
			require.InDeltaSlice(b, theirs, ours, 0.03)
			b.ReportMetric(1e9*t[0]/samples, "ns/sample")
			b.ReportMetric(t[0]/t[1], "of-batch-gradient")
		})
	}
}
