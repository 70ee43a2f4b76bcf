package algorithms

import "github.com/sgne-go/sgne/splitting"

// A Method is a scheme that [Run] can drive. It only steps: the driver owns
// stopping, cancellation, non-finite values, recording and checkpoints.
type Method interface {
	// Init sets up one run. It must not change the method, which may be running
	// elsewhere at the same time.
	Init(env *Env) (*Scheme, error)
}

// A Scheme is a method that is ready to step.
type Scheme struct {
	// State is the first iterate. It starts with the hosted agents' variables,
	// and holds all else that one step leaves to the next.
	State []float64
	// Step maps a state to the next.
	Step splitting.Map
	// Multipliers adds to sum each copy of λ that the state holds, and returns
	// how many it holds. It may be nil if there are none.
	Multipliers func(sum, state []float64) (copies int)

	// See driver.Scheme.
	chosen       Method
	vanishing    bool
	checksBounds bool
}
