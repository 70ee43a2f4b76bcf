package mcp

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

// A Tangent is the equations of a solution with its active constraints held.
type Tangent struct {
	active *activeSet
	ctx    context.Context
}

// Tangent linearizes at a solution.
func (p *Problem) Tangent(ctx context.Context, at kkt.Point) (*Tangent, error) {
	a := newActiveSet(p, kkt.NewSolver(at, &p.Chunks))
	a.at.Set(at)
	if err := p.Evaluate(a.value, a.at); err != nil {
		return nil, err
	}
	if _, err := p.Linearize(a.at, a.value, true); err != nil {
		return nil, err
	}
	a.classify()
	return &Tangent{active: a, ctx: ctx}, a.factor(ctx)
}

// The relative accuracy of a response to noise, and of one to a parameter.
const (
	tangentAccuracy    = 1e-9
	derivativeAccuracy = 1e-13
)

// Respond sets step to how the solution moves if the value is shifted, and change to how its value then does.
func (t *Tangent) Respond(step, change, shift kkt.Point) error {
	return t.respond(step, change, shift, tangentAccuracy)
}

func (t *Tangent) respond(step, change, shift kkt.Point, accuracy float64) error {
	a := t.active
	step.Set(shift)
	step.Multiply(-1)
	size := shift.Norm(a.Scale.Value)
	// The tolerance of Refine is absolute, so the system is solved at a size of 1.
	if size > 0 && size < inf {
		step.Multiply(1 / size)
		if err := a.linear.Refine(t.ctx, step, accuracy); err != nil {
			return err
		}
		step.Multiply(size)
	}
	a.System.Apply(change, step)
	change.Add(1, shift)
	return nil
}

// visible is the size, relative to the scale, below which a move is rounding.
const visible = 1e-8

// Edges returns the variables and the rows whose state would change if the solution moved
// by the sizes in step and its value by those in change, in either direction.
func (t *Tangent) Edges(step, change kkt.Point) (variables, rows []int) {
	a := t.active
	near := func(distance, move, size float64) bool { return move > visible*size && distance < move }
	for j := range a.at.X {
		least, most := a.holding(j)
		hold := min(a.value.X[j]-least, most-a.value.X[j])
		if a.states[j] == out && near(hold, change.X[j], a.Scale.Value.X[j]) ||
			a.states[j] != out && near(a.room(j), step.X[j], a.Scale.Point.X[j]) {
			variables = append(variables, j)
		}
	}
	for r, state := range a.states[len(a.at.X):] {
		slack := min(a.High[r]-a.value.Y[r], a.value.Y[r]-a.Low[r])
		if state == out && near(slack, change.Y[r], a.Scale.Value.Y[r]) ||
			state != out && a.Low[r] < a.High[r] && near(math.Abs(a.at.Y[r]), step.Y[r], a.Scale.Point.Y[r]) {
			rows = append(rows, r)
		}
	}
	return variables, rows
}

// room returns how far a variable lies from its bounds and its kink.
func (a *activeSet) room(j int) float64 {
	x := a.at.X[j]
	lower, upper, l1 := a.Box.Entry(j)
	if l1 > 0 {
		return min(x-lower, upper-x, math.Abs(x))
	}
	return min(x-lower, upper-x)
}

// holding returns the range of the gradient in which a variable that is out stays where it is.
func (a *activeSet) holding(j int) (least, most float64) {
	x := a.at.X[j]
	lower, upper, l1 := a.Box.Entry(j)
	least, most = -l1, l1
	if x < 0 {
		least = l1
	}
	if x > 0 {
		most = -l1
	}
	if x >= upper {
		least = -inf
	}
	if x <= lower {
		most = inf
	}
	return least, most
}

// singularShare is the share of the largest response that the regularization allows,
// above which only the regularization can have bounded it.
const singularShare = 1e-3

// Unique reports whether x, and the multipliers of the first rows, are locally unique.
func (t *Tangent) Unique(rows int) (x, multipliers bool) {
	a := t.active
	limit := t.probe(a.step)
	return kkt.Point{X: a.step.X}.Norm(a.Scale.Point) < limit, kkt.Point{Y: a.step.Y[:rows]}.Norm(a.Scale.Point) < limit
}

// probe sets step to the response to a random shift of the size of the values. It returns
// the relative size from which a response shows the equations to be singular.
func (t *Tangent) probe(step kkt.Point) (limit float64) {
	a := t.active
	for part, entries := range step.Parts() {
		kernel.Stream{Key: uint64(part + 1)}.Normal(entries, 0)
		floats.Mul(entries, a.Scale.Value.Parts()[part])
	}
	a.linear.Solve(step)
	return singularShare / a.linear.Regularization
}

// Slide sets step to a random direction, of relative size 1, in which the solution can move
// and still solve the equations. It reports whether there is one.
func (t *Tangent) Slide(step kkt.Point) bool {
	a := t.active
	limit := t.probe(step)
	size := step.Norm(a.Scale.Point)
	if !(size >= limit && size < inf) {
		return false
	}
	// A step of inverse iteration removes what is left of the other directions.
	for part, entries := range step.Parts() {
		floats.Div(entries, a.Scale.Point.Parts()[part])
		floats.Mul(entries, a.Scale.Value.Parts()[part])
	}
	step.Multiply(1 / size)
	a.linear.Solve(step)
	step.Multiply(1 / step.Norm(a.Scale.Point))
	return true
}
