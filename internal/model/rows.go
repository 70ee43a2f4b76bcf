package model

import (
	"slices"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// NoOwner is the owner of a row that all agents share.
const NoOwner = -1

// Rows are the constraints beyond the shared linear ones: the shared nonlinear
// rows first, then each agent's own in turn. Row r is
//
//	Matrix_r·x + (its nonlinear term, if it has one) ≤ B[r],
//
// or the same with = if Equality[r] is set. The zero value has no rows.
type Rows struct {
	// Matrix has a column for each variable of the game.
	Matrix   *sparse.Matrix
	B        []float64
	Equality []bool
	// Owner is the agent whose conditions the row's multiplier enters, or NoOwner.
	Owner []int32
	// Nonlinear is in order of row.
	Nonlinear []Nonlinear
}

// Shared returns the number of rows that have no owner.
func (r *Rows) Shared() int {
	for row, owner := range r.Owner {
		if owner != NoOwner {
			return row
		}
	}
	return len(r.Owner)
}

// Of returns the range of the rows of an agent, or of NoOwner.
func (r *Rows) Of(owner int) (lo, hi int) {
	lo, _ = slices.BinarySearch(r.Owner, int32(owner))
	hi, _ = slices.BinarySearch(r.Owner, int32(owner+1))
	return lo, hi
}

// NonlinearOf returns the nonlinear terms in the rows of an agent, or of NoOwner.
func (r *Rows) NonlinearOf(owner int) []Nonlinear {
	find := func(row int) int {
		k, _ := slices.BinarySearchFunc(r.Nonlinear, row, func(term Nonlinear, row int) int { return term.Row - row })
		return k
	}
	lo, hi := r.Of(owner)
	return r.Nonlinear[find(lo):find(hi)]
}

// A Nonlinear is a smooth term of an inequality row. It is convex in the variables
// of the row's owner, or in all of them if the row is shared. An error that wraps
// ErrNotFinite says that it is not defined at a point.
type Nonlinear struct {
	Row int
	// Variables are the entries of x that the funcs receive as v, in that order.
	// None is repeated.
	Variables []int32
	Value     func(v []float64) (float64, error)
	Gradient  func(dst, v []float64) error
	// Differenced says that Gradient comes from finite differences of Value.
	Differenced bool
}

// A Polyhedron is the rows Lower ≤ Matrix·x ≤ Upper on the variables of one span,
// which it numbers from 0. A side may be infinite.
type Polyhedron struct {
	Matrix       *sparse.Matrix
	Lower, Upper []float64
}
