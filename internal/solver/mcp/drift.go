package mcp

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

// Where the solutions are unbounded, as the multipliers are if the constraints leave no
// room, the interior point method may drift far along them. The point is then a solution,
// but a needlessly large one, which magnifies every rounding error.

const (
	// drift is the growth that suggests this.
	drift = 100
	// driftRounds bounds the moves back. Each crosses one face of the solutions.
	driftRounds = 12
	// driftPatience is how many of them may leave the point as large as it was.
	driftPatience = 2
	// nullShare is the size, relative to the scale, below which an entry of a move is only its error.
	nullShare = 1e-7
	// leastReturn is the relative size of a move that is worth making.
	leastReturn = 0.1
	// overshoot carries a move just past the constraint that blocks it, so that its state changes.
	overshoot = 1 + 1e-9
)

// undoDrift moves a solution that is needlessly large along the solutions, toward the start.
func (s *search) undoDrift(start kkt.Point) {
	if s.status != Exact && (s.status != Solved || s.Strict) || s.center.X != nil {
		return
	}
	for round, misses := 0, 0; round < driftRounds && misses < driftPatience; round++ {
		if s.Model == nil && !s.outgrows(s.last, drift) {
			return
		}
		// It matters only if rounding alone could decide whether the point meets the tolerance.
		size := s.largestTerm(s.last)
		if rounding*size <= s.Tolerance {
			return
		}
		solution, status := s.last.Clone(), s.status
		next, ok := s.moveToward(start)
		if !ok {
			s.last.Set(solution)
			return
		}
		if s.largestTerm(next) > (1-leastReturn)*size {
			misses++
		}
		s.follow(next)
		s.setScale(next, s.level)
		if !s.polish(next, finishing) {
			s.last.Set(solution)
			s.status = status
			return
		}
	}
}

func (p *Problem) largestTerm(at kkt.Point) float64 {
	terms := p.terms(at)
	return max(floats.Norm(terms.X, inf), floats.Norm(terms.Y, inf))
}

// moveToward returns the point that the last one reaches on its way toward a target, within its face of the solutions.
func (s *search) moveToward(target kkt.Point) (kkt.Point, bool) {
	a := s.active
	if !s.next() || !s.ok(s.Evaluate(a.value, a.at)) {
		return kkt.Point{}, false
	}
	a.classify()
	if !s.ok(a.factor(s.ctx)) {
		return kkt.Point{}, false
	}
	// Only the regularization answers this right-hand side, so the solution
	// is the part of the way that lies in the null space of the equations.
	for part, sign := range [2]float64{1, -1} {
		step, sizes, values := a.step.Parts()[part], s.Scale.Point.Parts()[part], s.Scale.Value.Parts()[part]
		for i, at := range a.at.Parts()[part] {
			step[i] = sign * s.linear.Regularization * values[i] / sizes[i] * (target.Parts()[part][i] - at)
		}
	}
	s.linear.Solve(a.step)
	if size := a.step.Norm(s.Scale.Point); !(size > leastReturn) || !a.step.Finite() {
		return kkt.Point{}, false
	}
	change := a.at.Like()
	s.System.Apply(change, a.step)
	next := a.at.Clone()
	next.Add(min(1, overshoot*a.stepToChange(change)), a.step)
	return next, true
}

// stepToChange returns how far the step, which changes the value as given, can go before a state changes.
func (a *activeSet) stepToChange(change kkt.Point) float64 {
	length := inf
	// within shortens the step so that a quantity of some size stays in a range.
	within := func(at, move, size, lower, upper float64) {
		if math.Abs(move) > nullShare*size {
			length = min(length, max(0, (lower-at)/move, (upper-at)/move))
		}
	}
	for j, x := range a.at.X {
		lower, upper, l1 := a.Box.Entry(j)
		if a.states[j] == out {
			least, most := a.holding(j)
			within(a.value.X[j], change.X[j], a.Scale.Value.X[j], least, most)
			continue
		}
		if l1 > 0 && a.states[j] == positive {
			lower = box.Clip(0, lower, upper)
		} else if l1 > 0 {
			upper = box.Clip(0, lower, upper)
		}
		within(x, a.step.X[j], a.Scale.Point.X[j], lower, upper)
	}
	for r, state := range a.states[len(a.at.X):] {
		switch {
		case state == out:
			within(a.value.Y[r], change.Y[r], a.Scale.Value.Y[r], a.Low[r], a.High[r])
		case a.Low[r] < a.High[r]:
			within(float64(state)*a.at.Y[r], float64(state)*a.step.Y[r], a.Scale.Point.Y[r], 0, inf)
		}
	}
	return length
}
