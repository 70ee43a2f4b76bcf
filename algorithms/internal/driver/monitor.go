package driver

import (
	"context"
	"math"

	"github.com/sgne-go/sgne/algorithms/internal/checkpoint"
	"github.com/sgne-go/sgne/algorithms/internal/protocol"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/sampler"
)

// monitorSamples is the size of the sample-average game whose residual a run
// measures where the expectation is not known. It leaves 1/64 of the noise of one draw.
const monitorSamples = 4096

// A monitor reads x and λ out of the processes' states, and measures their
// residual. Its sums run over the agents in order, whatever the sharding.
type monitor struct {
	shard  *protocol.Shard
	oracle *game.Oracle
	bounds []int // of each shard's variables

	// last is the last whole reading, which a failed run reports.
	last     Iterate
	recorded bool

	gradient, incoming, sums []float64
}

func newMonitor(ctx context.Context, shard *protocol.Shard, seed uint64, workers int) (*monitor, error) {
	ctx = context.WithoutCancel(ctx) // a run that was canceled still measures its last iterate
	mean := shard.Game
	var err error
	if !shard.Model.Known {
		if mean, err = mean.SampleAverage(ctx, game.Sample{Seed: seed, Size: monitorSamples}); err != nil {
			return nil, err
		}
	}
	lo, hi := shard.Variables()
	dim, rows := mean.Dim(), mean.NumMultipliers()
	m := &monitor{
		shard:    shard,
		last:     Iterate{X: make([]float64, dim), Multipliers: make([]float64, rows), Residual: math.NaN()},
		gradient: make([]float64, hi-lo), incoming: make([]float64, dim), sums: make([]float64, 2*rows+1),
	}
	for _, agent := range shard.Bounds {
		m.bounds = append(m.bounds, shard.Model.Starts[agent])
	}
	m.oracle, err = mean.NewOracle(ctx, game.Sampling{Mode: sampler.Mean, Workers: workers})
	return m, err
}

// read gathers the iterate at shard 0. To measure it, all processes get it.
func (m *monitor) read(s *Scheme, now checkpoint.Snapshot, measure bool) error {
	lo, hi := m.shard.Variables()
	copy(m.incoming[lo:hi], now.State)
	if err := m.shard.Peers.Gather(m.incoming, m.bounds); err != nil {
		return err
	}
	multipliers, err := m.meanMultipliers(s, now.State)
	if err != nil {
		return err
	}
	if measure {
		if err := m.shard.Peers.Broadcast(m.incoming); err != nil {
			return err
		}
	}

	m.recorded = m.recorded && m.last.Iteration == now.Iteration
	m.last.Iteration = now.Iteration
	m.last.Samples = now.Samples
	m.last.Residual = math.NaN()
	m.last.X, m.incoming = m.incoming, m.last.X
	copy(m.last.Multipliers, multipliers)
	if !measure {
		return nil
	}
	return m.measure()
}

// meanMultipliers returns the mean of all processes' copies of λ, in scratch space.
func (m *monitor) meanMultipliers(s *Scheme, state []float64) ([]float64, error) {
	rows := len(m.last.Multipliers)
	message := m.sums[:rows+1]
	sum, copies := message[:rows], &message[rows]
	clear(message)
	err := m.shard.Peers.AllReduce(message, func() {
		if s.Multipliers != nil {
			*copies += float64(s.Multipliers(sum, state))
		}
	})
	kernel.Affine(sum, 1/max(1, *copies), 0)
	return sum, err
}

// measure sets the residual of the last reading.
func (m *monitor) measure() error {
	g := m.shard.Model
	lo, hi := m.shard.Variables()
	x, multipliers := m.last.X, m.last.Multipliers
	// A func that fails at this point leaves the residual NaN. If the scheme
	// evaluates it there too, its step will report the failure.
	own := math.NaN()
	if m.oracle.Gradient(m.gradient, x, 0) == nil {
		own, _ = model.Stationarity(&g.Local, &g.Shared, x[lo:hi], m.gradient, multipliers, lo)
	}

	// The message is Ax, as Accumulate keeps it, and then the worst stationarity.
	clear(m.sums)
	stationarity := &m.sums[len(m.sums)-1]
	err := m.shard.Peers.AllReduce(m.sums, func() {
		g.Shared.Accumulate(m.sums, x[lo:hi], lo)
		*stationarity = max(*stationarity, own)
	})
	if err != nil {
		return err
	}
	feasibility, complementarity := g.Shared.Slackness(m.sums, multipliers)
	m.last.Residual = max(*stationarity, feasibility, complementarity)
	return nil
}
