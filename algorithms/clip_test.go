package algorithms_test

import (
	"errors"
	"math"
	"path/filepath"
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
	"github.com/sgne-go/sgne/splitting"
)

func atLeast(lower float64) operator.Box { return operator.Box{Lower: []float64{lower}} }

// tullock is a contest of n players, in which each bids prize·(n − 1)/n².
func tullock(n int, lower, prize, costUnit float64) game.Spec {
	return scalarGame(n, atLeast(lower), sampler.Uniform{Low: prize / 2, High: 1.5 * prize}, func(i int, x []float64, xi float64) float64 {
		total := floats.Sum(x)
		return costUnit * (1 - xi*(total-x[i])/(total*total))
	})
}

func TestDefaultStepsComeFromWhereTheRunWillBe(t *testing.T) {
	unit := sampler.Uniform{Low: 0.5, High: 1.5}
	capped := tullock(3, 1e-6, 10, 1)
	capped.Shared = game.Constraints{A: mat.NewDense(1, 3, []float64{1, 1, 1}), B: []float64{4.5}}
	byAverage := game.AggregativeSpec{Size: 1, Agents: slices.Repeat([]game.AggregativeAgent{{
		Local: atLeast(1e-6), Noise: sampler.Uniform{Low: 5, High: 15},
		Gradient: func(byOwn, byAverage, x, average, prize []float64) {
			total := 3 * average[0]
			byOwn[0] = 1 - prize[0]/total
			byAverage[0] = 3 * prize[0] * x[0] / (total * total)
		},
	}}, 3)}
	for name, c := range map[string]struct {
		game        game.Definition
		want, start float64
	}{
		"contest":             {game: tullock(3, 1e-3, 10, 1), want: 20.0 / 9},
		"a sharper corner":    {game: tullock(3, 1e-6, 10, 1), want: 20.0 / 9},
		"a large prize":       {game: tullock(2, 1e-3, 1e5, 1), want: 25_000},
		"small units":         {game: tullock(3, 1e-12, 1e-3, 1e-4), want: 2e-3 / 9},
		"a warm start":        {game: tullock(3, 1e-6, 10, 1), want: 20.0 / 9, start: 20.0 / 9},
		"a start on the tail": {game: tullock(3, 1e-6, 10, 1), want: 20.0 / 9, start: 30},
		"a shared cap":        {game: capped, want: 1.5},
		"by the average":      {game: byAverage, want: 20.0 / 9},
		"log utility": {want: 2, game: scalarGame(3, atLeast(1e-9), unit, func(i int, x []float64, xi float64) float64 {
			return floats.Sum(x)/2 - 6*xi/x[i]
		})},
		"isoelastic demand": {want: math.Pow(100*(1-1/4.4), 1.1) / 4, game: scalarGame(4, atLeast(1e-8), unit, func(i int, x []float64, xi float64) float64 {
			total := floats.Sum(x)
			return 1 - 100*xi*math.Pow(total, -1/1.1)*(1-x[i]/(1.1*total))
		})},
		"a queue near its capacity": {want: 0.8, game: scalarGame(2, operator.Box{Lower: []float64{0}, Upper: []float64{1 - 1e-6}}, unit, func(i int, x []float64, xi float64) float64 {
			return 1/((1-x[i])*(1-x[i])) - 25*xi + x[1-i] - 0.8
		})},
		"entropy": {want: math.E, game: scalarGame(2, atLeast(1e-300), unit, func(i int, x []float64, xi float64) float64 {
			return math.Log(x[i]) - xi + 0.2*(x[1-i]-math.E)
		})},
		"a steep start": {want: 1, start: 25, game: scalarGame(2, nil, unit, func(i int, x []float64, xi float64) float64 {
			return math.Exp(x[i]) - math.E*xi + 0.3*(x[1-i]-1)
		})},
	} {
		g := testutil.New(t, c.game)
		var start []float64
		if c.start != 0 {
			start = slices.Repeat([]float64{c.start}, g.Dim())
		}
		constants, err := g.Constants(t.Context(), start)
		require.NoError(t, err, name)
		for _, fit := range algorithms.Fits(g, constants) {
			// rssa smooths over a ball that reaches beyond the singularity.
			if !fit.Applies || fit.Method == "rssa" {
				continue
			}
			s := algorithms.Settings{Iterations: 300, Start: start, Constants: &constants, Workers: 1}
			if slices.Contains(uncoupledNames, fit.Method) {
				s.Iterations = 10_000
			}
			r := run(t, g, byDefault(fit.Method, nil), s)
			assert.Less(t, testutil.Distance(slices.Repeat([]float64{c.want}, g.Dim()), r.X), 0.03, "%s: %s", name, fit.Method)
			assert.Empty(t, r.Warnings, "%s: %s", name, fit.Method)
		}
	}
}

