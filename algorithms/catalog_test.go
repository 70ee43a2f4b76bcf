package algorithms_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
)

// unreachable is a user's scheme that must not be set up.
type unreachable struct{ t *testing.T }

func (u unreachable) Init(*algorithms.Env) (*algorithms.Scheme, error) {
	u.t.Fatal("the scheme was set up")
	return nil, nil
}

func TestNoSchemeTakesOwnedOrNonlinearConstraints(t *testing.T) {
	agents := func(own *game.Constraints) []game.Agent {
		return []game.Agent{
			{Dim: 1, Gradient: func(dst, x, _ []float64) { dst[0] = x[0] - 3 }, Own: own},
			{Dim: 1, Gradient: func(dst, x, _ []float64) { dst[0] = x[1] - 3 }},
		}
	}
	disc := game.NonlinearConstraint{Value: func(v []float64) float64 { return v[0]*v[0] + v[1]*v[1] - 1 }}
	for name, spec := range map[string]game.Spec{
		"owned":     {Agents: agents(&game.Constraints{A: mat.NewDense(1, 2, []float64{1, 1}), B: []float64{1}})},
		"nonlinear": {Agents: agents(nil), Shared: game.Constraints{Nonlinear: []game.NonlinearConstraint{disc}}},
	} {
		g := testutil.New(t, spec)
		_, err := algorithms.Run(t.Context(), g, unreachable{t}, nil)
		require.ErrorIs(t, err, algorithms.ErrStructure, name)
		for _, fit := range algorithms.Fits(g, game.Constants{}) {
			assert.False(t, fit.Applies, name)
			assert.Contains(t, fit.Reason, "Solve", name)
			r, err := algorithms.Run(t.Context(), g, byDefault(fit.Method, nil), nil)
			assert.Nil(t, r, name)
			require.ErrorIs(t, err, algorithms.ErrStructure, name)
			assert.ErrorContains(t, err, fit.Reason, name)
		}
	}
}
