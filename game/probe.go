package game

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/linalg/spectrum"
	"github.com/sgne-go/sgne/internal/solver"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

// CheckMonotone probes F in the local sets around a point, which may be nil for
// the origin. Where monotonicity fails, the error wraps an
// [*operator.NotMonotoneError] with a pair of points that shows it.
func (g *Game) CheckMonotone(ctx context.Context, around []float64) error {
	p, err := g.newProber(ctx, around)
	if err != nil {
		return err
	}
	return p.blame(operator.CheckMonotone(p.operator(p.gradient), p.region))
}

// A prober lets package operator probe a game. A point where a func is not
// finite is passed over; a panic is not.
type prober struct {
	oracle           *Oracle
	region           operator.Region
	undefined, fatal error
}

func (g *Game) newProber(ctx context.Context, around []float64) (*prober, error) {
	const samples = 256
	if around == nil {
		around = make([]float64, g.Dim())
	}
	mean, err := g.SampleAverage(ctx, Sample{Size: samples})
	if err = cmp.Or(g.checkPoint(around), err); err != nil {
		return nil, err
	}
	p := &prober{region: operator.Region{Center: make([]float64, g.Dim())}}
	p.region.Domain = operator.ResolventFunc(func(dst, x []float64, _ float64) {
		p.note(dst, cmp.Or(g.m.Local.Project(dst, x, 0), ctx.Err()))
	})
	p.region.Domain.Resolve(p.region.Center, around, 0)
	p.oracle, err = mean.NewOracle(ctx, Sampling{Mode: sampler.Mean, Workers: 1})
	return p, err
}

func (p *prober) note(dst []float64, err error) {
	if errors.Is(err, ErrNotFinite) {
		p.undefined = err
	} else if p.fatal == nil {
		p.fatal = err
	}
	if err != nil {
		dst[0] = math.NaN()
	}
}

func (p *prober) gradient(dst, x []float64) error { return p.oracle.Gradient(dst, x, 0) }

func (p *prober) operator(f func(dst, x []float64) error) operator.Operator {
	return operator.Operator{Dim: len(p.region.Center), Apply: func(dst, x []float64) {
		if dst[0] = math.NaN(); p.fatal == nil {
			p.note(dst, f(dst, x))
		}
	}}
}

// blame returns the cause of a probe's error, which is none if the local sets hold a single point.
func (p *prober) blame(err error) error {
	if _, found := errors.AsType[*operator.NotMonotoneError](err); err != nil && !found {
		err = p.undefined
	}
	if err = cmp.Or(p.fatal, err); err != nil {
		return fmt.Errorf("game: probing the gradient: %w", err)
	}
	return nil
}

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
		c.Coupling = spectrum.Norm(g.m.Coupled.Matrix)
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
