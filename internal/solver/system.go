package solver

import (
	"cmp"
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
)

var inf = math.Inf(1)

// A point has an entry for each variable and for each row: a decision and its
// multipliers, or a gradient and the rows' values.
type point struct{ x, y []float64 }

func (p point) clone() point { return point{slices.Clone(p.x), slices.Clone(p.y)} }

func (p point) set(from point) {
	copy(p.x, from.x)
	copy(p.y, from.y)
}

func (p point) add(a float64, q point) {
	kernel.Axpy(p.x, a, q.x)
	kernel.Axpy(p.y, a, q.y)
}

func (p point) finite() bool { return kernel.Within(p.x, 0x1p500) && kernel.Within(p.y, 0x1p500) }

// algebra is a matrix M and rows A, in a form that knows their structure.
type algebra interface {
	// apply sets dst to (Mx + Aᵀy, Ax).
	apply(dst, at point)
	// applyAbs is apply with the entries of M and A in absolute value.
	applyAbs(dst, at point)
	// transposed sets dst to Mᵀd, and size to |M|ᵀ|d|.
	transposed(dst, size, d []float64)
	// factor prepares solve. An infinite entry of the diagonal takes its
	// variable or its row out: the solution is zero there.
	factor(s *system, diagonal point) bool
	// solve replaces r by the solution of [[M + H, Aᵀ], [A, −E]]·d = r, where
	// H and E are the diagonal.
	solve(r point)
	// guess sets the sizes that the variables and the multipliers are likely to have.
	guess(s *system, unit point)
	// constraints returns the algebra with M = 0.
	constraints() algebra
}

// A system is an affine problem on a box, with l1 terms and two-sided rows: the
// shared ones first, then the local ones.
//
// Nothing is rescaled. Instead each entry has a unit, which the methods use
// wherever they start, regularize or compare, so the iterates are those of a
// well scaled problem and the answer needs no converting.
type system struct {
	algebra
	offset    []float64
	box       box.Box
	low, high []float64
	totals    []model.Span // the rows that follow the shared ones
	cuts      []cut        // and the last rows
	shared    int

	// unit is the size of x and y, and force that of the gradient and the rows' values.
	unit, force point
	// pull adds the proximal term pull·(force/unit)·(ω − center).
	pull   float64
	center point
	// direct says that the active-set method is worth trying from a cold start.
	direct bool
	// observe sees the iterates.
	observe func(point)

	value, diagonal, step point // scratch
	trial                 point
	state                 []int8
}

func newSystem(p *Problem, a algebra, offset []float64, cuts []cut) *system {
	s := &system{algebra: a, offset: offset, box: p.Local.Box, cuts: cuts, observe: func(point) {}, shared: len(p.Shared.B)}
	for r, b := range p.Shared.B {
		if s.low, s.high = append(s.low, b), append(s.high, b); r < p.Shared.Inequalities {
			s.low[r] = -inf
		}
	}
	s.totals = totalsOf(p.Local)
	for _, span := range s.totals {
		s.low, s.high = append(s.low, span.Min), append(s.high, span.Max)
	}
	for _, c := range cuts {
		s.low, s.high = append(s.low, -inf), append(s.high, c.bound)
	}
	s.measure()
	return s
}

func totalsOf(l *model.Local) []model.Span {
	if isTerm := func(s model.Span) bool { return s.Term != nil }; slices.ContainsFunc(l.Spans, isTerm) {
		return slices.DeleteFunc(slices.Clone(l.Spans), isTerm)
	}
	return l.Spans
}

func (s *system) newPoint() point {
	return point{make([]float64, len(s.offset)), make([]float64, len(s.low))}
}

// measure finds the units.
func (s *system) measure() {
	s.unit, s.force, s.value, s.diagonal, s.step, s.trial = s.newPoint(), s.newPoint(), s.newPoint(), s.newPoint(), s.newPoint(), s.newPoint()
	s.state = make([]int8, len(s.offset)+len(s.low))
	s.guess(s, s.unit)
	s.deriveForces()
}

// deriveForces fits the units to the box, and finds the forces that go with them.
func (s *system) deriveForces() {
	for j, u := range s.unit.x {
		lower, upper := s.box.Lower[j], s.box.Upper[j]
		s.unit.x[j] = max(min(u, upper-lower), lower, -upper)
	}
	s.applyAbs(s.force, s.unit)
	for j, f := range s.force.x {
		s.force.x[j], s.unit.x[j] = cmp.Or(f+math.Abs(s.offset[j])+box.At(s.box.L1, j, 0), 1), cmp.Or(s.unit.x[j], 1)
	}
	for r, f := range s.force.y {
		s.force.y[r] = cmp.Or(max(f, s.low[r], -s.high[r]), s.bound(r), 1)
	}
}

