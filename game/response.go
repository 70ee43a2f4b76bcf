package game

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver"
)

// A Response is the best that one agent can do while the others stay put.
type Response struct {
	// Cost is the agent's expected cost at x, with any l1 term. It is NaN if the
	// agent has no cost func.
	Cost float64
	// X is the agent's best decision within its local set, its own constraints and
	// the shared ones. Each constraint is relaxed as far as x violates it.
	X []float64
	// Gain is how much X lowers the cost: 0 at an equilibrium, +Inf if there is
	// no bound, and NaN if the best decision was not found.
	Gain float64
}

// BestResponses returns each agent's response to x, under the exact expectation.
// A Wardrop agent takes the average as given, as one of formulas does what stands in given. If a cost is not convex in the
// agent's own variables, a better decision may lie elsewhere.
func (g *Game) BestResponses(ctx context.Context, x []float64) ([]Response, error) {
	if err := g.checkMean(x); err != nil {
		return nil, err
	}
	find := g.bestResponses
	if c, ok := g.costs.(*formulaCosts); ok {
		find = func(ctx context.Context, x []float64) ([]Response, error) { return c.bestResponses(ctx, g, x) }
	}
	responses, err := find(ctx, x)
	if err != nil {
		return nil, fmt.Errorf("game: %w", err)
	}
	return responses, nil
}

func (g *Game) bestResponses(ctx context.Context, x []float64) ([]Response, error) {
	alone := newDeviation(g.m, x)
	responses := make([]Response, g.Agents())
	// Each agent's part of the copy changes while it responds.
	return responses, g.eachAgent(ctx, slices.Clone(x), func(w *work, i int, own, others []float64) error {
		rows, err := alone.rows(i)
		if err != nil {
			return err
		}
		p := &solver.Problem{Local: g.m.Local.Restrict(g.Span(i)), Shared: alone.shared(i), Rows: rows, Starts: []int{0, len(own)}}
		responses[i], err = g.respond(w, p, own, others)
		return err
	})
}

const (
	// responseTolerance is a tenth of Solve's, so that a gain at its answer is not the check's own error.
	responseTolerance = 1e-9
	// costResolution is the share of a cost below which a difference of two costs has too few digits.
	costResolution = 1e-6
	// quadratureNodes make the integral of a smooth slope exact to rounding.
	quadratureNodes = 64
	// envelopeStep makes a Moreau envelope close to its term, and leaves its slope ten digits.
	envelopeStep = 1e-6
)

// respond solves an agent's problem, which has all but its gradient.
func (g *Game) respond(w *work, p *solver.Problem, own, others []float64) (Response, error) {
	i := w.agent
	start := slices.Clone(own)
	lo, hi := g.Span(i)
	// move lets the agent see y in place of its decision.
	var sums []float64
	if g.m.Group != nil && !g.costs.takesAverage() {
		for _, group := range g.m.Group[lo:hi] {
			sums = append(sums, others[group])
		}
	}
	move := func(y []float64) {
		copy(own, y)
		for j, sum := range sums {
			others[g.m.Group[lo+j]] = sum + (y[j] - start[j])
		}
	}
	defer move(start)
	gradient := func(dst, y []float64) error {
		move(y)
		return g.costs.gradient(w, i, dst, own, others, &expectation)
	}
	cost := func(y []float64) (float64, error) {
		move(y)
		return g.costs.cost(w, i, own, others)
	}
	if b, ok := g.costs.(*builtin); ok {
		origin := make([]float64, len(own))
		p.Affine = &model.Affine{Matrix: b.ownBlock(i), Offset: make([]float64, len(own))}
		if err := gradient(p.Affine.Offset, origin); err != nil {
			return Response{}, err
		}
	} else {
		p.Gradient = gradient
	}
	return bestResponse(w.ctx, p, start, cost, true)
}

// bestResponse solves an agent's whole problem from its decision. If the cost is exact, p has its gradient.
func bestResponse(ctx context.Context, p *solver.Problem, start []float64, costAt func(y []float64) (float64, error), exact bool) (Response, error) {
	cost, err := costAt(start)
	if errors.Is(err, errNoCost) {
		cost = math.NaN()
	} else if err != nil {
		return Response{}, err
	}
	// One worker, since the gradient moves the agent's part of x.
	s, err := solver.Solve(ctx, p, solver.Options{Tolerance: responseTolerance, Start: start, Workers: 1})
	r := Response{Cost: cost + penalty(&p.Local.Box, start), X: s.X, Gain: math.NaN()}
	switch {
	case err != nil:
	case s.Status == solver.Diverged || s.Status == solver.Unbounded:
		r.Gain = math.Inf(1)
	case s.Status == solver.Converged:
		var smooth, local float64
		smooth, local, err = descent(p, start, s.X)
		if err == nil && exact && !math.IsNaN(cost) {
			// The costs themselves are better where the gradient is steep, unless their difference is lost in them.
			var after float64
			after, err = costAt(s.X)
			if math.Abs(cost-after) > costResolution*math.Abs(cost) {
				smooth = cost - after
			}
		}
		r.Gain = max(0, smooth+local)
	}
	return r, err
}

func penalty(b *box.Box, x []float64) (sum float64) {
	for j, w := range b.L1 {
		sum += w * math.Abs(x[j])
	}
	return sum
}

// descent returns how far the smooth cost and the local term fall from x to y. It
// integrates their slopes, which needs no cost func and does not lose a small gain in a large cost.
func descent(p *solver.Problem, x, y []float64) (smooth, local float64, err error) {
	n := len(x)
	step := floats.SubTo(make([]float64, n), y, x)
	at := make([]float64, n)
	slope := make([]float64, n)
	fall := func(gradient func() error) float64 {
		return -quad.Fixed(func(t float64) float64 {
			floats.AddScaledTo(at, x, t, step)
			clear(slope)
			err = cmp.Or(err, gradient())
			return floats.Dot(slope, step)
		}, 0, 1, quadratureNodes, nil, 0)
	}
	smooth = fall(func() error { return p.Evaluate(slope, at) })
	local = fall(func() (err error) {
		for _, span := range p.Local.Spans {
			own, out := at[span.Lo:span.Hi], slope[span.Lo:span.Hi]
			switch term := span.Term; {
			case term != nil && term.Gradient != nil:
				term.Gradient(out, own)
			case term.Opaque():
				// (v − prox(v))/t is the slope of the term's Moreau envelope.
				const t = envelopeStep
				err = cmp.Or(err, p.Local.Prox(out, own, []float64{t}, span.Lo))
				floats.Scale(1/t, floats.SubTo(out, own, out))
			}
		}
		return err
	})
	return smooth, local + penalty(&p.Local.Box, x) - penalty(&p.Local.Box, y), err
}
