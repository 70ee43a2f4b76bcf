package solver

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/dense"
	"github.com/sgne-go/sgne/internal/model"
)

// fixedCuts returns the rows of the half-spaces.
func fixedCuts(l *model.Local) (cuts []cut) {
	for _, span := range l.Spans {
		if t := span.Term; t != nil && t.Normal != nil {
			cuts = append(cuts, cut{span.Lo, t.Normal, t.Bound})
		}
	}
	return cuts
}

// tangent returns the plane that touches a ball where the ray to x meets it.
func tangent(span model.Span, x []float64) cut {
	t := span.Term
	normal := floats.SubTo(make([]float64, span.Hi-span.Lo), x[span.Lo:span.Hi], t.Center)
	if floats.Norm(normal, 2) == 0 {
		normal[0] = 1
	}
	floats.Scale(1/floats.Norm(normal, 2), normal)
	return cut{span.Lo, normal, t.Bound + floats.Dot(normal, t.Center)}
}

// linearize returns the affine problem at a point where F is gradient and has
// the Jacobian, which it overwrites, and the point with the multipliers of its
// local rows. A quadratic term joins F, and a ball becomes its tangent plane and
// its curvature. The older cuts come last.
func (p *Problem) linearize(matrix *dense.Matrix, x, multipliers, gradient []float64, older []cut) (*system, point) {
	offset, total := slices.Clone(gradient), slices.Clone(gradient)
	for j := range total {
		total[j] += p.Shared.ByVariable.Dot(j, multipliers)
	}
	var cuts []cut
	var pressures []float64
	for _, span := range p.Local.Spans {
		t, lo, hi := span.Term, span.Lo, span.Hi
		switch {
		case t == nil || t.Opaque():
		case t.Gradient != nil:
			zero, unit, column := make([]float64, hi-lo), make([]float64, hi-lo), make([]float64, hi-lo)
			t.Gradient(column, x[lo:hi])
			floats.Add(offset[lo:hi], column)
			t.Gradient(zero, unit)
			size := math.Exp2(math.Ceil(math.Log2(1+floats.Norm(zero, inf))) + 20) // so that q does not round Q away
			for j := range unit {
				clear(unit)
				unit[j] = size
				t.Gradient(column, unit)
				floats.Sub(column, zero)
				kernel.Axpy(matrix.Row(lo + j)[lo:], 1/size, column)
			}
		default:
			c := cut{lo, t.Normal, t.Bound}
			if t.Center != nil {
				c = tangent(span, x)
			}
			var pressure float64
			if slack := c.bound - floats.Dot(c.normal, x[lo:hi]); slack <= 1e-6*(math.Abs(t.Bound)+floats.Norm(c.normal, 2)*floats.Norm(x[lo:hi], 2)) {
				pressure = max(0, -floats.Dot(c.normal, total[lo:hi])/floats.Dot(c.normal, c.normal))
			}
			for j := lo; j < hi && t.Center != nil; j++ {
				matrix.Row(j)[j] += pressure / t.Bound
			}
			cuts, pressures = append(cuts, c), append(pressures, pressure)
		}
	}
	for j := range offset {
		offset[j] -= kernel.Dot(matrix.Row(j), x)
	}
	sys := newDenseSystem(p, matrix, offset, append(cuts, older...))
	at := sys.lift(x, multipliers, true)
	copy(at.y[sys.shared+len(sys.totals):], pressures)
	return sys, at
}

// A newtonRun is Josephy's method: each step solves the game with F replaced by
// its linearization. A proximal term grows where that is a poor model, which
// makes it the proximal point method there.
type newtonRun struct {
	*Solution
	budget         *budget
	x, y, gradient []float64
	damping        float64
	older          []cut // tangents that a step has crossed
}

func (s *Solution) newton(b *budget, o Options) error {
	r := &newtonRun{Solution: s, budget: b, x: slices.Clone(s.X), y: slices.Clone(s.Multipliers), gradient: make([]float64, len(s.X))}
	if err := s.problem.Evaluate(r.gradient, r.x); err != nil {
		return err
	}
	const patience = 25
	moved, stale := inf, 0
	for count := 0; count < 500 && stale < patience; count++ {
		residual, err := s.problem.residual(r.x, r.y, slices.Clone(r.gradient))
		if err != nil {
			return err
		}
		b.show(r.x, r.y, func() float64 { return residual })
		if stale++; !(residual >= s.Residual) {
			if residual < 0.99*s.Residual {
				stale = 0
			}
			s.Residual = residual
			copy(s.X, r.x)
			copy(s.Multipliers, r.y)
		}
		// A game in small units meets any tolerance, so the steps must be done too.
		if done := moved < 1e-7 || stale > 3; s.Residual <= o.Tolerance && done || b.spent() {
			break
		} else if moved < 1e-9 && stale > 5 {
			s.Status = Rounding
			break
		}
		if moved, err = r.step(count > 0 || o.Start != nil); err != nil || s.Status != Stalled {
			return err
		}
	}
	if s.Residual <= o.Tolerance {
		s.Status = Converged
	}
	return nil
}

