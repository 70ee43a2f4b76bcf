package formula

import (
	"context"
	"slices"

	"github.com/sgne-go/sgne/game/internal/formula/expr"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/sampler"
)

// Deviations state the problem of each agent if it alone leaves a point. They serve one goroutine.
type Deviations struct {
	in      *Instance
	w       *worker
	base    []float64
	byClass map[*part]*deviation
	// last is the agent whose problem was made last.
	last int
}

// A deviation is the nodes of a class as its members see them then.
type deviation struct {
	cost     *expr.Node
	gradient []*expr.Node
	// slopes is set if the gradient is affine.
	slopes      *expr.Derivative
	rows        []rows
	terms       []*term
	exactlyCost bool
	convex      bool
}

// A Response is an agent's problem in its own variables, but for its bounds and for the model's Shared.
// Each constraint is relaxed as far as the point violates it. It is good until the next one is made.
type Response struct {
	Rows *model.Rows
	// Affine is set if the gradient is, and otherwise Gradient.
	Affine   *model.Affine
	Gradient func(dst, y []float64) error
	Cost     func(y []float64) (float64, error)
	// Sampled says that the cost is the mean of a sample whose gradient is not quite the one given.
	Sampled bool
}

// HasGiven reports whether some agent takes a part of its cost as given.
func (f *Form) HasGiven() bool {
	return slices.ContainsFunc(f.parts, func(p *part) bool { return p.cost.HasGiven() })
}

// Deviations returns those from x.
func (in *Instance) Deviations(ctx context.Context, x []float64) *Deviations {
	d := &Deviations{in: in, w: in.take(ctx, in.sample, 1), base: x, byClass: map[*part]*deviation{}}
	d.w.Set(expr.Base, x)
	copy(d.w.room(), x)
	return d
}

func (d *Deviations) ofClass(p *part) (*deviation, error) {
	if known := d.byClass[p]; known != nil {
		return known, nil
	}
	v := new(deviation)
	d.byClass[p] = v
	return v, d.in.derive(func(g *expr.Graph) {
		deviated := g.Deviation(p.members)
		v.cost = deviated(g.Mean(p.formCost))
		v.convex = expr.Convex(v.cost)
		v.exactlyCost = d.in.sample.Mode != sampler.Mean ||
			!slices.ContainsFunc(expr.Expectations(v.cost), func(e expr.Expectation) bool { return !d.in.known(e) })
		affine := true
		for _, n := range p.gradient {
			v.gradient = append(v.gradient, deviated(n))
			affine = affine && deviated(n).Degree() <= 1
		}
		if affine {
			v.slopes = g.Derivative(v.gradient, expr.JacobianOptions{})
		}
		for _, r := range slices.Concat(d.in.sharedRows(), p.rows, p.inSets) {
			if r.left = deviated(r.left); r.left.ReadsX() {
				v.rows, v.terms = append(v.rows, r), append(v.terms, d.in.newTerm(r))
			}
		}
	})
}

// Convex reports whether the form of an agent's cost proves it convex in the agent's own variables.
func (d *Deviations) Convex(agent int) bool {
	v, err := d.ofClass(d.in.parts[d.in.classOf[agent]])
	return err == nil && v.convex
}

