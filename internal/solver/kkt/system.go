// Package kkt solves the Newton equations of a variational inequality,
//
//	⎡ M + H   Bᵀ ⎤ ⎡ dx ⎤
//	⎣ A      −E  ⎦ ⎣ dy ⎦ = r,
//
// where M is the Jacobian of the operator, A that of the rows, and H and E are
// diagonal and not negative. B is A, less the entries through which a row reads
// variables that its multiplier does not act on.
//
// A [System] is one way to hold and factor the matrix: dense, sparse or by
// markets. [New] chooses by cost, and a [Solver] regularizes and refines.
package kkt

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

var inf = math.Inf(1)

// A Point has an entry for each variable and for each row: a decision and its
// multipliers, or a gradient and the rows' values.
type Point struct{ X, Y []float64 }

// NewPoint returns the origin.
func NewPoint(variables, rows int) Point {
	all := make([]float64, variables+rows)
	return Point{X: all[:variables:variables], Y: all[variables:]}
}

// Like returns an origin of the same shape.
func (p Point) Like() Point { return NewPoint(len(p.X), len(p.Y)) }

// Clone returns a copy.
func (p Point) Clone() Point {
	all := slices.Concat(p.X, p.Y)
	return Point{X: all[:len(p.X):len(p.X)], Y: all[len(p.X):]}
}

// Parts returns X and Y, for loops that treat them alike.
func (p Point) Parts() [2][]float64 { return [2][]float64{p.X, p.Y} }

// Set copies q into p.
func (p Point) Set(q Point) {
	copy(p.X, q.X)
	copy(p.Y, q.Y)
}

// Add adds a·q to p.
func (p Point) Add(a float64, q Point) {
	kernel.Axpy(p.X, a, q.X)
	kernel.Axpy(p.Y, a, q.Y)
}

// Multiply multiplies p by a.
func (p Point) Multiply(a float64) {
	kernel.Affine(p.X, a, 0)
	kernel.Affine(p.Y, a, 0)
}

// overflow is a size whose square is still finite.
const overflow = 0x1p500

// Finite reports whether all entries are numbers that can be multiplied without overflow.
func (p Point) Finite() bool {
	return kernel.Within(p.X, overflow) && kernel.Within(p.Y, overflow)
}

// Norm returns the largest entry of p, each divided by its entry of a scale.
func (p Point) Norm(scale Point) float64 {
	return max(scaledNorm(p.X, scale.X), scaledNorm(p.Y, scale.Y))
}

func scaledNorm(v, scale []float64) (norm float64) {
	scale = scale[:len(v)]
	for i, entry := range v {
		if size := math.Abs(entry); !(size <= norm*scale[i]) {
			norm = max(norm, size/scale[i])
		}
	}
	return norm
}

// A Scale holds positive, typical sizes. Nothing is ever rescaled. Instead the
// methods divide by these sizes wherever they start, regularize or compare, so
// their iterates are those of a well scaled problem.
type Scale struct {
	// Point has the sizes of the variables and of the multipliers.
	Point Point
	// Value has the sizes of the gradient and of the rows' values.
	Value Point
}

// A System is the matrix in a form that suits its structure.
type System interface {
	// String describes the form for a log.
	String() string
	// Apply sets dst to (Mx + Bᵀy, Ax).
	Apply(dst, at Point)
	// ApplyAbs is Apply with the entries of the matrices in absolute value.
	ApplyAbs(dst, at Point)
	// Sizes sets dst to the sizes that a solution is likely to have. It may overwrite the scratch.
	Sizes(dst Point, data *Data, scratch [2]Point)
	// FactorCost returns how many solves take as long as a factorisation.
	FactorCost() float64

	// factor prepares solve.
	factor(ctx context.Context, r request) error
	// tookShortcut reports whether the factors would be more accurate if the request were careful.
	tookShortcut() bool
	// solve replaces r by the solution.
	solve(r Point)
	// accuracy is the tolerance down to which its solutions are taken without a check.
	accuracy() float64
}

// A request is for a factorisation.
type request struct {
	// diagonal is (H, E). An infinite entry takes its variable or its row out: the solution is zero there.
	diagonal Point
	scale    *Scale
	// regularization is the part of the diagonal, relative to the scale, that no pivot need be smaller than.
	regularization float64
	careful        bool
}

// ErrSingular says that a factorisation broke down.
var ErrSingular = errors.New("the Jacobian is singular")
