package algorithms_test

import (
	"context"
	"math"
	"slices"
	"strings"
	"sync/atomic"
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

func entriesOf(t *testing.T, rows, cols int, each func(add func(i, j int, v float64))) *operator.Sparse {
	t.Helper()
	var entries []operator.Entry
	each(func(i, j int, v float64) { entries = append(entries, operator.Entry{Row: i, Col: j, Value: v}) })
	m, err := operator.NewSparse(rows, cols, entries)
	require.NoError(t, err)
	return m
}

// staircase has n agents near 0, each of whom must stay a step above the one before.
func staircase(t *testing.T, n int, step float64) game.Quadratic {
	t.Helper()
	return game.Quadratic{
		Sizes: slices.Repeat([]int{1}, n),
		Sparse: entriesOf(t, n, n, func(add func(i, j int, v float64)) {
			for j := range n {
				add(j, j, 1)
			}
		}),
		Shared: game.Constraints{B: []float64{-step}, A: entriesOf(t, n-1, n, func(add func(i, j int, v float64)) {
			for j := range n - 1 {
				add(j, j, 1)
				add(j, j+1, -1)
			}
		})},
	}
}

func TestInfeasibleSaysByHowMuch(t *testing.T) {
	// The steps rise by 2 in all, and the bounds leave room for 1. The rows share what is missing.
	const n = 5001
	q := staircase(t, n, 2.0/(n-1))
	q.Lower, q.Upper = []float64{0}, []float64{1}
	r, err := algorithms.Solve(t.Context(), testutil.New(t, q), nil)
	require.ErrorIs(t, err, algorithms.ErrInfeasible)
	assert.InEpsilon(t, 1.0/(n-1), r.Certificate.Violation, 1e-9)
	assert.ErrorContains(t, err, "0.0002")

	r = solve(t, q, algorithms.Settings{Tolerance: 3e-4})
	assert.LessOrEqual(t, r.Residual, 3e-4)
}

func TestALargeSparseGameWithNoEquilibrium(t *testing.T) {
	const n = 3000
	q := staircase(t, n, 1)
	q.Sparse, q.Offset, q.Lower = entriesOf(t, n, n, func(add func(i, j int, v float64)) { add(0, 0, 1) }), sampler.Fixed{-1}, []float64{0}
	r, err := algorithms.Solve(t.Context(), testutil.New(t, q), nil)
	require.ErrorIs(t, err, algorithms.ErrNoEquilibrium)
	direction := r.Certificate.Direction
	assert.Zero(t, direction[0])
	assert.Positive(t, floats.Sum(direction))
	for j := 1; j < n; j++ {
		require.GreaterOrEqual(t, direction[j], direction[j-1]-1e-11)
	}
}

func TestAGivenToleranceEndsTheSolve(t *testing.T) {
	fleet := game.RandomCharging(300, 12, 1)
	loose, full := solve(t, fleet, algorithms.Settings{Tolerance: 1e-1}), solve(t, fleet, algorithms.Settings{})
	assert.LessOrEqual(t, loose.Residual, 1e-1)
	assert.Greater(t, loose.Residual, 1e-6)
	assert.Less(t, loose.Iterations, full.Iterations)
}

func TestTheMemoryLimitLeadsToTheFirstOrderMethod(t *testing.T) {
	const n = 1000
	q := staircase(t, n, -1)
	q.Offset = sampler.Fixed{-3}
	var log strings.Builder
	r := solve(t, q, algorithms.Settings{MemoryLimit: 1000, Log: &log})
	testutil.Close(t, slices.Repeat([]float64{3}, n), r.X, 1e-8)
	assert.Contains(t, log.String(), "method: extragradient")
	assert.NotContains(t, log.String(), "interior point")

	_, err := algorithms.Solve(t.Context(), testutil.New(t, staircase(t, n, 1)), &algorithms.Settings{MemoryLimit: 1000, Iterations: 300})
	require.ErrorIs(t, err, algorithms.ErrLimit)
	assert.Regexp(t, `factoring the Jacobian needs .* \(\d+ bytes\)`, err.Error())
}

func TestTheLogNamesTheAlgebra(t *testing.T) {
	for want, d := range map[string]game.Definition{
		"dense LU": testutil.Load(t, "dense-20").Definition,
		"sparse":   staircase(t, 500, 1),
		"markets":  testutil.Load(t, "electricity").Definition,
	} {
		var log strings.Builder
		solve(t, d, algorithms.Settings{Log: &log})
		assert.Contains(t, strings.SplitN(log.String(), "\n", 2)[0], want)
	}
}

func TestSolveGivesTheSameBitsOnAnyWorkers(t *testing.T) {
	fleet := game.RandomCharging(1500, 12, 1)
	for i := range fleet.Agents {
		fleet.Agents[i].MinTotal = new(0.1 * floats.Sum(fleet.Agents[i].Upper))
	}
	for _, d := range []game.Definition{fleet, staircase(t, 10_000, 1e-4)} {
		one, two := solve(t, d, algorithms.Settings{Workers: 1}), solve(t, d, algorithms.Settings{Workers: 2})
		assert.Equal(t, one.X, two.X)
	}
}

// Each battery's limits on its charge are written as shared rows. Before a cheap hour
// it is empty, so it can only charge, and after a dear one it is empty again.
func TestSolveManyBatteriesWithSharedRows(t *testing.T) {
	const agents, hours = 100, 24
	prices := slices.Repeat([]float64{-1, 1}, hours/2)
	spec := game.AggregativeSpec{Size: hours}
	for i := range agents {
		spec.Shared.B = append(spec.Shared.B, slices.Repeat([]float64{0.1 * float64(1+i%3), 0}, hours)...)
		spec.Agents = append(spec.Agents, game.AggregativeAgent{Local: operator.Box{Lower: []float64{-1}, Upper: []float64{1}}, Gradient: func(dx, du, x, u, _ []float64) {
			for hour, price := range prices {
				dx[hour], du[hour] = 0.2*x[hour]+price+2*u[hour], 2*x[hour]
			}
		}})
	}
	spec.Shared.A = entriesOf(t, 2*agents*hours, agents*hours, func(add func(i, j int, v float64)) {
		for j := range agents * hours {
			for earlier := j - j%hours; earlier <= j; earlier++ {
				add(2*j, earlier, 1)
				add(2*j+1, earlier, -1)
			}
		}
	})
	r := solve(t, spec, algorithms.Settings{Iterations: 100})
	for j, x := range r.X {
		require.InDelta(t, -prices[j%hours]*0.1*float64(1+j/hours%3), x, 1e-9, "x[%d]", j)
	}
}

// simplexGame has agents with mixed strategies, a skew coupling, and own costs of some curvature.
func simplexGame(agents, size int, curvature float64, local operator.Resolvent, calls *atomic.Int64) (s game.Spec) {
	d, n := newDice(agents*size), agents*size
	coupling, offset := mat.NewDense(n, n, d.normals(n*n)), d.normals(n)
	coupling.Sub(mat.DenseCopyOf(coupling), mat.DenseCopyOf(coupling.T()))
	coupling.Scale(1/math.Sqrt(float64(n)), coupling)
	for i := range agents {
		s.Agents = append(s.Agents, game.Agent{Dim: size, Local: local, Gradient: func(dst, x, _ []float64) {
			calls.Add(1)
			for k := range dst {
				j := i*size + k
				dst[k] = floats.Dot(coupling.RawRowView(j), x) + 0.1*offset[j] + curvature*math.Sinh(x[j])
			}
		}})
	}
	return s
}

func TestSimplicesTakeNoMoreCallsThanTheirProx(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		agents, size int
		curvature    float64
	}{{2, 3, 1}, {2, 10, 5}, {2, 10, 0}, {4, 8, 20}, {10, 10, 5}, {2, 50, 0}, {3, 100, 5}, {40, 10, 0.3}} {
		search := func(local operator.Resolvent) ([]float64, int64) {
			var meter callMeter
			uniform := slices.Repeat([]float64{1 / float64(c.size)}, c.agents*c.size)
			r := solve(t, simplexGame(c.agents, c.size, c.curvature, local, &meter.calls), algorithms.Settings{Start: uniform, Log: &meter})
			return r.X, meter.logged
		}
		want, hidden := search(opaque(operator.Simplex{}))
		x, known := search(operator.Simplex{})
		testutil.Close(t, want, x, 1e-6)
		assert.LessOrEqual(t, known, hidden, "%v", c)
	}
}

