package game_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/sampler"
)

func TestCancelledConstantsAreNotKept(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	quadratic := game.Quadratic{Sizes: []int{1, 1}, Matrix: sampler.Fixed([]float64{2, 1, 1, 2}), Offset: sampler.Fixed([]float64{0, 0})}
	for _, d := range []game.Definition{quadratic, game.RandomElectricity(5, 2, 1)} {
		want, err := testutil.New(t, d).Constants(t.Context(), nil)
		require.NoError(t, err)
		g := testutil.New(t, d)
		_, err = g.Constants(cancelled, nil)
		require.ErrorIs(t, err, context.Canceled)
		got, err := g.Constants(t.Context(), nil)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}
