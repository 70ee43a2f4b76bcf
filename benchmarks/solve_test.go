package benchmarks

import (
	"flag"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/game/gamefile"
	"github.com/sgne-go/sgne/internal/testutil"
)

var export = flag.String("export", "", "a folder to write Solve's games to, for timing other solvers on them")

// unit returns the seconds that one gonum LU factorisation of order 500 takes.
func unit() func() float64 {
	a := normalMatrix(rand.New(rand.NewPCG(1, 1)), 500, 500)
	var lu mat.LU
	return timed(func() { lu.Factorize(a) })
}

func solve(b *testing.B, d game.Definition, s *algorithms.Settings) *algorithms.Result {
	r, err := algorithms.Solve(b.Context(), testutil.New(b, d), s)
	require.NoError(b, err)
	return r
}

// BenchmarkSolve times game.New and Solve together. The memory includes the definition.
func BenchmarkSolve(b *testing.B) {
	for _, c := range []struct {
		name   string
		rounds int
		define func() game.Definition
	}{
		{"dense-100", 41, func() game.Definition { return denseGame(100, 1) }},
		{"dense-500", 7, func() game.Definition { return denseGame(500, 1) }},
		{"cournot-1000", 41, func() game.Definition { return game.RandomElectricity(1000, 7, 1) }},
		{"cournot-100000", 5, func() game.Definition { return game.RandomElectricity(100_000, 1000, 1) }},
		{"cournot-1000000", 3, func() game.Definition { return game.RandomElectricity(1_000_000, 1000, 1) }},
		{"fleet-100000", 3, func() game.Definition { return fleet(100_000) }},
		{"flat-fleet-100000", 3, func() game.Definition { return flatFleet(100_000) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			var r *algorithms.Result
			memory := peakMemory(func() { r = solve(b, c.define(), nil) })
			d, lu := c.define(), unit()
			if *export != "" {
				require.NoError(b, gamefile.Write(filepath.Join(*export, c.name+".json"), d, nil))
			}
			t := sideBySide(b, c.rounds, timed(func() { solve(b, d, nil) }), func() float64 {
				runtime.GC() // so that Solve's garbage does not slow its baseline
				return min(lu(), lu())
			})
			b.ReportMetric(t[0]/t[1], "LUs")
			b.ReportMetric(1e3*t[0], "ms")
			b.ReportMetric(1e3*t[1], "ms/LU")
			b.ReportMetric(float64(r.Iterations), "iterations")
			b.ReportMetric(memory/1e6, "peak-MB")
		})
	}
}

// BenchmarkWarmStart solves a game again after a change of 0.1% in its constraints.
func BenchmarkWarmStart(b *testing.B) {
	q := denseGame(500, 1)
	first := solve(b, q, nil)
	for r := range q.Shared.B {
		q.Shared.B[r] += 1e-3 * 0.3
	}
	warm := &algorithms.Settings{Start: first.X, StartMultipliers: first.Multipliers}
	t := sideBySide(b, 5, timed(func() { solve(b, q, nil) }), timed(func() { solve(b, q, warm) }))
	b.ReportMetric(t[0]/t[1], "x-cold")
}
