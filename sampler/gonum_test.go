package sampler_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/sampler"
)

func meanOf(t *testing.T, d sampler.Distribution) (float64, error) {
	t.Helper()
	mean := make([]float64, d.Dim())
	err := drawer(t, d).Mean(mean)
	return mean[len(mean)-1], err
}

func univariate(d distuv.Rander) sampler.Distribution {
	return sampler.FromGonum(func(rand.Source) distuv.Rander { return d })
}

// Each distribution has a mean just when its tail index is above 1. The parameters
// make that mean 3 in the case that has one.
func TestHeavyTailsHaveNoMean(t *testing.T) {
	for name, withIndex := range map[string]func(float64) sampler.Distribution{
		"t":       func(a float64) sampler.Distribution { return univariate(distuv.StudentsT{Mu: 3, Sigma: 1, Nu: a}) },
		"pointer": func(a float64) sampler.Distribution { return univariate(&distuv.StudentsT{Mu: 3, Sigma: 1, Nu: a}) },
		"noncentral t": func(a float64) sampler.Distribution {
			return univariate(distuv.NoncentralT{Mu: 3 / math.SqrtPi, Nu: a})
		},
		"Pareto":        func(a float64) sampler.Distribution { return univariate(distuv.Pareto{Xm: 1.5, Alpha: a}) },
		"inverse gamma": func(a float64) sampler.Distribution { return univariate(distuv.InverseGamma{Alpha: a, Beta: 3}) },
		"stable":        func(a float64) sampler.Distribution { return univariate(distuv.AlphaStable{Alpha: a, C: 1, Mu: 3}) },
		"F":             func(a float64) sampler.Distribution { return univariate(distuv.F{D1: 5, D2: min(2*a, 3)}) },
		"multivariate t": func(a float64) sampler.Distribution {
			return sampler.FromGonumVector(func(src rand.Source) *distmv.StudentsT {
				d, _ := distmv.NewStudentsT([]float64{0, 3}, mat.NewSymDense(2, []float64{1, 0, 0, 1}), a, src)
				return d
			})
		},
	} {
		mean, err := meanOf(t, withIndex(2))
		require.NoError(t, err, name)
		assert.InDelta(t, 3, mean, 1e-12, name)
		for _, index := range []float64{0.5, 1} {
			_, err := meanOf(t, sampler.Joint{sampler.Normal{SD: 1}, sampler.Repeat{Of: withIndex(index), N: 2}})
			assert.ErrorIs(t, err, sampler.ErrNoMean, name)
			assert.ErrorIs(t, err, model.ErrHeavyTails, name)
		}
	}
}

func TestAnEmbeddedMeanIsNotTrustedEither(t *testing.T) {
	type named struct{ distuv.StudentsT }
	_, err := meanOf(t, univariate(named{distuv.StudentsT{Sigma: 1, Nu: 1}}))
	assert.Equal(t, sampler.ErrNoMean, err)
	mean, err := meanOf(t, univariate(named{distuv.StudentsT{Mu: 3, Sigma: 1, Nu: 2}}))
	require.NoError(t, err)
	assert.Equal(t, 3.0, mean)
}

func TestANilGonumDistributionIsAnError(t *testing.T) {
	for _, d := range []sampler.Distribution{
		sampler.FromGonum[distuv.Normal](nil), univariate(nil), univariate((*distuv.Normal)(nil)),
		sampler.FromGonumVector(func(src rand.Source) *distmv.Normal {
			d, _ := distmv.NewNormal([]float64{0}, mat.NewSymDense(1, []float64{-1}), src)
			return d
		}),
	} {
		_, err := sampler.NewDrawer(d)
		assert.ErrorContains(t, err, "nil")
	}
}
