package game

import (
	"context"
	"fmt"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/solver"
	"github.com/sgne-go/sgne/sampler"
)

// A Residual measures how far (x, λ) is from an equilibrium, in the units of the
// game. All its parts are zero at one, and only there.
type Residual struct {
	// Stationarity is ‖x − prox_g(x − F(x) − Aᵀλ)‖∞. A has the gradient of each
	// constraint as a row; that of an agent's own is taken in its variables alone.
	Stationarity float64
	// Feasibility is the worst violation of a constraint, shared or owned.
	Feasibility float64
	// Complementarity is the worst |min(λ, slack)| of an inequality.
	Complementarity float64
}

// Max returns the largest part, which is what results report as the residual.
func (r Residual) Max() float64 { return max(r.Stationarity, r.Feasibility, r.Complementarity) }

// Residual measures a point under the exact expectation. If that is not known
// the error is [ErrNoExpectation]: use a [Game.SampleAverage].
//
// The multipliers are those of the shared constraints, and then those of each
// agent's own in turn. If the latter are left out, the ones that fit best stand in.
func (g *Game) Residual(ctx context.Context, x, multipliers []float64) (Residual, error) {
	if err := g.checkPoint(x); err != nil {
		return Residual{}, err
	}
	p := solver.ProblemOf(g.m)
	shared, all := g.NumMultipliers(), g.m.AllMultipliers()
	if len(multipliers) != shared && len(multipliers) != all || !kernel.Finite(multipliers...) {
		if all > shared {
			return Residual{}, fmt.Errorf("game: want %d finite multipliers, or %d with the agents' own, got %d", shared, all, len(multipliers))
		}
		return Residual{}, fmt.Errorf("game: want %d finite multipliers, got %d", shared, len(multipliers))
	}
	if g.m.Lift != nil {
		// Some of the agents' own constraints are local sets here, which need no multipliers.
		multipliers = multipliers[:shared]
	}
	oracle, err := g.NewOracle(ctx, Sampling{Mode: sampler.Mean, Workers: 1})
	if err != nil {
		return Residual{}, err
	}
	// The oracle stands in for every form of F, so that a run's own measure has the same bits.
	p.Market, p.Affine = nil, nil
	p.Gradient = func(dst, x []float64) error { return oracle.Gradient(dst, x, 0) }
	stationarity, feasibility, complementarity, err := p.Measure(ctx, x, multipliers)
	if err != nil {
		return Residual{}, err
	}
	return Residual{Stationarity: stationarity, Feasibility: feasibility, Complementarity: complementarity}, nil
}

// Conflict returns constraints that no point of the local sets meets together, by
// a certificate, or nil if it finds none. The shared ones have the numbers of
// their multipliers, and each agent's own follow in turn. It ignores the sets
// known only by their prox.
func (g *Game) Conflict(ctx context.Context) ([]int, error) {
	if err := g.checkPoint(make([]float64, g.Dim())); err != nil {
		return nil, err
	}
	if g.m.Lift == nil {
		return solver.Support(solver.ProblemOf(g.m).Conflict(ctx)), ctx.Err()
	}
	lifted, err := g.lifted()
	if err != nil {
		return nil, err
	}
	return solver.Support(g.m.Lift.Multipliers(solver.ProblemOf(lifted.m).Conflict(ctx), nil)), ctx.Err()
}
