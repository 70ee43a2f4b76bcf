package driver

import (
	"math"

	"github.com/sgne-go/sgne/algorithms/internal/checkpoint"
	"github.com/sgne-go/sgne/algorithms/internal/protocol"
	"github.com/sgne-go/sgne/internal/base/kernel"
)

// A monitor reads x and λ out of the processes' states.
type monitor struct {
	shard  *protocol.Shard
	bounds []int // of each shard's variables

	// last is the last whole reading, which a failed run reports.
	last     Iterate
	recorded bool

	incoming []float64 // x
	sums     []float64 // the sum of the copies of λ, and their number
}

func newMonitor(shard *protocol.Shard) *monitor {
	dim, rows := shard.Game.Dim(), shard.Game.NumMultipliers()
	m := &monitor{
		shard:    shard,
		last:     Iterate{X: make([]float64, dim), Multipliers: make([]float64, rows), Residual: math.NaN()},
		incoming: make([]float64, dim), sums: make([]float64, rows+1),
	}
	for _, agent := range shard.Bounds {
		m.bounds = append(m.bounds, shard.Model.Starts[agent])
	}
	return m
}

// read gathers the iterate at shard 0, or in all processes. It leaves the residual NaN.
func (m *monitor) read(s *Scheme, now checkpoint.Snapshot, everywhere bool) error {
	lo, hi := m.shard.Variables()
	copy(m.incoming[lo:hi], now.State)
	if err := m.shard.Peers.Gather(m.incoming, m.bounds); err != nil {
		return err
	}
	multipliers, err := m.meanMultipliers(s, now.State)
	if err != nil {
		return err
	}
	if everywhere {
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
	return nil
}

// meanMultipliers returns the mean of all processes' copies of λ, in scratch space.
func (m *monitor) meanMultipliers(s *Scheme, state []float64) ([]float64, error) {
	rows := len(m.last.Multipliers)
	sum, copies := m.sums[:rows], &m.sums[rows]
	clear(m.sums)
	err := m.shard.Peers.AllReduce(m.sums, func() {
		if s.Multipliers != nil {
			*copies += float64(s.Multipliers(sum, state))
		}
	})
	kernel.Affine(sum, 1/max(1, *copies), 0)
	return sum, err
}
