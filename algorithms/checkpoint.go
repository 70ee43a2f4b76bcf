package algorithms

import (
	"github.com/sgne-go/sgne/algorithms/internal/checkpoint"
	"github.com/sgne-go/sgne/algorithms/internal/fingerprint"
)

// ErrMismatch says that a checkpoint, or another process, belongs to a different run.
var ErrMismatch = fingerprint.ErrMismatch

// A Checkpoint is a stopped run, or one process's share of it. It is immutable.
type Checkpoint struct{ stored checkpoint.Checkpoint }

// Iteration returns the number of iterations done.
func (c *Checkpoint) Iteration() int {
	if n := len(c.stored.Snapshots); n > 0 {
		return c.stored.Snapshots[n-1].Iteration
	}
	return 0
}

// Save writes the checkpoint to a file, whole or not at all.
func (c *Checkpoint) Save(path string) error { return c.stored.Save(path) }

// LoadCheckpoint reads a file that [Checkpoint.Save] or a run wrote.
func LoadCheckpoint(path string) (*Checkpoint, error) {
	stored, err := checkpoint.Load(path)
	if err != nil {
		return nil, err
	}
	return &Checkpoint{*stored}, nil
}
