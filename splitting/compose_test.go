package splitting_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/splitting"
)

// In the allocation problem agent i has F_i = x_i − i + avg(x), and x_i ≥ 0. The
// three share Σx = 1.5 and x₂ ≤ 1. So avg(x) = 0.5, x = (0, 0.5, 1), and the
// multipliers are 0.5 for the bound and 0 for the sum.
func allocation(t *testing.T, graph *network.Graph) *splitting.Problem {
	t.Helper()
	local := slices.Repeat(operator.Product{{Dim: 1, Resolvent: operator.Orthant{}}}, 3)
	p, err := splitting.NewProblem(local, mat.NewDense(2, 3, []float64{0, 0, 1, 1, 1, 1}), []float64{1, 1.5}, 1, graph)
	require.NoError(t, err)
	return p
}

var allocationKnowledge = map[string]splitting.Knowledge{
	"full": splitting.Full{Gradient: func(dst, x []float64, _ int) error {
		for i := range dst {
			dst[i] = x[i] - float64(i) + floats.Sum(x)/3
		}
		return nil
	}},
	"estimates": splitting.Estimates{Gain: 1, Gradient: func(dst, guesses []float64, _ int) error {
		for i := range dst {
			x := guesses[3*i:][:3]
			dst[i] = x[i] - float64(i) + floats.Sum(x)/3
		}
		return nil
	}},
	"tracking": splitting.Tracking{Gain: 0.5, Step: 0.2, Gradient: func(dst, own, averages []float64, _ int) error {
		for i := range dst {
			dst[i] = own[i] - float64(i) + averages[i]
		}
		return nil
	}},
}

func TestEveryKnowledgeGoesWithEveryAgreementOnAGraph(t *testing.T) {
	for name, knowledge := range allocationKnowledge {
		for _, agreement := range []splitting.Agreement{
			splitting.EdgeBased{Auxiliary: 0.2, Dual: []float64{0.2}},
			splitting.NodeBased{Auxiliary: []float64{0.1, 0.2, 0.1}, Dual: []float64{0.2, 0.1, 0.3}, Gain: 0.5},
		} {
			c, err := splitting.Compose(allocation(t, network.Path(3)), splitting.Primal{Step: []float64{0.1, 0.2, 0.15}}, knowledge, agreement)
			require.NoError(t, err)
			w, err := c.Start([]float64{3, 2, 1}, []float64{1, -1})
			require.NoError(t, err)
			_, err = splitting.Iterate(t.Context(), c.Step, w, 100_000, 1e-13)
			require.NoError(t, err, "%s, %T", name, agreement)
			assert.InDeltaSlice(t, []float64{0, 0.5, 1}, w[:3], 1e-9, "%s, %T", name, agreement)
			sum := make([]float64, 2)
			assert.Equal(t, 3, c.Multipliers(sum, w))
			assert.InDeltaSlice(t, []float64{3 * 0.5, 0}, sum, 1e-9, "%s, %T", name, agreement)
		}
	}
}

func TestACoordinatorStepsAsPrimalDualDoes(t *testing.T) {
	// Enough agents for several bands.
	const agents, alpha, sigma = 2000, 0.3, 1e-3
	random := rand.New(rand.NewPCG(1, 2))
	normals := func(n int) []float64 {
		v := make([]float64, n)
		for j := range v {
			v[j] = random.NormFloat64()
		}
		return v
	}
	local := slices.Repeat(operator.Product{{Dim: 1, Resolvent: operator.L1{Weights: []float64{0.1}}}}, agents)
	a, b, target := mat.NewDense(2, agents, normals(2*agents)), normals(2), normals(agents)
	gradient := func(dst, x []float64, _ int) error {
		floats.SubTo(dst, x[:agents], target)
		return nil
	}
	dual := operator.ResolventFunc(func(dst, y []float64, step float64) {
		dst[0] = max(0, y[0]-step*b[0])
		dst[1] = y[1] - step*b[1]
	})
	backward, err := splitting.PrimalDual(local, dual, a, alpha, sigma)
	require.NoError(t, err)
	reference := splitting.ForwardBackward(agents, gradient, backward)

	p, err := splitting.NewProblem(local, a, b, 1, nil)
	require.NoError(t, err)
	var observed []float64
	coordinator := splitting.Coordinator{Dual: sigma, Observe: func(x []float64) { observed = x }}
	c, err := splitting.Compose(p, splitting.Primal{Step: []float64{alpha}}, splitting.Full{Gradient: gradient}, coordinator)
	require.NoError(t, err)
	w, err := c.Start(normals(agents), []float64{1, -2})
	require.NoError(t, err)
	want, got := slices.Clone(w), slices.Clone(w)
	for k := range 5 {
		require.NoError(t, reference(want, w, k))
		require.NoError(t, c.Step(got, w, k))
		require.True(t, floats.EqualApprox(want, got, 1e-12), "iteration %d", k)
		require.Equal(t, got[:agents], observed)
		copy(w, got)
	}
}

