package solve

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver"
)

// selectBest moves the answer to the equilibrium with the least φ.
//
// The equilibrium of F + ε∇φ tends to that one as ε falls, and is a smooth
// function of ε once its active constraints have settled. So extrapolating two of
// them to ε = 0 errs by ε², long before rounding, which grows as 1/ε, matters.
func (a *Answer) selectBest(ctx context.Context, p *solver.Problem, phi *model.Selection, o solver.Options) error {
	n, w := len(a.X), slices.Concat(a.X, a.Multipliers)
	first, joint, err := a.firstWeight(phi)
	if err != nil || first == 0 {
		return err
	}
	o.Record = nil
	var previous, last []float64
	var best *solver.Solution
	change := math.Inf(1)
	// A large ε may leave no equilibrium. If a small one does too, φ is unbounded on them.
	const ratio, patience, rounds = 8, 5, 20
	for round, epsilon := 0, first; round < rounds && change > 1e-10; round, epsilon = round+1, epsilon/ratio {
		o.Start, o.Multipliers = w[:n], w[n:]
		if joint {
			o.Start, o.Multipliers = w, nil
		}
		s, err := solver.Solve(ctx, tilted(p, phi, epsilon, joint), o)
		if a.Iterations += s.Iterations; err != nil {
			return err
		}
		if s.Status != solver.Converged && s.Status != solver.Rounding {
			if previous, last = nil, nil; best != nil || round >= patience {
				break
			}
			continue
		}
		var limit []float64
		if w = slices.Concat(s.X, s.Multipliers); previous != nil {
			limit = floats.AddScaledTo(make([]float64, len(w)), w, 1.0/(ratio-1), floats.SubTo(previous, w, previous))
		}
		if gap := a.distance(limit, last); gap < min(change, settled) {
			if s, err = a.confirm(ctx, p, o, limit); err != nil {
				return err
			} else if s != nil {
				best, change = s, gap
			}
		} else if gap > 4*change {
			break // rounding has taken over
		}
		previous, last = slices.Clone(w), limit
	}
	if best == nil {
		a.Shortfall = "the point is an equilibrium, but the best one was not found; φ may have no least value on them"
	} else {
		a.X, a.Multipliers, a.Residual = best.X, best.Multipliers, best.Residual
	}
	return nil
}

// settled is the distance below which two points count as one.
const settled = 1e-5

// distance returns how far two points lie apart, each variable by its own size.
func (a *Answer) distance(u, v []float64) (distance float64) {
	if u == nil || v == nil {
		return math.Inf(1)
	}
	for j, unit := range a.Unit {
		distance = max(distance, math.Abs(u[j]-v[j])/(math.Abs(u[j])+unit))
	}
	return distance
}

// confirm returns the equilibrium at an extrapolated point, or nil if there is none.
func (a *Answer) confirm(ctx context.Context, p *solver.Problem, o solver.Options, w []float64) (*solver.Solution, error) {
	n := len(a.X)
	o.Start, o.Multipliers = w[:n], w[n:]
	s, err := solver.Solve(ctx, p, o)
	if a.Iterations += s.Iterations; err != nil || s.Status != solver.Converged || a.distance(s.X, w) > settled {
		return nil, err
	}
	return s, nil
}

// firstWeight returns an ε at which φ's slope is a small part of F's, or 0 if φ
// is flat. It also reports whether φ depends on the multipliers.
func (a *Answer) firstWeight(phi *model.Selection) (epsilon float64, joint bool, err error) {
	n := len(a.X)
	w, slope := slices.Concat(a.X, a.Multipliers), make([]float64, n+len(a.Multipliers))
	var size, energy float64
	for probe := range 2 {
		if err := phi.Gradient(slope[:n], slope[n:], w[:n], w[n:]); err != nil && probe == 0 {
			return 0, false, err
		} else if err != nil {
			break
		}
		for j, unit := range a.Unit {
			size, energy = max(size, math.Abs(slope[j])*unit), max(energy, a.Force[j]*unit)
			w[j] += unit
		}
		for r := n; r < len(w); r++ {
			joint, size = joint || slope[r] != 0, max(size, math.Abs(slope[r])*max(1, math.Abs(w[r])))
			w[r] += 1 + math.Abs(w[r])
		}
	}
	if size == 0 {
		return 0, false, nil
	}
	return 1e-2 * energy / size, joint, nil
}

// tilted returns the problem with F + ε∇φ. If φ depends on the multipliers, they
// become variables, and the shared constraints become their part of the gradient.
func tilted(p *solver.Problem, phi *model.Selection, epsilon float64, joint bool) *solver.Problem {
	t, n, rows := *p, len(p.Local.Box.Lower), len(p.Shared.B)
	plus := func(v []float64, weight float64, w []float64) []float64 {
		return floats.AddScaledTo(make([]float64, n), v, weight*epsilon, w)
	}
	switch {
	case phi.Quadratic != nil && p.Market != nil:
		t.Market = &model.Market{Diagonal: plus(p.Market.Diagonal, 2, phi.Quadratic), Offset: plus(p.Market.Offset, 1, phi.Linear), Weight: p.Market.Weight, Row: p.Market.Row}
		return &t
	case phi.Quadratic != nil && p.Affine != nil:
		t.Affine = &model.Affine{Offset: plus(p.Affine.Offset, 1, phi.Linear), Matrix: sparse.FromEntries(n, n, func(add func(i, j int, v float64)) {
			p.Affine.Matrix.Each(add)
			for j, q := range phi.Quadratic {
				add(j, j, 2*epsilon*q)
			}
		})}
		return &t
	}
	slope, multipliers := make([]float64, n+rows), make([]float64, rows)
	t.Market, t.Affine, t.Gradient = nil, nil, func(dst, w []float64) error {
		x := w[:n:n]
		copy(multipliers, w[n:])
		if err := cmp.Or(p.Evaluate(dst[:n], x), phi.Gradient(slope[:n], slope[n:], x, multipliers)); err != nil {
			return err
		}
		if joint {
			p.AddConstraints(dst, w)
		}
		kernel.Axpy(dst, epsilon, slope[:len(dst)])
		return nil
	}
	if joint {
		local, b := *p.Local, p.Local.Box
		free := slices.Repeat([]float64{math.Inf(-1)}, rows)
		clear(free[:p.Shared.Inequalities])
		local.Box = box.Box{Lower: slices.Concat(b.Lower, free), Upper: slices.Concat(b.Upper, slices.Repeat([]float64{math.Inf(1)}, rows))}
		if b.L1 != nil {
			local.Box.L1 = slices.Concat(b.L1, make([]float64, rows))
		}
		t.Local, t.Shared = &local, &model.Shared{ByVariable: sparse.Zero(n+rows, 0)}
	}
	return &t
}
