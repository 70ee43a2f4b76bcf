package sampler_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/sampler"
)

var table = mat.NewDense(3, 2, []float64{1, 10, 2, 20, 6, 60})

// mixed has every kind of part, with these means and variances.
var (
	mixed = sampler.Joint{
		sampler.Normal{Mean: 1, SD: 2}, sampler.Fixed{7}, sampler.Repeat{Of: sampler.Uniform{Low: 1, High: 4}, N: 2},
		sampler.Scenarios{Data: table, Columns: []int{1}}, sampler.LogNormal{Sigma: 0.5}, sampler.Normal{Mean: -1, SD: 0.5},
		sampler.Scenarios{Data: table, Columns: []int{0}},
		sampler.FromGonum(func(src rand.Source) distuv.Rander { return distuv.Gamma{Alpha: 2, Beta: 1, Src: src} }),
		sampler.Func{Size: 1, Mean: []float64{1}, Draw: func(dst []float64, rng *rand.Rand) { dst[0] = rng.ExpFloat64() }},
	}
	means     = []float64{1, 7, 2.5, 2.5, 30, math.Exp(0.125), -1, 3, 2, 1}
	variances = []float64{4, 0, 0.75, 0.75, 1400.0 / 3, math.Expm1(0.25) * math.Exp(0.25), 0.25, 14.0 / 3, 2, 1}
)

func drawer(t *testing.T, d sampler.Distribution) *sampler.Drawer {
	t.Helper()
	drawer, err := sampler.NewDrawer(d)
	require.NoError(t, err)
	return drawer
}

func draw(d *sampler.Drawer, first int64, n int) *mat.Dense {
	samples := mat.NewDense(n, d.Dim(), nil)
	d.Draw(samples.RawMatrix().Data, sampler.NewStream(1, 2, 3), first)
	return samples
}

// A resumed run relies on the draws of its seed, so they may never change. The
// values are from a separate implementation of the addressing.
func TestTheDrawsOfASeedAreFixed(t *testing.T) {
	got := make([]float64, 2)
	sampler.NewStream(1, 2, 3).Uniform(got[:1], 0)
	drawer(t, sampler.Uniform{High: 1}).Draw(got[1:], sampler.NewStream(1, 2, 3), 0)
	assert.Equal(t, []float64{0.4919377851981396, 0.7306074558755044}, got)
}

func TestPartsHaveTheirLawsAndAreIndependent(t *testing.T) {
	const n = 100_000
	d, mean := drawer(t, mixed), make([]float64, len(means))
	require.NoError(t, d.Mean(mean))
	assert.InDeltaSlice(t, means, mean, 1e-14)
	samples := draw(d, 0, n)
	var covariance mat.SymDense
	stat.CovarianceMatrix(&covariance, samples, nil)
	for i, v := range variances {
		assert.InDelta(t, means[i], stat.Mean(mat.Col(nil, i, samples), nil), sigmas*math.Sqrt(v/n), "mean %d", i)
		assert.InDelta(t, v, covariance.At(i, i), 0.04*v, "variance %d", i)
		for j := range i {
			want := 0.0
			if i == 7 && j == 4 {
				want = 140.0 / 3 // the two columns of one row
			}
			assert.InDelta(t, want, covariance.At(i, j), sigmas*math.Sqrt(v*variances[j]/n), "covariance %d, %d", i, j)
		}
	}
}

func TestSamplesAreAddressedAndTheSameOnAllKernels(t *testing.T) {
	defer kernel.Use(kernel.Best())
	wide := sampler.Joint{sampler.Repeat{Of: sampler.LogNormal{Sigma: 1}, N: 2100}, sampler.LogNormal{Mu: 1, Sigma: 2}}
	for _, law := range []sampler.Distribution{mixed, mixed[:1], sampler.Joint{mixed[0], mixed[6]}, wide, sampler.Joint{wide, mixed[1]}} {
		d := drawer(t, law)
		n := 20 + 20_000/d.Dim()
		all := draw(d, 0, n)
		want := make([]float64, d.Dim())
		for j := range want {
			want[j] = stat.Mean(mat.Col(nil, j, all), nil)
		}
		var averages [][]float64
		for level := range kernel.Best() + 1 {
			kernel.Use(level)
			assert.True(t, mat.Equal(all.Slice(7, n-3, 0, d.Dim()), draw(d, 7, n-10)))
			got, estimate := make([]float64, d.Dim()), make([]float64, d.Dim())
			require.NoError(t, d.Average(t.Context(), got, sampler.NewStream(1, 2, 3), int64(n), sampler.Draws))
			e := sampler.Estimator{Noise: d, Sample: func(dst, _, xi []float64) { copy(dst, xi) }}
			require.NoError(t, e.Estimate(t.Context(), estimate, nil, sampler.NewStream(1, 2, 3), int64(n)))
			assert.InDeltaSlice(t, want, got, 1e-11)
			assert.InDeltaSlice(t, want, estimate, 1e-11)
			averages = append(averages, got)
			assert.Equal(t, averages[0], got)
		}
	}
}

