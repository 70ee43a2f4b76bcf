package operator

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver/polyhedron"
)

// A Polyhedron is the part of a box in which Lower ≤ Matrix·x ≤ Upper.
//
// Its projection is exact to rounding, and depends on no earlier one. It takes
// tens of microseconds for tens of variables, and a sparse solve for hundreds.
type Polyhedron struct {
	// Matrix has a column for each entry of x. Its rows may depend on each other.
	Matrix mat.Matrix
	// Lower and Upper have an entry for each row, and equal entries make it an
	// equality. Nil, an infinity, and a size of 1e20 or more are no bound.
	Lower, Upper []float64
	Box          Box
}

func (p Polyhedron) set(matrix *sparse.Matrix) *polyhedron.Set {
	return polyhedron.New(matrix, p.Lower, p.Upper, box.Box{Lower: p.Box.Lower, Upper: p.Box.Upper})
}

// Resolve projects x. If the set is empty, dst is NaN.
func (p Polyhedron) Resolve(dst, x []float64, step float64) {
	p.set(sparse.From(p.Matrix)).Resolve(dst, x, step)
}

func (p Polyhedron) validate(dim int) error {
	if model.NilMatrix(p.Matrix) {
		return errors.New("matrix: is nil")
	}
	rows, cols := p.Matrix.Dims()
	if cols != dim {
		return fmt.Errorf("matrix: has %d columns, want %d", cols, dim)
	}
	matrix := sparse.From(p.Matrix)
	if i, j, found := matrix.NonFinite(); found {
		return fmt.Errorf("matrix[%d][%d]: is %v", i, j, matrix.At(i, j))
	}
	if err := (Box{Lower: p.Lower, Upper: p.Upper}).validate(rows); err != nil {
		return err
	}
	if err := p.Box.validate(dim); err != nil {
		return fmt.Errorf("box: %w", err)
	}
	origin := make([]float64, dim)
	if errors.Is(p.set(matrix).Project(origin, origin), polyhedron.ErrEmpty) {
		return errors.New("the polyhedron is empty: no point of its box meets all its rows")
	}
	return nil
}
