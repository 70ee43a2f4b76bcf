package solver

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/dense"
	"github.com/sgne-go/sgne/internal/model"
)

// ErrTooLarge says that a game given by funcs has too many variables for its Jacobian.
var ErrTooLarge = errors.New("the game has too many variables for a dense Jacobian")

// A Sensitivity says how a solution moves when F does, with its active constraints held.
type Sensitivity struct {
	*system
	at, margin point
	// Variances of x and y, and of the gradient and the rows' values.
	variance, strain point
	noise            []float64 // the variance of F
	local            *model.Local
	// The prox of each term known only by it gives x at these sources and steps.
	sources, steps []float64
}

const sensitivityRegularization = 1e-11

// Linearize prepares the sensitivity of a solution.
func (s *Solution) Linearize(ctx context.Context) (*Sensitivity, error) {
	p, sys := s.problem, s.last
	var at point
	v := &Sensitivity{local: p.Local, noise: make([]float64, len(s.X))}
	switch {
	case sys != nil && (p.Market != nil || p.Affine != nil):
		at = sys.lift(s.X, s.Multipliers, true)
	case len(s.X) > denseLimit:
		return nil, ErrTooLarge
	default:
		gradient := make([]float64, len(s.X))
		matrix, err := p.jacobian(&budget{ctx: ctx}, s.X, s.Unit)
		if err == nil {
			err = cmp.Or(p.Evaluate(gradient, s.X), v.addOpaque(s, matrix, gradient))
		}
		if err != nil {
			return nil, err
		}
		sys, at = p.linearize(matrix, s.X, s.Multipliers, gradient, nil)
	}
	sys.evaluate(at)
	sys.classify(at)
	if !sys.factorActive(sensitivityRegularization) {
		return nil, errors.New("the Jacobian is singular")
	}
	v.system, v.at, v.margin, v.variance, v.strain = sys, at, sys.value.clone(), sys.newPoint(), sys.newPoint()
	return v, nil
}

// addOpaque adds the curvature of the terms known only by their prox. If the
// prox with step t has the Jacobian D, that is (D⁻¹ − I)/t.
func (v *Sensitivity) addOpaque(s *Solution, matrix *dense.Matrix, gradient []float64) error {
	p := s.problem
	v.sources, v.steps = make([]float64, len(s.X)), floats.DivTo(make([]float64, len(s.X)), s.Unit, s.Force)
	for _, span := range p.Local.Spans {
		if !span.Term.Opaque() {
			continue
		}
		lo, n := span.Lo, span.Hi-span.Lo
		step, source, ahead, behind := v.steps[lo:lo+1], v.sources[lo:span.Hi], make([]float64, n), make([]float64, n)
		for j := range source {
			source[j] = s.X[lo+j] - step[0]*(gradient[lo+j]+p.Shared.ByVariable.Dot(lo+j, s.Multipliers))
		}
		var factors dense.LU
		slope, h := factors.Reset(n), 1e-5*cmp.Or(floats.Norm(source, inf), 1)
		for j, at := range source {
			source[j] = at + h
			err := p.Local.Prox(ahead, source, step, lo)
			source[j] = at - h
			if err := cmp.Or(err, p.Local.Prox(behind, source, step, lo)); err != nil {
				return err
			}
			source[j] = at
			floats.ScaleTo(slope.Row(j), 1/(2*h), floats.SubTo(ahead, ahead, behind))
			slope.Row(j)[j] += 1e-6
		}
		for j := 0; j < n && (j > 0 || factors.Factor()); j++ {
			clear(ahead)
			ahead[j] = 1 + 1e-6
			factors.Solve(ahead)
			ahead[j]--
			kernel.Axpy(matrix.Row(lo + j)[lo:], 1/step[0], ahead)
		}
	}
	return nil
}

// Add takes in one factor of the covariance of F's error.
func (v *Sensitivity) Add(factor []float64) {
	copy(v.step.x, factor)
	clear(v.step.y)
	v.algebra.solve(v.step)
	v.apply(v.value, v.step)
	kernel.Axpy(v.value.x, -1, factor)
	for _, pair := range [5][2][]float64{{v.noise, factor}, {v.variance.x, v.step.x}, {v.variance.y, v.step.y}, {v.strain.x, v.value.x}, {v.strain.y, v.value.y}} {
		for i, d := range pair[1] {
			pair[0][i] += d * d
		}
	}
}

