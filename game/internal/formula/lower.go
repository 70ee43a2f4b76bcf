package formula

import (
	"context"
	"math"
	"slices"

	"github.com/sgne-go/sgne/game/internal/formula/expr"
	"github.com/sgne-go/sgne/internal/model"
)

// Lifted returns the form for the solver, of a form whose model has a Lift.
func (f *Form) Lifted() (*Form, error) { return f.lifted() }

// maps returns the maps between a form and its lifted one, which must have been made without error before they are used.
func (f *Form) maps() *model.Lift {
	lifted := func() *Form {
		l, _ := f.lifted()
		return l
	}
	return &model.Lift{
		Owned: func(agent int) int { return f.parts[f.classOf[agent]].multipliers },
		Raise: func(x, multipliers []float64) ([]float64, []float64) {
			return lifted().raise(x), lifted().raiseMultipliers(multipliers)
		},
		Variables:   func(v []float64) []float64 { return lifted().lower(v) },
		Multipliers: func(y, bounds []float64) []float64 { return lifted().lowerMultipliers(y, bounds) },
	}
}

// lower returns the parent's entries of a vector over the variables.
func (f *Form) lower(v []float64) []float64 {
	if v == nil || !f.hides {
		return v
	}
	starts := f.parent.model.Starts
	out := make([]float64, f.parent.model.Dim())
	for i := range f.classOf {
		copy(out[starts[i]:starts[i+1]], v[f.model.Starts[i]:])
	}
	return out
}

// spread is the inverse of lower, with zeros for the hidden variables.
func (f *Form) spread(v []float64) []float64 {
	if v == nil || !f.hides {
		return v
	}
	starts := f.parent.model.Starts
	out := make([]float64, f.model.Dim())
	for i := range f.classOf {
		copy(out[f.model.Starts[i]:], v[starts[i]:starts[i+1]])
	}
	return out
}

// raise is spread, with the running sums filled in.
func (f *Form) raise(x []float64) []float64 {
	if x == nil || !f.hides {
		return x
	}
	x = f.spread(x)
	w := f.take(context.Background(), Expectation, 1)
	w.Set(expr.X, x)
	for _, p := range f.parts {
		for _, s := range p.sums {
			table := w.Evaluate(s.Node, 0, p.members.Len())
			for k, agent := range p.members.Agents {
				copy(x[f.model.Starts[agent]+s.offset:], table.Row(k))
			}
		}
	}
	return x
}

// eachConstraint calls visit on each agent's constraints, with its part of the parent's
// multipliers, and with all the agent's own of the lifted ones.
func (f *Form) eachConstraint(parent, lifted []float64, visit func(agent int, c *constraint, at placement, parent, lifted []float64)) {
	parent = parent[f.whole.multipliers:]
	for i, k := range f.classOf {
		p := f.parts[k]
		own := lifted[len(f.model.Shared.B)+f.rowStarts[i]:]
		for index, c := range p.compiled {
			visit(i, c, p.placements[index], parent[c.at:][:c.multipliers()], own)
		}
		parent = parent[p.multipliers:]
	}
}

// sign returns 1 for a side of a constraint that is its hidden sum's upper bound, and −1 for the lower.
func (at placement) sign(c *constraint, side int) float64 {
	upper := c.highest != nil && (len(c.sides) == 1 || side == c.upper)
	if upper != at.negated {
		return 1
	}
	return -1
}

// cancelled is the share of two multipliers below which their difference is the solver's error.
const cancelled = 1e-7

func (f *Form) lowerMultipliers(y, bounds []float64) []float64 {
	if y == nil || !f.hides {
		return y
	}
	count := f.whole.multipliers
	for _, p := range f.parts {
		count += p.multipliers * p.members.Len()
	}
	out := make([]float64, count)
	copy(out, y[:f.whole.multipliers])
	f.eachConstraint(out, y, func(agent int, c *constraint, at placement, dst, y []float64) {
		if at.sum == nil {
			copy(dst, y[at.at:])
			return
		}
		for t := range c.size {
			held := y[at.sum.rowAt+t]
			if t+1 < c.size {
				held -= y[at.sum.rowAt+t+1]
			}
			if bounds != nil {
				held = bounds[f.model.Starts[agent]+at.sum.offset+t]
			} else if math.Abs(held) <= cancelled*math.Abs(y[at.sum.rowAt+t]) {
				held = 0
			}
			for side := range c.sides {
				dst[side*c.size+t] = max(0, at.sign(c, side)*held)
			}
		}
	})
	return out
}

func (f *Form) raiseMultipliers(multipliers []float64) []float64 {
	if !f.hides || len(multipliers) <= f.whole.multipliers {
		return multipliers
	}
	out := make([]float64, len(f.model.Shared.B)+len(f.model.Rows.B))
	copy(out, multipliers[:f.whole.multipliers])
	f.eachConstraint(multipliers, out, func(_ int, c *constraint, at placement, given, y []float64) {
		if at.sum == nil {
			copy(y[at.at:], given)
			return
		}
		y = y[at.sum.rowAt:]
		for t := range slices.Backward(given[:c.size]) {
			y[t] = y[t+1]
			for side := range c.sides {
				y[t] += at.sign(c, side) * given[side*c.size+t]
			}
		}
	})
	return out
}

// LiftSelection returns a selection function of the parent's variables as one of this form's.
func (f *Form) LiftSelection(s *model.Selection) *model.Selection {
	if s == nil || f.parent == nil || !f.hides {
		return s
	}
	return &model.Selection{
		Quadratic: f.spread(s.Quadratic), Linear: f.spread(s.Linear),
		Value: func(x, multipliers []float64) (float64, error) { return s.Value(f.lower(x), multipliers) },
		Gradient: func(dx, dMultipliers, x, multipliers []float64) error {
			own := make([]float64, f.parent.model.Dim())
			err := s.Gradient(own, dMultipliers, f.lower(x), multipliers)
			copy(dx, f.spread(own))
			return err
		},
	}
}
