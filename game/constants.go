package game

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/spectrum"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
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
// local sets around a point, which may be nil for the origin.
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

func (g *Game) estimateConstants(ctx context.Context, around []float64) (Constants, error) {
	const samples = 256
	mean, err := g.SampleAverage(ctx, Sample{Size: samples})
	if err != nil {
		return Constants{}, err
	}
	oracle, err := mean.NewOracle(ctx, Sampling{Mode: sampler.Mean, Workers: 1})
	if err != nil {
		return Constants{}, err
	}
	// A point where a func is not finite is passed over; a panic is not.
	var undefined, fatal error
	note := func(dst []float64, err error) {
		if err = cmp.Or(err, ctx.Err()); errors.Is(err, ErrNotFinite) {
			undefined = err
		} else if fatal == nil {
			fatal = err
		}
		if err != nil {
			dst[0] = math.NaN()
		}
	}
	m := g.m
	domain := operator.ResolventFunc(func(dst, x []float64, _ float64) { note(dst, m.Local.Project(dst, x, 0)) })
	center := make([]float64, g.Dim())
	domain(center, around, 0)
	estimate := func(dim int, r operator.Region, f func(dst, x []float64) error) (operator.Constants, error) {
		c, err := operator.Estimate(operator.Operator{Dim: dim, Apply: func(dst, x []float64) {
			if dst[0] = math.NaN(); fatal == nil {
				note(dst, f(dst, x))
			}
		}}, r)
		if err != nil && undefined == nil && fatal == nil {
			return operator.Constants{}, nil // the local sets hold a single point
		}
		if err != nil || fatal != nil {
			return c, fmt.Errorf("game: estimating the constants: %w", cmp.Or(fatal, undefined))
		}
		return c, nil
	}
	var c Constants
	if c.Constants, err = estimate(g.Dim(), operator.Region{Center: center, Domain: domain}, func(dst, x []float64) error {
		return oracle.Gradient(dst, x, 0)
	}); err != nil {
		return Constants{}, err
	}
	if c.Coupling = c.Lipschitz; m.Coupled != nil {
		c.Coupling = spectrum.Norm(m.Coupled.Matrix)
	}
	if m.Group != nil {
		// Averages of feasible decisions are probed by way of the decisions.
		byAverage, err := estimate(g.Dim(), operator.Region{Center: center, Domain: domain}, func(dst, averages []float64) error {
			return oracle.GradientAtAggregates(dst, center, averages, 0)
		})
		if err != nil {
			return Constants{}, err
		}
		c.AggregateLipschitz, c.Coupling = byAverage.Lipschitz, byAverage.Lipschitz
	}
	return c, nil
}
