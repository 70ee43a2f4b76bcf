package algorithms_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
	"github.com/sgne-go/sgne/splitting"
)

var noisySeeds = flag.Uint64("noisy-seeds", 3, "the seeds on which a noisy run's status is judged")

// scalarGame has n agents with one variable each, whose expectation is not known.
func scalarGame(n int, local operator.Resolvent, noise sampler.Distribution, gradient func(i int, x []float64, xi float64) float64) game.Spec {
	var spec game.Spec
	for i := range n {
		spec.Agents = append(spec.Agents, game.Agent{Dim: 1, Local: local, Noise: noise, Gradient: func(dst, x, xi []float64) {
			dst[0] = gradient(i, x, xi[0])
		}})
	}
	return spec
}

// sampledDuopoly has the equilibrium 20/3 if the intercept has the mean 20.
func sampledDuopoly(noise sampler.Distribution, intercept func(xi float64) float64) game.Spec {
	return scalarGame(2, nil, noise, func(i int, x []float64, xi float64) float64 { return x[0] + x[1] + x[i] - intercept(xi) })
}

func duopolyResidual(x []float64) float64 {
	return max(math.Abs(2*x[0]+x[1]-20), math.Abs(x[0]+2*x[1]-20))
}

func asDrawn(xi float64) float64 { return xi }

func TestANoisyRunConvergesOnlyIfItsTrueResidualMeetsTheTolerance(t *testing.T) {
	spike := func(xi float64) float64 {
		if xi < 0.005 {
			return 219
		}
		return 19
	}
	normal := sampledDuopoly(sampler.Normal{Mean: 20, SD: 2}, asDrawn)
	for name, c := range map[string]struct {
		spec      game.Spec
		method    algorithms.Method
		tolerance float64
	}{
		// The first sample has an error of 0.03, so it can meet these only by luck.
		"normal":        {normal, algorithms.SFB{}, 0.02},
		"growing batch": {normal, algorithms.DampedFB{}, 0.03},
		"skewed":        {sampledDuopoly(sampler.Normal{SD: 1}, func(xi float64) float64 { return math.Exp(xi) + 20 - math.Exp(0.5) }), algorithms.SEG{}, 0.03},
		// Most of the time a run sits at the equilibrium of the game without spikes.
		"spikes": {sampledDuopoly(sampler.Uniform{High: 1}, spike), algorithms.SFB{}, 0.3},
	} {
		g, worst := testutil.New(t, c.spec), 0.0
		for seed := range *noisySeeds {
			r := run(t, g, c.method, algorithms.Settings{Seed: seed, Tolerance: c.tolerance, Workers: 1})
			assert.Equal(t, algorithms.Converged, r.Status, name)
			assert.LessOrEqual(t, r.Residual, c.tolerance, name)
			assert.LessOrEqual(t, duopolyResidual(r.X), c.tolerance, "%s, seed %d", name, seed)
			assert.Empty(t, r.Warnings, name)
			worst = max(worst, duopolyResidual(r.X))
		}
		t.Logf("%s: the worst true residual is %.2f of the tolerance", name, worst/c.tolerance)
	}
}

func TestNoiseThatABoundAbsorbsDoesNotDelayConvergence(t *testing.T) {
	g := testutil.New(t, scalarGame(1, operator.Orthant{}, sampler.Uniform{Low: 1, High: 9}, func(_ int, x []float64, xi float64) float64 { return x[0] + xi }))
	r := run(t, g, algorithms.SFB{}, algorithms.Settings{Tolerance: 1e-12})
	assert.Equal(t, algorithms.Converged, r.Status)
	assert.Zero(t, r.Iterations)
}

func TestARunThatCannotShowItsResidualSaysWhy(t *testing.T) {
	g := testutil.New(t, sampledDuopoly(sampler.Normal{Mean: 20, SD: 2}, asDrawn))
	r, err := algorithms.Run(t.Context(), g, algorithms.SFB{}, &algorithms.Settings{Tolerance: 1e-4, Iterations: 3000})
	require.ErrorIs(t, err, algorithms.ErrLimit)
	assert.Regexp(t, `the residual is \S+ ± \S+ on 4096 draws`, r.Warnings)
}

