package inference

import (
	"errors"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestASlopeTakesTheStepThatSuitsEachEntry(t *testing.T) {
	c := curve(func(dst []float64, t float64) error {
		dst[0] = 1e9 + 3*t // a short step would leave one digit
		dst[1] = math.Exp(20 * t)
		dst[2] = 2*t + math.Pow(t, 3.5) // not defined below 0
		dst[3] = math.NaN()
		dst[4] = (0.1 + t) - t
		return nil
	})
	slope, err := c.slope([]float64{1e9, 1, 0, 1, 0.1}, shortStep, longStep)
	require.NoError(t, err)
	assert.InEpsilonSlice(t, []float64{3, 20, 2}, slope[:3], 1e-8)
	assert.True(t, math.IsNaN(slope[3]))
	assert.Zero(t, slope[4])
}

func TestASlopeKeepsToTheSideWhereItsCurveExists(t *testing.T) {
	refused := errors.New("refused")
	for _, side := range []float64{1, -1, 0} {
		c := curve(func(dst []float64, t float64) error {
			if side*t <= 0 {
				return refused
			}
			dst[0] = math.Log(2 + t)
			return nil
		})
		slope, err := c.slope([]float64{1}, shortStep, longStep)
		if side == 0 {
			assert.ErrorIs(t, err, refused)
			continue
		}
		require.NoError(t, err)
		assert.InDelta(t, 0.5, slope[0], 1e-9)
	}
}
