package solver

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/model"
)

// A Probe says how F is tested.
type Probe struct {
	// Game is the one whose F it is. Sampled is the game of which that is a sample, or nil.
	// Without a Game no witness is sought.
	Game, Sampled *model.Game
	// Calls bounds those of the funcs for one Jacobian.
	Calls int
}

// differencingMargin allows for the estimate of a difference's error, which presumes a smooth cost and is low near a kink.
const differencingMargin = 16

// accepts reports whether a witness stands above the errors of differencing and of sampling.
func (p Probe) accepts(ctx context.Context, w *Witness) bool {
	if p.Game.Differenced {
		_, atX := p.Game.DifferencingError(ctx, w.X)
		_, atY := p.Game.DifferencingError(ctx, w.Y)
		if -w.Product <= differencingMargin*(atX+atY)*floats.Distance(w.X, w.Y, 1) || w.Agent >= 0 && p.costSags(ctx, w) {
			return false
		}
	}
	return p.Sampled == nil || p.Sampled.FallsBetween(ctx, w.X, w.Y)
}

// costSags reports whether the values of an agent's cost deny what its differences say: halfway they lie below their chord.
func (p Probe) costSags(ctx context.Context, w *Witness) bool {
	u, err := p.Game.Profile(ctx, w.X).Agent(w.Agent)
	if err != nil || !u.Differenced {
		return false
	}
	lo, hi := p.Game.Starts[w.Agent], p.Game.Starts[w.Agent+1]
	middle := floats.AddTo(make([]float64, hi-lo), w.X[lo:hi], w.Y[lo:hi])
	floats.Scale(0.5, middle)
	cost := func(own []float64) float64 {
		value, err := u.Cost(own)
		if err != nil {
			return math.NaN()
		}
		return value
	}
	return 2*cost(middle) <= cost(w.X[lo:hi])+cost(w.Y[lo:hi])
}
