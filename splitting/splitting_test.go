package splitting_test

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/splitting"
)

func TestPrimalDualSolvesAConstrainedProblemBothWays(t *testing.T) {
	// Minimise ‖x − (1, 0.5)‖² under x₀ + x₁ ≤ 1: x = (0.75, 0.25), with the multiplier 0.5.
	hessian, linear, row := mat.NewSymDense(2, []float64{2, 0, 0, 2}), []float64{-2, -1}, mat.NewDense(1, 2, []float64{1, 1})
	dual := operator.ResolventFunc(func(dst, y []float64, step float64) { dst[0] = max(0, y[0]-step) })
	gradient, err := operator.Affine(hessian, linear)
	require.NoError(t, err)
	cost, err := operator.NewQuadratic(hessian, linear)
	require.NoError(t, err)
	explicit, err := splitting.PrimalDual(operator.Box{}, dual, row, 0.3, 1)
	require.NoError(t, err)
	implicit, err := splitting.PrimalDual(cost, dual, row, 2, 0.2)
	require.NoError(t, err)
	forwardBackward := splitting.ForwardBackward(2, splitting.Forward(gradient), explicit)
	for _, step := range []splitting.Map{forwardBackward, splitting.Damped(forwardBackward, 0.5), splitting.ProximalPoint(implicit)} {
		w := make([]float64, 3)
		_, err := splitting.Iterate(t.Context(), step, w, 1000, 1e-13)
		require.NoError(t, err)
		assert.InDeltaSlice(t, []float64{0.75, 0.25, 0.5}, w, 1e-11)
	}
}

func TestSteepestDescentFindsTheNearestFixedPoint(t *testing.T) {
	project, err := splitting.Proximal(2, operator.HalfSpace{Normal: []float64{-1, -3}, Offset: -1}, splitting.Schedule{Scale: 1})
	require.NoError(t, err)
	identity := splitting.Forward(operator.Operator{Dim: 2, Apply: func(dst, x []float64) { copy(dst, x) }})
	step := splitting.SteepestDescent(2, splitting.ProximalPoint(project), identity, splitting.Schedule{Scale: 1, Shift: 2, Power: 0.8})
	w := []float64{5, -1}
	_, err = splitting.Iterate(t.Context(), step, w, 20_000, 0)
	require.ErrorIs(t, err, splitting.ErrLimit)
	assert.InDeltaSlice(t, []float64{0.1, 0.3}, w, 2e-4)
}

func TestIterateKeepsTheLastFiniteIterate(t *testing.T) {
	grow := func(dst, w []float64, _ int) error {
		dst[0] = 1e200 * w[0]
		return nil
	}
	w := []float64{1}
	steps, err := splitting.Iterate(t.Context(), grow, w, 10, 0)
	require.ErrorIs(t, err, splitting.ErrDiverged)
	assert.Equal(t, 1, steps)
	assert.Equal(t, []float64{1e200}, w)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = splitting.Iterate(ctx, grow, w, 10, 0)
	require.ErrorIs(t, err, context.Canceled)
	_, err = splitting.Iterate(t.Context(), splitting.Damped(grow, 1.5), w, 10, 0)
	assert.ErrorContains(t, err, "damping is 1.5")
}

func TestSchedule(t *testing.T) {
	assert.InDelta(t, 1.5, splitting.Schedule{Scale: 3, Shift: 1, Power: 0.5}.At(3), 1e-15)
	for _, bad := range []splitting.Schedule{{}, {Scale: 1, Power: 1}, {Scale: 1, Shift: 1, Power: -1}} {
		assert.Error(t, bad.Validate())
	}
}

func TestPrimalDualRefusesABadMatrix(t *testing.T) {
	for _, coupling := range []mat.Matrix{nil, (*mat.Dense)(nil), (*mat.SymDense)(nil), (*operator.Sparse)(nil), (*mat.Dense)(nil).T()} {
		_, err := splitting.PrimalDual(operator.Box{}, operator.Box{}, coupling, 1, 1)
		assert.ErrorContains(t, err, "the coupling matrix is nil", "%T", coupling)
	}
	_, err := splitting.PrimalDual(operator.Box{}, operator.Box{}, mat.NewDense(1, 2, []float64{1, math.NaN()}), 1, 1)
	assert.ErrorContains(t, err, "coupling[0][1] is NaN")
}
