package algorithms_test

import (
	"math"
	"slices"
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

// unitDisc is (‖v‖² − 1)/2 ≤ 0, whose gradient is v.
var unitDisc = game.NonlinearConstraint{Value: func(v []float64) float64 { return (floats.Dot(v, v) - 1) / 2 }}

// seekers returns agents of the given sizes, each of which wants its part of a
// target, which it sees with normal noise.
func seekers(target []float64, sd float64, sizes ...int) (s game.Spec) {
	next := 0
	for _, size := range sizes {
		lo := next
		next += size
		s.Agents = append(s.Agents, game.Agent{
			Dim: size, Noise: sampler.Repeat{Of: sampler.Normal{SD: sd}, N: size}, AffineInNoise: true,
			Gradient: func(dst, x, xi []float64) {
				for j := range dst {
					dst[j] = x[lo+j] - target[lo+j] - xi[j]
				}
			},
		})
	}
	return s
}

func TestAnOwnRowBindsItsOwnerAlone(t *testing.T) {
	// Shared, x₀ + x₁ ≤ 1 would cost both agents alike. Here agent 0 alone gives way.
	s := seekers([]float64{3, 2}, 0, 1, 1)
	s.Agents[0].Own = &game.Constraints{A: mat.NewDense(2, 2, []float64{1, 0, 1, 1}), B: []float64{1e20, 1}}
	s.Agents[1].Local = operator.Box{Upper: []float64{1.5}}
	r := solve(t, s, algorithms.Settings{})
	testutil.Close(t, []float64{-0.5, 1.5}, r.X, 1e-9)
	assert.Empty(t, r.Multipliers)
	require.Len(t, r.OwnMultipliers, 2)
	testutil.Close(t, []float64{0, 3.5}, r.OwnMultipliers[0], 1e-9)
	assert.Empty(t, r.OwnMultipliers[1])
	testutil.Close(t, []float64{0, 0.5}, r.BoundMultipliers, 1e-9)

	_, err := algorithms.Run(t.Context(), testutil.New(t, s), algorithms.FB{}, nil)
	require.ErrorIs(t, err, algorithms.ErrStructure)
	assert.ErrorContains(t, err, "Solve")
}

func TestMultipliersFollowTheCapacities(t *testing.T) {
	// A monopolist in four markets has F = 2x − 10, and each row holds one variable.
	unit := func(j int) mat.Matrix { return row(slices.Replace(make([]float64, 5), j, j+1, 1)...) }
	c := game.Cournot{
		Markets: slices.Repeat([]game.Market{{Intercept: sampler.Fixed{10}, Slope: sampler.Fixed{1}}}, 5),
		Firms:   []game.Firm{{Markets: []int{0, 1, 2, 3, 4}}},
		Shared: game.Constraints{
			A: unit(2), B: []float64{2}, EqualA: unit(1), EqualB: []float64{6},
			Nonlinear: []game.NonlinearConstraint{{Variables: []int{0}, Value: func(v []float64) float64 { return v[0]*v[0] - 4 }}},
		},
	}
	c.Markets[3].Capacity, c.Markets[4].Capacity = new(1e20), new(1.0)
	r := solve(t, c, algorithms.Settings{})
	testutil.Close(t, []float64{2, 6, 2, 5, 1}, r.X, 1e-8)
	testutil.Close(t, []float64{0, 8, 6, -2, 1.5}, r.Multipliers, 1e-8)

	c.Shared.Nonlinear = nil
	for _, m := range []algorithms.Method{algorithms.FB{}, algorithms.PPP{}, algorithms.DampedFB{}, algorithms.AggregativeNode{}} {
		r = run(t, testutil.New(t, c), m, algorithms.Settings{Tolerance: 1e-9})
		testutil.Close(t, []float64{0, 8, 6, -2}, r.Multipliers, 1e-7, "%T", m)
	}
}

func TestOwnRowsInConflictAreNamed(t *testing.T) {
	s := seekers([]float64{0, 0}, 0, 1, 1)
	s.Shared = game.Constraints{A: mat.NewDense(2, 2, []float64{1, -1, 1, 1}), B: []float64{9, 1}}
	s.Agents[0].Local = operator.Orthant{}
	s.Agents[1].Own = &game.Constraints{A: mat.NewDense(2, 1, []float64{1, -1}), B: []float64{50, -2}}
	g := testutil.New(t, s)
	r, err := algorithms.Solve(t.Context(), g, nil)
	require.ErrorIs(t, err, algorithms.ErrInfeasible)
	assert.Equal(t, []int{1}, r.Certificate.Conflict)
	assert.NotEmpty(t, r.Certificate.OwnConflict)
	assert.InDelta(t, 0.5, r.Certificate.Violation, 1e-6, "x₁ = 1.5 misses both rows by a half")
	conflict, err := g.Conflict(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []int{1, 3}, conflict)
}

// Each sample mean has the standard error sd/√N, and x is a known function of them.
func TestErrorBarsWithRows(t *testing.T) {
	const samples, sd = 40_000, 2.0
	const e = sd / 200
	rival := seekers([]float64{3, 2}, sd, 1, 1) // x₁ is its mean, and x₀ = 1 − x₁
	rival.Agents[0].Own = &game.Constraints{A: row(1, 1), B: []float64{1}}
	own := seekers([]float64{3, 2}, sd, 2) // x₀ = (1 + a₀ − a₁)/2
	own.Agents[0].Own = rival.Agents[0].Own
	polyhedron := seekers([]float64{3, 2}, sd, 2)
	polyhedron.Agents[0].Local = operator.Polyhedron{Matrix: row(1, 1), Upper: []float64{1}}
	disc := seekers([]float64{3, 4}, sd, 1, 1) // x = a/‖a‖, and λ = ‖a‖ − 1
	disc.Shared.Nonlinear = []game.NonlinearConstraint{unitDisc}
	ownDisc := seekers([]float64{3, 4}, sd, 2)
	ownDisc.Agents[0].Own = &disc.Shared
	for name, c := range map[string]struct {
		spec           game.Spec
		x, multipliers []float64
	}{
		"a row that reads a rival": {rival, []float64{e, e}, nil},
		"an own row":               {own, []float64{e / math.Sqrt2, e / math.Sqrt2}, nil},
		"a polyhedron":             {polyhedron, []float64{e / math.Sqrt2, e / math.Sqrt2}, nil},
		"a shared disc":            {disc, []float64{0.8 * e / 5, 0.6 * e / 5}, []float64{e}},
		"an own disc":              {ownDisc, []float64{0.8 * e / 5, 0.6 * e / 5}, nil},
	} {
		r := solve(t, c.spec, algorithms.Settings{Samples: samples})
		assert.Empty(t, r.Warnings, name)
		assert.InEpsilonSlice(t, slices.Concat(c.x, c.multipliers), slices.Concat(r.StandardErrors, r.MultiplierErrors), 0.03, name)
	}
}

// The covariance of so large an agent comes from sections of the sample.
func TestErrorBarsOfALargeAgent(t *testing.T) {
	const n, samples, sd = 1500, 1000, 2.0
	q := game.Quadratic{Sizes: []int{n}, Sparse: mat.NewDiagDense(n, slices.Repeat([]float64{4}, n)), Offset: sampler.Normal{SD: sd}}
	r := solve(t, q, algorithms.Settings{Samples: samples})
	want := sd / math.Sqrt(samples) / 4
	assert.InEpsilon(t, want, floats.Norm(r.StandardErrors, 2)/math.Sqrt(n), 0.01)
	assert.InEpsilonSlice(t, slices.Repeat([]float64{want}, n), r.StandardErrors, 0.25)
}

// With no costs every feasible point is an equilibrium, and φ = ‖x − (3, 4)‖² picks the nearest.
func TestSelectionWithRows(t *testing.T) {
	below := game.Constraints{A: row(1, 1), B: []float64{1}}
	disc := game.Constraints{Nonlinear: []game.NonlinearConstraint{unitDisc}}
	free := func(a game.Agent) []game.Agent {
		a.Dim, a.Gradient = 2, func(_, _, _ []float64) {}
		return []game.Agent{a}
	}
	nearest := &game.Selection{Quadratic: []float64{1}, Linear: []float64{-6, -8}}
	byFunc := &game.Selection{Value: func(x, _ []float64) float64 { return math.Pow(x[0]-3, 2) + math.Pow(x[1]-4, 2) }}
	for _, phi := range []*game.Selection{nearest, byFunc} {
		for name, c := range map[string]struct {
			definition game.Definition
			want       []float64
		}{
			"an own row":      {game.Spec{Agents: free(game.Agent{Own: &below}), Selection: phi}, []float64{0, 1}},
			"by coefficients": {game.Quadratic{Sizes: []int{2}, Agents: []game.QuadraticAgent{{Own: &below}}, Selection: phi}, []float64{0, 1}},
			"a market":        {game.Aggregative{Size: 2, Agents: []game.Player{{Lower: []float64{-9}, Own: &below}}, Selection: phi}, []float64{0, 1}},
			"a polyhedron":    {game.Spec{Agents: free(game.Agent{Local: operator.Polyhedron{Matrix: below.A, Upper: below.B}}), Selection: phi}, []float64{0, 1}},
			"an own disc":     {game.Spec{Agents: free(game.Agent{Own: &disc}), Selection: phi}, []float64{0.6, 0.8}},
			"a shared disc":   {game.Quadratic{Sizes: []int{1, 1}, Shared: disc, Selection: phi}, []float64{0.6, 0.8}},
		} {
			r, err := algorithms.Solve(t.Context(), testutil.New(t, c.definition), nil)
			if assert.NoError(t, err, name) {
				assert.InDeltaSlice(t, c.want, r.X, 1e-6, name)
			}
		}
	}
}

func TestSchemesProjectOnPolyhedra(t *testing.T) {
	// Each agent is held on its line x + y = 1, and the shared row then pushes
	// their first variables from 1 and 0.5 down to a sum of 0.5, at λ = 1.
	s := seekers([]float64{3, 2, 2, 2}, 0.1, 2, 2)
	for i := range s.Agents {
		s.Agents[i].Local = operator.Polyhedron{Matrix: mat.NewDense(2, 2, []float64{1, 1, 1, -1}), Upper: []float64{1, 5}}
	}
	s.Shared = game.Constraints{A: row(1, 0, 1, 0), B: []float64{0.5}}
	g := testutil.New(t, s)
	want := []float64{0.5, 0.5, 0, 1, 1}
	r := solve(t, s, algorithms.Settings{})
	testutil.Close(t, want, append(r.X, r.Multipliers...), 1e-8)
	for _, m := range []algorithms.Method{algorithms.FB{}, algorithms.DampedFB{}, algorithms.NetworkEdge{}} {
		r = run(t, g, m, algorithms.Settings{Tolerance: 1e-9, Sampling: sampler.Mean})
		testutil.Close(t, want, append(r.X, r.Multipliers...), 1e-7, "%T", m)

		whole := run(t, g, m, algorithms.Settings{Iterations: 40, Workers: 2})
		half := run(t, g, m, algorithms.Settings{Iterations: 17, Workers: 1})
		resumed := run(t, testutil.New(t, s), m, algorithms.Settings{Iterations: 40, Resume: half.Checkpoint})
		assert.Equal(t, whole.X, resumed.X, "%T", m)

		other := seekers([]float64{3, 2, 2, 2}, 0.1, 2, 2)
		other.Shared = s.Shared
		for i := range other.Agents {
			other.Agents[i].Local = operator.Polyhedron{Matrix: mat.NewDense(2, 2, []float64{1, 1, 1, -1}), Upper: []float64{1, 6}}
		}
		_, err := algorithms.Run(t.Context(), testutil.New(t, other), m, &algorithms.Settings{Iterations: 40, Resume: half.Checkpoint})
		assert.ErrorContains(t, err, "game data")
	}
}