// Errors returns the standard errors of x and of the shared multipliers.
func (v *Sensitivity) Errors() (x, multipliers []float64) {
	x, multipliers = slices.Clone(v.variance.x), slices.Clone(v.variance.y[:v.shared])
	for _, part := range [][]float64{x, multipliers} {
		for i := range part {
			part[i] = math.Sqrt(part[i])
		}
	}
	return x, multipliers
}

// Edges returns the variables, and the shared rows, whose constraints would start
// or stop binding within a number of standard errors. A local row counts as its
// first variable.
func (v *Sensitivity) Edges(errors float64) (variables, rows []int) {
	n := len(v.at.x)
	near := func(distance, variance, unit float64) bool {
		return variance > 1e-16*unit*unit && distance < errors*math.Sqrt(variance)
	}
	for j, x := range v.at.x {
		lower, upper, l1 := v.box.Entry(j)
		distance := min(x-lower, upper-x)
		if l1 > 0 {
			distance = min(distance, math.Abs(x))
		}
		// What is held lets go when the gradient passes the slope on an open side.
		hold := inf
		if x < upper {
			hold = v.margin.x[j] + l1*float64(1-2*boolInt(x < 0))
		}
		if x > lower {
			hold = min(hold, -v.margin.x[j]+l1*float64(1-2*boolInt(x > 0)))
		}
		if v.state[j] != held && near(distance, v.variance.x[j], v.unit.x[j]) || v.state[j] == held && near(hold, v.strain.x[j], v.force.x[j]) {
			variables = append(variables, j)
		}
	}
	for r, y := range v.at.y {
		edge := near(math.Abs(y), v.variance.y[r], v.unit.y[r]) && v.low[r] < v.high[r]
		if v.state[n+r] == held {
			edge = near(min(v.high[r]-v.margin.y[r], v.margin.y[r]-v.low[r]), v.strain.y[r], v.force.y[r])
		}
		switch {
		case edge && r < v.shared:
			rows = append(rows, r)
		case edge:
			variables = append(variables, v.firstVariable(r))
		}
	}
	variables = append(variables, v.opaqueEdges(errors)...)
	slices.Sort(variables)
	return slices.Compact(variables), rows
}

// opaqueEdges returns the variables along which a prox bends within the errors.
func (v *Sensitivity) opaqueEdges(errors float64) (variables []int) {
	for _, span := range v.local.Spans {
		for j := span.Lo; j < span.Hi && span.Term.Opaque(); j++ {
			step, source := v.steps[span.Lo:][:1], slices.Clone(v.sources[span.Lo:span.Hi])
			reach := errors * max(math.Sqrt(v.variance.x[j]), step[0]*math.Sqrt(v.noise[j]))
			bend, image := -2*v.at.x[j], make([]float64, len(source))
			for _, side := range []float64{-reach, reach} {
				source[j-span.Lo] = v.sources[j] + side
				_ = v.local.Prox(image, source, step, span.Lo) // a failure shows as a bend
				bend += image[j-span.Lo]
			}
			if reach > 1e-8*v.unit.x[j] && !(math.Abs(bend) <= 0.05*reach) {
				variables = append(variables, j)
			}
		}
	}
	return variables
}

func (v *Sensitivity) firstVariable(row int) int {
	if row -= v.shared; row < len(v.totals) {
		return v.totals[row].Lo
	}
	return v.cuts[row-len(v.totals)].lo
}

// Unique reports whether x and the shared multipliers are locally unique. Where
// they are not, only the regularization bounds the answer to a random push.
func (v *Sensitivity) Unique() (x, multipliers bool) {
	kernel.Stream{Key: 1}.Normal(v.step.x, 0)
	kernel.Stream{Key: 2}.Normal(v.step.y, 0)
	floats.Mul(v.step.x, v.force.x)
	floats.Mul(v.step.y, v.force.y)
	v.algebra.solve(v.step)
	const large = 1e-3 / sensitivityRegularization
	return v.size(point{x: v.step.x}) < large, v.size(point{y: v.step.y[:v.shared]}) < large
}