func TestANoisyRunStopsAtOneIterationWhetherShardedOrResumed(t *testing.T) {
	all := part{
		game:   testutil.New(t, sampledDuopoly(sampler.Normal{Mean: 20, SD: 2}, asDrawn)),
		method: algorithms.FB{}, settings: algorithms.Settings{Tolerance: 0.05, Seed: 2},
	}
	want := run(t, all.game, all.method, all.settings)
	results, errs := together(t, 2, all, nil)
	require.NoError(t, errors.Join(errs...))
	sameBits(t, want, results[1], "sharded")

	all.settings.Resume = run(t, all.game, all.method, algorithms.Settings{Iterations: want.Iterations / 2, Seed: 2}).Checkpoint
	sameBits(t, want, run(t, all.game, all.method, all.settings), "resumed")
}

func endedFar(r *algorithms.Result) bool {
	return slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, "ended far from an equilibrium") })
}

func TestARunThatEndsFarSaysSoInAnyUnits(t *testing.T) {
	for _, unit := range []float64{1e-5, 1, 1e6} {
		g := testutil.New(t, scalarGame(2, nil, sampler.Normal{Mean: 20, SD: 2}, func(i int, x []float64, xi float64) float64 {
			return unit * (x[0] + x[1] + x[i] - xi)
		}))
		withStep := func(step float64) algorithms.Method {
			return algorithms.SFB{Step: []splitting.Schedule{{Scale: step / unit}}}
		}
		// After k steps, exp(−3·step·k) of the way is left.
		assert.True(t, endedFar(run(t, g, withStep(1e-9), algorithms.Settings{Iterations: 100})), "all of the way, in units of %v", unit)
		assert.True(t, endedFar(run(t, g, withStep(5e-3), algorithms.Settings{Iterations: 100})), "22%% of it, in units of %v", unit)
		assert.False(t, endedFar(run(t, g, withStep(1e-2), algorithms.Settings{Iterations: 100})), "5%% of it, in units of %v", unit)
	}
}

func TestRunsThatCycleOrBreakAConstraintEndFar(t *testing.T) {
	cycling := algorithms.SFB{Step: []splitting.Schedule{{Scale: 0.5}}}
	assert.True(t, endedFar(run(t, testutil.Load(t, "rotation").Game, cycling, exact(2000))))

	all := part{game: testutil.Load(t, "river-basin").Game, method: algorithms.FB{Steps: algorithms.Steps{Dual: one(1e-12)}}, settings: exact(1000)}
	assert.True(t, endedFar(run(t, all.game, all.method, all.settings)))
	results, errs := together(t, 2, all, nil)
	require.NoError(t, errors.Join(errs...))
	assert.True(t, endedFar(results[0]))
}

func TestNoiseAroundAnEquilibriumAtTheOriginIsNotFar(t *testing.T) {
	spec := scalarGame(2, nil, sampler.Normal{SD: 1}, func(i int, x []float64, xi float64) float64 { return x[i] - xi })
	for _, known := range []bool{false, true} {
		spec.Agents[0].AffineInNoise, spec.Agents[1].AffineInNoise = known, known
		for seed := range uint64(5) {
			assert.Empty(t, run(t, testutil.New(t, spec), algorithms.SFB{}, algorithms.Settings{Seed: seed, Iterations: 1000}).Warnings)
		}
	}
}

