package formula

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/sgne-go/sgne/game/internal/formula/expr"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver/polyhedron"
)

// polyhedra are the local sets that the members of a class make of their polyhedral constraints.
type polyhedra struct {
	form *Form
	*part
	bodies     []*expr.Node
	derivative *expr.Derivative
	// common is the matrix of all members, if they have the same and it has been made.
	common *sparse.Matrix
}

// A localSet is one member's polyhedron. Its projection is prepared on first use, which Solve never makes.
type localSet struct {
	of     *polyhedra
	member int
	model.Term
	rows model.Polyhedron
	once sync.Once
	set  *polyhedron.Set
}

// lazySum is the length of a running sum from which a polyhedron's matrix, which holds its
// square, is left until it is needed. The set is then known by its projection alone.
const lazySum = 512

func (f *Form) setPolyhedra(w *worker) {
	w.atOrigin()
	byClass := make([][]localSet, len(f.parts))
	count := 0
	for k, p := range f.parts {
		byClass[k] = f.localSets(w, p)
		count += len(byClass[k])
	}
	f.model.Local.Spans = slices.Grow(f.model.Local.Spans, count)
	for i, k := range f.classOf {
		if sets := byClass[k]; sets != nil {
			span := model.Span{Lo: f.model.Starts[i], Hi: f.model.Starts[i+1], Term: &sets[f.memberOf[i]].Term}
			f.model.Local.Spans = append(f.model.Local.Spans, span)
		}
	}
}

func (f *Form) localSets(w *worker, p *part) []localSet {
	all := &polyhedra{form: f, part: p}
	var between []*constraint
	for _, c := range p.compiled {
		if c.polyhedral {
			between = append(between, c.asRanges()...)
		}
	}
	if between == nil {
		return nil
	}
	for _, c := range between {
		all.bodies = append(all.bodies, c.body)
	}
	all.derivative = f.graph.Derivative(all.bodies, expr.JacobianOptions{})
	lazy := slices.ContainsFunc(expr.RunningSums(all.bodies...), func(s expr.RunningSum) bool { return s.Node.Size() >= lazySum })
	if !lazy && !slices.ContainsFunc(all.bodies, func(n *expr.Node) bool { return !expr.SameSlopes(n) }) {
		all.common = all.matrix(w, 0)
	}
	lower, upper := p.rangeSides(w, between)
	rows := width(all.bodies)
	sets := make([]localSet, p.members.Len())
	for k := range sets {
		s := &sets[k]
		s.of, s.member, s.Resolve = all, k, s.resolve
		s.rows = model.Polyhedron{Lower: lower[k*rows:][:rows:rows], Upper: upper[k*rows:][:rows:rows]}
		if !lazy {
			s.rows.Matrix = all.matrix(w, k)
			s.Polyhedron = &s.rows
		}
	}
	return sets
}

// asRanges returns the constraint as ones that each have a body.
func (c *constraint) asRanges() (ranges []*constraint) {
	if c.body != nil {
		return []*constraint{c}
	}
	for _, side := range c.sides {
		r := &constraint{origin: c.origin, size: c.size, body: side.left, highest: side.right}
		if side.equality {
			r.lowest = side.right
		}
		ranges = append(ranges, r)
	}
	return ranges
}

// rangeSides returns the sides of the rows of each member in turn. The point must be 0.
func (p *part) rangeSides(w *worker, ranges []*constraint) (lower, upper []float64) {
	members, rows := p.members.Len(), 0
	for _, c := range ranges {
		rows += c.size
	}
	lower, upper = slices.Repeat([]float64{math.Inf(-1)}, members*rows), slices.Repeat([]float64{math.Inf(1)}, members*rows)
	offset := 0
	for _, c := range ranges {
		atOrigin := w.Evaluate(c.body, 0, members)
		for k := range members {
			low, high := lower[k*rows+offset:][:c.size], upper[k*rows+offset:][:c.size]
			if c.lowest != nil {
				kernel.Subtract(low, w.Evaluate(c.lowest, 0, members).Row(k), atOrigin.Row(k))
			}
			if c.highest != nil {
				kernel.Subtract(high, w.Evaluate(c.highest, 0, members).Row(k), atOrigin.Row(k))
			}
			for j := range low {
				if c.lowest == c.highest && model.MeansNone(high[j], true) {
					low[j], high[j] = math.Inf(-1), math.Inf(1)
				}
				low[j], high[j] = model.Sides(low[j], high[j])
				if !(low[j] < math.Inf(1) && high[j] > math.Inf(-1)) {
					c.forMember(p.members, k).fail("nothing meets this: its constant terms are not finite")
				}
			}
		}
		offset += c.size
	}
	return lower, upper
}

// matrix returns that of a member, with its variables numbered from 0.
func (p *polyhedra) matrix(w *worker, member int) *sparse.Matrix {
	if p.common != nil {
		return p.common
	}
	m := sparse.New(p.dim, 0, 0)
	w.Jacobian(p.derivative, p.form.model.Dim()).Append(m, p.bodies, member, member+1)
	if !kernel.Finite(m.Value...) {
		p.bodies[0].Origin().(*origin).forMember(p.members, member).fail("a coefficient of a constraint is not finite")
	}
	first := int32(p.form.model.Starts[p.members.Agents[member]])
	for e := range m.Index {
		m.Index[e] -= first
	}
	return dropZeros(m)
}

func (s *localSet) resolve(dst, x []float64, step float64) {
	s.once.Do(func() {
		f, matrix := s.of.form, s.rows.Matrix
		if matrix == nil {
			matrix = s.of.matrix(f.take(context.Background(), Expectation, 1), s.member)
		}
		agent := s.of.members.Agents[s.member]
		bounds := f.model.Local.BoxOf(f.model.Starts[agent], f.model.Starts[agent+1])
		s.set = polyhedron.New(matrix, s.rows.Lower, s.rows.Upper, bounds)
	})
	s.set.Resolve(dst, x, step)
}
