package solver

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

// A solution of an affine problem has a gradient that does not push any variable toward
// a side on which it has no bound. That and the rows are linear conditions on (x, y).
// If they conflict, the weights of the first kind are a direction of endless gain. If
// they do not, a monotone problem has a solution.

// A signConditions is the loosening of those conditions, in x, y and the aggregates.
type signConditions struct {
	*loosening
	form *form
	// sources has the variable or the row of each inequality, and the row of each of the first equalities.
	// The variables come first, and there are pushes of them.
	sources []source
	pushes  int
}

// findUnbounded finds whether the agents gain without end. If they do so only by dust, it takes that out of the costs.
// The form is that of the run, with matrices.
func (r *run) findUnbounded(f *form) finding {
	if r.spent() {
		return undecided
	}
	// A game in small units must not pass for dust.
	size := f.gradientSize()
	negligible := r.Tolerance * min(1, size)
	found := solvable
	if swept := withoutDust(f.offset, min(negligible, dustShare*size)); !slices.Equal(swept, f.offset) {
		f.offset, found = swept, relaxed
		r.form.setOffset(swept)
	}
	c := newSignConditions(f)
	if c.pushes == 0 {
		return found
	}
	r.logf("looking for a direction of endless gain")
	typical := f.standard.Typical()
	c.dropDust(slices.Concat(typical.X, typical.Y))
	s, proof := r.solveAuxiliary(c.problem(c.bounds(), nil, nil), negligible)
	switch {
	case proof != nil && proof.violation() > negligible:
		r.Status, r.Certificate = Unbounded, c.certificate(s, proof)
		return refuted
	case proof != nil:
		r.form.setOffset(c.relaxedOffset(s.X))
		return relaxed
	case s != nil && s.X[c.variables] <= negligible:
		return found
	}
	return undecided
}

func (f *form) setOffset(offset []float64) { f.offset, f.standard.Offset.X = offset, offset }

// gradientSize returns the largest term of the gradient, with each variable on its nearer bound.
func (f *form) gradientSize() float64 {
	bounds := f.problem.Local.Box
	at := f.standard.NewPoint()
	for j := range at.X {
		if nearer := min(math.Abs(bounds.Lower[j]), math.Abs(bounds.Upper[j])); nearer < inf {
			at.X[j] = nearer
		}
	}
	terms := at.Like()
	f.standard.System.ApplyAbs(terms, at)
	return max(floats.Norm(f.offset, inf), floats.Norm(terms.X, inf))
}

// withoutDust returns a copy of a vector with zeros for its entries up to some size.
func withoutDust(v []float64, dust float64) []float64 {
	v = slices.Clone(v)
	for j := range v {
		if math.Abs(v[j]) <= dust {
			v[j] = 0
		}
	}
	return v
}

func newSignConditions(f *form) *signConditions {
	k, bounds := f.linear, f.problem.Local.Box
	n, m, aggregates := k.A.Cols, k.A.Rows(), 0
	if k.Sums != nil {
		aggregates = k.Sums.Rows()
	}
	c := &signConditions{loosening: newLoosening(n + m + aggregates), form: f}
	transposed := k.B.Transpose()
	for j := range n {
		if bounds.Upper[j] == inf {
			c.addPush(j, 1, transposed)
		}
		if bounds.Lower[j] == -inf {
			c.addPush(j, -1, transposed)
		}
	}
	c.pushes = len(c.sources)

	var equalities []source
	for row, low := range f.rows.low {
		high := f.rows.high[row]
		if low == high {
			c.equalities.addEntries(1, k.A, row, 0)
			c.equalities.end(high, false)
			equalities = append(equalities, source{row, 1})
			continue
		}
		for _, side := range [2]struct{ sign, b float64 }{{1, high}, {-1, -low}} {
			if side.b < inf {
				c.inequalities.addEntries(side.sign, k.A, row, 0)
				c.inequalities.end(side.b, false)
				c.sources = append(c.sources, source{row, side.sign})
			}
		}
	}
	c.sources = append(c.sources, equalities...)
	for g := range aggregates {
		c.equalities.addEntries(1, k.Sums, g, 0)
		c.equalities.matrix.Add(n+m+g, -1)
		c.equalities.end(0, false)
	}
	return c
}

// addPush demands that moving variable j in a direction gains no more than t.
func (c *signConditions) addPush(j int, direction float64, transposed *sparse.Matrix) {
	f, k := c.form, c.form.linear
	c.inequalities.addEntries(-direction, k.Direct, j, 0)
	c.inequalities.addEntries(-direction, transposed, j, k.A.Cols)
	if k.Response != nil {
		c.inequalities.addEntries(-direction, k.Response, j, k.A.Cols+k.A.Rows())
	}
	c.inequalities.end(direction*f.offset[j]+box.At(f.problem.Local.Box.L1, j, 0), true)
	c.sources = append(c.sources, source{j, direction})
}

// bounds returns the box of x, the signs of y, and no bounds on the aggregates.
func (c *signConditions) bounds() box.Box {
	own, rows := c.form.problem.Local.Box, c.form.rows
	b := box.Box{Lower: slices.Repeat([]float64{-inf}, c.variables), Upper: slices.Repeat([]float64{inf}, c.variables)}
	n := copy(b.Lower, own.Lower)
	copy(b.Upper, own.Upper)
	for row, low := range rows.low {
		if low == -inf {
			b.Lower[n+row] = 0
		}
		if rows.high[row] == inf {
			b.Upper[n+row] = 0
		}
	}
	return b
}

func (c *signConditions) certificate(s *Solution, proof *farkas) *Certificate {
	p := c.form.problem
	weights := make([]float64, len(s.Multipliers))
	s.form.rows.split(weights, proof.weights)
	direction, y := make([]float64, p.Dim()), make([]float64, len(c.form.rows.low))
	for i, from := range c.sources {
		if i < c.pushes {
			direction[from.row] += from.sign * weights[i]
		} else {
			y[from.row] += from.sign * weights[i]
		}
	}
	certificate := &Certificate{Direction: direction, Weights: make([]float64, p.NumMultipliers()), Violation: proof.violation()}
	c.form.rows.split(certificate.Weights, y)
	length := floats.Norm(direction, inf)
	floats.Scale(1/length, certificate.Weights)
	for j := range direction {
		direction[j] /= length
	}
	return certificate
}

// relaxedOffset returns the offset less what a solution of the loosening still gains.
func (c *signConditions) relaxedOffset(w []float64) []float64 {
	f, k := c.form, c.form.linear
	n, m := k.A.Cols, k.A.Rows()
	at := kkt.Point{X: w[:n], Y: w[n : n+m]}
	value, offset := at.Like(), slices.Clone(f.offset)
	k.Apply(value, at, make([]float64, c.variables-n-m))
	for _, push := range c.sources[:c.pushes] {
		j := push.row
		gain := -push.sign*(value.X[j]+offset[j]) - box.At(f.problem.Local.Box.L1, j, 0)
		offset[j] += push.sign * max(0, gain)
	}
	return offset
}
