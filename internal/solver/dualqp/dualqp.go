// Package dualqp projects on a small polyhedron, by the dual active-set method of
// Goldfarb and Idnani (A numerically stable dual method for solving strictly
// convex quadratic programs) with the identity as the Hessian.
//
// It starts at the point itself, with no constraint active, and adds the most
// violated constraint until none is left. On the way it drops any whose
// multiplier would turn negative. A step costs the square of the dimension.
package dualqp

import (
	"errors"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// A Set is RowLower ≤ Matrix·x ≤ RowUpper with Lower ≤ x ≤ Upper. A side may be
// infinite, and equal sides make an equality. Rows may depend on each other.
type Set struct {
	Matrix             *sparse.Matrix
	RowLower, RowUpper []float64
	Lower, Upper       []float64
}

var (
	// ErrEmpty says that no point meets the constraints.
	ErrEmpty = errors.New("the set is empty")
	// ErrStalled says that rounding kept the method from ending.
	ErrStalled = errors.New("the projection did not settle")
)

const (
	// rounding is the relative error of a constraint's value. A smaller violation is none.
	rounding = 0x1p-50
	// negligible is the relative size below which the result of a solve with the active
	// normals counts as zero. It allows for their condition, beyond rounding.
	negligible = 1e-12
	// dataError is how far dependent constraints may contradict each other, relative
	// to their right-hand sides, before the set is empty. Supplies that should sum
	// to zero do so only to the digits with which they were computed.
	dataError = 1e-10
	// stepsPerConstraint is a guard: the method takes one or two steps for each that binds.
	stepsPerConstraint = 50
)

// A constraint is one side of a bound or a row, as ⟨normal, y⟩ ≥ rhs with a unit normal.
type constraint struct {
	// index counts the variables, and then the rows.
	index int
	// The normal is scale times the row, or times the variable's unit vector.
	scale, rhs float64
	equality   bool
	multiplier float64
}

// A status is what is known of a bound or a row.
type status uint8

const (
	inactive status = iota
	active
	// implied means that the active constraints determine it, and it holds.
	implied
	// dropped means inactive, after having been active or implied.
	dropped
)

type projection struct {
	*Set
	y      []float64
	active []constraint
	qr     qr // of the active normals

	status []status  // by index
	norms  []float64 // by index
	// rotated is a normal in the basis of qr, and weights combine the active normals to its nearest.
	rotated, weights []float64
}

var pool = sync.Pool{New: func() any { return new(projection) }}

// Project sets dst, which may be x, to the point of the set nearest a finite x.
// The result meets the bounds exactly and the rows to rounding. It depends on
// nothing but the arguments, and Project is safe for concurrent use.
func (s *Set) Project(dst, x []float64) error {
	p := pool.Get().(*projection)
	defer pool.Put(p)
	defer func() { p.Set = nil }()
	if err := p.start(s, x); err != nil {
		return err
	}
	for range stepsPerConstraint * len(p.status) {
		c, found := p.mostViolated()
		if !found {
			p.finish(dst)
			return nil
		}
		if err := p.add(c); err != nil {
			return err
		}
	}
	return ErrStalled
}

func resize[T any](v []T, n int) []T {
	v = slices.Grow(v[:0], n)[:n]
	clear(v)
	return v
}

// start projects x on the equalities.
func (p *projection) start(s *Set, x []float64) error {
	n := len(x)
	p.Set = s
	p.y = append(p.y[:0], x...)
	p.active = p.active[:0]
	p.qr.reset(n)
	p.status = resize(p.status, n+s.Matrix.Rows())
	p.norms = resize(p.norms, len(p.status))
	p.rotated = resize(p.rotated, n)
	p.weights = resize(p.weights, n)
	for k := range p.status {
		p.norms[k] = 1
		if k >= n {
			_, values := s.Matrix.Row(k - n)
			p.norms[k] = floats.Norm(values, 2)
		}
		lower, upper := p.sides(k)
		switch {
		case p.norms[k] == 0 && (lower > 0 || upper < 0):
			return ErrEmpty
		case p.norms[k] > 0 && lower == upper:
			c := p.side(k, 1, lower)
			c.equality = true
			if err := p.add(c); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *projection) sides(index int) (lower, upper float64) {
	if row := index - len(p.y); row >= 0 {
		return p.RowLower[row], p.RowUpper[row]
	}
	return p.Lower[index], p.Upper[index]
}

// side returns the lower side for the sign 1, and the upper for −1.
func (p *projection) side(index int, sign, bound float64) constraint {
	scale := sign / p.norms[index]
	return constraint{index: index, scale: scale, rhs: scale * bound}
}

// value returns a variable or a row at v.
func (p *projection) value(index int, v []float64) float64 {
	if index < len(v) {
		return v[index]
	}
	return p.Matrix.Dot(index-len(v), v)
}

func (p *projection) violation(c constraint) float64 { return c.rhs - c.scale*p.value(c.index, p.y) }

// mostViolated returns the constraint that y is farthest from meeting.
func (p *projection) mostViolated() (worst constraint, found bool) {
	var farthest float64
	for k, status := range p.status {
		if status == active || status == implied || p.norms[k] == 0 {
			continue
		}
		lower, upper := p.sides(k)
		value := p.value(k, p.y)
		sign, bound := 1.0, lower
		if value > upper {
			sign, bound = -1, upper
		}
		distance := sign * (bound - value) / p.norms[k]
		if distance > farthest && distance > p.roundingOf(k) {
			farthest = distance
			worst, found = p.side(k, sign, bound), true
		}
	}
	return worst, found
}

// roundingOf returns the distance from a constraint that rounding can explain.
// One that was dropped is judged by the size of all of y, so that constraints
// which bind with no force cannot take turns for ever.
func (p *projection) roundingOf(index int) float64 {
	n := len(p.y)
	switch {
	case p.status[index] == dropped:
		return rounding * floats.Norm(p.y, 2)
	case index < n:
		return rounding * math.Abs(p.y[index])
	}
	var size float64
	columns, values := p.Matrix.Row(index - n)
	for e, j := range columns {
		size += math.Abs(values[e] * p.y[j])
	}
	return rounding * size / p.norms[index]
}

// add moves y and the multipliers until c holds, and makes it active.
func (p *projection) add(c constraint) error {
	for pass := 0; ; pass++ {
		free := p.decompose(c)
		weights := p.weights[:len(p.active)]
		largest := floats.Norm(weights, math.Inf(1))
		dependent := free <= negligible*max(1, largest)
		dualStep, blocking := p.longestDualStep(negligible * largest)

		primalStep := math.Inf(1)
		if dependent {
			gap := p.relativeGap(c)
			if pass == 0 && (gap <= negligible || blocking < 0 && gap <= dataError) {
				p.status[c.index] = implied
				return nil
			}
			if blocking < 0 {
				return ErrEmpty
			}
		} else {
			primalStep = p.violation(c) / (free * free)
		}

		step := min(primalStep, dualStep)
		if !dependent {
			p.qr.addComplement(p.y, step, p.rotated)
		}
		for i, w := range weights {
			p.active[i].multiplier -= step * w
		}
		c.multiplier += step
		if primalStep <= dualStep {
			p.qr.append(p.rotated, free)
			p.active = append(p.active, c)
			p.status[c.index] = active
			p.refine()
			return nil
		}
		p.drop(blocking)
	}
}

// decompose sets rotated and weights for a constraint's normal, and returns the
// length of its part that is orthogonal to the active ones.
func (p *projection) decompose(c constraint) float64 {
	for k := range p.rotated {
		p.rotated[k] = c.scale * p.value(c.index, p.qr.vector(k))
	}
	rank := len(p.active)
	copy(p.weights, p.rotated[:rank])
	p.qr.solve(p.weights[:rank])
	return math.Sqrt(kernel.Dot(p.rotated[rank:], p.rotated[rank:]))
}

// longestDualStep returns the step at which an inequality's multiplier reaches
// zero, with its place among the active constraints, or +Inf and −1.
func (p *projection) longestDualStep(leastWeight float64) (step float64, blocking int) {
	step, blocking = math.Inf(1), -1
	for i, c := range p.active {
		if c.equality || p.weights[i] <= leastWeight {
			continue
		}
		if t := max(0, c.multiplier) / p.weights[i]; t < step {
			step, blocking = t, i
		}
	}
	return step, blocking
}

// relativeGap returns by how much the active constraints violate one that depends
// on them. It uses the right-hand sides alone, so the rounding in y plays no part.
func (p *projection) relativeGap(c constraint) float64 {
	gap := c.rhs
	size := math.Abs(c.rhs)
	largest := floats.Norm(p.weights[:len(p.active)], math.Inf(1))
	for i, a := range p.active {
		if w := p.weights[i]; math.Abs(w) > negligible*largest {
			gap -= w * a.rhs
			size += largest * math.Abs(a.rhs)
		}
	}
	if gap == 0 {
		return 0
	}
	if c.equality {
		gap = math.Abs(gap)
	}
	return gap / size
}

func (p *projection) drop(place int) {
	for k, status := range p.status {
		if status == implied && !p.isEquality(k) {
			p.status[k] = dropped
		}
	}
	p.status[p.active[place].index] = dropped
	p.active = slices.Delete(p.active, place, place+1)
	p.qr.remove(place)
}

func (p *projection) isEquality(index int) bool {
	lower, upper := p.sides(index)
	return lower == upper
}

// refine puts y back on the active constraints. After a long step they hold only
// to the rounding of where it began.
func (p *projection) refine() {
	residuals := p.weights[:len(p.active)]
	for i, c := range p.active {
		residuals[i] = p.violation(c)
	}
	p.qr.solveTransposed(residuals)
	for k, r := range residuals {
		kernel.Axpy(p.y, r, p.qr.vector(k))
	}
}

// finish copies y, with the bounds met exactly.
func (p *projection) finish(dst []float64) {
	kernel.Clamp(dst, p.y, p.Lower, p.Upper)
	for _, c := range p.active {
		if c.index < len(dst) {
			dst[c.index] = c.rhs / c.scale
		}
	}
}
