package solve

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver"
)

// tilted returns the problem with F + ε∇φ, and the number of its variables.
func (s *selector) tilted(epsilon float64, joint bool) (*solver.Problem, int) {
	n := len(s.X)
	switch {
	case joint:
		return s.tiltedJointly(epsilon), n + s.shared
	case s.phi.Quadratic != nil:
		return s.tiltedByCoefficients(epsilon), n
	}
	return s.tiltedByFuncs(s.problem, epsilon), n
}

func (s *selector) tiltedByCoefficients(epsilon float64) *solver.Problem {
	t, n := *s.problem, len(s.X)
	plus := func(v []float64, multiple float64, w []float64) []float64 {
		return floats.AddScaledTo(make([]float64, n), v, multiple*epsilon, w)
	}
	if k := t.Market; k != nil {
		t.Market = &model.Market{Diagonal: plus(k.Diagonal, 2, s.phi.Quadratic), Offset: plus(k.Offset, 1, s.phi.Linear), Weight: k.Weight, Row: k.Row}
		return &t
	}
	affine := cmp.Or(t.Affine, &model.Affine{Matrix: sparse.Zero(n, n), Offset: make([]float64, n)})
	matrix := sparse.FromEntries(n, n, func(add func(i, j int, v float64)) {
		affine.Matrix.Each(add)
		for j, q := range s.phi.Quadratic {
			add(j, j, 2*epsilon*q)
		}
	})
	t.Affine = &model.Affine{Matrix: matrix, Offset: plus(affine.Offset, 1, s.phi.Linear)}
	return &t
}

// tiltedByFuncs serves a φ that does not depend on the multipliers.
func (s *selector) tiltedByFuncs(p *solver.Problem, epsilon float64) *solver.Problem {
	t := *p
	t.Jacobian = nil
	slope, multipliers, unused := make([]float64, len(s.X)), make([]float64, s.shared), make([]float64, s.shared)
	tilt := func(dst, x []float64) error {
		err := s.phi.Gradient(slope, unused, x, multipliers)
		kernel.Axpy(dst, epsilon, slope)
		return err
	}
	t.Gradient = func(dst, x []float64) error {
		if p.Gradient == nil {
			clear(dst)
			return tilt(dst, x)
		}
		return cmp.Or(p.Gradient(dst, x), tilt(dst, x))
	}
	if p.Aggregated != nil {
		t.Aggregated = func(dst, x, sums []float64) error { return cmp.Or(p.Aggregated(dst, x, sums), tilt(dst, x)) }
	}
	if p.Subsample != nil {
		t.Subsample = s.tiltedByFuncs(p.Subsample, epsilon)
	}
	return &t
}

// tiltedJointly makes variables of the shared multipliers, whose gradients are the slacks of their rows.
func (s *selector) tiltedJointly(epsilon float64) *solver.Problem {
	p, n := s.problem, len(s.X)
	size := n + s.shared
	slope := make([]float64, size)
	gradient := func(dst, w []float64) error {
		x, multipliers := w[:n:n], w[n:]
		if err := cmp.Or(p.Lagrangian(dst[:n], dst[n:], x, multipliers), s.phi.Gradient(slope[:n], slope[n:], x, multipliers)); err != nil {
			return err
		}
		kernel.Axpy(dst, epsilon, slope)
		return nil
	}

	lower, upper := make([]float64, s.shared), slices.Repeat([]float64{math.Inf(1)}, s.shared)
	for r := p.Shared.Inequalities; r < len(p.Shared.B); r++ {
		lower[r] = math.Inf(-1)
	}
	local, bounds := *p.Local, p.Local.Box
	local.Box = box.Box{Lower: slices.Concat(bounds.Lower, lower), Upper: slices.Concat(bounds.Upper, upper)}
	if bounds.L1 != nil {
		local.Box.L1 = slices.Concat(bounds.L1, make([]float64, s.shared))
	}
	return &solver.Problem{
		Local: &local, Shared: &model.Shared{ByVariable: sparse.Zero(size, 0)},
		Rows: ownedRows(p.Rows, size), Starts: p.Starts, Gradient: gradient,
	}
}

// ownedRows returns the rows that have an owner, with more columns.
func ownedRows(rows *model.Rows, columns int) *model.Rows {
	first := rows.Shared()
	if first == len(rows.B) {
		return nil
	}
	owned := &model.Rows{Matrix: rows.Matrix.Slice(first, len(rows.B)), B: rows.B[first:], Equality: rows.Equality[first:], Owner: rows.Owner[first:]}
	owned.Matrix.Cols = columns
	for _, term := range rows.Nonlinear {
		if term.Row >= first {
			term.Row -= first
			owned.Nonlinear = append(owned.Nonlinear, term)
		}
	}
	return owned
}
