package splitting

import (
	"fmt"
	"slices"

	"github.com/sgne-go/sgne/splitting/internal/band"
)

// Primal is the primal step of a [Composition]:
//
//	x_i⁺ = prox_{αg_i}(x_i − α(F_i + A_iᵀλ_i + the consensus term))
//
// The [Knowledge] supplies F_i and the consensus term, and the [Agreement] λ_i.
type Primal struct {
	// Step is α: one value, or one for each agent.
	Step []float64
}

type primalStep struct {
	c          *Composition
	byAgent    band.Steps
	byVariable band.VariableSteps
	matrix     band.Matrix // the hosted agents' A_i
	offset     int         // of the hosted variables in all of x
	scratch    []float64   // nil if the prox can be taken in place
}

// bind returns the step of agents whose copies of λ lie stride apart.
func (part Primal) bind(c *Composition, stride int) (*primalStep, error) {
	p := c.problem
	alpha, err := hostedSteps(p, "primal step", part.Step...)
	if err != nil {
		return nil, err
	}
	first, last := p.Hosted()
	s := &primalStep{
		c: c, byAgent: alpha, byVariable: c.bands.ByVariable(alpha), offset: p.Starts[first],
		matrix: band.NewMatrix(p.ByVariable, p.Starts[first:last+1], stride),
	}
	if !p.InPlace {
		s.scratch = make([]float64, c.bands.Dim())
	}
	return s, nil
}

// point returns the vector in which to build the argument of the prox.
func (s *primalStep) point() []float64 {
	if s.scratch == nil {
		return s.c.next.x
	}
	return s.scratch
}

// update sets x⁺ for a band, given the point x − α·(the consensus term).
func (s *primalStep) update(point []float64, b band.Band) error {
	c := s.c
	s.matrix.Descend(point, b, s.byVariable, c.gradient, c.agreement.multipliers()) // point −= α(F + Aᵀλ)
	return c.problem.Prox(b.Variables(c.next.x), b.Variables(point), s.byVariable.Of(b), s.offset+b.Lo)
}

// Proximal returns the primal step alone, which leaves out the shared constraints:
//
//	x_i⁺ = prox_{t g_i}(x_i − t·a_i)
//
// It is the function [Proximal] for the hosted agents' local terms. The step t_k
// is one schedule, or one for each agent.
func (p *Problem) Proximal(step ...Schedule) (Backward, error) {
	data, err := p.data()
	if err != nil {
		return nil, err
	}
	if len(step) != 1 && len(step) != data.Agents() {
		return nil, fmt.Errorf("splitting: the step has %d schedules, want 1 or %d, one for each agent", len(step), data.Agents())
	}
	for _, s := range step {
		if err := s.Validate(); err != nil {
			return nil, fmt.Errorf("splitting: step: %w", err)
		}
	}
	step = slices.Clone(step)
	first, last := data.Hosted()
	lo, hi := data.HostedVariables()
	point := make([]float64, hi-lo)
	steps := make([]float64, 1)
	if len(step) > 1 {
		steps = make([]float64, hi-lo)
	}
	return func(dst, x, a []float64, k int) error {
		if len(x) != len(point) {
			return sizeError(len(x), len(point))
		}
		a = a[:min(len(a), len(x))]
		copy(point[len(a):], x[len(a):])
		if len(step) == 1 {
			t := step[0].At(k)
			steps[0] = t
			for j, slope := range a {
				point[j] = x[j] - t*slope
			}
			return data.Prox(dst, point, steps, lo)
		}
		for i := first; i < last; i++ {
			t := step[i].At(k)
			for j := data.Starts[i] - lo; j < data.Starts[i+1]-lo; j++ {
				steps[j] = t
			}
		}
		for j, slope := range a {
			point[j] = x[j] - steps[j]*slope
		}
		return data.Prox(dst, point, steps, lo)
	}, nil
}