// bound returns the size of a row's nearer finite bound, or 0.
func (s *system) bound(r int) float64 {
	if size := min(math.Abs(s.low[r]), math.Abs(s.high[r])); size < inf {
		return size
	}
	return 0
}

// evaluate sets s.value to the gradient and the rows' values.
func (s *system) evaluate(at point) {
	s.apply(s.value, at)
	kernel.Axpy(s.value.x, 1, s.offset)
	if s.pull == 0 {
		return
	}
	for j, v := range at.x {
		s.value.x[j] += s.pull * s.force.x[j] / s.unit.x[j] * (v - s.center.x[j])
	}
	for r, v := range at.y {
		s.value.y[r] -= s.pull * s.force.y[r] / s.unit.y[r] * (v - s.center.y[r])
	}
}

// size returns the largest entry of a point, in units.
func (s *system) size(at point) (size float64) {
	for j, v := range at.x {
		if v = math.Abs(v); v > size*s.unit.x[j] {
			size = v / s.unit.x[j]
		}
	}
	for r, v := range at.y {
		size = max(size, math.Abs(v)/s.unit.y[r])
	}
	return size
}

// lift extends a point by the multipliers of the local rows. With infer, it
// finds those of the totals from the gradient; otherwise they are zero.
func (s *system) lift(x, multipliers []float64, infer bool) point {
	at := s.newPoint()
	at.set(point{x, multipliers})
	if !infer || len(s.totals) == 0 {
		return at
	}
	s.evaluate(at)
	for i, span := range s.totals {
		lo, hi := span.Lo, span.Hi
		ahead, steps := s.step.x[lo:hi], s.diagonal.x[lo:hi]
		for j := range ahead {
			steps[j] = s.unit.x[lo+j] / s.force.x[lo+j]
			ahead[j] = x[lo+j] - steps[j]*s.value.x[lo+j]
		}
		b := (&model.Local{Box: s.box}).BoxOf(lo, hi)
		at.y[s.shared+i] = b.Shift(ahead, steps, span.Min, span.Max)
	}
	return at
}

// An outcome is a point or, with Infeasible and Unbounded, a certificate.
type outcome struct {
	point
	status Status
}

// accurate is the error, in units, below which a point counts as a solution.
const accurate = 1e-11

// A search is one call of solve: it keeps the best point, and asks the caller
// whether an accurate one will do.
type search struct {
	*system
	budget *budget
	accept func(point) bool
	best   outcome
	least  float64 // the error of best
}

func (s *system) newSearch(b *budget, start point, accept func(point) bool) *search {
	return &search{system: s, budget: b, accept: accept, best: outcome{point: start.clone()}, least: inf}
}

// solve solves the system, or proves that it cannot be solved.
func (s *system) solve(b *budget, start point, warm bool, accept func(point) bool) outcome {
	r := s.newSearch(b, start, accept)
	far := start
	if ended := (warm || s.direct) && r.polish(start, 30) || r.interior(start); ended {
		r.best = r.temper()
		far = r.best.point
	} else if y := s.conflict(b); y != nil {
		return outcome{point{y: y}, Infeasible}
	} else if r.best, far = r.proximal(start); r.best.status == Unbounded {
		return r.best
	}
	// The units are a guess from the data, which a solution far out proves wrong.
	runaway := s.size(point{x: far.x}) > 1e9
	for try := 0; try < 3 && !runaway && r.best.status != Converged && !b.spent(); try++ {
		s.remeasure(far)
		again := s.newSearch(b, far, accept)
		if !again.polish(far, 12) || again.best.status != Converged {
			again.interior(start)
		}
		if far = again.best.point; again.best.status != Stalled {
			r.best = again.best
		}
	}
	if r.best.status == Stalled {
		r.wander(start)
	}
	return r.best
}

// remeasure moves the units toward the sizes of a point.
func (s *system) remeasure(at point) {
	for _, part := range [2][2][]float64{{s.unit.x, at.x}, {s.unit.y, at.y}} {
		for i, v := range part[1] {
			part[0][i] = max(math.Abs(v), part[0][i]/30)
		}
	}
	s.deriveForces()
}

// temper returns the best point, or one with smaller multipliers if its are huge.
// Where they are not unique they may drift far out, and magnify every rounding error.
func (r *search) temper() outcome {
	size := r.size(point{y: r.best.y})
	if size < 1e3 && (r.best.status == Converged || size < 1) {
		return r.best
	}
	start := point{r.best.x, make([]float64, len(r.best.y))}
	again := r.newSearch(r.budget, start, r.accept)
	r.walk(r.budget, start, func(at, _ point) bool { return again.polish(at, 8) })
	if again.best.status == Converged && (r.best.status != Converged || r.size(point{y: again.best.y}) < size) {
		return again.best
	}
	r.accept(r.best.point)
	return r.best
}
