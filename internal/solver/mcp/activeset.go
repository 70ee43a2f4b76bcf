package mcp

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

// A state is what a variable or a row does in the equations of an active set.
type state int8

// A variable that is in has the sign of its l1 slope. A row that is in has the sign of its multiplier.
const (
	negative state = iota - 1
	// out is a variable on a bound or on its kink, or a row that is slack.
	out
	positive
)

// An activeSet takes Newton steps on the natural residual, which is the primal–dual
// active-set method of Hintermüller, Ito and Kunisch.
type activeSet struct {
	*Problem
	linear          *kkt.Solver
	at, value, step kkt.Point
	states          []state
}

func newActiveSet(p *Problem, linear *kkt.Solver) *activeSet {
	a := &activeSet{Problem: p, linear: linear, at: p.NewPoint(), value: p.NewPoint(), step: p.NewPoint()}
	a.states = make([]state, len(a.at.X)+len(a.at.Y))
	return a
}

// A classification is what one step of the natural map shows.
type classification struct {
	// residual is the natural one, relative to the scale.
	residual float64
	// changed counts the states that changed.
	changed int
	// moved says that the point was moved, so its value is out of date.
	moved bool
}

// classify sets the states from the point and its value, and moves what is out to its place.
func (a *activeSet) classify() (c classification) {
	var moved atomic.Bool
	changed, residual := a.Chunks.Run(len(a.at.X), func(lo, hi int) [2]float64 {
		part := a.classifyVariables(lo, hi)
		if part.moved {
			moved.Store(true)
		}
		return [2]float64{float64(part.changed), part.residual}
	})
	c = classification{residual: residual, changed: int(changed), moved: moved.Load()}
	a.classifyRows(&c)
	return c
}

func (a *activeSet) classifyVariables(lo, hi int) (c classification) {
	point, l1 := a.at.X[lo:hi], a.Box.L1
	if l1 != nil {
		l1 = l1[lo:hi]
	}
	lower, upper, states := a.Box.Lower[lo:hi], a.Box.Upper[lo:hi], a.states[lo:hi]
	sizes, terms, gradient := a.Scale.Point.X[lo:hi], a.Scale.Value.X[lo:hi], a.value.X[lo:hi]
	for j, x := range point {
		// The move is found apart from x, which could round it away.
		step := sizes[j] / terms[j]
		move, next := step*gradient[j], positive
		if l1 != nil && l1[j] > 0 {
			move = box.Clip(x, move-step*l1[j], move+step*l1[j])
			if move > x {
				next = negative
			} else if move == x {
				next = out
			}
		}
		if ahead := x - move; next == out || ahead <= lower[j] || ahead >= upper[j] {
			point[j] = smaller(larger(ahead, lower[j]), upper[j])
			move, next = x-point[j], out
			c.moved = c.moved || move != 0
		}
		if math.Abs(move) > c.residual*sizes[j] {
			c.residual = math.Abs(move) / sizes[j]
		}
		if next != states[j] {
			states[j] = next
			c.changed++
		}
	}
	return c
}

func (a *activeSet) classifyRows(c *classification) {
	states := a.states[len(a.at.X):]
	for r, y := range a.at.Y {
		value, size, terms := a.value.Y[r], a.Scale.Point.Y[r], a.Scale.Value.Y[r]
		var next state
		var residual float64
		switch ahead := value + y*terms/size; {
		case ahead > a.High[r] || a.Low[r] == a.High[r]:
			next, residual = positive, (value-a.High[r])/terms
		case ahead < a.Low[r]:
			next, residual = negative, (value-a.Low[r])/terms
		default:
			next, residual = out, y/size
			a.at.Y[r] = 0
			c.moved = c.moved || y != 0
		}
		c.residual = larger(c.residual, math.Abs(residual))
		if next != states[r] {
			states[r] = next
			c.changed++
		}
	}
}

// factor factors the equations of the present states. Where they are singular, the
// regularization makes a step the shortest that solves them.
func (a *activeSet) factor(ctx context.Context) error {
	diagonal, states := a.linear.Diagonal(), a.states
	for part, entries := range diagonal.Parts() {
		clear(entries)
		copy(entries, a.weight.Parts()[part])
		for i := range entries {
			if states[i] == out {
				entries[i] = inf
			}
		}
		states = states[len(entries):]
	}
	return a.linear.Factor(ctx, a.System, &a.Scale)
}

