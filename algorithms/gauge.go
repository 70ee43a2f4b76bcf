package algorithms

import (
	"context"
	"math"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/sampler"
)

// gaugeSamples is the size of the sample-average game whose residual a run
// measures where the expectation is not known.
const gaugeSamples = 4096

// A gauge reads x and λ out of the processes' states, and measures their
// residual. Its sums run over the agents in order, whatever the sharding.
type gauge struct {
	env    *Env
	oracle *game.Oracle
	bounds []int // of each shard's variables

	iteration      int
	samples        int64
	x, multipliers []float64
	residual       float64
	recorded       bool

	gradient, incoming, sums []float64
}

func newGauge(e *Env) (*gauge, error) {
	// A run that was canceled still measures its last iterate.
	ctx := context.WithoutCancel(e.ctx)
	mean, err := e.Game, error(nil)
	if !e.m.Known {
		if mean, err = mean.SampleAverage(ctx, game.Sample{Seed: e.settings.Seed, Size: gaugeSamples}); err != nil {
			return nil, err
		}
	}
	lo, hi := e.variables()
	rows := e.Game.NumMultipliers()
	g := &gauge{
		env: e, x: make([]float64, e.m.Dim()), multipliers: make([]float64, rows), residual: math.NaN(),
		gradient: make([]float64, hi-lo), incoming: make([]float64, e.m.Dim()), sums: make([]float64, 2*rows+1),
	}
	for _, agent := range e.bounds {
		g.bounds = append(g.bounds, e.m.Starts[agent])
	}
	g.oracle, err = mean.NewOracle(ctx, game.Sampling{Mode: sampler.Mean, Workers: e.settings.Workers})
	return g, err
}

// read gathers the iterate at shard 0. To measure it, all processes get it.
func (g *gauge) read(s *Scheme, now snapshot, measure bool) error {
	e, rows := g.env, len(g.multipliers)
	lo, hi := e.variables()
	copy(g.incoming[lo:hi], now.state)
	if err := e.group.Gather(g.incoming, g.bounds); err != nil {
		return err
	}
	sum := g.sums[:rows+1]
	clear(sum)
	err := e.reduce(sum, func() {
		if s.Multipliers != nil {
			sum[rows] += float64(s.Multipliers(sum[:rows], now.state))
		}
	})
	if err == nil && measure {
		err = e.group.Broadcast(g.incoming)
	}
	if err != nil {
		return err
	}
	// Only a whole reading replaces the last, which a failed run reports.
	g.recorded = g.recorded && g.iteration == now.Iteration
	g.iteration, g.samples, g.residual = now.Iteration, now.Samples, math.NaN()
	g.x, g.incoming = g.incoming, g.x
	kernel.Affine(sum[:rows], 1/max(1, sum[rows]), 0)
	if copy(g.multipliers, sum); !measure {
		return nil
	}
	return g.measure()
}

func (g *gauge) measure() error {
	e, last := g.env, len(g.sums)-1
	lo, hi := e.variables()
	// A func that fails at this point leaves the residual NaN. If the scheme
	// evaluates it there too, its step will report the failure.
	stationarity := math.NaN()
	if g.oracle.Gradient(g.gradient, g.x, 0) == nil {
		stationarity, _ = model.Stationarity(&e.m.Local, &e.m.Shared, g.x[lo:hi], g.gradient, g.multipliers, lo)
	}
	clear(g.sums)
	err := e.reduce(g.sums, func() {
		e.m.Shared.Accumulate(g.sums, g.x[lo:hi], lo)
		g.sums[last] = max(g.sums[last], stationarity)
	})
	if err == nil {
		feasibility, complementarity := e.m.Shared.Slackness(g.sums, g.multipliers)
		g.residual = max(g.sums[last], feasibility, complementarity)
	}
	return err
}
