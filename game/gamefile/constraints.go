package gamefile

import (
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/game"
)

// A rowReader reads a matrix of constraints, which is nil if it has no rows. The
// right-hand side may tell how the matrix is meant.
type rowReader func(matrix, rhs value) mat.Matrix

// shared reads the keys "inequalities" and "equalities" of a game of n variables.
func (r *reader) shared(top *object, n int) game.Constraints {
	return r.constraints(top, func(matrix, _ value) mat.Matrix { return r.rowsOf(matrix, n) })
}

// own reads the same keys of an agent of the given size. It returns nil if there are no rows.
func (r *reader) own(agent *object, size int) *game.Constraints {
	if agent.get("inequalities") == 0 && agent.get("equalities") == 0 {
		return nil
	}
	c := r.constraints(agent, func(matrix, rhs value) mat.Matrix { return r.rowsOf(matrix, r.ownColumns(matrix, rhs, size)) })
	if c.A == nil && c.EqualA == nil {
		return nil
	}
	return &c
}

func (r *reader) constraints(o *object, read rowReader) (c game.Constraints) {
	c.A, c.B = r.linearRows(o.get("inequalities"), read, r.bound(1))
	c.EqualA, c.EqualB = r.linearRows(o.get("equalities"), read, r.number)
	return c
}

func (r *reader) linearRows(v value, read rowReader, readRHS func(value) float64) (mat.Matrix, []float64) {
	if !r.given(v) {
		return nil, nil
	}
	o := r.members(v, "matrix", "rhs")
	rhs := o.get("rhs")
	matrix := read(o.get("matrix"), rhs)
	if matrix == nil {
		if !r.empty(rhs) {
			r.fail(rhs, "has entries, but the matrix has no rows")
		}
		return nil, nil
	}
	rows, _ := matrix.Dims()
	return matrix, r.vector(rhs, rows, readRHS)
}

// ownColumns returns the columns that an agent's matrix is written with. They may
// be its own variables or all of x, and game.New refuses any other number.
func (r *reader) ownColumns(matrix, rhs value, size int) int {
	if r.isSparse(matrix) {
		return r.sparseObject(matrix).cols
	}
	if r.empty(matrix) || !r.isList(matrix) {
		return size
	}
	if first := value(r.space(int(matrix) + 1)); r.isList(first) {
		if columns := r.count(r.single(first)); columns > 1 {
			return columns
		}
		return size
	}
	// A flat list is one row. For an agent of one variable it may also be one column.
	length := r.count(matrix)
	switch {
	case size > 1 || length == 1:
		return length
	case r.empty(rhs) || !r.isList(rhs):
		r.fail(matrix, "may be one row or one column: write it as a list of rows")
	case r.count(rhs) == 1:
		return length
	}
	return 1
}
