package deviation

import (
	"errors"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
)

// scalar returns the problem of one variable on the half-line, with and without its cost.
func scalar(cost, slope func(x float64) float64) map[string]*model.Unilateral {
	byValues := model.Unilateral{
		Local:  &model.Local{Box: box.Box{Lower: []float64{0}, Upper: []float64{inf}}},
		Shared: &model.Shared{ByVariable: sparse.Zero(1, 0)}, Rows: new(model.Rows),
		Cost: func(x []float64) (float64, error) { return cost(x[0]), nil },
		Gradient: func(dst, x []float64) error {
			dst[0] = slope(x[0])
			return nil
		},
	}
	bySlopes := byValues
	bySlopes.Cost = func([]float64) (float64, error) { return 0, errors.New("there is no cost") }
	return map[string]*model.Unilateral{"values": &byValues, "slopes": &bySlopes}
}

func TestTheOtherWellIsFoundInAnyUnits(t *testing.T) {
	// The slope (u − 1)(u − 3)(u − 6) has minima at 1 and 6, and its integral between them is −125/12.
	for _, unit := range []float64{1e-9, 1, 1e9} {
		cost := func(x float64) float64 {
			u := x / unit
			return u * (u*(u*(u/4-10.0/3)+13.5) - 18)
		}
		slope := func(x float64) float64 {
			u := x / unit
			return (u - 1) * (u - 3) * (u - 6) / unit
		}
		for name, u := range scalar(cost, slope) {
			x := []float64{unit}
			found := Search(t.Context(), u, x, Options{Calls: 32, Sizes: SizesOf(x)})
			require.NotNil(t, found.X, name)
			assert.InDelta(t, 6, found.X[0]/unit, 1e-2, name)
			assert.InEpsilon(t, 125.0/12, found.Gain, 1e-6, name)

			x[0] = 6 * unit
			assert.Equal(t, Result{NotConvex: true}, Search(t.Context(), u, x, Options{Calls: 32, Sizes: SizesOf(x)}), name)
		}
	}
}

func TestOnlyAConvexGainIsExcused(t *testing.T) {
	x := []float64{1}
	lenient := Options{Calls: 32, Sizes: SizesOf(x), Allowance: inf}
	for name, u := range scalar(func(x float64) float64 { return (x - 2) * (x - 2) }, func(x float64) float64 { return 2 * (x - 2) }) {
		assert.Equal(t, Result{}, Search(t.Context(), u, x, lenient), name)
	}
	for name, u := range scalar(func(x float64) float64 { return math.Cos(x - 1) }, func(x float64) float64 { return -math.Sin(x - 1) }) {
		assert.InDelta(t, 2, Search(t.Context(), u, x, lenient).Gain, 1e-3, name)
	}
}

func TestASearchFromTheEdgeOfTheNumbersEnds(t *testing.T) {
	for name, u := range scalar(func(x float64) float64 { return (x - 2) * (x - 2) }, func(x float64) float64 { return 2 * (x - 2) }) {
		for _, start := range []float64{0, 5e-324, 1e-200, 1e-100} {
			x := []float64{start}
			assert.InDelta(t, 4, Search(t.Context(), u, x, Options{Calls: 32, Sizes: SizesOf(x)}).Gain, 1e-5, "%s from %g", name, start)
		}
		x := []float64{1e300}
		assert.False(t, Search(t.Context(), u, x, Options{Calls: 32, Sizes: SizesOf(x)}).NotConvex, name)
	}
}
