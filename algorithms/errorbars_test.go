package algorithms_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

// sandwich returns the variances of the solution of [[J, Aᵀ], [A, 0]]·d = (noise, 0),
// for independent noise.
func sandwich(t *testing.T, jacobian func(i, j int) float64, active [][]float64, noise []float64) []float64 {
	t.Helper()
	n := len(noise)
	system := mat.NewDense(n+len(active), n+len(active), nil)
	system.Apply(func(i, j int, _ float64) float64 {
		if max(i, j) < n {
			return jacobian(i, j)
		} else if min(i, j) < n {
			return active[max(i, j)-n][min(i, j)]
		}
		return 0
	}, system)
	require.NoError(t, system.Inverse(system))
	system.MulElem(system, system)
	return times(system, append(noise, make([]float64, len(active))...))
}

// checkCoverage solves on 200 seeds, and judges the entries of x that are free.
func checkCoverage(t *testing.T, d game.Definition, samples int64, truth []float64, free []int, variances []float64) {
	t.Helper()
	if testing.Short() {
		t.Skip("200 seeds are slow under the race detector")
	}
	const seeds = 200
	var squared, claimed, covered float64
	for seed := range uint64(seeds) {
		r := solve(t, d, algorithms.Settings{Seed: seed, Samples: samples})
		require.True(t, r.SampleAverage)
		intervals, _ := r.Intervals(0.95)
		for _, j := range free {
			squared, claimed = squared+math.Pow(r.X[j]-truth[j], 2), claimed+math.Pow(r.StandardErrors[j], 2)
			if intervals[j].Low <= truth[j] && truth[j] <= intervals[j].High {
				covered++
			}
		}
	}
	asymptotic, coverage := seeds*floats.Sum(variances[:len(free)]), covered/float64(seeds*len(free))
	t.Logf("the squared error is %.3f of the sandwich variance, and the coverage %.1f%%", squared/asymptotic, 100*coverage)
	assert.InDelta(t, 0, math.Log(squared/asymptotic), math.Log(1.5))
	assert.InEpsilon(t, asymptotic, claimed, 0.03)
	assert.InDelta(t, 0.95, coverage, 0.03)
}

func TestCoverageInTheElectricityMarket(t *testing.T) {
	t.Parallel()
	const samples, slope, sd = 20_000, 0.8, 0.1
	c, truth := testutil.Load(t, "electricity").Definition.(game.Cournot), testutil.Equilibria(t)["electricity"]
	var free, markets []int
	var curvature, noise []float64
	supply, j := make([]float64, len(c.Markets)), 0
	for _, firm := range c.Firms {
		for k, market := range firm.Markets {
			if supply[market] += truth.X[j]; truth.X[j] > 1e-9 && truth.X[j] < firm.Upper[k]-1e-9 {
				free, markets, curvature = append(free, j), append(markets, market), append(curvature, 2*firm.Quadratic.(sampler.Fixed)[0]+slope)
			}
			j++
		}
	}
	var active [][]float64
	for market, multiplier := range truth.Multipliers {
		members := make([]float64, len(free))
		for i := range free {
			if markets[i] == market {
				members[i] = 1
			}
		}
		if multiplier > 1e-9 {
			active = append(active, members)
		}
	}
	for i, j := range free {
		noise = append(noise, math.Pow(sd*(supply[markets[i]]+truth.X[j]), 2)/samples)
	}
	checkCoverage(t, c, samples, truth.X, free, sandwich(t, func(i, j int) (v float64) {
		if markets[i] == markets[j] {
			v = slope
		}
		if i == j {
			v += curvature[i]
		}
		return v
	}, active, noise))
}

// F_i = E exp(ξ·x_i) + (x_{i+1} − x_{i−1})/2 − c_i, where E exp(ξx) = exp(μx + σ²x²/2).
func TestCoverageInAGameThatIsNonlinearInItsNoise(t *testing.T) {
	t.Parallel()
	const samples, mu, sigma = 2000, 1, 0.5
	truth := []float64{0.4, 0.8, 1.1, 0.6}
	moment := func(x float64) float64 { return math.Exp(mu*x + sigma*sigma*x*x/2) }
	skew := func(x []float64, i int) float64 { return (x[(i+1)%4] - x[(i+3)%4]) / 2 }
	spec, noise := game.Spec{Shared: game.Constraints{A: row(1, 1, 1, 1), B: []float64{floats.Sum(truth)}}}, []float64{}
	for i, x := range truth {
		c := moment(x) + skew(truth, i) + 1 // the multiplier is 1
		noise = append(noise, (moment(2*x)-moment(x)*moment(x))/samples)
		spec.Agents = append(spec.Agents, game.Agent{
			Dim: 1, Local: operator.Orthant{}, Noise: sampler.Normal{Mean: mu, SD: sigma},
			Gradient: func(dst, x, xi []float64) { dst[0] = math.Exp(xi[0]*x[i]) + skew(x, i) - c },
		})
	}
	checkCoverage(t, spec, samples, truth, []int{0, 1, 2, 3}, sandwich(t, func(i, j int) float64 {
		return []float64{(mu + sigma*sigma*truth[i]) * moment(truth[i]), 0.5, 0, -0.5}[(j-i+4)%4]
	}, [][]float64{{1, 1, 1, 1}}, noise))
}