// A callMeter is a log that notes the calls up to the last iteration. The test of convexity comes after that.
type callMeter struct {
	calls  atomic.Int64
	logged int64
}

func (m *callMeter) Write(line []byte) (int, error) {
	m.logged = m.calls.Load()
	return len(line), nil
}

func TestSelectionWhereRowsReadRivals(t *testing.T) {
	// Both agents are held to x + y ≤ 1, each with its own multiplier. The equilibria are (t, 1 − t) for t from 1/2 to 1.
	both := &game.Constraints{A: row(1, 1), B: []float64{1}}
	spec := game.Spec{Agents: []game.Agent{
		{Dim: 1, Own: both, Gradient: func(dst, x, _ []float64) { dst[0] = math.Sinh(x[0] - 1) }},
		{Dim: 1, Own: both, Gradient: func(dst, x, _ []float64) { dst[0] = x[1] - 0.5 }},
	}}
	for want, selection := range map[float64]*game.Selection{
		0.5:  {Linear: []float64{1, 0}},
		1:    {Linear: []float64{0, 1}},
		0.75: {Quadratic: []float64{1, 3}},
		0.6:  {Value: func(x, _ []float64) float64 { return math.Cosh(x[0] - 0.6) }},
	} {
		spec.Selection = selection
		r := solve(t, spec, algorithms.Settings{})
		testutil.Close(t, []float64{want, 1 - want}, r.X, 1e-6)
		assert.Contains(t, strings.Join(r.Warnings, " "), "best only among those near it")
	}
}

func TestSolveStopsInsideAJacobian(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	calls := 0
	agent := game.Agent{Dim: 400, Gradient: func(dst, x, _ []float64) {
		if calls++; calls == 50 {
			cancel()
		}
		for j := range dst {
			dst[j] = x[j] + floats.Sum(x) - 1
		}
	}}
	r, err := algorithms.Solve(ctx, testutil.New(t, game.Spec{Agents: []game.Agent{agent}}), &algorithms.Settings{Workers: 1})
	require.ErrorIs(t, err, context.Canceled)
	assert.Len(t, r.X, 400)
	assert.LessOrEqual(t, calls, 53)
}