// Of returns the problem of an agent.
func (d *Deviations) Of(agent int) (_ *Response, err error) {
	defer catch(&err)
	v, err := d.ofClass(d.in.parts[d.in.classOf[agent]])
	if err != nil {
		return nil, err
	}
	w, starts, member := d.w, d.in.model.Starts, int(d.in.memberOf[agent])
	lo, hi := starts[agent], starts[agent+1]
	// The last agent may not have come back.
	copy(w.room()[starts[d.last]:starts[d.last+1]], d.base[starts[d.last]:])
	d.last = agent
	moveTo := func(y []float64) {
		if !slices.Equal(y, w.x[lo:hi]) {
			copy(w.room()[lo:hi], y)
		}
	}
	evaluate := func(dst, y []float64, nodes []*expr.Node) error {
		moveTo(y)
		return w.evaluateFinite(dst, nil, selection{func(*part) []*expr.Node { return nodes }, starts, agent, agent + 1})
	}
	r := &Response{
		Sampled:  !v.exactlyCost,
		Gradient: func(dst, y []float64) error { return evaluate(dst, y, v.gradient) },
		Cost: func(y []float64) (float64, error) {
			var cost [1]float64
			err := evaluate(cost[:], y, []*expr.Node{v.cost})
			return cost[0], err
		},
	}
	if r.Rows, err = d.rows(v, member, lo, hi); err != nil || v.slopes == nil {
		return r, err
	}
	all := sparse.New(len(w.x), hi-lo, 0)
	w.Jacobian(v.slopes, len(w.x)).Append(all, v.gradient, member, member+1)
	r.Affine = &model.Affine{Matrix: sparse.New(hi-lo, hi-lo, 0), Offset: make([]float64, hi-lo)}
	for row := range hi - lo {
		addWithin(r.Affine.Matrix, all, row, lo)
		r.Affine.Matrix.EndRow()
	}
	err = r.Gradient(r.Affine.Offset, make([]float64, hi-lo))
	r.Gradient = nil
	return r, err
}

// addWithin adds to the row being built the entries of another that lie in as many columns from lo on.
func addWithin(dst, from *sparse.Matrix, row, lo int) {
	index, values := model.RowWithin(from, row, lo, lo+dst.Cols)
	for e, j := range index {
		dst.Add(int(j)-lo, values[e])
	}
}

// rows returns those of a member with the variables lo up to hi. The point must be the base.
func (d *Deviations) rows(v *deviation, member, lo, hi int) (*model.Rows, error) {
	w, own := d.w, d.base[lo:hi]
	out := &model.Rows{Matrix: sparse.New(hi-lo, 0, 0)}
	for i, r := range v.rows {
		slopes := v.terms[i].jacobian(w, member)
		values, sides := w.Evaluate(r.left, member, member+1).Row(member), w.Evaluate(r.right, member, member+1).Row(member)
		for entry, value := range values {
			if model.MeansNone(sides[entry]-value, r.equality) {
				continue
			}
			if !kernel.Finite(value) {
				return nil, explain(w.Check(r.left, member, member+1))
			}
			row, side := len(out.B), max(value, sides[entry])
			if r.equality {
				side = value
			}
			if r.linear() {
				addWithin(out.Matrix, slopes, entry, lo)
			} else {
				out.Nonlinear = append(out.Nonlinear, d.restricted(v.terms[i], slopes, row, member, entry, lo, hi))
			}
			out.Matrix.EndRow()
			if r.linear() {
				side = out.Matrix.Dot(row, own) + (side - value)
			}
			out.B, out.Equality, out.Owner = append(out.B, side), append(out.Equality, r.equality), append(out.Owner, 0)
		}
	}
	return out, nil
}

// restricted returns an entry of a term as one of the variables lo up to hi, with the others at the base.
func (d *Deviations) restricted(t *term, pattern *sparse.Matrix, row, member, entry, lo, hi int) model.Nonlinear {
	read, _ := pattern.Row(entry)
	own, _ := model.RowWithin(pattern, entry, lo, hi)
	first, _ := slices.BinarySearch(read, int32(lo))
	alone := *t
	alone.done = func(*worker) {}
	alone.at = func(_ []int32, v []float64) *worker {
		x := d.w.room()
		for k, j := range own {
			x[j] = v[k]
		}
		return d.w
	}
	part := alone.of(row, member, entry, slices.Clone(own))
	for k := range part.Variables {
		part.Variables[k] -= int32(lo)
	}
	gradient, all := part.Gradient, make([]float64, len(read))
	part.Gradient = func(dst, v []float64) error {
		err := gradient(all, v)
		copy(dst, all[first:])
		return err
	}
	return part
}
