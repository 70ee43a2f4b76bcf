package model

import "github.com/sgne-go/sgne/internal/linalg/sparse"

// A Jacobian is Direct + Response·Sums, where Sums maps the variables to some
// aggregates. The last two are nil if there are none.
type Jacobian struct{ Direct, Response, Sums *sparse.Matrix }

// An Operator is F with its exact derivative.
type Operator struct {
	// Linear and Offset are set if F is affine, and the funcs if it is not.
	Linear *Jacobian
	Offset []float64

	Gradient func(dst, x []float64) error
	Jacobian func(x []float64) (*Jacobian, error)
}

// A Lift is the form in which the solver takes a game: another game, in which agents have
// further variables after their own, such as running sums, and rows in place of polyhedra.
// The two have the same shared rows.
type Lift struct {
	// Game returns the lifted *game.Game, which it builds on first use.
	Game func() (any, error)
	// Owned returns the number of multipliers of an agent's own constraints, polyhedra included.
	Owned func(agent int) int
	// Raise returns the lifted point of x and of multipliers, either of which may be nil.
	Raise func(x, multipliers []float64) (liftedX, liftedMultipliers []float64)
	// Variables returns the game's own entries of a vector over the lifted variables.
	Variables func(lifted []float64) []float64
	// Multipliers returns the game's multipliers, shared and then owned, from the lifted ones.
	// bounds has the multipliers of the lifted bounds, or is nil.
	Multipliers func(lifted, bounds []float64) []float64
}
