package solver

import (
	"math"

	"github.com/sgne-go/sgne/internal/base/box"
)

// The states of a variable or a row. A free variable's is the sign of its l1 slope.
const (
	negative int8 = iota - 1
	held          // at a bound or a kink; for a row, slack
	positive      // for a row, at its upper bound
)

// classify sets s.state by one step of the natural map from a point at which
// s.value is evaluated, and moves what is held to its place. It returns the
// natural residual in units, whether any state changed and whether anything moved.
func (s *system) classify(at point) (worst float64, changed, moved bool) {
	n := len(at.x)
	lower, upper, unit, force, value, states := s.box.Lower[:n], s.box.Upper[:n], s.unit.x[:n], s.force.x[:n], s.value.x[:n], s.state[:n]
	for j, x := range at.x {
		step := unit[j] / force[j]
		// The move is found apart from x, which could round it away.
		move, state := step*value[j], positive
		if s.box.L1 != nil && s.box.L1[j] > 0 {
			if move = box.Clip(x, move-step*s.box.L1[j], move+step*s.box.L1[j]); move > x {
				state = negative
			} else if move == x {
				state = held
			}
		}
		if ahead := x - move; state == held || ahead <= lower[j] || ahead >= upper[j] {
			at.x[j], state = box.Clip(ahead, lower[j], upper[j]), held
			move = x - at.x[j]
			moved = moved || move != 0
		}
		if math.Abs(move) > worst*unit[j] {
			worst = math.Abs(move) / unit[j]
		}
		states[j], changed = state, changed || state != states[j]
	}
	for r, y := range at.y {
		ahead, state := s.value.y[r]+y*s.force.y[r]/s.unit.y[r], held
		switch {
		case ahead > s.high[r] || s.low[r] == s.high[r]:
			state, worst = positive, max(worst, math.Abs(s.value.y[r]-s.high[r])/s.force.y[r])
		case ahead < s.low[r]:
			state, worst = negative, max(worst, math.Abs(s.value.y[r]-s.low[r])/s.force.y[r])
		default:
			at.y[r], moved, worst = 0, moved || y != 0, max(worst, math.Abs(y)/s.unit.y[r])
		}
		s.state[n+r], changed = state, changed || state != s.state[n+r]
	}
	return worst, changed, moved
}

// factorActive factors the equations of the present states. The regularization
// makes a step the shortest one where they are singular.
func (s *system) factorActive(regularization float64) bool {
	n := len(s.offset)
	for j, state := range s.state[:n] {
		if s.diagonal.x[j] = inf; state != held {
			s.diagonal.x[j] = (regularization + s.pull) * s.force.x[j] / s.unit.x[j]
		}
	}
	for r, state := range s.state[n:] {
		if s.diagonal.y[r] = inf; state != held {
			s.diagonal.y[r] = (regularization + s.pull) * s.force.y[r] / s.unit.y[r]
		}
	}
	return s.factor(s, s.diagonal)
}

// newtonStep moves a point to the solution of the equations of the present states.
func (s *system) newtonStep(at point) {
	n := len(at.x)
	for j, g := range s.value.x {
		s.step.x[j] = -g
	}
	for j, w := range s.box.L1 {
		s.step.x[j] -= w * float64(s.state[j])
	}
	for r, state := range s.state[n:] {
		switch state {
		case positive:
			s.step.y[r] = s.high[r] - s.value.y[r]
		case negative:
			s.step.y[r] = s.low[r] - s.value.y[r]
		default:
			s.step.y[r] = 0
		}
	}
	s.algebra.solve(s.step)
	at.add(1, s.step)
}

// polish runs the primal–dual active-set method, which is Newton's on the
// natural residual, and reports whether it has ended the search. Steps with
// unchanged states refine away the regularization.
func (r *search) polish(start point, limit int) bool {
	at := r.trial
	at.set(start)
	regularization, previous, least, misses, improved := 1e-9, inf, inf, 0, false
	for count := 0; at.finite(); count++ {
		r.evaluate(at)
		r.observe(at)
		worst, changed, moved := r.classify(at)
		if worst < r.least && !(moved && worst > accurate && r.least < inf) {
			r.best.set(at)
			r.least, improved = worst, true
		}
		// The first step often jumps, so progress counts from there.
		if misses++; worst < least/2 || count == 1 && worst > accurate {
			least, misses = worst, 0
		}
		settled := count > 0 && (worst < 0x1p-52 || worst < 0x1p-47 && !changed || worst < accurate && misses > 1)
		if settled || misses > limit/4+1 || count == limit || !r.budget.next() {
			break
		}
		if slow := !changed && count > 0 && worst > previous/32 && regularization > 1e-14; slow || changed || count == 0 {
			if slow {
				regularization /= 1000
			}
			if !r.factorActive(regularization) {
				break
			}
		}
		if previous = worst; moved {
			r.evaluate(at)
		}
		r.newtonStep(at)
	}
	return improved && r.conclude()
}

// conclude reports whether the best point ends the search.
func (r *search) conclude() bool {
	// A far point has larger rounding errors, but one that has run off proves nothing.
	scale := min(1e4, max(1, r.size(r.best.point)))
	if r.least > accurate*scale {
		return false
	}
	r.confine(r.best.point)
	// What rounding leaves may still miss an absolute tolerance, and varies from step to step.
	for try := 0; !r.accept(r.best.point); try++ {
		if try == 6 {
			if r.size(point{x: r.best.x}) > 1e8 {
				return false
			}
			if r.least < 0x1p-48*scale {
				r.best.status = Rounding
			}
			return r.best.status == Rounding
		}
		at := r.trial
		at.set(r.best.point)
		r.evaluate(at)
		if _, _, moved := r.classify(at); moved {
			r.evaluate(at)
		}
		if !r.factorActive(1e-10) {
			return false
		}
		r.newtonStep(at)
		r.evaluate(at)
		if worst, _, _ := r.classify(at); worst <= accurate*scale && at.finite() {
			r.confine(at)
			r.best.set(at)
		}
	}
	r.best.status = Converged
	return true
}

// confine removes the rounding errors that put x outside the box or give a multiplier the wrong sign.
func (s *system) confine(at point) {
	for j, v := range at.x {
		at.x[j] = box.Clip(v, s.box.Lower[j], s.box.Upper[j])
	}
	for r, y := range at.y {
		if y < 0 && s.low[r] == -inf || y > 0 && s.high[r] == inf {
			at.y[r] = 0
		}
	}
}