// Both firms see the same prices, so x_i = (mean price)/3, with a third of the mean's error.
func TestScenarioDataErrsForAllAgentsTogether(t *testing.T) {
	prices := newDice(1).normals(50)
	floats.AddConst(12, prices)
	data := sampler.Scenarios{Data: mat.NewDense(50, 1, prices)}
	mean, sd := stat.MeanStdDev(prices, nil)
	firm := func(i int, local operator.Resolvent) game.Agent {
		return game.Agent{Dim: 1, Noise: data, Local: local, Cost: func(x, xi []float64) float64 { return (x[0] + x[1] - xi[0]) * x[i] }}
	}
	noisy := firm(1, nil)
	noisy.Noise, noisy.AffineInNoise = sampler.Joint{data, sampler.Normal{SD: 1}}, true
	for _, d := range []game.Definition{
		game.Cournot{Markets: []game.Market{{Intercept: data, Slope: sampler.Fixed{1}}}, Firms: []game.Firm{{Markets: []int{0}}, {Markets: []int{0}}}},
		game.Spec{Agents: []game.Agent{firm(0, nil), firm(1, nil)}},
		game.Spec{Agents: []game.Agent{firm(0, opaque(operator.Orthant{})), noisy}},
	} {
		r := solve(t, d, algorithms.Settings{})
		testutil.Close(t, []float64{mean / 3, mean / 3}, r.X, 1e-8)
		assert.InEpsilonSlice(t, slices.Repeat([]float64{sd / math.Sqrt(50) / 3}, 2), r.StandardErrors, 1e-4)
		assert.Empty(t, r.Warnings)
		_, err := algorithms.Solve(t.Context(), testutil.New(t, d), &algorithms.Settings{StandardError: 1e-6})
		assert.ErrorContains(t, err, "only more rows can lower")
	}
}

// follower returns agents that each want to be at the mean of their own standard normal noise, plus 1.
func follower(locals ...operator.Resolvent) (s game.Spec) {
	for i, local := range locals {
		s.Agents = append(s.Agents, game.Agent{Dim: 1, Local: local, Noise: sampler.Normal{Mean: 1, SD: 1}, Gradient: func(dst, x, xi []float64) { dst[0] = x[i] - xi[0] }})
	}
	return s
}

func TestErrorsRespectTheActiveConstraints(t *testing.T) {
	below := operator.Box{Upper: []float64{0}}
	spec := follower(nil, below, opaque(below), nil)
	spec.Shared = game.Constraints{A: row(0, 0, 0, 2), B: []float64{1}}
	r := solve(t, spec, algorithms.Settings{})
	assert.Equal(t, int64(10_000), r.Samples)
	testutil.Close(t, []float64{0.01, 0, 0, 0}, r.StandardErrors, 3e-4)
	testutil.Close(t, []float64{0.005}, r.MultiplierErrors, 2e-4)
	assert.Empty(t, r.Warnings)
}

func TestSolveToAStandardError(t *testing.T) {
	r := solve(t, follower(nil), algorithms.Settings{StandardError: 0.002})
	assert.LessOrEqual(t, r.StandardErrors[0], 0.002)
	assert.InDelta(t, 300_000, r.Samples, 60_000)
	_, err := algorithms.Solve(t.Context(), testutil.New(t, follower(nil)), &algorithms.Settings{StandardError: 0.002, Samples: 5000})
	require.ErrorIs(t, err, algorithms.ErrLimit)

	known := follower(nil)
	known.Agents[0].Expected = func(dst, x []float64) { dst[0] = x[0] - 1 }
	r = solve(t, known, algorithms.Settings{})
	assert.InDelta(t, 1, r.X[0], 1e-12)
	assert.Zero(t, r.Samples)
}

func TestWarningsWhereIntervalsAreNotValid(t *testing.T) {
	shared, repeated := follower(nil), follower(nil)
	shared.Shared = game.Constraints{A: row(1), B: []float64{1}}
	repeated.Shared = game.Constraints{EqualA: mat.NewDense(2, 1, []float64{1, 1}), EqualB: []float64{0}}
	idle := follower(nil)
	idle.Agents = append(idle.Agents, game.Agent{Dim: 1, Gradient: func(_, _, _ []float64) {}})
	mislabelled := follower(nil)
	mislabelled.Agents[0].AffineInNoise = true
	mislabelled.Agents[0].Gradient = func(dst, x, xi []float64) { dst[0] = x[0] - math.Exp(xi[0]) }
	resampled := follower(nil)
	resampled.Agents[0].Noise = sampler.Scenarios{Data: mat.NewDense(2, 1, []float64{0, 1})}
	assert.Contains(t, fmt.Sprint(solve(t, resampled, algorithms.Settings{Samples: 100}).Warnings), "resampled")
	for want, spec := range map[string]game.Spec{
		"marked AffineInNoise":          mislabelled,
		"edge of binding at x[0]":       follower(operator.Box{Upper: []float64{1}}),
		"edge of binding, in row 0":     shared,
		"the equilibrium is not unique": idle,
		"multipliers are not unique":    repeated,
	} {
		assert.Contains(t, fmt.Sprint(solve(t, spec, algorithms.Settings{}).Warnings), want)
	}
}
