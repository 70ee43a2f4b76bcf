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
		moved := s.moveToward(start)
		if moved && s.largestTerm(s.active.at) > (1-leastReturn)*size {
			misses++
		}
		if !moved || !s.polishStates(accurate) {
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

// moveToward moves the last point toward a target within its face of the solutions, and changes
// the state that stops it. It reports whether there was a move worth making.
func (s *search) moveToward(target kkt.Point) bool {
	a := s.active
	if !s.next() || !s.ok(s.Evaluate(a.value, a.at)) {
		return false
	}
	a.classify()
	if !s.ok(a.factor(s.ctx)) {
		return false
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
		return false
	}
	change := a.at.Like()
	s.System.Apply(change, a.step)
	stop := a.firstChange(change)
	a.at.Add(stop.length, a.step)
	if stop.length < 1 {
		a.states[stop.index] = stop.state
		if n := len(a.at.X); stop.index < n && stop.state == out {
			a.at.X[stop.index] = stop.place
		} else if stop.state == out {
			a.at.Y[stop.index-n] = 0
		}
	}
	s.follow(a.at)
	s.setScale(a.at, s.level)
	return true
}

// A stateChange happens after a length of a step to the variable or row with an index among the states.
type stateChange struct {
	length float64
	index  int
	state  state
	// place is the limit that is reached.
	place float64
}

// firstChange returns the first change of a state along the step, which changes the value as given.
// Its length is 1 if there is none.
func (a *activeSet) firstChange(change kkt.Point) stateChange {
	first := stateChange{length: 1}
	// watch notes when a quantity of some size leaves a range, and the states that follow below and above it.
	watch := func(index int, at, move, size, lower, upper float64, below, above state) {
		next := stateChange{index: index, state: above, place: upper}
		if move < 0 {
			next.state, next.place = below, lower
		}
		next.length = max(0, (next.place-at)/move)
		if math.Abs(move) > nullShare*size && next.length < first.length {
			first = next
		}
	}
	for j, x := range a.at.X {
		lower, upper, l1 := a.Box.Entry(j)
		if a.states[j] == out {
			least, most := a.holding(j)
			rising, falling := positive, positive
			if l1 > 0 && x < 0 {
				rising = negative
			}
			if l1 > 0 && x <= 0 {
				falling = negative
			}
			watch(j, a.value.X[j], change.X[j], a.Scale.Value.X[j], least, most, rising, falling)
			continue
		}
		if l1 > 0 && a.states[j] == positive {
			lower = box.Clip(0, lower, upper)
		} else if l1 > 0 {
			upper = box.Clip(0, lower, upper)
		}
		watch(j, x, a.step.X[j], a.Scale.Point.X[j], lower, upper, out, out)
	}
	n := len(a.at.X)
	for r, state := range a.states[n:] {
		switch sign := float64(state); {
		case state == out:
			watch(n+r, a.value.Y[r], change.Y[r], a.Scale.Value.Y[r], a.Low[r], a.High[r], negative, positive)
		case a.Low[r] < a.High[r]:
			watch(n+r, sign*a.at.Y[r], sign*a.step.Y[r], a.Scale.Point.Y[r], 0, inf, out, out)
		}
	}
	return first
}
