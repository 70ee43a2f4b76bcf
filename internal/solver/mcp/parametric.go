package mcp

import (
	"cmp"
	"math"

	"github.com/sgne-go/sgne/internal/solver/kkt"
)

// A Perturbation is the derivative of a problem by a parameter, at a fixed point.
type Perturbation struct {
	// Gradient is that of F + Bᵀy.
	Gradient []float64
	// Lower and Upper are those of the bounds: in X of the box, and in Y of the rows' sides less their values.
	Lower, Upper kkt.Point
}

// Follow sets step to the derivative of the solution, and change to that of its value. It reports
// whether they exist: they do not if the active constraints cannot all stay active.
func (t *Tangent) Follow(step, change kkt.Point, p *Perturbation) (exists bool, err error) {
	a := t.active
	carried, shift := step.Like(), step.Like()
	for j := range carried.X {
		carried.X[j] = a.boundRate(j, p)
	}
	a.System.Apply(shift, carried)
	sides := make([]float64, len(shift.Y))
	for r, state := range a.states[len(a.at.X):] {
		switch {
		case state == out:
		case state == negative || a.at.Y[r] < 0:
			sides[r] = p.Lower.Y[r]
		default:
			sides[r] = p.Upper.Y[r]
		}
		shift.Y[r] -= sides[r]
	}
	for j, rate := range p.Gradient {
		shift.X[j] += rate
	}
	size := shift.Norm(a.Scale.Value)
	// A second solve, for what the first has left, removes the bias of the regularization.
	correction, left := step.Like(), step.Like()
	if err := cmp.Or(t.Respond(step, left, shift), t.Respond(correction, change, left)); err != nil {
		return false, err
	}
	step.Add(1, correction)
	exists = step.Norm(a.Scale.Point) <= size*singularShare/a.linear.Regularization
	for r, state := range a.states[len(a.at.X):] {
		if state != out && math.Abs(change.Y[r]) > inconsistent*size*a.Scale.Value.Y[r] {
			exists = false
		}
		change.Y[r] += sides[r]
	}
	step.Add(1, carried)
	return exists, nil
}

const (
	// inconsistent is the residual, relative to the shift, above which linear equations have no solution.
	inconsistent = 1e-5
	// singularShare is the share of the largest response that the regularization allows,
	// above which only the regularization can have bounded it.
	singularShare = 1e-3
)

// boundRate returns the derivative of the bound that holds a variable, or 0 if none does.
func (a *activeSet) boundRate(j int, p *Perturbation) float64 {
	x := a.at.X[j]
	lower, upper, _ := a.Box.Entry(j)
	switch {
	case a.states[j] != out:
		return 0
	case x <= lower && (x < upper || a.value.X[j] >= 0):
		return p.Lower.X[j]
	case x >= upper:
		return p.Upper.X[j]
	}
	return 0
}

// A Switch is a constraint that starts or stops binding as a parameter moves.
type Switch struct {
	// Distance is the parameter's move, to first order. It may be negative.
	Distance float64
	// Index is that of a row if IsRow is set, and otherwise that of a variable with a bound.
	Index  int
	IsRow  bool
	Upper  bool // the side of the row
	Starts bool
}

// NearestSwitch returns the first change of the active set along what Follow found, and whether
// there is one within a reach. The sign of the reach says which way the parameter moves.
func (t *Tangent) NearestSwitch(step, change kkt.Point, p *Perturbation, reach float64) (nearest Switch, found bool) {
	a := t.active
	// consider takes a margin of at least 0, which has a derivative and a typical size.
	consider := func(margin, rate, size float64, s Switch) {
		s.Distance = -max(0, margin) / rate
		if -rate*reach > visible*size && math.Abs(s.Distance) <= math.Abs(reach) && (!found || math.Abs(s.Distance) < math.Abs(nearest.Distance)) {
			nearest, found = s, true
		}
	}
	for j, x := range a.at.X {
		lower, upper, _ := a.Box.Entry(j)
		size := a.Scale.Point.X[j]
		if a.states[j] != out {
			consider(x-lower, step.X[j]-p.Lower.X[j], size, Switch{Index: j, Starts: true})
			consider(upper-x, p.Upper.X[j]-step.X[j], size, Switch{Index: j, Starts: true})
			continue
		}
		least, most := a.holding(j)
		consider(a.value.X[j]-least, change.X[j], a.Scale.Value.X[j], Switch{Index: j})
		consider(most-a.value.X[j], -change.X[j], a.Scale.Value.X[j], Switch{Index: j})
		consider(upper-lower, p.Upper.X[j]-p.Lower.X[j], size, Switch{Index: j, Starts: true})
	}
	for r, state := range a.states[len(a.at.X):] {
		value, size := a.value.Y[r], a.Scale.Value.Y[r]
		if state == out {
			consider(value-a.Low[r], change.Y[r]-p.Lower.Y[r], size, Switch{Index: r, IsRow: true, Starts: true})
			consider(a.High[r]-value, p.Upper.Y[r]-change.Y[r], size, Switch{Index: r, IsRow: true, Upper: true, Starts: true})
			continue
		}
		consider(a.High[r]-a.Low[r], p.Upper.Y[r]-p.Lower.Y[r], size, Switch{Index: r, IsRow: true, Upper: state == negative, Starts: true})
		if a.Low[r] < a.High[r] {
			sign := float64(state)
			consider(sign*a.at.Y[r], sign*step.Y[r], a.Scale.Point.Y[r], Switch{Index: r, IsRow: true, Upper: state == positive})
		}
	}
	return nearest, found
}