func TestTheProximalStepOfAProblem(t *testing.T) {
	local := operator.Product{{Dim: 2, Resolvent: operator.L1{Weights: []float64{1}}}, {Dim: 1, Resolvent: operator.L1{Weights: []float64{1}}}}
	p, err := splitting.NewProblem(local, nil, nil, 0, nil)
	require.NoError(t, err)
	backward, err := p.Proximal(splitting.Schedule{Scale: 1}, splitting.Schedule{Scale: 4, Shift: 1, Power: 1})
	require.NoError(t, err)
	got := make([]float64, 3)
	require.NoError(t, backward(got, []float64{5, -5, 5}, []float64{1}, 1))
	assert.Equal(t, []float64{5 - 1 - 1, -5 + 1, 5 - 2}, got)
}

func TestPartsThatDoNotFitAreRefused(t *testing.T) {
	one := []float64{0.1}
	full, edge := allocationKnowledge["full"], splitting.EdgeBased{Auxiliary: 0.1, Dual: one}
	onPath := allocation(t, network.Path(3))
	uneven, err := splitting.NewProblem(operator.Product{{Dim: 1, Resolvent: operator.Box{}}, {Dim: 2, Resolvent: operator.Box{}}}, nil, nil, 0, network.Path(2))
	require.NoError(t, err)
	for want, c := range map[string]struct {
		problem   *splitting.Problem
		alpha     []float64
		knowledge splitting.Knowledge
		agreement splitting.Agreement
	}{
		"the problem is nil":           {nil, one, full, edge},
		"make one with NewProblem":     {new(splitting.Problem), one, full, edge},
		"the agreement is nil":         {onPath, one, full, nil},
		"has no graph":                 {allocation(t, nil), one, full, edge},
		"primal step has 2 values":     {onPath, []float64{1, 1}, full, edge},
		"the gradient is nil":          {onPath, one, splitting.Full{}, edge},
		"the auxiliary step is 0":      {onPath, one, full, splitting.EdgeBased{Dual: one}},
		"the dual step is NaN":         {onPath, one, full, splitting.Coordinator{Dual: math.NaN()}},
		"the gain is -1":               {onPath, one, full, splitting.NodeBased{Auxiliary: one, Dual: one, Gain: -1}},
		"with full knowledge only":     {onPath, one, allocationKnowledge["tracking"], splitting.Coordinator{Dual: 1}},
		"no average decision to track": {uneven, one, allocationKnowledge["tracking"], edge},
	} {
		_, err := splitting.Compose(c.problem, splitting.Primal{Step: c.alpha}, c.knowledge, c.agreement)
		assert.ErrorContains(t, err, want)
	}

	c, err := splitting.Compose(onPath, splitting.Primal{Step: one}, full, edge)
	require.NoError(t, err)
	_, err = c.Start(one, nil)
	assert.ErrorContains(t, err, "want 3 and 2")
	assert.ErrorContains(t, c.Step(one, one, 0), "has 1 entries, want 15")
}

func TestABadProblemIsRefused(t *testing.T) {
	local := operator.Product{{Dim: 2, Resolvent: operator.Box{}}}
	row := mat.NewDense(1, 2, []float64{1, 1})
	refusal := func(_ *splitting.Problem, err error) error { return err }
	for want, err := range map[string]error{
		"no agents":            refusal(splitting.NewProblem(nil, nil, nil, 0, nil)),
		"the resolvent is nil": refusal(splitting.NewProblem(operator.Product{{Dim: 1}}, nil, nil, 0, nil)),
		"is 0×2, want 1×2":     refusal(splitting.NewProblem(local, (*mat.Dense)(nil), []float64{1}, 0, nil)),
		"matrix[0][1] is NaN":  refusal(splitting.NewProblem(local, mat.NewDense(1, 2, []float64{1, math.NaN()}), []float64{1}, 0, nil)),
		"b is not finite":      refusal(splitting.NewProblem(local, row, []float64{math.Inf(1)}, 0, nil)),
		"2 equalities among 1": refusal(splitting.NewProblem(local, row, []float64{1}, 2, nil)),
		"the graph has 3":      refusal(splitting.NewProblem(local, row, []float64{1}, 0, network.Path(3))),
	} {
		assert.ErrorContains(t, err, want)
	}
}
