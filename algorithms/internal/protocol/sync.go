package protocol

import (
	"time"

	"github.com/sgne-go/sgne/network"
)

// Signals are what may interrupt a run. They arise in one process, and all must act on them.
type Signals struct{ Canceled, TimedOut, SaveDue bool }

// Traffic counts what was sent in steps.
type Traffic struct{ Messages, Bytes int64 }

// A meter is a transport that counts what it sends.
type meter struct {
	network.Transport
	on   bool
	sent Traffic
}

func (m *meter) Send(to int, message []byte) error {
	if m.on {
		m.sent.Messages++
		m.sent.Bytes += int64(len(message))
	}
	return m.Transport.Send(to, message)
}

// CountTraffic starts or stops counting what this process sends.
func (s *Shard) CountTraffic(on bool) { s.meter.on = on }

// BeginSync opens a synchronisation. It returns the signals that any process has
// raised, and the traffic of all.
func (s *Shard) BeginSync(raised func() Signals) (Signals, Traffic, error) {
	const (
		canceled = iota
		timedOut
		saveDue
		messages
		bytes
		length
	)
	var sums [length]float64
	err := s.Peers.AllReduce(sums[:], func() {
		mine := raised()
		sums[canceled] += count(mine.Canceled)
		sums[timedOut] += count(mine.TimedOut)
		sums[saveDue] += count(mine.SaveDue)
		sums[messages] += float64(s.meter.sent.Messages)
		sums[bytes] += float64(s.meter.sent.Bytes)
	})
	signals := Signals{Canceled: sums[canceled] > 0, TimedOut: sums[timedOut] > 0, SaveDue: sums[saveDue] > 0}
	return signals, Traffic{Messages: int64(sums[messages]), Bytes: int64(sums[bytes])}, err
}

func count(raised bool) float64 {
	if raised {
		return 1
	}
	return 0
}

// EndSync closes a synchronisation, and returns the steps until the next as shard
// 0 proposed them. It is a barrier: if a process left before all had saved, the
// last checkpoint might not be common.
func (s *Shard) EndSync(proposed int) (steps int, err error) {
	if err := s.Peers.Fold(nil, func() {}); err != nil {
		return 0, err
	}
	agreed := []float64{float64(proposed)}
	err = s.Peers.Broadcast(agreed)
	return int(max(1, agreed[0])), err
}

const (
	// syncInterval is the time to aim for between synchronisations: short enough
	// for an interrupt to feel prompt, and long beside a round of messages.
	syncInterval = 100 * time.Millisecond
	// maxGrowth bounds how fast the steps between them grow, since a few steps are a poor clock.
	maxGrowth = 4
)

// A Pacer spaces the synchronisations of a run across processes.
type Pacer struct {
	iteration int
	stepping  time.Duration
}

// NewPacer returns the pacer of a run that starts at an iteration.
func NewPacer(iteration int) Pacer { return Pacer{iteration: iteration} }

// Steps returns how many steps to take from iteration k, given the time spent in
// steps so far. It goes by the last stretch and, unless work is nil, by how the
// work of an iteration grows.
func (p *Pacer) Steps(k int, stepping time.Duration, work func(k int) float64) int {
	done := k - p.iteration
	took := stepping - p.stepping
	*p = Pacer{iteration: k, stepping: stepping}

	growth := min(maxGrowth, float64(syncInterval)/float64(max(took, time.Microsecond)))
	steps := max(1, int(growth*float64(done)))
	if work == nil {
		return steps
	}
	allowed := 2 * growth * float64(done) * work(k-done)
	for steps > 1 && float64(steps)*work(k+steps) > allowed {
		steps /= 2
	}
	return steps
}
