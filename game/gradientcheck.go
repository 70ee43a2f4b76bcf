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

const (
	// checkSamples are enough to show a wrong term that the noise multiplies.
	checkSamples = 8
	// gradientTolerance is the relative gap that counts as a mismatch. Good differences err far less.
	gradientTolerance = 1e-6
	// Differences also err by these shares of the cost and of the gradient's largest entry.
	costRounding     = 1e-10
	gradientRounding = 1e-9
	// affineTolerance is the share of a gradient's change between two samples that may be curvature.
	affineTolerance = 1e-5
)

// CheckGradient compares each agent's gradient at x with finite differences of
// its cost, on a few samples of its noise. The error wraps a [*GradientError] for
// the first entry that differs by more than a relative 1e-6. Agents that lack
// either func are passed over; if all do, that is an error.
func (g *Game) CheckGradient(ctx context.Context, x []float64) error {
	f, byFuncs := g.costs.(*funcs)
	if err := g.checkPoint(x); err != nil || !byFuncs {
		return err
	}
	var mismatch *GradientError
	checked := false
	err := g.eachAgent(ctx, x, func(w *work, i int, own, others []float64) error {
		a := &f.agents[i]
		if mismatch == nil && a.Cost != nil && (a.Gradient != nil || a.BatchGradient != nil) {
			checked = true
			mismatch = f.compareGradient(i, slices.Clone(f.argument(w, own, others)))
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

// compareGradient returns the first entry in which an agent's gradients differ from its cost's, or nil.
func (f *funcs) compareGradient(agent int, at []float64) *GradientError {
	a := &f.agents[agent]
	xi := make([]float64, a.drawer.Dim())
	given := make([]float64, a.width)
	measured := make([]float64, a.width)
	ignored := func(j int) bool {
		if j >= a.Dim {
			return f.wardrop
		}
		return a.local.Box.Lower[j] == a.local.Box.Upper[j]
	}
	for n := range int64(checkSamples) {
		a.drawer.Draw(xi, sampler.NewStream(0, agent, 0), n)
		a.differences(measured, at, xi)
		rounding := costRounding*math.Abs(a.Cost(at, xi)) + gradientRounding*floats.Norm(measured, math.Inf(1))
		for _, gradient := range []func(dst, x, xi []float64){a.Gradient, a.BatchGradient} {
			if gradient == nil {
				continue
			}
			clear(given)
			gradient(given, at, xi)
			for j, v := range given {
				if !ignored(j) && !gradientsAgree(v, measured[j], rounding) {
					return &GradientError{Agent: agent, Entry: j, Given: v, Measured: measured[j]}
				}
			}
		}
	}
	return nil
}

func gradientsAgree(given, measured, rounding float64) bool {
	return math.Abs(given-measured) <= gradientTolerance*math.Abs(given)+rounding
}

// nonaffine takes each gradient at a mix of two samples, and compares it with the
// same mix of its values at them.
func (g *Game) nonaffine(ctx context.Context, x []float64) int {
	f := g.costs.(*funcs)
	found := -1
	_ = g.eachAgent(ctx, x, func(w *work, i int, own, others []float64) error { // a failure proves nothing
		a := &f.agents[i]
		if !a.AffineInNoise || !a.continuous || found >= 0 {
			return nil
		}
		dim := a.drawer.Dim()
		at := f.argument(w, own, others)
		gradient := a.sampleGradient(w)
		// Both hold the two samples and then their mix.
		xi := make([]float64, 3*dim)
		values := make([]float64, 3*a.width)
		a.drawer.Draw(xi[:2*dim], sampler.NewStream(0, i, 0), 0)
		for j := range dim {
			xi[2*dim+j] = (xi[j] + 2*xi[dim+j]) / 3
		}
		for k := range 3 {
			gradient(values[k*a.width:][:a.width], at, xi[k*dim:][:dim])
		}
		rounding := gradientRounding * max(1, floats.Norm(values, math.Inf(1)))
		for j, between := range values[2*a.width:] {
			first, second := values[j], values[a.width+j]
			if math.Abs((first+2*second)/3-between) > affineTolerance*math.Abs(first-second)+rounding {
				found = i
			}
		}
		return nil
	})
	return found
}
