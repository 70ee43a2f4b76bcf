package game

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/linalg/spectrum"
	"github.com/sgne-go/sgne/internal/solver"
	"github.com/sgne-go/sgne/operator"
)

func (g *Game) estimateConstants(ctx context.Context, around []float64) (c Constants, err error) {
	p, err := g.newProber(ctx, around)
	if err != nil {
		return c, err
	}
	c.Constants, err = operator.Estimate(p.operator(p.gradient), p.region)
	// A nonlinear game may be far steeper where a run will end than where it starts.
	if end := p.equilibrium(ctx, g); end != nil && err == nil {
		spread := max(floats.Distance(end, p.region.Center, math.Inf(1)), floats.Norm(end, math.Inf(1))/16) / 16
		region := operator.Region{Center: end, Domain: p.region.Domain, Spread: spread}
		if there, err := operator.Estimate(p.operator(p.gradient), region); err == nil {
			c.Constants = operator.Constants{
				Monotonicity: min(c.Monotonicity, there.Monotonicity), Lipschitz: max(c.Lipschitz, there.Lipschitz),
				Cocoercivity: leastCocoercivity(c.Constants, there), Symmetric: c.Symmetric && there.Symmetric,
			}
			p.region.Center = end
		}
	}
	switch c.Coupling = c.Lipschitz; {
	case g.m.Coupled != nil:
		c.Coupling = spectrum.Norm(ctx, g.m.Coupled.Matrix)
		if err := ctx.Err(); err != nil {
			return Constants{}, err
		}
	case g.m.Group != nil && err == nil:
		// Each agent's average ranges over its own set, which is where averages of like agents lie.
		var byAverage operator.Constants
		byAverage, err = operator.Estimate(p.operator(func(dst, averages []float64) error {
			return p.oracle.GradientAtAggregates(dst, p.region.Center, averages, 0)
		}), p.region)
		c.AggregateLipschitz, c.Coupling = byAverage.Lipschitz, byAverage.Lipschitz
	}
	return c, p.blame(err)
}

// leastCocoercivity passes over a region where F is constant, whose 0 says nothing.
func leastCocoercivity(a, b operator.Constants) float64 {
	if a.Lipschitz == 0 || b.Lipschitz == 0 {
		return max(a.Cocoercivity, b.Cocoercivity)
	}
	return min(a.Cocoercivity, b.Cocoercivity)
}

// equilibrium returns a rough one that is not the center, or nil if it finds none quickly.
func (p *prober) equilibrium(ctx context.Context, g *Game) []float64 {
	problem := solver.ProblemOf(g.m)
	problem.Gradient = p.gradient
	s, err := solver.Solve(ctx, problem, solver.Options{Tolerance: 1e-4, Start: p.region.Center, Limit: 500})
	if err != nil || s.Status == solver.Diverged || s.Status == solver.Infeasible || slices.Equal(s.X, p.region.Center) || !(s.Residual < 1) && s.Status != solver.Rounding {
		return nil
	}
	return s.X
}
