package game

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/sampler"
)

// A GradientError says that an agent's gradient is not that of its cost.
type GradientError struct {
	// Entry counts within the agent's gradient. For an aggregative agent, du follows dx.
	Agent, Entry int
	// Given is the gradient's value, and Measured that from differences of the cost.
	Given, Measured float64
}

func (e *GradientError) Error() string {
	return fmt.Sprintf("agent %d: entry %d of the gradient is %.8g, but differences of the cost give %.8g", e.Agent, e.Entry, e.Given, e.Measured)
}

// CheckGradient compares each agent's gradient at x with finite differences of
// its cost, on a few samples of its noise. The error wraps a [*GradientError] for
// the first entry that differs by more than a relative 1e-6. Agents that lack
// either func are passed over; if all do, that is an error.
func (g *Game) CheckGradient(ctx context.Context, x []float64) error {
	f, byFuncs := g.costs.(*funcs)
	if err := g.checkPoint(x); err != nil || !byFuncs {
		return err
	}
	const samples = 8
	var mismatch *GradientError
	checked := false
	err := g.eachAgent(ctx, x, func(w *work, i int, own, others []float64) error {
		a := &f.agents[i]
		at := slices.Clone(f.argument(w, own, others))
		xi, given, measured := make([]float64, a.drawer.Dim()), make([]float64, a.width), make([]float64, a.width)
		for n := int64(0); n < samples && a.Cost != nil && mismatch == nil; n++ {
			a.drawer.Draw(xi, sampler.NewStream(0, i, 0), n)
			a.differences(measured, at, xi)
			for _, gradient := range []func(dst, x, xi []float64){a.Gradient, a.BatchGradient} {
				if gradient == nil {
					continue
				}
				clear(given)
				gradient(given, at, xi)
				checked = true
				rounding := 1e-10*math.Abs(a.Cost(at, xi)) + 1e-9*floats.Norm(measured, math.Inf(1))
				for j, v := range given {
					ignored := j >= a.Dim && f.wardrop || j < a.Dim && a.local.Box.Lower[j] == a.local.Box.Upper[j]
					if !ignored && mismatch == nil && !(math.Abs(v-measured[j]) <= 1e-6*math.Abs(v)+rounding) {
						mismatch = &GradientError{Agent: i, Entry: j, Given: v, Measured: measured[j]}
					}
				}
			}
		}
		return nil
	})
	switch {
	case err != nil:
		return fmt.Errorf("game: %w", err)
	case mismatch != nil:
		return fmt.Errorf("game: %w", mismatch)
	case !checked:
		return errors.New("game: no agent has both a gradient and a cost to compare")
	}
	return nil
}

// nonaffine compares each gradient between two samples with the same mix of its values at them.
func (g *Game) nonaffine(ctx context.Context, x []float64) int {
	f, found := g.costs.(*funcs), -1
	_ = g.eachAgent(ctx, x, func(w *work, i int, own, others []float64) error { // a failure proves nothing
		a := &f.agents[i]
		if !a.AffineInNoise || !a.continuous || found >= 0 {
			return nil
		}
		dim, at, gradient := a.drawer.Dim(), f.argument(w, own, others), a.sampleGradient(w)
		xi, values := make([]float64, 3*dim), make([]float64, 3*a.width)
		a.drawer.Draw(xi[:2*dim], sampler.NewStream(0, i, 0), 0)
		for j := range dim {
			xi[2*dim+j] = (xi[j] + 2*xi[dim+j]) / 3
		}
		for k := range 3 {
			gradient(values[k*a.width:][:a.width], at, xi[k*dim:][:dim])
		}
		rounding := 1e-9 * max(1, floats.Norm(values, math.Inf(1)))
		for j, between := range values[2*a.width:] {
			first, second := values[j], values[a.width+j]
			if math.Abs((first+2*second)/3-between) > 1e-5*math.Abs(first-second)+rounding {
				found = i
			}
		}
		return nil
	})
	return found
}
