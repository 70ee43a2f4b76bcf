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

// estimateConstants probes F where a run will be: near the equilibrium, and on the
// way there. If it finds no equilibrium, it probes around the start.
func (g *Game) estimateConstants(ctx context.Context, around []float64) (Constants, error) {
	p, err := g.newProber(ctx, around)
	if err != nil {
		return Constants{}, err
	}
	e := &estimator{prober: p, ctx: ctx, game: g, start: p.region.Center}
	c, region, ok := e.alongTheRun()
	if !ok {
		region = p.region
		c.Constants, err = e.estimate(region)
	}
	if c.Monotonicity > 0 && p.singular(ctx, region.Center) {
		c.Monotonicity = 0
	}
	c.Coupling = c.Lipschitz
	if g.m.Group != nil && err == nil {
		// Each agent's average ranges over its own set, which is where averages of like agents lie.
		var byAverage operator.Constants
		byAverage, err = operator.Estimate(p.operator(func(dst, averages []float64) error {
			return p.oracle.GradientAtAggregates(dst, region.Center, averages, 0)
		}), region)
		c.AggregateLipschitz = byAverage.Lipschitz
		c.Coupling = byAverage.Lipschitz
	}
	if g.m.Coupled != nil {
		c.Coupling = spectrum.Norm(ctx, g.m.Coupled.Matrix)
		if err := ctx.Err(); err != nil {
			return Constants{}, err
		}
	}
	return c, p.blame(err)
}

// singular reports whether the exact Jacobian of formulas is so at a point, since more of its rows read nothing
// but aggregates than there are of those. Probes miss that, as when drivers care only for the load on each road.
func (p *prober) singular(ctx context.Context, x []float64) bool {
	m := p.oracle.g.m
	if m.Operator == nil {
		return false
	}
	exact, err := m.Operator(ctx, 1)
	if err != nil {
		return false
	}
	j := exact.Linear
	if j == nil {
		if j, err = exact.Jacobian(x); err != nil {
			return false
		}
	}
	rank := 0
	if j.Sums != nil {
		rank = j.Sums.Rows()
	}
	for r := range x {
		if j.Direct.Start[r+1] > j.Direct.Start[r] {
			rank++
		}
	}
	return rank < len(x)
}

// An estimator finds the constants of a game of funcs.
type estimator struct {
	*prober
	ctx   context.Context
	game  *Game
	start []float64
}

func (e *estimator) estimate(region operator.Region) (operator.Constants, error) {
	return operator.Estimate(e.operator(e.gradient), region)
}

const (
	// nearShare is the spread of the probes near the equilibrium, as a share of the
	// run's size: its length, or the equilibrium's largest entry.
	nearShare = 1.0 / 16
	// wayShare is their spread around the middle of the way, as a share of its
	// length. Two standard deviations then reach both ends.
	wayShare = 1.0 / 4
	// maxSlowdown is the factor by which the way may shorten the steps. Beyond it
	// they suit the equilibrium alone, and a gradient bound makes the way safe.
	maxSlowdown = 4
)

// alongTheRun returns the constants of a run from the start to the equilibrium,
// and the region in which they hold.
func (e *estimator) alongTheRun() (c Constants, region operator.Region, ok bool) {
	end := e.equilibrium()
	if end == nil {
		return c, region, false
	}
	length := floats.Distance(end, e.start, math.Inf(1))
	size := max(length, floats.Norm(end, math.Inf(1)))
	if size == 0 {
		return c, region, false
	}
	nearRegion := operator.Region{Center: end, Spread: nearShare * size, Domain: halfway(e.region.Domain, end)}
	near, err := e.estimate(nearRegion)
	if err != nil {
		return c, region, false
	}
	middle := floats.AddTo(make([]float64, len(end)), e.start, end)
	floats.Scale(0.5, middle)
	wayRegion := operator.Region{Center: middle, Spread: max(wayShare*length, nearRegion.Spread), Domain: e.region.Domain}
	way, err := e.estimate(wayRegion)
	if err != nil {
		return c, region, false
	}

	both := weakest(near, way)
	steepest := max(forwardStiffness(both), e.steepestChord(end))
	if near.Lipschitz == 0 || steepest <= maxSlowdown*forwardStiffness(near) {
		return Constants{Constants: both}, wayRegion, true
	}
	c = Constants{Constants: near, GradientBound: e.gradientBound(end, near.Lipschitz*nearRegion.Spread)}
	// A step at the bound must not be longer than the whole run.
	c.Lipschitz = max(c.Lipschitz, c.GradientBound/size)
	c.Cocoercivity = min(c.Cocoercivity, size/c.GradientBound)
	return c, nearRegion, true
}

// forwardStiffness returns 1/β, which limits a forward step, or ℓ if there is no β.
func forwardStiffness(c operator.Constants) float64 {
	if c.Cocoercivity == 0 {
		return c.Lipschitz
	}
	return max(c.Lipschitz, 1/c.Cocoercivity)
}

