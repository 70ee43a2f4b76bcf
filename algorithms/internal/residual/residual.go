// Package residual measures how near a run's iterate is to an equilibrium: its
// residual, the sampling error of that, and a lower bound on its distance.
package residual

import (
	"context"
	"math"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/peer"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/sampler"
)

// BaseDraws is the size of the sample that stands in for an expectation that is
// not known. It leaves 1/64 of the noise of one draw.
const BaseDraws = 4096

// A Meter measures the residual of a game, or of its shards together: then all
// processes must make the same calls, with all of x. Its sums run over the agents
// in order, whatever the sharding.
type Meter struct {
	game    *game.Game
	model   *model.Game
	peers   *peer.Group
	seed    uint64
	workers int

	// mean is F or, where that is not known, its average over BaseDraws.
	mean     *game.Oracle
	lo, hi   int // the hosted variables
	gradient []float64
	message  []float64
}

// NewMeter returns the meter of a game, or of this process's shard of it.
func NewMeter(ctx context.Context, g *game.Game, peers *peer.Group, seed uint64, workers int) (*Meter, error) {
	m := &Meter{game: g, model: model.Of(g), peers: peers, seed: seed, workers: workers}
	m.lo, m.hi = m.model.Starts[m.model.First], m.model.Starts[m.model.Last]
	m.gradient = make([]float64, m.hi-m.lo)
	var err error
	m.mean, err = m.average(ctx, seed, BaseDraws)
	return m, err
}

// average returns the oracle of a sample-average game. What is known stays exact.
func (m *Meter) average(ctx context.Context, seed uint64, draws int64) (*game.Oracle, error) {
	g := m.game
	if !m.model.Known {
		var err error
		if g, err = g.SampleAverage(ctx, game.Sample{Seed: seed, Size: draws, Workers: m.workers}); err != nil {
			return nil, err
		}
	}
	return g.NewOracle(ctx, game.Sampling{Mode: sampler.Mean, Workers: m.workers})
}

// Measure returns the residual, on BaseDraws where the expectation is not known.
// It is NaN if a func fails at this point. The error is that of the transport.
func (m *Meter) Measure(x, multipliers []float64) (float64, error) {
	residual := [1]float64{math.NaN()}
	if m.mean.Gradient(m.gradient, x, 0) == nil {
		residual[0] = m.stationarity(x, m.gradient, multipliers)
	}
	err := m.complete(residual[:], x, multipliers)
	return residual[0], err
}

// stationarity returns the hosted agents' part of the residual. It overwrites the gradient.
func (m *Meter) stationarity(x, gradient, multipliers []float64) float64 {
	worst, _ := model.Stationarity(&m.model.Local, &m.model.Shared, x[m.lo:m.hi], gradient, multipliers, m.lo) // NaN on an error
	return worst
}

// complete turns each of this process's stationarities into a residual: the worst
// over all processes, and over the shared constraints.
func (m *Meter) complete(residuals, x, multipliers []float64) error {
	// The message is Ax, as Accumulate keeps it, and then the stationarities.
	load := 2 * len(multipliers)
	m.message = append(m.message[:0], make([]float64, load+len(residuals))...)
	worst := m.message[load:]
	err := m.peers.AllReduce(m.message, func() {
		m.model.Shared.Accumulate(m.message, x[m.lo:m.hi], m.lo)
		for i, own := range residuals {
			worst[i] = max(worst[i], own)
		}
	})
	feasibility, complementarity := m.model.Shared.Slackness(m.message, multipliers)
	for i := range residuals {
		residuals[i] = max(worst[i], feasibility, complementarity)
	}
	return err
}