func TestTheExactLawIsThatOfTheBatchMean(t *testing.T) {
	d, got := drawer(t, mixed[0]), make([]float64, 20_000)
	for k := range got {
		require.NoError(t, d.Average(t.Context(), got[k:k+1], sampler.NewStream(0, 0, k), 1<<40, sampler.Auto))
	}
	mean, sd := stat.MeanStdDev(got, nil)
	assert.InDelta(t, 1, mean, sigmas*0x1p-19/math.Sqrt(20_000))
	assert.InEpsilon(t, 0x1p-19, sd, 0.02)
}

func TestEstimatorSweepsAndSums(t *testing.T) {
	got := []float64{99}
	e := sampler.Estimator{Noise: drawer(t, sampler.Scenarios{Data: table}), Sweep: true, Sum: func(dst, x, xis []float64) {
		for i := 0; i < len(xis); i += 2 {
			dst[0] += x[0] * xis[i] * xis[i+1]
		}
	}}
	require.NoError(t, e.Estimate(t.Context(), got, []float64{3}, sampler.Stream{}, 3000))
	assert.InDelta(t, 410, got[0], 1e-10)
}

func TestEndlessBatchesEndWithTheContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, part := range mixed {
		if _, fixed := part.(sampler.Fixed); !fixed {
			assert.ErrorIs(t, drawer(t, part).Average(ctx, make([]float64, part.Dim()), sampler.Stream{}, 1<<53, sampler.Draws), context.Canceled)
		}
	}
}

func TestGonumVectorsKeepTheirCorrelation(t *testing.T) {
	d := drawer(t, sampler.FromGonumVector(func(src rand.Source) distmv.Rander {
		normal, _ := distmv.NewNormal([]float64{1, 2}, mat.NewSymDense(2, []float64{1, 0.8, 0.8, 1}), src)
		return normal
	}))
	samples, mean := draw(d, 0, 20_000), make([]float64, 2)
	assert.InDelta(t, 0.8, stat.Correlation(mat.Col(nil, 0, samples), mat.Col(nil, 1, samples), nil), 0.01)
	require.NoError(t, d.Mean(mean))
	assert.Equal(t, []float64{1, 2}, mean)
	unknown := drawer(t, sampler.Func{Size: 1, Draw: func([]float64, *rand.Rand) {}})
	assert.ErrorIs(t, unknown.Mean(mean[:1]), sampler.ErrNoMean)
}

func TestBatchSizes(t *testing.T) {
	for want, size := range map[int64]int64{
		1: sampler.Batch{}.Size(9), 5: sampler.FixedBatch(5).Size(9), 13: sampler.PolynomialBatch(1, 1, 0.1).Size(9),
		27: sampler.PolynomialBatch(1, 1, 0.5).Size(8), 24: sampler.GeometricBatch(3, 2).Size(3), 1 << 53: sampler.GeometricBatch(1, 2).Size(5000),
	} {
		assert.Equal(t, want, size)
	}
	for _, bad := range []sampler.Batch{sampler.FixedBatch(0), sampler.PolynomialBatch(1, 0, 1), sampler.GeometricBatch(1, 0.5), {Scale: math.NaN()}} {
		assert.Error(t, bad.Validate())
	}
}

func TestBadDistributions(t *testing.T) {
	for want, d := range map[string]sampler.Distribution{
		"sd -1":               sampler.Normal{SD: -1},
		"low 2":               sampler.Uniform{Low: 2},
		"finite mean":         sampler.LogNormal{Sigma: 100},
		"part 1 is nil":       sampler.Joint{sampler.Fixed{1}, nil},
		"part 0 is nil":       sampler.Joint{(*sampler.Normal)(nil)},
		"want a distribution": sampler.Repeat{Of: (*sampler.Normal)(nil), N: 2},
		"distribution is nil": (*sampler.Normal)(nil),
		"no column 5":         sampler.Scenarios{Data: table, Columns: []int{5}},
		"no data":             sampler.Scenarios{},
		"a Draw func":         sampler.Func{Size: 1},
		"entries, want":       sampler.Repeat{Of: sampler.Fixed{1}, N: 1 << 30},
	} {
		_, err := sampler.NewDrawer(d)
		assert.ErrorContains(t, err, want)
	}
}
