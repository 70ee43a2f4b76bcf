package algorithms_test

import (
	"math"
	"math/rand/v2"
	"slices"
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

const twoNormals = `"random": {"a": {"dist": "normal", "mean": 2, "sd": 0.5}, "b": {"dist": "uniform", "low": 1, "high": 3}}, `

func tracker(target string) string {
	return `"agents": [{"variables": {"x": {}}, "minimize": "x^2 / 2 - x * (` + target + `)"}]`
}

func TestWhatIsAffineInTheNoiseIsNotSampled(t *testing.T) {
	for objective, want := range map[string]float64{
		"(x - a)^2": 2, "b * x^2 / 2 - a * x": 1, "x^2 / 2 - a * b * x": 4, "exp(x) * b - mean(a) * x": 0, "x^2 / 2 - x * (a + 1) * (b - x / 8)": 24.0 / 7,
	} {
		r := solveWithReport(t, formulas(t, twoNormals+`"agents": [{"variables": {"x": {}}, "minimize": "`+objective+`"}]`), algorithms.Settings{})
		assert.Zero(t, r.Samples, objective)
		assert.InDelta(t, want, r.X[0], 1e-9, objective)
	}
}

// x is the sample's estimate of the target's mean, whose standard error is known.
func TestSampledFormulasHaveTheStandardErrorsOfTheirMeans(t *testing.T) {
	for target, c := range map[string]struct{ mean, variance float64 }{
		"exp(a)":            {math.Exp(2.125), math.Exp(4.25) * (math.Exp(0.25) - 1)},
		"1 / b":             {math.Log(3) / 2, 1.0/3 - math.Pow(math.Log(3)/2, 2)},
		"log(b)":            {1.5*math.Log(3) - 1, 1 - 0.75*math.Pow(math.Log(3), 2)},
		"b^0.5":             {math.Sqrt(3) - 1.0/3, 2 - math.Pow(math.Sqrt(3)-1.0/3, 2)},
		"(a - mean(a))^2":   {0.25, 2 * 0.25 * 0.25},
		"max(b - 2, 0)":     {0.25, 1.0/6 - 1.0/16},
		"mean(b^2)^2 / 100": {169.0 / 900, math.Pow(2*13.0/3/100, 2) * (24.2 - 169.0/9)},
	} {
		r := solveWithReport(t, formulas(t, twoNormals+tracker(target)), algorithms.Settings{Seed: 2})
		want := math.Sqrt(c.variance / 10_000)
		assert.EqualValues(t, 10_000, r.Samples, target)
		assert.InDelta(t, c.mean, r.X[0], 4*want, target)
		assert.InEpsilon(t, want, r.StandardErrors[0], 0.08, target)
	}
}

func TestTheGamesDrawsAreCommonAndAnAgentsAreItsOwn(t *testing.T) {
	law := `"random": {"d": {"dist": "normal", "mean": 0, "sd": 1}}, `
	agent := `"variables": {"x": {}}, "minimize": "x^2 / 2 - x * d^2"`
	for count, tolerance := range map[int]float64{4: 0.05, 400: 0.2} { // the latter are too many for a whole covariance
		rest := `"quantities": {"all": "average(x)"}, "agents": [` + strings.Repeat(`{"type": "t"},`, count) + `]`
		common := solveWithReport(t, formulas(t, law+`"types": {"t": {`+agent+`}}, `+rest), algorithms.Settings{})
		own := solveWithReport(t, formulas(t, `"types": {"t": {`+law+agent+`}}, `+rest), algorithms.Settings{})
		one := math.Sqrt(2.0 / 10_000)
		assert.InDelta(t, common.X[0], common.X[1], 1e-12)
		assert.NotEqual(t, own.X[0], own.X[1])
		assert.InEpsilon(t, one, reported(t, common, "all").StandardError[0], 0.05)
		assert.InEpsilon(t, one, own.StandardErrors[1], tolerance)
		assert.InEpsilon(t, one/math.Sqrt(float64(count)), reported(t, own, "all").StandardError[0], tolerance)
	}
}

// With x inside the mean, the gradient is E[a·exp(a·x)] − 1 for a standard normal a, which is x·exp(x²/2) − 1.
func TestIntervalsOfSampledFormulasCover(t *testing.T) {
	const want, seeds = 0.7530891649796748, 200
	g := formulas(t, `"random": {"a": {"dist": "normal", "mean": 0, "sd": 1}}, "agents": [{"variables": {"x": {}}, "minimize": "exp(a * x) - x"}]`)
	var ofX, ofCost float64
	covers := func(e algorithms.Entry, value float64) float64 {
		if math.Abs(e.Value[0]-value) <= 1.96*e.StandardError[0] {
			return 1.0 / seeds
		}
		return 0
	}
	for seed := range uint64(seeds) {
		r := solveWithReport(t, g, algorithms.Settings{Seed: seed, Samples: 3000})
		ofX += covers(reported(t, r, "agent0.x"), want)
		ofCost += covers(reported(t, r, "agent0.objective"), math.Exp(want*want/2)-want)
	}
	assert.InDelta(t, 0.95, ofX, 0.04)
	assert.InDelta(t, 0.95, ofCost, 0.04)
}

func TestScenarioRowsAreAllUsedAndKeepTheirCorrelation(t *testing.T) {
	const rows = 1500
	rng := rand.New(rand.NewPCG(6, 6))
	data, products := mat.NewDense(rows, 2, nil), make([]float64, rows)
	for r := range rows {
		u := rng.NormFloat64()
		data.SetRow(r, []float64{u, u + rng.NormFloat64()})
		products[r] = u * data.At(r, 1)
	}
	column := func(c int) sampler.Distribution { return sampler.Scenarios{Data: data, Columns: []int{c}} }
	for target, observed := range map[string][]float64{"u * v[1]": products, "sum(v) - 5": mat.Col(nil, 1, data)} {
		g := testutil.New(t, game.Formulas{
			Random: []game.Random{{Name: "u", Distribution: column(0)}},
			Agents: []game.FormulaAgent{{
				Random:    []game.Random{{Name: "v", Distribution: sampler.Joint{sampler.Normal{Mean: 5, SD: 30}, column(1)}}},
				Variables: []game.Variable{{Name: "x"}}, Minimize: "x^2 / 2 - x * (" + target + ")",
			}},
		})
		r := solveWithReport(t, g, algorithms.Settings{})
		mean, deviation := stat.MeanStdDev(observed, nil)
		assert.InDelta(t, mean, r.X[0], 1e-12, target)
		assert.InEpsilon(t, deviation/math.Sqrt(rows), r.StandardErrors[0], 1e-9, target)

		resampled := solveWithReport(t, g, algorithms.Settings{Sampling: sampler.Draws})
		assert.InDelta(t, mean, resampled.X[0], 4*resampled.StandardErrors[0], target)
	}
}

func TestSampledFormulasDoNotDependOnTheWorkers(t *testing.T) {
	g := formulas(t, `"random": {"r": {"dist": "lognormal", "mu": 0, "sigma": 0.3, "size": 5}},
	"types": {"t": {"random": {"w": {"dist": "uniform", "low": 0.5, "high": 1}}, "variables": {"x": {"size": 5, "lower": 0}},
		"maximize": "log(1 + sum(r * x) * w) - sum(x^2) * exp(total(w * x[0]) / 9)"}},
	"agents": [{"type": "t"}, {"type": "t"}, {"type": "t"}]`)
	want := solveWithReport(t, g, algorithms.Settings{Workers: 1})
	got := solveWithReport(t, g, algorithms.Settings{Workers: 3})
	assert.Equal(t, slices.Concat(want.X, want.StandardErrors), slices.Concat(got.X, got.StandardErrors))
	sample, err := g.SampleAverage(t.Context(), game.Sample{Size: 10_000})
	require.NoError(t, err)
	requireNoGain(t, sample, got.X)
}

func TestAPanicInADistributionIsAnError(t *testing.T) {
	broken := sampler.Func{Size: 1, Draw: func([]float64, *rand.Rand) { panic("no draw") }}
	g := testutil.New(t, game.Formulas{
		Random: []game.Random{{Name: "u", Distribution: broken}},
		Agents: []game.FormulaAgent{{Variables: []game.Variable{{Name: "x", Size: 50}}, Minimize: "sum(exp(x * u) - x)"}},
	})
	for _, workers := range []int{1, 4} {
		_, err := algorithms.Solve(t.Context(), g, &algorithms.Settings{Workers: workers})
		assert.ErrorContains(t, err, "no draw")
		_, err = algorithms.Run(t.Context(), g, algorithms.SFB{}, &algorithms.Settings{Workers: workers})
		assert.ErrorContains(t, err, "no draw")
	}
}
