package residual

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// probeLengths are the distances from x at which Far looks, in radii. The first
// settles it for a point that is near. A longer one proves more where the
// direction of descent does not point straight at the equilibrium.
var probeLengths = [...]float64{0.25, 1.5, 4, 16}

// The search for a step of a given length ends when it has closeEnough of that
// length, or after maxLengthenings, since the local sets may allow none.
const (
	closeEnough     = 0.8
	maxLengthenings = 10
)

// Far reports whether it can show that x is further than a radius from every
// equilibrium, or that a multiplier is wrong by more than a share of itself. The
// meter's game must be all here.
//
// The residual cannot tell, because it has the units of the costs. This test
// does not depend on them. It takes a proximal step from x to some y, which gives a
// v in T(y), where T = F + ∂g + Aᵀλ. If F is monotone, the zeros of T lie beyond
// the hyperplane through y with normal v, so at least ⟨v, x − y⟩/‖v‖ from x.
// Solodov and Svaiter project on that hyperplane.
func (m *Meter) Far(x, multipliers []float64, radius, share float64) bool {
	multipliers, violated := m.activeMultipliers(x, multipliers, radius)
	if violated {
		return true
	}
	atX, ok := m.lagrangianGradient(x, multipliers)
	if !ok {
		return false
	}
	move, loadChange := make([]float64, len(x)), make([]float64, len(multipliers))
	for _, length := range probeLengths {
		y, step, ok := m.proximalStep(x, atX, length*radius)
		if !ok {
			return false
		}
		v, ok := m.lagrangianGradient(y, multipliers)
		if !ok {
			return false
		}
		floats.SubTo(move, x, y)
		floats.Sub(v, atX)
		floats.AddScaled(v, 1/step, move)

		// What an error of that share in the multipliers could explain proves nothing.
		separation := floats.Dot(v, move)
		m.model.Shared.ByVariable.MulTrans(loadChange, move)
		for r, lambda := range multipliers {
			separation -= share * math.Abs(lambda*loadChange[r])
		}
		if !(separation > 0) {
			// The step has passed an equilibrium. If F is not monotone, a longer
			// one might find the way to another.
			return false
		}
		if separation > radius*floats.Norm(v, 2) {
			return true
		}
	}
	return false
}

// activeMultipliers reports whether x is further than the radius from meeting a
// shared constraint. If not, it returns the multipliers with zeros for the
// inequalities that cannot bind within the radius.
func (m *Meter) activeMultipliers(x, multipliers []float64, radius float64) (active []float64, violated bool) {
	shared := &m.model.Shared
	load, squaredNorms := make([]float64, len(shared.B)), make([]float64, len(shared.B))
	shared.ByVariable.Each(func(j, r int, v float64) {
		load[r] += v * x[j]
		squaredNorms[r] += v * v
	})
	active = slices.Clone(multipliers)
	for r, b := range shared.B {
		slack := b - load[r]
		if squaredNorms[r] == 0 || math.Abs(slack) <= radius*math.Sqrt(squaredNorms[r]) {
			continue
		}
		if slack < 0 || r >= shared.Inequalities {
			return nil, true
		}
		active[r] = 0
	}
	return active, false
}

// lagrangianGradient returns F(x) + Aᵀλ, unless a func fails there.
func (m *Meter) lagrangianGradient(x, multipliers []float64) (gradient []float64, ok bool) {
	gradient = make([]float64, len(x))
	if m.mean.Gradient(gradient, x, 0) != nil {
		return nil, false
	}
	for j := range gradient {
		gradient[j] += m.model.Shared.ByVariable.Dot(j, multipliers)
	}
	return gradient, true
}

// proximalStep returns y = prox(x − step·gradient), with a step that puts y about
// a given length from x, or as far as the local sets let it go.
func (m *Meter) proximalStep(x, gradient []float64, length float64) (y []float64, step float64, ok bool) {
	y, point := make([]float64, len(x)), make([]float64, len(x))
	// The distance grows no faster than the step, so each guess falls short.
	next := length / floats.Norm(gradient, 2)
	for range maxLengthenings {
		step = next
		if !(step > 0) || math.IsInf(step, 1) {
			return nil, 0, false
		}
		floats.AddScaledTo(point, x, -step, gradient)
		if m.model.Local.Prox(y, point, []float64{step}, 0) != nil {
			return nil, 0, false
		}
		distance := floats.Distance(x, y, 2)
		if distance > closeEnough*length {
			break
		}
		next = step * length / distance
	}
	return y, step, true
}
