// Package region is the geometry of a feasible set: which constraints bind at a point,
// in which directions the point can move, and how far.
package region

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
)

var inf = math.Inf(1)

const (
	// tight is the slack, relative to a row's terms, within which the row binds and still holds.
	tight = 1e-9
	// rounding is the relative error of a sum or of a projection.
	rounding = 1e-13
)

// A Region is a box, two-sided linear rows and some curved sets, all convex.
type Region struct {
	Lower, Upper []float64
	// ByVariable is the transpose of the linear rows, which lie between Low and High.
	ByVariable *sparse.Matrix
	Low, High  []float64
	// Owner is the agent that a linear row binds alone, or model.NoOwner.
	Owner []int32

	// curved are the balls and the sets known only by their projection.
	curved []model.Span
	local  *model.Local
	rows   *model.Rows
}

// New returns the region of local sets and rows.
func New(l *model.Local, shared *model.Shared, rows *model.Rows) *Region {
	r := &Region{Lower: l.Box.Lower, Upper: l.Box.Upper, local: l, rows: rows}
	linear := sparse.New(len(r.Lower), 0, 0)
	add := func(index []int32, values []float64, shift int, low, high float64) {
		for e, j := range index {
			linear.Add(shift+int(j), values[e])
		}
		linear.EndRow()
		r.Low = append(r.Low, low)
		r.High = append(r.High, high)
		r.Owner = append(r.Owner, model.NoOwner)
	}
	byRow := shared.ByVariable.Transpose()
	for row, b := range shared.B {
		index, values := byRow.Row(row)
		add(index, values, 0, lowSide(b, row >= shared.Inequalities), b)
	}
	terms := rows.Nonlinear
	for row, b := range rows.B {
		if len(terms) > 0 && terms[0].Row == row {
			terms = terms[1:]
			continue
		}
		index, values := rows.Matrix.Row(row)
		add(index, values, 0, lowSide(b, rows.Equality[row]), b)
		r.Owner[len(r.Owner)-1] = rows.Owner[row]
	}
	for _, span := range l.Spans {
		switch t := span.Term; {
		case t == nil:
			for j := span.Lo; j < span.Hi; j++ {
				linear.Add(j, 1)
			}
			add(nil, nil, 0, span.Min, span.Max)
		case t.Normal != nil:
			for j, v := range t.Normal {
				linear.Add(span.Lo+j, v)
			}
			add(nil, nil, 0, -inf, t.Bound)
		case t.Polyhedron != nil:
			for row, low := range t.Polyhedron.Lower {
				index, values := t.Polyhedron.Matrix.Row(row)
				add(index, values, span.Lo, low, t.Polyhedron.Upper[row])
			}
		case t.Gradient == nil:
			r.curved = append(r.curved, span)
		}
	}
	r.ByVariable = linear.Transpose()
	return r
}

func lowSide(b float64, equality bool) float64 {
	if equality {
		return b
	}
	return -inf
}

// Curved reports whether the region has more than linear constraints.
func (r *Region) Curved() bool { return len(r.curved) > 0 || len(r.rows.Nonlinear) > 0 }

// Equality reports whether a linear row is one.
func (r *Region) Equality(row int) bool { return r.Low[row] == r.High[row] }

// Movable reports whether a variable has more than one value.
func (r *Region) Movable(j int) bool { return r.Lower[j] < r.Upper[j] }

// Confine moves a point into the curved local sets.
func (r *Region) Confine(x []float64) error {
	for _, span := range r.curved {
		own := x[span.Lo:span.Hi]
		if err := r.local.Project(own, slices.Clone(own), span.Lo); err != nil {
			return err
		}
	}
	return nil
}

// inCurvedSets reports whether a point lies in the curved local sets, to rounding.
func (r *Region) inCurvedSets(x []float64) bool {
	if len(r.curved) == 0 {
		return true
	}
	projected := slices.Clone(x)
	return r.Confine(projected) == nil && floats.Distance(x, projected, inf) <= rounding*floats.Norm(x, inf)
}

// excess returns how far a point violates a nonlinear row, or +Inf if the row is not defined there.
func (r *Region) excess(term model.Nonlinear, x []float64) float64 {
	v := make([]float64, len(term.Variables))
	for k, j := range term.Variables {
		v[k] = x[j]
	}
	value, err := term.Value(v)
	if err != nil {
		return inf
	}
	return value + r.rows.Matrix.Dot(term.Row, x) - r.rows.B[term.Row]
}

// A Point is a point of a region, with the values of the linear rows and the sizes of their terms.
type Point struct {
	*Region
	X             []float64
	values, terms []float64
}

// At returns the point x, which it keeps.
func (r *Region) At(x []float64) *Point {
	p := &Point{Region: r, X: x, values: make([]float64, len(r.Low)), terms: make([]float64, len(r.Low))}
	r.ByVariable.Each(func(j, row int, v float64) {
		p.values[row] += v * x[j]
		p.terms[row] += math.Abs(v * x[j])
	})
	return p
}

// Feasible reports whether the point meets all constraints, to rounding.
func (p *Point) Feasible() bool {
	for j, v := range p.X {
		if v < p.Lower[j] || v > p.Upper[j] {
			return false
		}
	}
	for row, value := range p.values {
		if max(p.Low[row]-value, value-p.High[row]) > tight*p.terms[row] {
			return false
		}
	}
	violated := func(term model.Nonlinear) bool { return p.excess(term, p.X) > 0 }
	return p.inCurvedSets(p.X) && !slices.ContainsFunc(p.rows.Nonlinear, violated)
}

// Binds reports whether a linear row has no slack.
func (p *Point) Binds(row int) bool {
	return min(p.values[row]-p.Low[row], p.High[row]-p.values[row]) <= tight*p.terms[row]
}

// Room returns a variable's distance from its nearer bound.
func (p *Point) Room(j int) float64 { return min(p.X[j]-p.Lower[j], p.Upper[j]-p.X[j]) }

// Free reports whether a variable is off its bounds.
func (p *Point) Free(j int) bool { return p.Room(j) > rounding*math.Abs(p.X[j]) }
