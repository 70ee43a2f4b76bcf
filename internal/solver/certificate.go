package solver

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
)

// pulls are the weights of the proximal term, in order.
var pulls = []float64{1e-2, 1e-3, 1e-4, 1e-5, 1e-5, 1e-6, 1e-6, 1e-6, 1e-7, 1e-7, 1e-8, 1e-8, 1e-8, 1e-9, 1e-9, 1e-10, 1e-10, 1e-11, 1e-12}

// proximal runs the proximal point method, whose subproblems always have a
// solution. Its iterates converge if the system has one. If not, their
// differences converge to a certificate (Banjac, Goulart, Stellato and Boyd,
// Infeasibility detection in the alternating direction method of multipliers
// for convex optimization). It also returns its last iterate.
func (r *search) proximal(start point) (best outcome, last point) {
	last = start
	r.walk(r.budget, start, func(at, difference point) bool {
		if last = at; r.refutes(difference) {
			r.best = outcome{difference, Unbounded}
			return true
		}
		return r.polish(at, 8)
	})
	return r.best, last
}

// wander takes strong pulls, to which a game that is not monotone may yield.
func (r *search) wander(at point) {
	r.least = inf
	for count := 0; count < 60 && !r.budget.spent(); count++ {
		if at = r.resolve(r.budget, at, at, 1/math.Pow(2, float64(count%3))); r.polish(at, 12) {
			return
		}
	}
}

// resolve returns the solution under a pull toward a center, starting from a guess.
func (s *system) resolve(b *budget, center, guess point, pull float64) point {
	s.pull, s.center = pull, center
	defer func() { s.pull = 0 }()
	inner := s.newSearch(b, guess, func(point) bool { return true })
	if !inner.polish(guess, 12) && inner.least > accurate*max(1, s.size(inner.best.point)) {
		inner.interior(guess)
	}
	s.confine(inner.best.point)
	return inner.best.point
}

// walk takes proximal steps until visit returns true.
func (s *system) walk(b *budget, start point, visit func(at, difference point) bool) {
	at, guess := start, start
	for i, pull := range pulls {
		next := s.resolve(b, at, guess, pull)
		if b.spent() {
			return
		}
		difference := next.clone()
		difference.add(-1, at)
		if at, guess = next, next.clone(); visit(at, difference) {
			return
		}
		// Steps that have not shrunk will go on in the same direction.
		if i+1 < len(pulls) && s.size(difference) > 10 {
			guess.add(pull/pulls[i+1], difference)
		}
	}
}

// conflict returns weights of the rows that prove them to conflict on the box, or nil.
func (s *system) conflict(b *budget) (weights []float64) {
	if len(s.low) == 0 || b.spent() {
		return nil
	}
	rows := &system{
		algebra: s.constraints(), offset: make([]float64, len(s.offset)), box: box.Box{Lower: s.box.Lower, Upper: s.box.Upper},
		low: s.low, high: s.high, totals: s.totals, shared: s.shared, observe: func(point) {},
	}
	rows.measure()
	rows.walk(b, rows.newPoint(), func(at, difference point) bool {
		if clear(difference.x); rows.refutes(difference) {
			weights = difference.y
			return true
		}
		rows.evaluate(at)
		for r, v := range rows.value.y {
			if max(v-rows.high[r], rows.low[r]-v) > 1e-13*rows.force.y[r] {
				return false
			}
		}
		return true
	})
	if weights != nil {
		rows.prune(weights)
	}
	return weights
}

// prune drops the rows that a certificate can do without.
func (s *system) prune(weights []float64) {
	trial := s.newPoint()
	for r, budget := 0, 20_000_000; r < s.shared && budget > 0; r++ {
		if weights[r] != 0 {
			budget -= 10 * (len(trial.x) + len(trial.y))
			copy(trial.y, weights)
			if trial.y[r] = 0; s.proves(trial) {
				weights[r] = 0
			}
		}
	}
}

// refutes reports whether a difference of iterates is a certificate once its
// noise is removed, and if so replaces it by that, scaled to a largest entry of 1.
func (s *system) refutes(difference point) bool {
	size := s.size(difference)
	for _, noise := range []float64{1e-3, 1e-6, 1e-9, 1e-12} {
		c := difference.clone()
		for j, d := range c.x {
			if math.Abs(d) <= noise*size*s.unit.x[j] || d > 0 && s.box.Upper[j] < inf || d < 0 && s.box.Lower[j] > -inf {
				c.x[j] = 0
			}
		}
		for r, y := range c.y {
			if math.Abs(y) <= noise*size*s.unit.y[r] || y > 0 && s.high[r] == inf || y < 0 && s.low[r] == -inf {
				c.y[r] = 0
			}
		}
		if s.proves(c) {
			clear(difference.x)
			clear(difference.y)
			difference.add(1/cmp.Or(floats.Norm(c.x, inf), floats.Norm(c.y, inf)), c)
			return true
		}
	}
	return false
}

// cancellation is the share of a sum's terms below which the sum counts as
// zero. A certificate is then exact for data that differs by that share.
const cancellation = 1e-11

// proves checks a certificate (d, y). The direction d must keep the box and the
// rows feasible, and y must bound the slope of the costs along d below zero:
//
//	⟨Mx + q, d⟩ + Σ l1·|d| ≤ sup_box ⟨Mᵀd − Aᵀy, x⟩ + sup_rows ⟨y, Ax⟩ + ⟨q, d⟩ + Σ l1·|d| < 0
//
// for all feasible x, which no equilibrium allows. With d = 0 it says that no x is feasible.
func (s *system) proves(c point) bool {
	image, terms, rows := s.newPoint(), s.newPoint(), s.constraints()
	abs := c.clone()
	for _, v := range [][]float64{abs.x, abs.y} {
		for i := range v {
			v[i] = math.Abs(v[i])
		}
	}
	rows.apply(image, c)
	rows.applyAbs(terms, abs)
	slope, size, dust := slices.Clone(c.x), slices.Clone(c.x), s.newPoint()
	if extent := s.size(point{x: c.x}); extent > 0 {
		// Entries that are rounding errors beside their neighbours count as zero too.
		rows.applyAbs(dust, s.unit)
		s.transposed(slope, size, s.unit.x)
		kernel.Axpy(dust.x, 1, size)
		kernel.Affine(dust.x, 0x1p-47*extent, 0)
		kernel.Affine(dust.y, 0x1p-47*extent, 0)
	}
	// The costs must be flat along d, in any units.
	if s.transposed(slope, size, c.x); kernel.Dot(slope, c.x) > cancellation*kernel.Dot(size, abs.x) {
		return false
	}
	var bound, scale float64
	add := func(weight, lower, upper float64) {
		if weight != 0 {
			term := max(weight*lower, weight*upper)
			bound, scale = bound+term, scale+math.Abs(term)
		}
	}
	for r, along := range image.y {
		if slack := cancellation*terms.y[r] + dust.y[r]; along > slack && s.high[r] < inf || along < -slack && s.low[r] > -inf {
			return false
		}
		add(c.y[r], s.low[r], s.high[r])
		scale += abs.y[r] * s.force.y[r]
	}
	for j, d := range c.x {
		if weight := slope[j] - image.x[j]; math.Abs(weight) > cancellation*(size[j]+terms.x[j])+dust.x[j] {
			add(weight, s.box.Lower[j], s.box.Upper[j])
		}
		bound += s.offset[j]*d + box.At(s.box.L1, j, 0)*abs.x[j]
		scale += abs.x[j] * s.force.x[j]
	}
	return bound < -cancellation*scale
}
