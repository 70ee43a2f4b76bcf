package algorithms_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

func TestSolveBlocksOfVeryDifferentSizes(t *testing.T) {
	x := solve(t, game.Quadratic{
		Sizes: []int{1, 1, 1}, Matrix: sampler.Fixed{1, 0, 0, 0, 1, 1, 0, 1, 1}, Offset: sampler.Fixed{-1e4, -1e-4, -1e-4}, Lower: []float64{0},
	}, algorithms.Settings{}).X
	assert.InEpsilonSlice(t, []float64{1e4, 1e-4}, []float64{x[0], x[1] + x[2]}, 1e-12)

	// The slots' sums are 0.01 and 100, and φ splits each as 3 to 1.
	x = solve(t, game.Aggregative{
		Size: 2, Wardrop: true, Price: sampler.Fixed{-1}, Slope: sampler.Fixed{200, 0.02}, Agents: make([]game.Player, 2),
		Selection: &game.Selection{Quadratic: []float64{1e3, 0.01, 3e3, 0.03}},
	}, algorithms.Settings{}).X
	assert.InEpsilonSlice(t, []float64{0.0075, 75, 0.0025, 25}, x, 1e-6)
}

// The total can be met only in the slot whose price then rises to 2·10⁴·10³, and that prices the other slot's line.
func TestSolveWhereATotalForcesAHugePrice(t *testing.T) {
	r := solve(t, game.Aggregative{
		Size: 2, Slope: sampler.Fixed{0, 1e4}, Price: sampler.Fixed{1e-4, 0}, Capacity: []float64{1e-3, inf},
		Agents: []game.Player{{MinTotal: new(1000.001)}},
	}, algorithms.Settings{})
	assert.InEpsilonSlice(t, []float64{1e-3, 1000, 2e7}, append(r.X, r.Multipliers...), 1e-9)
}

func TestSelectionAtTheOrigin(t *testing.T) {
	q := game.Quadratic{Sizes: []int{1}, Matrix: sampler.Fixed{1}, Lower: []float64{0}, Selection: &game.Selection{Quadratic: []float64{1}, Linear: []float64{-1}}}
	assert.InDelta(t, 0, solve(t, q, algorithms.Settings{}).X[0], 1e-9)
}

func byCost(local operator.Resolvent, dim int, cost func(x []float64) float64) game.Spec {
	return game.Spec{Agents: []game.Agent{{Dim: dim, Local: local, Cost: func(x, _ []float64) float64 { return cost(x) }}}}
}

func TestHardCosts(t *testing.T) {
	penalty := byCost(nil, 1, func(x []float64) float64 { return 50*max(0, x[0]-1e4)*max(0, x[0]-1e4) - x[0] })
	assert.InDelta(t, 10_000.01, solve(t, penalty, algorithms.Settings{}).X[0], 1e-8)

	onlyOnTheSimplex := byCost(operator.Simplex{}, 3, func(x []float64) float64 {
		if math.Abs(floats.Sum(x)-1) > 1e-14 {
			return math.NaN()
		}
		return x[0]*x[0] + 2*x[1]*x[1] + 2*x[2]*x[2]
	})
	testutil.Close(t, []float64{0.5, 0.25, 0.25}, solve(t, onlyOnTheSimplex, algorithms.Settings{}).X, 1e-8)

	drowned := byCost(nil, 1, func(x []float64) float64 { return 1e15 + math.Exp(x[0]) - 2*x[0] })
	_, err := algorithms.Solve(t.Context(), testutil.New(t, drowned), nil)
	require.ErrorIs(t, err, algorithms.ErrLimit)
	assert.ErrorContains(t, err, "give it a Gradient")

	steep, err := testutil.New(t, byCost(operator.Orthant{}, 1, func(x []float64) float64 { return x[0] + 1/x[0] })).BestResponses(t.Context(), []float64{1e-4})
	require.NoError(t, err)
	assert.InDelta(t, 1e4+1e-4-2, steep[0].Gain, 1e-6)
}

func TestAnOpaqueSetSilencesNoWarning(t *testing.T) {
	concave := byCost(opaque(operator.Box{Lower: []float64{-1}, Upper: []float64{1}}), 1, func(x []float64) float64 { return -x[0] * x[0] })
	assert.Contains(t, fmt.Sprint(solve(t, concave, algorithms.Settings{}).Warnings), "not convex")
	edge := follower(opaque(operator.Box{Upper: []float64{1}}))
	assert.Contains(t, fmt.Sprint(solve(t, edge, algorithms.Settings{}).Warnings), "edge of binding at x[0]")
}

func TestErrorsSeeThroughPointers(t *testing.T) {
	data := &sampler.Scenarios{Data: mat.NewDense(2, 1, []float64{0, 2})}
	r := solve(t, &game.Quadratic{Sizes: []int{1}, Matrix: sampler.Fixed{1}, Offset: &sampler.Joint{data}}, algorithms.Settings{})
	testutil.Close(t, []float64{1}, r.StandardErrors, 1e-9)
}
