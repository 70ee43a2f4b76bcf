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

// tangentAccuracy is the relative accuracy of a response.
const tangentAccuracy = 1e-9

// Respond sets step to how the solution moves if the value is shifted, and change to how its value then does.
func (t *Tangent) Respond(step, change, shift kkt.Point) error {
	a := t.active
	step.Set(shift)
	step.Multiply(-1)
	size := shift.Norm(a.Scale.Value)
	// The tolerance of Refine is absolute, so the system is solved at a size of 1.
	if size > 0 && size < inf {
		step.Multiply(1 / size)
		regularization := a.linear.Regularization
		if err := a.linear.Refine(t.ctx, step, tangentAccuracy); err != nil {
			return err
		}
		// The tests for singular equations need that of the factors, not the one proposed for the next.
		if a.linear.Stale() {
			a.linear.Regularization = regularization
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

// Slide sets step to a random direction in which the solution can move and still solve the
// equations, or to what rounding leaves if there is none. It takes a random move of the size
// of the point, and then the move that undoes its effect on the equations.
func (t *Tangent) Slide(step kkt.Point) error {
	a := t.active
	states := a.states
	for part, entries := range step.Parts() {
		kernel.Stream{Key: uint64(part + 1)}.Normal(entries, 0)
		floats.Mul(entries, a.Scale.Point.Parts()[part])
		for i := range entries {
			if states[i] == out {
				entries[i] = 0
			}
		}
		states = states[len(entries):]
	}
	effect, left := step.Like(), step.Like()
	a.System.Apply(effect, step)
	if err := t.Respond(a.step, left, effect); err != nil {
		return err
	}
	step.Add(1, a.step)
	// What is left may be all rounding, which refinement could not reduce.
	a.linear.Solve(left)
	step.Add(-1, left)
	return nil
}