func TestTheWarningOfAFarEndAgreesWithTheReferenceEquilibria(t *testing.T) {
	var warned, far, missed int
	for name, want := range testutil.Equilibria(t) {
		f := testutil.Load(t, name)
		constants, err := f.Game.Constants(t.Context(), nil)
		require.NoError(t, err)
		for _, fit := range algorithms.Fits(f.Game, constants) {
			if !fit.Applies || want.Selection != nil || name == "dense-20" {
				continue
			}
			for _, c := range []struct {
				steps      algorithms.Steps
				iterations int
			}{{algorithms.Steps{}, 100}, {algorithms.Steps{}, 400}, {algorithms.Steps{Primal: one(1e-4)}, 100}} {
				r, err := algorithms.Run(t.Context(), f.Game, named(fit.Method, f.Graph, c.steps), &algorithms.Settings{Iterations: c.iterations})
				if err != nil {
					continue // a scheme without a guarantee has diverged
				}
				distance := floats.Distance(r.X, want.X, 2) / floats.Norm(r.X, 2)
				wrongMultiplier := !floats.EqualFunc(r.Multipliers, want.Multipliers, func(got, want float64) bool { return math.Abs(got-want) <= 0.1*math.Abs(got) })
				if endedFar(r) {
					warned++
					assert.True(t, distance > 0.1 || wrongMultiplier, "%s on %s is only %.2g away", fit.Method, name, distance)
				}
				if distance > 0.5 && floats.Norm(want.X, 2) > 0 {
					far++
					if !endedFar(r) {
						missed++
						t.Logf("%s on %s is %.2g away, with no warning", fit.Method, name, distance)
					}
				}
			}
		}
	}
	t.Logf("%d warnings; %d runs were off by more than half, and %d of them had none", warned, far, missed)
	assert.Greater(t, far, 40)
	assert.LessOrEqual(t, missed, far/10)
}

func TestProgressRisesToOne(t *testing.T) {
	g := testutil.Load(t, "electricity").Game
	for name, c := range map[string]struct {
		settings algorithms.Settings
		// share is the exact progress, if there is one.
		share func(it algorithms.Iterate) float64
	}{
		"noise":           {algorithms.Settings{}, func(it algorithms.Iterate) float64 { return float64(it.Iteration) / 10_000 }},
		"budget":          {algorithms.Settings{Samples: 1e6}, func(it algorithms.Iterate) float64 { return float64(it.Samples) / 1e6 }},
		"tolerance":       {algorithms.Settings{Sampling: sampler.Mean}, nil},
		"noisy tolerance": {algorithms.Settings{Tolerance: 1e-2}, nil},
	} {
		var progress []float64
		c.settings.Recorder = func(it algorithms.Iterate) error {
			progress = append(progress, it.Progress)
			if c.share != nil && it.Progress < 0.99 {
				assert.Equal(t, c.share(it), it.Progress, name)
			}
			return nil
		}
		run(t, g, algorithms.FB{}, c.settings)
		label := fmt.Sprint(name, progress)
		assert.IsNonDecreasing(t, progress, label)
		assert.Less(t, progress[0], 0.01, label)
		assert.Greater(t, progress[len(progress)-2], 0.3, label)
		assert.Equal(t, 1.0, progress[len(progress)-1], label)
	}
}

func TestACancelDoesNotWaitForALargeSample(t *testing.T) {
	// The run starts at the equilibrium with a huge count of samples, so its
	// allowance for measuring would take hours.
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	g := testutil.New(t, sampledDuopoly(sampler.Normal{Mean: 20, SD: 2}, asDrawn))
	s := algorithms.Settings{Tolerance: 1e-5, Start: []float64{20.0 / 3, 20.0 / 3}, Batch: sampler.FixedBatch(1 << 50)}
	r, err := algorithms.Run(ctx, g, standStill{}, &s)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	assert.Equal(t, algorithms.Canceled, r.Status)
}

// standStill is counted as drawing its batches, but never moves.
type standStill struct{}

func (standStill) Init(env *algorithms.Env) (*algorithms.Scheme, error) {
	_, err := env.Oracle()
	return &algorithms.Scheme{State: env.Start, Step: func(dst, w []float64, _ int) error {
		copy(dst, w)
		return nil
	}}, err
}
