package benchmarks

import (
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

func solveQuietly(t *testing.T, d game.Definition) *algorithms.Result {
	t.Helper()
	r, err := algorithms.Solve(t.Context(), testutil.New(t, d), nil)
	require.NoError(t, err)
	assert.Empty(t, r.Warnings)
	return r
}

// At Wardrop's equilibrium every trip takes a shortest route, which Bellman and Ford's method finds.
func TestTrafficTakesShortestRoutes(t *testing.T) {
	town := newTown(4)
	for _, asPolyhedra := range []bool{false, true} {
		flows := slices.Collect(slices.Chunk(solveQuietly(t, town.traffic(t, asPolyhedra)).X, len(town.roads)))
		loads := make([]float64, len(town.roads))
		for origin, flow := range flows {
			floats.Add(loads, flow)
			outflow := make([]float64, len(town.trips))
			for l, r := range town.roads {
				outflow[r.from] += flow[l]
				outflow[r.to] -= flow[l]
			}
			assert.GreaterOrEqual(t, slices.Min(flow), 0.0)
			assert.InDeltaSlice(t, town.supply(origin), outflow, 1e-8)
		}
		var spent, uncongested, least float64
		for l, r := range town.roads {
			spent += loads[l] * r.delay(loads[l])
			uncongested += loads[l] * r.free
		}
		for origin, trips := range town.trips {
			distance := slices.Repeat([]float64{math.Inf(1)}, len(trips))
			distance[origin] = 0
			for range trips {
				for l, r := range town.roads {
					distance[r.to] = min(distance[r.to], distance[r.from]+r.delay(loads[l]))
				}
			}
			least += floats.Dot(distance, trips)
		}
		assert.InEpsilon(t, least, spent, 1e-9)
		assert.Greater(t, spent, 1.2*uncongested, "the town must be congested to be a test")
	}
}

// boxMiss returns how far a variable is from being optimal between its bounds.
func boxMiss(x, slope, lower, upper float64) float64 {
	return math.Abs(min(max(slope, x-upper), x-lower))
}

func TestBatteriesMeetTheirConditions(t *testing.T) {
	fleet := newBatteries(60)
	r := solveQuietly(t, batteriesByCoefficients(fleet))
	count := float64(len(fleet))
	average := make([]float64, hours)
	for charge := range slices.Chunk(r.X, hours) {
		floats.AddScaled(average, 1/count, charge)
	}
	var worst float64
	for hour, toll := range r.Multipliers {
		worst = max(worst, math.Abs(min(toll, feeder-average[hour])))
	}
	for i, b := range fleet {
		charge, full, empty := r.X[i*hours:][:hours], r.OwnMultipliers[i][:hours], r.OwnMultipliers[i][hours:]
		for hour, stored := range floats.CumSum(make([]float64, hours), charge) {
			price := basePrice(hour) + priceSlope*(average[hour]+charge[hour]/count) + r.Multipliers[hour]
			slope := price + 2*b.wear*charge[hour] + floats.Sum(full[hour:]) - floats.Sum(empty[hour:])
			worst = max(worst, boxMiss(charge[hour], slope, -b.rate, b.rate), math.Abs(min(full[hour], b.room-stored)), math.Abs(min(empty[hour], stored)))
		}
	}
	assert.LessOrEqual(t, worst, 1e-8)
	assert.Positive(t, slices.Max(r.Multipliers), "the feeder must bind to be a test")

	// The game is strongly monotone, so its other forms have the same x.
	for _, asPolyhedra := range []bool{false, true} {
		testutil.Close(t, r.X, solveQuietly(t, batteriesByFuncs(t, fleet, asPolyhedra)).X, 1e-6)
	}
}

func TestThePowerMarketMeetsItsConditions(t *testing.T) {
	q := powerMarket(t, 120)
	r := solveQuietly(t, q)
	slopes := slices.Clone(q.Offset.(sampler.Fixed))
	q.Sparse.(*operator.Sparse).DoNonZero(func(i, j int, v float64) { slopes[i] += v * r.X[j] })
	// apply returns the rows' values, and adds their force to the slopes.
	apply := func(a mat.Matrix, multipliers []float64) []float64 {
		values := make([]float64, len(multipliers))
		a.(*operator.Sparse).DoNonZero(func(i, j int, v float64) {
			values[i] += v * r.X[j]
			slopes[j] += v * multipliers[i]
		})
		return values
	}
	tolls := r.Multipliers[:len(q.Shared.B)]
	worst := floats.Norm(apply(q.Shared.EqualA, r.Multipliers[len(tolls):]), math.Inf(1))
	for line, flow := range apply(q.Shared.A, tolls) {
		worst = max(worst, math.Abs(min(tolls[line], q.Shared.B[line]-flow)))
	}
	size := q.Sizes[0]
	for f, agent := range q.Agents[:len(q.Agents)-1] {
		balance := mat.Row(nil, 0, agent.Own.EqualA)
		worst = max(worst, math.Abs(floats.Dot(balance, r.X[f*size:][:size])))
		floats.AddScaled(slopes[f*size:][:size], r.OwnMultipliers[f][0], balance)
	}
	for j, v := range r.X {
		worst = max(worst, boxMiss(v, slopes[j], q.Lower[j], q.Upper[j]))
	}
	assert.LessOrEqual(t, worst, 1e-8)
	assert.InDeltaSlice(t, slopes, floats.ScaleTo(make([]float64, len(slopes)), -1, r.BoundMultipliers), 1e-7)
	assert.Greater(t, slices.Max(tolls), 1.0, "a line must bind to be a test")
}

// BenchmarkNetworks times game.New and Solve together, as BenchmarkSolve does.
func BenchmarkNetworks(b *testing.B) {
	for _, c := range []struct {
		name   string
		rounds int
		define func() game.Definition
	}{
		{"traffic-2000", 5, func() game.Definition { return newTown(5).traffic(b, false) }},
		{"traffic-2000-polyhedra", 5, func() game.Definition { return newTown(5).traffic(b, true) }},
		{"traffic-14336", 1, func() game.Definition { return newTown(8).traffic(b, false) }},
		{"power-1000-buses", 9, func() game.Definition { return powerMarket(b, 1000) }},
		{"batteries-1000", 3, func() game.Definition { return batteriesByCoefficients(newBatteries(1000)) }},
		{"batteries-1000-funcs", 3, func() game.Definition { return batteriesByFuncs(b, newBatteries(1000), false) }},
		{"batteries-1000-polyhedra", 3, func() game.Definition { return batteriesByFuncs(b, newBatteries(1000), true) }},
		{"batteries-10000", 1, func() game.Definition { return batteriesByCoefficients(newBatteries(10_000)) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			d, lu := c.define(), unit()
			var r *algorithms.Result
			t := sideBySide(b, c.rounds, timed(func() { r = solve(b, d, nil) }), func() float64 {
				runtime.GC() // so that Solve's garbage does not slow its baseline
				return min(lu(), lu())
			})
			b.ReportMetric(t[0]/t[1], "LUs")
			b.ReportMetric(1e3*t[0], "ms")
			b.ReportMetric(float64(r.Iterations), "iterations")
		})
	}
}