// direction sets the step to the solution of the equations of the present states.
func (a *activeSet) direction(ctx context.Context, tolerance float64) error {
	for j, gradient := range a.value.X {
		a.step.X[j] = -gradient
	}
	for j, weight := range a.Box.L1 {
		a.step.X[j] -= weight * float64(a.states[j])
	}
	for r, state := range a.states[len(a.at.X):] {
		switch state {
		case positive:
			a.step.Y[r] = a.High[r] - a.value.Y[r]
		case negative:
			a.step.Y[r] = a.Low[r] - a.value.Y[r]
		default:
			a.step.Y[r] = 0
		}
	}
	return a.linear.Refine(ctx, a.step, tolerance)
}

// An effort bounds the steps of the method, those in a row that do not halve the residual, and the residual after a step.
type effort struct {
	steps, patience int
	jump            float64
}

var (
	// cold is for a start that the interior point method has not prepared.
	cold = effort{steps: 30, patience: 8, jump: inf}
	// finishing is for its iterates, from which more of its own steps are cheaper than a search.
	finishing = effort{steps: 8, patience: 3, jump: 1e-2}
)

const (
	// accurate is the relative residual below which a point counts as a solution.
	accurate = 1e-11
	// settled is the relative residual that no further step could lower.
	settled = 0x1p-49
	// forcing is the share of the residual that refinement may leave in a step.
	forcing = 1e-5
	// slowGain is the share of the residual that a step on the same active set leaves if the factors are poor.
	slowGain = 0.03
	// localStep is the longest step on a nonlinear problem, relative to the point. The
	// method has no line search, so a longer one could leap over what the model misses.
	localStep = 0.5
)

// polish runs the active-set method for a few steps, and reports whether that has ended the search.
func (s *search) polish(start kkt.Point, effort effort) bool {
	s.active.at.Set(start)
	return s.polishFrom(0, effort)
}

// polishStates is polish from the method's own point, with a first step on states that are
// already set. The residual is a guess of the relative one.
func (s *search) polishStates(residual float64) bool {
	a := s.active
	return s.ok(s.Evaluate(a.value, a.at)) && s.next() && s.polishStep(true, residual) && s.polishFrom(1, finishing)
}

// polishFrom is polish from the method's own point, after some steps.
func (s *search) polishFrom(count int, effort effort) bool {
	a := s.active
	least, previous, misses := inf, inf, 0
	regularization := s.linear.Regularization
	defer func() { s.linear.Regularization = regularization }()
	for ; a.at.Finite() && s.ok(s.Evaluate(a.value, a.at)); count++ {
		if s.Strict && s.meetsTolerance(a.at, a.value) {
			return true
		}
		c := a.classify()
		s.monitor.Observe(a.at, Progress{ActiveSet: true, Infeasibility: c.residual, Step: 1})
		if c.moved && !s.ok(s.Evaluate(a.value, a.at)) {
			break
		}
		if count > 0 && c.residual > effort.jump {
			break
		}
		// The first step often jumps, so progress counts from there.
		misses++
		if c.residual < least/2 || count == 1 && c.residual > accurate {
			least, misses = c.residual, 0
		}
		spent := misses > effort.patience || misses > 1 && c.residual <= settled && c.changed == 0 || count == effort.steps
		if c.residual <= accurate && (c.residual <= settled || misses > 0 || spent) && s.meetsTolerance(a.at, a.value) {
			return true
		}
		// What rounding leaves varies from step to step, so the tolerance has had a few tries by now.
		if spent {
			return c.residual <= accurate && s.exactToRounding(a.at, a.value)
		}
		if c.changed == 0 && c.residual > slowGain*previous {
			s.linear.Distrust()
		}
		previous = c.residual
		if count == 0 && effort == cold {
			s.linear.Regularization = steadying(c.residual, regularization)
		}
		if !s.next() || !s.polishStep(count == 0 || c.changed > 0, c.residual) {
			break
		}
	}
	return false
}

// steadying returns a regularization, at least the usual one, under which rounding errors move a point
// along a set of solutions by no more than its residual. So a start that is nearly a solution stays where it is.
func steadying(residual, usual float64) float64 {
	const most = 1e-6
	return max(usual, min(most, settled/residual))
}

// polishStep takes one Newton step, and reports whether it could.
func (s *search) polishStep(newStates bool, residual float64) bool {
	a := s.active
	newSystem, err := s.Linearize(a.at, a.value, false)
	if !s.ok(err) {
		return false
	}
	if (newStates || newSystem || s.linear.Stale()) && !s.ok(a.factor(s.ctx)) {
		return false
	}
	if !s.ok(a.direction(s.ctx, max(forcing*residual, settled/4))) {
		return false
	}
	if s.Model != nil {
		length := kkt.Point{X: a.step.X}.Norm(s.Scale.Point)
		if length > localStep*(kkt.Point{X: a.at.X}.Norm(s.Scale.Point)+leastLevel) {
			return false
		}
	}
	a.at.Add(1, a.step)
	return true
}
