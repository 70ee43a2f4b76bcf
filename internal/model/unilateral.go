package model

import "github.com/sgne-go/sgne/internal/linalg/sparse"

// A Profile is the decisions of all agents, from which one at a time may deviate.
// It is not safe for concurrent use.
type Profile interface {
	// Agent returns an agent's problem, which holds until the next Move.
	Agent(i int) (*Unilateral, error)
	// Convex reports whether the form of an agent's cost proves it convex.
	Convex(i int) bool
	// Move replaces an agent's decision.
	Move(i int, own []float64)
}

// A Unilateral is one agent's problem while the others stay put, in its own variables.
// Each row is relaxed as far as the profile violates it.
type Unilateral struct {
	Local  *Local
	Shared *Shared
	Rows   *Rows
	// Cost is the expected cost without the local term. It fails everywhere if only the gradient is known.
	Cost     func(own []float64) (float64, error)
	Gradient func(dst, own []float64) error
	// Differenced says that Gradient comes from finite differences of Cost. Approximate
	// says that Cost is the mean of a sample, whose gradient is not quite Gradient.
	Differenced, Approximate bool
	// Hessian is the Jacobian of Gradient if that is constant, and otherwise nil.
	Hessian *sparse.Matrix
}
