package solver

import (
	"context"
	"slices"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver/mcp"
)

// The solutions that share an active set are a polyhedron in (x, y), to first order if the
// problem is nonlinear. Choosing among them is a convex program, which Solve itself takes.

// faceProblem returns the problem, with no costs yet, in x, y and the aggregates on a face of the latest linearization.
func (f *form) faceProblem(ctx context.Context, face mcp.Face) (*Problem, error) {
	k, offset := f.matrices, f.standard.Offset
	if k == nil {
		general, err := f.withMatrices(ctx)
		if err != nil {
			return nil, err
		}
		k = general.linear
	}
	n, m, aggregates := k.A.Cols, k.A.Rows(), 0
	if k.Sums != nil {
		aggregates = k.Sums.Rows()
	}
	size, transposed := n+m+aggregates, k.B.Transpose()
	rows := rowList{matrix: sparse.New(size, size, k.Entries()+len(transposed.Value))}
	polyhedron := &model.Polyhedron{Matrix: rows.matrix}
	end := func(least, most, constant float64) {
		rows.matrix.EndRow()
		polyhedron.Lower = append(polyhedron.Lower, least-constant)
		polyhedron.Upper = append(polyhedron.Upper, most-constant)
	}
	for j := range n {
		rows.addEntries(1, k.Direct, j, 0)
		rows.addEntries(1, transposed, j, n)
		if k.Response != nil {
			rows.addEntries(1, k.Response, j, n+m)
		}
		end(face.Least.X[j], face.Most.X[j], offset.X[j])
	}
	for r := range m {
		rows.addEntries(1, k.A, r, 0)
		end(face.Least.Y[r], face.Most.Y[r], box.At(offset.Y, r, 0))
	}
	for g := range aggregates {
		rows.addEntries(1, k.Sums, g, 0)
		rows.matrix.Add(n+m+g, -1)
		end(0, 0, 0)
	}
	bounds := box.Box{
		Lower: slices.Concat(face.Lower.X, face.Lower.Y, slices.Repeat([]float64{-inf}, aggregates)),
		Upper: slices.Concat(face.Upper.X, face.Upper.Y, slices.Repeat([]float64{inf}, aggregates)),
	}
	return &Problem{
		Local:  &model.Local{Box: bounds, Spans: []model.Span{{Hi: size, Term: &model.Term{Polyhedron: polyhedron}}}},
		Shared: &model.Shared{ByVariable: sparse.Zero(size, 0)},
	}, nil
}

// BestOnFace returns the point with the least φ among those that, to first order, are solutions
// with the same active set, or nil if it finds none. With other, it takes the neighbouring
// face of each constraint that binds with a multiplier of zero. φ reads the first shared multipliers.
func (s *Solution) BestOnFace(ctx context.Context, phi *model.Selection, shared int, other bool) (x, multipliers []float64, err error) {
	v, err := s.Linearize(ctx)
	if err != nil {
		return nil, nil, err
	}
	f, n := s.form, len(s.X)
	p, err := f.faceProblem(ctx, v.tangent.Face(other))
	if err != nil {
		return nil, nil, err
	}
	multipliers = make([]float64, len(s.Multipliers))
	slopes := make([]float64, shared)
	p.Gradient = func(dst, w []float64) error {
		clear(dst)
		f.rows.split(multipliers, w[n:])
		if err := phi.Gradient(dst[:n], slopes, w[:n:n], multipliers[:shared]); err != nil {
			return err
		}
		for i, slope := range slopes {
			// Of two rows that are one, the sign of the multiplier says which it belongs to.
			switch at := v.placeOf(i); {
			case !at.negated:
				dst[n+int(at.row)] = slope
			case w[n+int(at.row)] < 0:
				dst[n+int(at.row)] = -slope
			}
		}
		return nil
	}
	start := make([]float64, p.Dim())
	copy(start, slices.Concat(v.at.X, v.at.Y))
	best, err := Solve(ctx, p, Options{Tolerance: auxiliaryTolerance, Start: start, Workers: f.options.Workers, MemoryLimit: f.options.MemoryLimit})
	if err != nil || best.Status != Converged {
		return nil, nil, err
	}
	f.rows.split(multipliers, best.X[n:])
	return best.X[:n], multipliers, nil
}

// ReadsRivals reports whether some row that an agent owns depends on other agents' variables.
func (s *Solution) ReadsRivals() bool {
	k := s.form.matrices
	return k != nil && k.A != k.B
}