func TestAClipIsChosenOnlyWithTheStepAndOnlyWhereNeeded(t *testing.T) {
	contest := testutil.New(t, tullock(3, 1e-6, 10, 1))
	linear := testutil.New(t, sampledDuopoly(sampler.Normal{Mean: 20, SD: 2}, asDrawn))
	s := algorithms.Settings{Iterations: 1}
	assert.Positive(t, run(t, contest, algorithms.SFB{}, s).Method.(algorithms.SFB).Clip)
	assert.Zero(t, run(t, linear, algorithms.SFB{}, s).Method.(algorithms.SFB).Clip)
	assert.Zero(t, run(t, contest, algorithms.SFB{Step: []splitting.Schedule{{Scale: 0.1}}}, s).Method.(algorithms.SFB).Clip)
	assert.Zero(t, run(t, contest, algorithms.FB{Steps: algorithms.Steps{Primal: one(0.1)}}, s).Method.(algorithms.FB).Steps.Clip)

	for want, method := range map[string]algorithms.Method{
		"clip: is -1":                algorithms.SEG{Clip: -1},
		"clip: is NaN":               algorithms.DampedFB{Steps: algorithms.Steps{Clip: math.NaN()}},
		"clip: ppp has no such step": algorithms.PPP{Steps: algorithms.Steps{Clip: 1}},
	} {
		_, err := algorithms.Run(t.Context(), linear, method, nil)
		assert.ErrorContains(t, err, want)
	}
}

func TestAClipGrows(t *testing.T) {
	g := testutil.New(t, game.Quadratic{Sizes: []int{2}, Offset: sampler.Fixed{-1000, 0.5}})
	r := run(t, g, algorithms.SFB{Step: []splitting.Schedule{{Scale: 1}}, Clip: 2}, exact(3))
	assert.InDeltaSlice(t, []float64{2 + 2.02 + 2.04, -1.5}, r.X, 1e-12)
}

func TestAClippedRunRepeatsResumesAndShards(t *testing.T) {
	all := part{game: testutil.New(t, tullock(3, 1e-6, 10, 1)), method: algorithms.DampedFB{}, settings: algorithms.Settings{Iterations: 8}}
	want := run(t, all.game, all.method, all.settings)
	sameBits(t, want, run(t, all.game, want.Method, all.settings), "with the steps that it reported")

	results, errs := together(t, 3, all, nil)
	require.NoError(t, errors.Join(errs...))
	sameBits(t, want, results[2], "sharded")

	// At iteration 0 the clip has yet to act.
	path := filepath.Join(t.TempDir(), "run")
	stop := errors.New("stop")
	r, err := algorithms.Run(t.Context(), all.game, all.method, &algorithms.Settings{Recorder: func(algorithms.Iterate) error { return stop }})
	require.ErrorIs(t, err, stop)
	require.NoError(t, r.Checkpoint.Save(path))
	all.settings.Resume, err = algorithms.LoadCheckpoint(path)
	require.NoError(t, err)
	sameBits(t, want, run(t, all.game, all.method, all.settings), "resumed")
}
