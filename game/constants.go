package game

import (
	"context"
	"math"

	"github.com/sgne-go/sgne/internal/base/parallel"
	"github.com/sgne-go/sgne/internal/linalg/spectrum"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/operator"
)

// Constants are what default steps need to know of the whole game.
type Constants struct {
	// Constants are those of the pseudogradient F.
	operator.Constants
	// AggregateLipschitz is ℓ_u, the Lipschitz constant of each F_i in the
	// average. It is 0 if the game has no aggregate.
	AggregateLipschitz float64
	// Coupling is the norm of F's Jacobian without the agents' own blocks. For a
	// [Spec] it is the Lipschitz constant.
	Coupling float64
	// GradientBound is 0 unless a game of funcs is far steeper on the way to its
	// equilibrium than near it, as a contest is where all bids are 0. The other
	// constants then hold only near the equilibrium, where the entries of a sampled
	// gradient seldom pass this bound. Steps chosen from them need F̂ clipped to it.
	GradientBound float64
}

// Constants returns the constants of a game that is all here. Those of a game
// given by coefficients are computed, without any dense eigenvalue problem.
// Those of a game given by funcs are estimated as by [operator.Estimate], in the
// local sets: near the equilibrium, and on the way there from a start, which may be
// nil for the origin. If no equilibrium is found, they are estimated around the start.
// If the context is cancelled first, the error is the context's.
func (g *Game) Constants(ctx context.Context, around []float64) (Constants, error) {
	if around == nil {
		around = make([]float64, g.Dim())
	}
	if err := g.checkPoint(around); err != nil {
		return Constants{}, err
	}
	m := g.m
	if m.Market == nil && m.Affine == nil {
		return g.estimateConstants(ctx, around)
	}
	if c := g.known.found.Load(); c != nil {
		return *c, nil
	}
	size := g.Dim()
	if m.Market == nil {
		size += len(m.Affine.Matrix.Value)
	}
	return parallel.Promptly(ctx, size, func() (Constants, error) { return g.known.compute(ctx, m) })
}

// compute finds the constants once, unless it is cancelled.
func (k *knownConstants) compute(ctx context.Context, m *model.Game) (Constants, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if c := k.found.Load(); c != nil {
		return *c, nil
	}
	var c Constants
	if m.Market != nil {
		c = marketConstants(ctx, m)
	} else {
		c = affineConstants(ctx, m)
		c.AggregateLipschitz = m.AggregateLipschitz
	}
	if err := ctx.Err(); err != nil {
		return Constants{}, err
	}
	k.found.Store(&c)
	return c, nil
}

func affineConstants(ctx context.Context, m *model.Game) Constants {
	const rounding = 1e-12 // relative: a smaller asymmetry or eigenvalue counts as none
	c := Constants{Constants: operator.Constants(spectrum.Of(ctx, m.Affine.Matrix, rounding))}
	if ctx.Err() == nil {
		c.Coupling = spectrum.Norm(ctx, m.OffBlocks(m.Affine.Matrix))
	}
	return c
}

// marketConstants uses that each group's block is a diagonal plus a rank of one.
func marketConstants(ctx context.Context, m *model.Game) Constants {
	k := m.Market
	members := m.Members()
	var c Constants
	least, greatest := math.Inf(1), math.Inf(-1)
	var perturbation float64 // bounds the norm of what unequal weights add to a block
	var diagonal []float64
	for group := range m.Groups {
		variables, _ := members.Row(group)
		if len(variables) == 0 || ctx.Err() != nil {
			continue
		}
		size := float64(len(variables))
		weight := k.Weight[variables[0]]
		var deviation float64
		diagonal = diagonal[:0]
		for _, j := range variables {
			diagonal = append(diagonal, k.Diagonal[j])
			deviation += (k.Weight[j] - weight) * (k.Weight[j] - weight)
			c.AggregateLipschitz = max(c.AggregateLipschitz, float64(m.Agents())*math.Abs(k.Weight[j]))
			c.Coupling = max(c.Coupling, (size-1)*math.Abs(k.Weight[j]))
		}
		lo, hi := spectrum.RankOne(ctx, diagonal, weight)
		least, greatest = min(least, lo), max(greatest, hi)
		perturbation = max(perturbation, math.Sqrt(size*deviation))
	}
	c.Constants = operator.Constants(spectrum.OfSymmetric(least, greatest))
	if perturbation > 0 {
		// The weights of a sample-average game differ a little; that widens the bounds.
		c.Monotonicity -= perturbation
		c.Lipschitz += perturbation
		c.Symmetric = false
		c.Cocoercivity = max(0, c.Monotonicity) / (c.Lipschitz * c.Lipschitz)
	}
	return c
}