// halfway returns a set shrunk by half toward one of its points. Singularities lie
// on the boundary of the local sets, so probes in this set keep clear of them, in
// whatever units each variable has.
func halfway(set operator.Resolvent, center []float64) operator.Resolvent {
	doubled := make([]float64, len(center))
	return operator.ResolventFunc(func(dst, x []float64, step float64) {
		for j, c := range center {
			doubled[j] = c + 2*(x[j]-c)
		}
		set.Resolve(dst, doubled, step)
		for j, c := range center {
			dst[j] = c + (dst[j]-c)/2
		}
	})
}

// weakest returns the constants that hold in both of two regions.
func weakest(a, b operator.Constants) operator.Constants {
	c := operator.Constants{
		Monotonicity: min(a.Monotonicity, b.Monotonicity), Lipschitz: max(a.Lipschitz, b.Lipschitz),
		Cocoercivity: min(a.Cocoercivity, b.Cocoercivity), Symmetric: a.Symmetric && b.Symmetric,
	}
	if a.Lipschitz == 0 || b.Lipschitz == 0 {
		c.Cocoercivity = max(a.Cocoercivity, b.Cocoercivity) // where F is constant, its 0 says nothing
	}
	return c
}

// steepestChord returns the largest slope of F from the equilibrium to the start,
// and to where a step that overshoots may land. Random probes seldom hit a corner.
// The slope is +Inf if F is not defined at one of these.
func (e *estimator) steepestChord(end []float64) (slope float64) {
	n := len(end)
	f := e.operator(e.gradient)
	atEnd, atPoint, point := make([]float64, n), make([]float64, n), make([]float64, n)
	f.Apply(atEnd, end)
	origin, doubled := make([]float64, n), floats.ScaleTo(make([]float64, n), 2, end)
	for _, target := range [][]float64{e.start, origin, doubled} {
		e.region.Domain.Resolve(point, target, 0)
		distance := floats.Distance(point, end, 2)
		if distance <= minChord*floats.Norm(end, 2) {
			continue
		}
		f.Apply(atPoint, point)
		change := floats.Distance(atPoint, atEnd, 2)
		if math.IsNaN(change) {
			return math.Inf(1)
		}
		slope = max(slope, change/distance)
	}
	return slope
}

const (
	// minChord is the relative length below which a chord's slope may be rounding.
	minChord = 1e-6
	// boundDraws single draws show how large the noise gets, and boundMargin leaves
	// room for larger ones.
	boundDraws  = 64
	boundMargin = 2
)

// gradientBound returns a size that the entries of a sampled gradient seldom pass
// near the equilibrium, where F varies by about variation. It passes over the
// entries that press a variable against its bound, since a smaller one does that too.
func (e *estimator) gradientBound(end []float64, variation float64) float64 {
	var largest float64
	if oracle, err := e.game.NewOracle(e.ctx, Sampling{Workers: 1}); err == nil {
		gradient := make([]float64, len(end))
		for k := range boundDraws {
			if oracle.Gradient(gradient, end, k) != nil {
				continue
			}
			for j, v := range gradient {
				lower, upper, _ := e.game.m.Local.Box.Entry(j)
				if pressed := v > 0 && end[j] <= lower || v < 0 && end[j] >= upper; !pressed {
					largest = max(largest, math.Abs(v))
				}
			}
		}
	}
	return boundMargin * (largest + variation)
}

const (
	// The search for the equilibrium gets few iterations, since a rough one will do.
	// Its tolerance is tight all the same: in small units the start would meet a loose one.
	searchIterations = 500
	searchTolerance  = 1e-8
	// roughResidual is the most that a search which did not converge may leave.
	roughResidual = 1
)

// equilibrium returns a rough one, or nil if it finds none quickly. The solver sets
// out from the start, since a run heads for an equilibrium near that, and then from
// its own, which keeps clear of the corners.
func (e *estimator) equilibrium() []float64 {
	problem := solver.ProblemOf(e.game.m)
	problem.Gradient = e.gradient
	if operatorOf := e.oracle.g.m.Operator; operatorOf != nil {
		exact, err := operatorOf(e.ctx, 1)
		if err != nil {
			return nil
		}
		problem.SetOperator(exact)
	}
	starts := [][]float64{slices.Clone(e.start), nil}
	if e.game.m.Lift != nil {
		slices.Reverse(starts) // a projection on polyhedra is a corner, with most of its bounds active
	}
	for _, start := range starts {
		s, err := solver.Solve(e.ctx, problem, solver.Options{Tolerance: searchTolerance, Start: start, Limit: searchIterations})
		switch {
		case err != nil, s.Status == solver.Diverged, s.Status == solver.Infeasible, s.Status == solver.Unbounded:
		case s.Status == solver.Converged, s.Residual < roughResidual:
			return s.X
		}
	}
	return nil
}