// step returns how far the model's solution lay from the iterate, in units.
func (r *newtonRun) step(warm bool) (float64, error) {
	p := r.problem
	jacobian, err := p.jacobian(r.budget, r.x, r.Unit)
	if err != nil {
		return 0, err
	}
	matrix := *jacobian
	matrix.Data = slices.Clone(matrix.Data)
	sys, at := p.linearize(&matrix, r.x, r.y, r.gradient, r.older)
	r.last, r.Unit, r.Force = sys, sys.unit.x, sys.force.x
	var goal point
	if r.damping == 0 {
		outcome := sys.solve(r.budget, at, warm, func(point) bool { return true })
		if outcome.status == Infeasible {
			r.Status, r.Weights = Infeasible, outcome.y[:len(r.y)]
			return 0, nil
		}
		if goal = outcome.point; outcome.status != Converged {
			r.damping = 1e-2
		}
	}
	if r.damping > 0 {
		goal = sys.resolve(r.budget, at, at, r.damping)
	}
	for _, span := range p.Local.Spans {
		if t := span.Term; t != nil && t.Center != nil && room(p.Local, span, goal.x) < -1e-3*t.Bound {
			r.older = append(r.older[max(0, len(r.older)-20*len(p.Local.Spans)):], tangent(span, goal.x))
		}
	}
	goal.add(-1, at)
	length, err := r.search(sys, jacobian, goal)
	distance := sys.size(goal)
	switch {
	case length < 1.0/8:
		r.damping = min(1e6, max(10*r.damping, 1e-4))
	case length == 1 && r.damping < 1e-6:
		r.damping = 0
	case length == 1:
		r.damping /= 10
	}
	if !kernel.Within(r.x, 0x1p100) {
		r.Status = Diverged
	}
	return distance * max(1, 1e3*r.damping), err
}

// search moves along a step as far as either the residual falls or the model
// holds, and returns the share of the step that it took.
func (r *newtonRun) search(sys *system, jacobian *dense.Matrix, step point) (float64, error) {
	p, n := r.problem, len(r.x)
	before, err := r.merit(sys, r.x, r.y, r.gradient)
	ahead, x, y, gradient := make([]float64, n), make([]float64, n), slices.Clone(r.y), make([]float64, n)
	for length := 1.0; err == nil && length > 0x1p-40; length /= 2 {
		floats.AddScaledTo(y, r.y, length, step.y[:len(y)])
		if err := p.Local.Project(x, floats.AddScaledTo(ahead, r.x, length, step.x), 0); err != nil {
			return 0, err
		}
		if err := p.Evaluate(gradient, x); undefined(err) {
			continue
		} else if err != nil {
			return 0, err
		}
		var after, predicted, missed float64
		after, err = r.merit(sys, x, y, gradient)
		floats.SubTo(ahead, x, r.x)
		for j, force := range sys.force.x {
			change := kernel.Dot(jacobian.Row(j), ahead)
			predicted = math.Hypot(predicted, change/force+r.damping*ahead[j]/sys.unit.x[j])
			missed = math.Hypot(missed, (gradient[j]-r.gradient[j]-change)/force)
		}
		if after <= (1-0.1*length)*before || missed <= predicted/4+1e-14 {
			r.x, r.y, r.gradient = x, y, gradient
			return length, err
		}
	}
	return 0, err
}

// merit returns the 2-norm of the natural residual, in units.
func (r *newtonRun) merit(sys *system, x, y, gradient []float64) (float64, error) {
	p, n := r.problem, len(x)
	steps, ahead, image, rows := floats.DivTo(make([]float64, n), sys.unit.x, sys.force.x), make([]float64, n), make([]float64, n), make([]float64, len(y))
	levelSteps(steps, p.Local)
	for j := range ahead {
		ahead[j] = x[j] - steps[j]*(gradient[j]+p.Shared.ByVariable.Dot(j, y))
	}
	err := p.Local.Prox(image, ahead, steps, 0)
	var norm float64
	for j, v := range image {
		norm = math.Hypot(norm, (x[j]-v)/sys.unit.x[j])
	}
	p.Shared.ByVariable.MulTrans(rows, x)
	for i, v := range rows {
		slack := (p.Shared.B[i] - v) / sys.force.y[i]
		if i < p.Shared.Inequalities {
			slack = min(slack, y[i]/sys.unit.y[i])
		}
		norm = math.Hypot(norm, slack)
	}
	return norm, err
}

// levelSteps gives all the variables of a term their least step, since its prox takes only one.
func levelSteps(steps []float64, l *model.Local) {
	for _, span := range l.Spans {
		if own := steps[span.Lo:span.Hi]; span.Term != nil {
			kernel.Affine(own, 0, slices.Min(own))
		}
	}
}
