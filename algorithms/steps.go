package algorithms

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
)

// Steps are the step sizes of the schemes with shared constraints. Those left
// at zero are chosen, for speed, in a way that does not depend on the units of
// the costs or of the constraints. Steps that are given and lie outside the
// theorem's bounds bring a warning. A slice has one value, or one for each agent.
type Steps struct {
	// Primal is α.
	Primal []float64
	// Auxiliary is ν, the step of z on a graph. Edge-based schemes take one value.
	Auxiliary []float64
	// Dual is σ. A coordinator takes one value.
	Dual []float64
	// Gain is c, the weight of disagreement between neighbours.
	Gain float64
	// Tracking is γ, the step of the aggregative schemes' guess of the average.
	Tracking float64

	// Guaranteed chooses the largest steps that the theorem covers. They are
	// often a thousand times too small to be useful.
	Guaranteed bool
	// Scaled says that the steps apply to the constraints with each row scaled to
	// unit size. It is implied if no step that depends on their units is given.
	Scaled bool
}

// stepUse says how a scheme takes each step: not at all, as one value, or per agent.
type stepUse struct {
	auxiliary, dual arity
	gain, tracking  arity
}

type arity int

const (
	unused arity = iota
	single
	perAgent
)

// check refuses steps that are not positive, or that the named scheme cannot take.
func (s *Steps) check(name string, agents int, use stepUse) error {
	scalar := func(v float64) []float64 {
		if v == 0 {
			return nil
		}
		return []float64{v}
	}
	for _, f := range []struct {
		name   string
		values []float64
		arity  arity
	}{
		{"primal", s.Primal, perAgent}, {"auxiliary", s.Auxiliary, use.auxiliary}, {"dual", s.Dual, use.dual},
		{"gain", scalar(s.Gain), use.gain}, {"tracking", scalar(s.Tracking), use.tracking},
	} {
		switch n := len(f.values); {
		case n > 0 && f.arity == unused:
			return settingError(f.name, "%s has no such step", name)
		case n > 1 && f.arity == single:
			return settingError(f.name, "has %d values, but %s needs the same for all agents", n, name)
		case n > 1 && n != agents:
			return settingError(f.name, "has %d values, want 1 or %d, one for each agent", n, agents)
		}
		for i, v := range f.values {
			if v > 0 && kernel.Finite(v) {
				continue
			} else if len(f.values) == 1 {
				return settingError(f.name, "is %v, want a finite number above 0", v)
			}
			return settingError(f.name, "is %v for agent %d, want a finite number above 0", v, i)
		}
	}
	return nil
}

// complete reports whether nothing is left to choose.
func (s *Steps) complete(use stepUse) bool {
	return len(s.Primal) > 0 && len(s.Dual) > 0 && (use.auxiliary == unused || len(s.Auxiliary) > 0) &&
		(use.gain == unused || s.Gain > 0) && (use.tracking == unused || s.Tracking > 0)
}

// given reports whether the user set any step.
func (s *Steps) given() bool {
	return len(s.Primal)+len(s.Auxiliary)+len(s.Dual) > 0 || s.Gain+s.Tracking > 0
}

// orOne returns the steps, or the one value if there are none.
func orOne(steps []float64, value func() float64) []float64 {
	if len(steps) > 0 {
		return steps
	}
	return []float64{value()}
}

// forAgents returns the steps, or else a value for each agent, found where it is hosted.
func (e *Env) forAgents(steps []float64, value func(agent int) float64) ([]float64, error) {
	if len(steps) > 0 {
		return steps, nil
	}
	steps = make([]float64, e.m.Agents())
	return steps, e.reduce(steps, func() {
		for i := e.m.First; i < e.m.Last; i++ {
			steps[i] = value(i)
		}
	})
}

// warnAbove warns of the first hosted agent whose step passes its bound.
func (e *Env) warnAbove(name string, steps []float64, bound func(agent int) float64) {
	for i := e.m.First; i < e.m.Last; i++ {
		if step := box.At(steps, i, 0); step > bound(i) {
			e.Warn("the %s step %.4g is outside the theorem's bound, %.4g for agent %d, so convergence is not guaranteed", name, step, bound(i), i)
			return
		}
	}
}

// stiffness returns 1/β, which limits a forward step, or the nearest thing to it
// that the game has. It is positive, and has the units of the costs.
func (e *Env) stiffness(c *game.Constants) float64 {
	switch {
	case c.Cocoercivity > 0:
		return max(1/c.Cocoercivity, c.Lipschitz)
	case c.Monotonicity > 0 && !c.Symmetric:
		return max(c.Lipschitz*c.Lipschitz/c.Monotonicity, c.Monotonicity)
	}
	return e.lipschitz(c)
}

// lipschitz returns ℓ or, where the gradient is constant, its size.
func (e *Env) lipschitz(c *game.Constants) float64 {
	size := c.Lipschitz
	if size == 0 && e.whole != nil && e.m.Market != nil {
		size = floats.Norm(e.m.Market.Offset, math.Inf(1))
	} else if size == 0 && e.whole != nil && e.m.Affine != nil {
		size = floats.Norm(e.m.Affine.Offset, math.Inf(1))
	}
	return cmp.Or(size, 1)
}
