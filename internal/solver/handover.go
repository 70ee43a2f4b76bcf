package solver

import (
	"context"
	"io"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

// In a very large problem, one allocation or one measure of the residual takes longer than a
// caller should wait after cancelling. So such a problem is solved on a goroutine of its own,
// which hands over each iterate, and which is left to notice the context by itself.
const (
	// largeProblem is the size from which that is done.
	largeProblem = 1 << 19
	// grace is how long a cancelled solve is given to measure its point and end in order.
	grace = 80 * time.Millisecond
	// hugeProblem is the size from which that would be too short, and is not given.
	hugeProblem = 1 << 22
)

// A handover stands between the caller and a solve that it may abandon. Once it has,
// nothing of the caller's is called or written again.
type handover struct {
	mu        sync.Mutex
	abandoned bool
	// The latest iterate, which is nil before the first.
	x, multipliers []float64
	iterations     int
}

// size returns the number of variables, rows and entries.
func (p *Problem) size() int {
	rows, entries := p.countRows()
	if p.Affine != nil {
		entries += len(p.Affine.Matrix.Value)
	}
	return p.Dim() + rows + entries
}

// suitsHandover reports whether a problem is large, and has only such funcs as guard covers.
func (p *Problem) suitsHandover() bool {
	return p.size() >= largeProblem && len(p.rows().Nonlinear) == 0 && !p.opaque()
}

// solvePromptly is Solve, but returns the latest iterate unmeasured if the solve is slow to end once cancelled.
func solvePromptly(ctx context.Context, p *Problem, o Options) (*Solution, error) {
	h := new(handover)
	guarded, options := h.guardProblem(p), h.guardOptions(o)
	var solution *Solution
	var err error
	done := make(chan struct{})
	go func() {
		defer close(done)
		solution, err = solve(ctx, guarded, options, h)
	}()
	select {
	case <-done:
		return solution, err
	case <-ctx.Done():
	}
	if p.size() < hugeProblem {
		select {
		case <-done:
			return solution, err
		case <-time.After(grace):
		}
	}
	return h.abandon(p, o.Start), ctx.Err()
}

// abandon returns the latest iterate, or else the start.
func (h *handover) abandon(p *Problem, start []float64) *Solution {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.abandoned = true
	s := &Solution{X: h.x, Multipliers: h.multipliers, Iterations: h.iterations, Residual: math.NaN()}
	if s.X == nil {
		s.X, s.Multipliers = make([]float64, p.Dim()), make([]float64, p.NumMultipliers())
		copy(s.X, start)
	}
	return s
}

// wasAbandoned reports whether nobody waits for the solve. The handover may be nil.
func (h *handover) wasAbandoned() bool {
	return h != nil && h.guard(func() error { return nil }) != nil
}

// guard calls f, unless the solve has been abandoned.
func (h *handover) guard(f func() error) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.abandoned {
		return context.Canceled
	}
	return f()
}

// handOver makes a point of the standard form the latest iterate.
func (r *run) handOver(at kkt.Point) {
	h, bounds := r.handover, r.problem.Local.Box
	x, multipliers := h.x, h.multipliers
	fill := func() {
		// An iterate may lie a little outside the box.
		r.form.standard.Chunks.Each(len(x), func(lo, hi int) {
			kernel.Clamp(x[lo:hi], at.X[lo:hi], bounds.Lower[lo:hi], bounds.Upper[lo:hi])
		})
		r.form.rows.split(multipliers, at.Y)
	}
	if x == nil {
		// The caller must not wait for the first touch of these pages.
		x, multipliers = make([]float64, len(at.X)), make([]float64, r.problem.NumMultipliers())
		fill()
	}
	_ = h.guard(func() error { // the solve learns from its context that it is abandoned
		fill()
		h.x, h.multipliers, h.iterations = x, multipliers, r.used
		return nil
	})
}

func (h *handover) guardProblem(p *Problem) *Problem {
	if p == nil || p.Gradient == nil {
		return p
	}
	guarded := *p
	guarded.Gradient = func(dst, x []float64) error {
		return h.guard(func() error { return p.Gradient(dst, x) })
	}
	if p.Aggregated != nil {
		guarded.Aggregated = func(dst, x, sums []float64) error {
			return h.guard(func() error { return p.Aggregated(dst, x, sums) })
		}
	}
	if p.Jacobian != nil {
		guarded.Jacobian = func(x []float64) (j *model.Jacobian, err error) {
			err = h.guard(func() (err error) {
				j, err = p.Jacobian(x)
				return err
			})
			return j, err
		}
	}
	guarded.Subsample = h.guardProblem(p.Subsample)
	return &guarded
}

func (h *handover) guardOptions(o Options) Options {
	guarded := o
	guarded.Start, guarded.Multipliers = slices.Clone(o.Start), slices.Clone(o.Multipliers)
	if o.Record != nil {
		guarded.Record = func(iteration int, x, multipliers []float64, residual float64) error {
			return h.guard(func() error { return o.Record(iteration, x, multipliers, residual) })
		}
	}
	if o.Log != nil {
		guarded.Log = guardedWriter{h, o.Log}
	}
	return guarded
}

type guardedWriter struct {
	*handover
	to io.Writer
}

func (w guardedWriter) Write(text []byte) (written int, err error) {
	err = w.guard(func() (err error) {
		written, err = w.to.Write(text)
		return err
	})
	return written, err
}
