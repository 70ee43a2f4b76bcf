package game_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/sampler"
)

func TestNoiseWithNoMeanMayNotEnterACostAffinely(t *testing.T) {
	cauchy := sampler.FromGonum(func(src rand.Source) distuv.StudentsT { return distuv.StudentsT{Sigma: 1, Nu: 1, Src: src} })
	affine := game.Agent{Dim: 1, Noise: cauchy, AffineInNoise: true, Gradient: func(dst, x, xi []float64) { dst[0] = x[0] - xi[0] }}
	for _, d := range []game.Definition{
		game.Spec{Agents: []game.Agent{affine}},
		game.Quadratic{Sizes: []int{1}, Matrix: sampler.Fixed{1}, Offset: cauchy},
	} {
		_, err := game.New(d)
		require.ErrorIs(t, err, sampler.ErrNoMean)
		assert.Regexp(t, "too heavy for a mean to exist$", err.Error())
	}
	bounded := game.Agent{Dim: 1, Noise: cauchy, Gradient: func(dst, x, xi []float64) { dst[0] = math.Tanh(x[0] - xi[0]) }}
	_, err := game.New(game.Spec{Agents: []game.Agent{bounded}})
	assert.NoError(t, err)
}
