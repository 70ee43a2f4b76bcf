// Package polyhedron projects on a polyhedron of any size: on a small one by an
// active-set method, and on a large one by the sparse solver.
package polyhedron

import (
	"context"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver"
	"github.com/sgne-go/sgne/internal/solver/dualqp"
)

// ErrEmpty says that no point meets the constraints.
var ErrEmpty = dualqp.ErrEmpty

// denseLimit is the number of variables up to which the active-set method, whose
// work grows with their cube, is the faster.
const denseLimit = 200

// tolerance is tighter than that of any run which projects on the set. The solver
// goes on to a small relative error, and stops at rounding if that comes first.
const tolerance = 1e-10

// A Set is immutable, and safe for concurrent use.
type Set struct {
	dualqp.Set
	// problem is the projection of the origin. It is made on first use, and only for a large set.
	problem func() *solver.Problem
}

// New returns the set lower ≤ matrix·x ≤ upper within a box. It keeps the matrix.
// A vector may have one value for all entries, or none for no bound.
func New(matrix *sparse.Matrix, lower, upper []float64, b box.Box) *Set {
	s := &Set{Set: dualqp.Set{Matrix: matrix}}
	s.RowLower, s.RowUpper = sides(matrix.Rows(), lower, upper)
	s.Lower, s.Upper = sides(matrix.Cols, b.Lower, b.Upper)
	if matrix.Cols > denseLimit {
		s.problem = sync.OnceValue(s.newProblem)
	}
	return s
}

func sides(n int, givenLower, givenUpper []float64) (lower, upper []float64) {
	given := box.Box{Lower: givenLower, Upper: givenUpper}
	lower = make([]float64, n)
	upper = make([]float64, n)
	for j := range n {
		low, high, _ := given.Entry(j)
		lower[j], upper[j] = model.Sides(low, high)
	}
	return lower, upper
}

// Resolve sets dst, which may be x, to the projection of x. If there is none, or
// x is not finite, dst is NaN.
func (s *Set) Resolve(dst, x []float64, _ float64) {
	if !kernel.Finite(x...) || s.Project(dst, x) != nil {
		for j := range dst {
			dst[j] = math.NaN()
		}
	}
}

// Project sets dst, which may be x, to the point of the set nearest a finite x.
// It starts afresh each time, so that the result depends on x alone.
func (s *Set) Project(dst, x []float64) error {
	if s.problem == nil {
		return s.Set.Project(dst, x)
	}
	p := *s.problem()
	p.Affine = &model.Affine{Matrix: p.Affine.Matrix, Offset: floats.ScaleTo(make([]float64, len(x)), -1, x)}
	solution, err := solver.Solve(context.Background(), &p, solver.Options{Tolerance: tolerance, Workers: 1})
	switch {
	case err != nil:
		return err
	case solution.Status == solver.Infeasible:
		return ErrEmpty
	case solution.Status != solver.Converged:
		return dualqp.ErrStalled
	}
	copy(dst, solution.X)
	return nil
}

// newProblem states the gradient of ½‖x‖², with each finite side as a row.
func (s *Set) newProblem() *solver.Problem {
	n := s.Matrix.Cols
	rows := sparse.New(n, s.Matrix.Rows(), len(s.Matrix.Value))
	shared := new(model.Shared)
	add := func(r int, sign, bound float64) {
		columns, values := s.Matrix.Row(r)
		for e, j := range columns {
			rows.Add(int(j), sign*values[e])
		}
		rows.EndRow()
		shared.B = append(shared.B, sign*bound)
	}
	for r, lower := range s.RowLower {
		upper := s.RowUpper[r]
		if lower < upper && !math.IsInf(lower, 0) {
			add(r, -1, lower)
		}
		if lower < upper && !math.IsInf(upper, 0) {
			add(r, 1, upper)
		}
	}
	shared.Inequalities = len(shared.B)
	for r, lower := range s.RowLower {
		if lower == s.RowUpper[r] {
			add(r, 1, lower)
		}
	}
	shared.ByVariable = rows.Transpose()

	identity := sparse.New(n, n, n)
	for j := range n {
		identity.Add(j, 1)
		identity.EndRow()
	}
	local := &model.Local{Box: box.Box{Lower: s.Lower, Upper: s.Upper}}
	return &solver.Problem{Local: local, Shared: shared, Affine: &model.Affine{Matrix: identity}}
}
