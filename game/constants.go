package game

import (
	"context"
	"math"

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
}

// Constants returns the constants of a game that is all here. Those of a game
// given by coefficients are computed, without any dense eigenvalue problem.
// Those of a game given by funcs are estimated as by [operator.Estimate], in the
// local sets: around a start, which may be nil for the origin, and around the equilibrium.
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
	g.known.once.Do(func() {
		if m.Market != nil {
			g.known.Constants = marketConstants(m)
			return
		}
		g.known.Constants = Constants{
			Constants: operator.Constants(spectrum.Of(m.Affine.Matrix, 1e-12)),
			Coupling:  spectrum.Norm(m.OffBlocks(m.Affine.Matrix)),
		}
	})
	return g.known.Constants, nil
}

// marketConstants uses that each group's block is a diagonal plus a rank of one.
func marketConstants(m *model.Game) Constants {
	k := m.Market
	members := m.Members()
	var c Constants
	least, greatest, uneven := math.Inf(1), math.Inf(-1), 0.0
	var diagonal []float64
	for group := range m.Groups {
		variables, _ := members.Row(group)
		if len(variables) == 0 {
			continue
		}
		size, weight, deviation := float64(len(variables)), k.Weight[variables[0]], 0.0
		diagonal = diagonal[:0]
		for _, j := range variables {
			diagonal = append(diagonal, k.Diagonal[j])
			deviation += (k.Weight[j] - weight) * (k.Weight[j] - weight)
			c.AggregateLipschitz = max(c.AggregateLipschitz, float64(m.Agents())*math.Abs(k.Weight[j]))
			c.Coupling = max(c.Coupling, (size-1)*math.Abs(k.Weight[j]))
		}
		lo, hi := spectrum.RankOne(diagonal, weight)
		least, greatest, uneven = min(least, lo), max(greatest, hi), max(uneven, math.Sqrt(size*deviation))
	}
	c.Constants = operator.Constants(spectrum.OfSymmetric(least, greatest))
	if uneven > 0 {
		// The weights of a sample-average game differ a little; that widens the bounds.
		c.Monotonicity, c.Lipschitz, c.Symmetric = c.Monotonicity-uneven, c.Lipschitz+uneven, false
		c.Cocoercivity = max(0, c.Monotonicity) / (c.Lipschitz * c.Lipschitz)
	}
	return c
}
