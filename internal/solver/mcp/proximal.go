package mcp

import (
	"context"

	"github.com/sgne-go/sgne/internal/solver/kkt"
)

const (
	// proximalSteps bounds the subproblems.
	proximalSteps = 60
	// firstWeight, relative to the scale, outweighs the Jacobian, so that the subproblem is monotone.
	firstWeight = 1
	// weightStep is the factor by which the weight falls after a subproblem that is solved.
	// It rises by the square after one that is not.
	weightStep = 3
	// mostWeight is the weight at which a failure is no longer the fault of the weight.
	mostWeight = 1e3
)

// Proximal is Solve by the proximal point method, for problems that defeat the interior
// point method: those that are not monotone, or far from the scale of their data. Each
// subproblem is strongly monotone if the weight is large enough, and its solution is polished.
func (p *Problem) Proximal(ctx context.Context, start kkt.Point, settings Settings, monitor Monitor) (kkt.Point, Status, error) {
	s := p.newSearch(ctx, start, settings, monitor)
	center, weight := start, float64(firstWeight)
	for count := 0; count < proximalSteps && weight < mostWeight && s.next(); count++ {
		next, status, err := p.resolve(ctx, center, weight, monitor)
		switch {
		case !s.ok(err):
		case status == Diverged:
			return next, Diverged, nil
		case status == Stalled:
			weight *= weightStep * weightStep
		default:
			center, weight = next, weight/weightStep
			p.follow(center)
			if s.polish(center, finishing) {
				return s.last, s.status, s.err
			}
		}
	}
	return center, Stalled, s.err
}

// resolve solves the problem with a proximal term around a center.
func (p *Problem) resolve(ctx context.Context, center kkt.Point, weight float64, monitor Monitor) (kkt.Point, Status, error) {
	p.center, p.weight = center, center.Like()
	defer func() { p.center, p.weight = kkt.Point{}, kkt.Point{} }()
	for part, weights := range p.weight.Parts() {
		for i := range weights {
			weights[i] = weight * p.Scale.Value.Parts()[part][i] / p.Scale.Point.Parts()[part][i]
		}
	}
	return p.Solve(ctx, center, Settings{Tolerance: inf, ActiveSetFirst: true}, acceptAny{monitor})
}

// acceptAny is the monitor of a subproblem, whose solution is judged by its relative error alone.
type acceptAny struct{ Monitor }

func (acceptAny) Offer(kkt.Point, float64) bool { return true }
