package game

import (
	"context"
	"fmt"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver"
	"github.com/sgne-go/sgne/sampler"
)

// A Residual measures how far (x, λ) is from a variational equilibrium, in the
// units of the game. All its parts are zero at one, and only there.
type Residual struct {
	// Stationarity is ‖x − prox_g(x − F(x) − Aᵀλ)‖∞.
	Stationarity float64
	// Feasibility is the worst violation of a shared constraint.
	Feasibility float64
	// Complementarity is the worst |min(λ, slack)| of a shared inequality.
	Complementarity float64
}

// Max returns the largest part, which is what results report as the residual.
func (r Residual) Max() float64 { return max(r.Stationarity, r.Feasibility, r.Complementarity) }

// Residual measures a point under the exact expectation. If that is not known
// the error is [ErrNoExpectation]: use a [Game.SampleAverage].
func (g *Game) Residual(ctx context.Context, x, multipliers []float64) (Residual, error) {
	if err := g.checkPoint(x); err != nil {
		return Residual{}, err
	}
	if len(multipliers) != g.NumMultipliers() || !kernel.Finite(multipliers...) {
		return Residual{}, fmt.Errorf("game: want %d finite multipliers, got %d", g.NumMultipliers(), len(multipliers))
	}
	oracle, err := g.NewOracle(ctx, Sampling{Mode: sampler.Mean, Workers: 1})
	if err != nil {
		return Residual{}, err
	}
	gradient := make([]float64, len(x))
	if err := oracle.Gradient(gradient, x, 0); err != nil {
		return Residual{}, err
	}
	var r Residual
	sum := make([]float64, 2*len(multipliers))
	g.m.Shared.Accumulate(sum, x, 0)
	r.Feasibility, r.Complementarity = g.m.Shared.Slackness(sum, multipliers)
	r.Stationarity, err = model.Stationarity(&g.m.Local, &g.m.Shared, x, gradient, multipliers, 0)
	return r, err
}

// Conflict returns shared constraints that no point of the local sets meets
// together, by a certificate, or nil if it finds none. It ignores balls and the
// sets known only by their prox.
func (g *Game) Conflict(ctx context.Context) ([]int, error) {
	if err := g.checkPoint(make([]float64, g.Dim())); err != nil {
		return nil, err
	}
	return solver.Support(solver.ProblemOf(g.m).Conflict(ctx)), ctx.Err()
}
