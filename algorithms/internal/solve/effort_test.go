package solve_test

import (
	"math"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

// batteries buy at a price that rises with their average charge. With a gradient, only the search calls their cost.
func batteries(count int, withGradient bool, costs, gradients *atomic.Int64) game.AggregativeSpec {
	const hours = 24
	stored := mat.NewDense(hours, hours, nil)
	stored.Apply(func(t, s int, _ float64) float64 { return float64(min(1, max(0, t-s+1))) }, stored)
	s := game.AggregativeSpec{Size: hours}
	d := newDice(1)
	for range count {
		wear, power := d.between(0.1, 0.5), d.between(0.5, 1)
		price := func(t int, u []float64) float64 { return 10 + 3*math.Sin(float64(t)/2) + u[t] }
		a := game.AggregativeAgent{
			Local: operator.Polyhedron{Matrix: stored, Lower: []float64{0}, Upper: []float64{d.between(2, 4)}, Box: operator.Box{Lower: []float64{-power}, Upper: []float64{power}}},
			Cost: func(x, u, _ []float64) (cost float64) {
				costs.Add(1)
				for t, charge := range x {
					cost += (price(t, u) + wear*charge) * charge
				}
				return cost
			},
		}
		if withGradient {
			a.Gradient = func(dx, du, x, u, _ []float64) {
				gradients.Add(1)
				for t, charge := range x {
					dx[t], du[t] = price(t, u)+2*wear*charge, charge
				}
			}
		}
		s.Agents = append(s.Agents, a)
	}
	return s
}

func TestTheSearchIsASmallPartOfAFleetsCalls(t *testing.T) {
	t.Parallel()
	const count = 20
	var searched, gradients, all atomic.Int64
	assert.Empty(t, solve(t, batteries(count, true, &searched, &gradients)).Warnings)
	assert.Empty(t, solve(t, batteries(count, false, &all, nil)).Warnings)
	t.Logf("for each battery: the search takes %d costs beside %d gradients, and a solve by costs alone %d", searched.Load()/count, gradients.Load()/count, all.Load()/count)
	// A gradient is worth a cost for each variable.
	assert.Less(t, searched.Load(), 24*gradients.Load())
	assert.Less(t, searched.Load(), all.Load()/4)
}

func TestASampledCostIsScreenedOnAPartOfTheSample(t *testing.T) {
	t.Parallel()
	const draws, firms = 10_000, 2
	var calls atomic.Int64
	s := shop{products: 1, cost: []float64{1, 2}, quality: []float64{5, 5}}
	var spec game.Spec
	for firm := range firms {
		spec.Agents = append(spec.Agents, game.Agent{
			Dim: 1, Local: operator.Orthant{}, Noise: sampler.Uniform{Low: -0.5, High: 0.5},
			Gradient: func(dst, p, xi []float64) { s.loss(firm, dst, p, xi[0]) },
			Cost: func(p, xi []float64) float64 {
				calls.Add(1)
				return s.loss(firm, nil, p, xi[0])
			},
		})
	}
	assert.EqualValues(t, draws, solve(t, spec).Samples)
	t.Logf("the search takes %.1f calls for each draw and variable", float64(calls.Load())/(draws*firms))
	assert.Less(t, calls.Load(), int64(20*draws*firms))
}

func TestASampledContestWithNoEquilibriumIsRefuted(t *testing.T) {
	t.Parallel()
	var spec game.Spec
	for i := range 2 {
		spec.Agents = append(spec.Agents, game.Agent{Dim: 1, Local: operator.Orthant{}, Noise: sampler.Uniform{Low: 5, High: 15}, Gradient: func(dst, x, xi []float64) {
			ratio := x[1-i] / x[i]
			chance := 1 / (1 + ratio*ratio*ratio)
			dst[0] = 1 - xi[0]*3*chance*(1-chance)/x[i]
		}})
	}
	r, err := try(t, spec, &algorithms.Settings{Samples: 2000, Iterations: 100})
	assert.Equal(t, algorithms.Limit, r.Status)
	assert.ErrorContains(t, err, "gains 2.")
}

func TestTheSearchStaysInTheLocalSets(t *testing.T) {
	const slack = 1e-12
	for name, set := range map[string]struct {
		local  operator.Resolvent
		inside func(x []float64) bool
	}{
		"box":     {operator.Box{Lower: []float64{-1}, Upper: []float64{2}}, func(x []float64) bool { return slices.Min(x) >= -1 && slices.Max(x) <= 2 }},
		"simplex": {operator.Simplex{}, func(x []float64) bool { return slices.Min(x) >= 0 && math.Abs(floats.Sum(x)-1) <= slack }},
		"ball":    {operator.Ball{Radius: 2}, func(x []float64) bool { return floats.Norm(x, 2) <= 2+slack }},
		"opaque":  {operator.ResolventFunc(operator.Simplex{}.Resolve), func(x []float64) bool { return slices.Min(x) >= 0 && math.Abs(floats.Sum(x)-1) <= slack }},
	} {
		weights := []float64{1, 3, 2}
		concave := rendering{unit: 1, money: 1, byCost: true, bySlopes: true}.agent(3, func(gradient, x, _ []float64) (cost float64) {
			assert.True(t, set.inside(x), "%s: %v", name, x)
			for j, v := range x {
				cost -= weights[j] * v * v
				if gradient != nil {
					gradient[j] = -2 * weights[j] * v
				}
			}
			return cost
		})
		concave.Local = set.local
		r, err := try(t, alone(concave), &algorithms.Settings{Start: []float64{1, 0, 0}})
		assert.NoError(t, err, name)
		assert.InDelta(t, map[string]float64{"box": 2, "simplex": 1, "ball": 2, "opaque": 1}[name], math.Abs(r.X[1]), 1e-6, name)
	}
}

func TestNoStepLeapsOntoTheTail(t *testing.T) {
	for _, unit := range []float64{1e-6, 1, 1e6} {
		for form, spec := range logitMonopolist(unit) {
			_, err := try(t, spec, &algorithms.Settings{Recorder: func(it algorithms.Iterate) error {
				assert.Less(t, it.X[0]/unit, 20.0, "by %s in units of %g", form, unit)
				return nil
			}})
			assert.NoError(t, err)
		}
	}
}
