package algorithms

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sgne-go/sgne/algorithms/internal/solve"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver"
	"github.com/sgne-go/sgne/sampler"
)

// Solve finds the variational equilibrium of a monotone game, with no tuning. If
// the game has a selection function it finds the best one. A game that is not
// monotone is tried, with a warning.
//
// It uses the expectation where that is known, and otherwise a sample-average
// game; see Samples and StandardError in [Settings]. With a sample, or with
// scenario data, the result has standard errors. It calls the funcs only within
// the agents' bounds. Start and StartMultipliers from a nearby game make it faster.
//
// The result is nil only if the input is bad; otherwise it holds the best finite
// point, whatever the error.
func Solve(ctx context.Context, g *game.Game, settings *Settings) (*Result, error) {
	began := time.Now()
	s, err := settings.checked(g)
	if err != nil {
		return nil, err
	}
	m := model.Of(g)
	if !m.Whole() || s.Transport != nil {
		return nil, settingError("transport", "Solve needs the whole game in one process")
	}
	if s.Resume != nil || s.CheckpointFile != "" {
		return nil, settingError("checkpointfile", "Solve takes no checkpoints; start it from an earlier result instead")
	} else if s.Batch != (sampler.Batch{}) {
		return nil, settingError("batch", "Solve takes no batch; set Samples instead")
	}
	ctx, cancel := withTimeout(ctx, s.Timeout)
	defer cancel()
	tolerance := cmp.Or(s.Tolerance, defaultTolerance)
	var record func(int, []float64, []float64, float64) error
	if s.Recorder != nil {
		record = func(k int, x, multipliers []float64, residual float64) error {
			return callRecorder(s.Recorder, Iterate{Iteration: k, Elapsed: time.Since(began), X: x, Multipliers: multipliers, Residual: residual})
		}
	}
	a, err := solve.Solve(ctx, g, solve.Options{
		Options: solver.Options{Tolerance: tolerance, Start: s.Start, Multipliers: s.StartMultipliers, Limit: s.Iterations, Record: record},
		Seed:    s.Seed, Workers: s.Workers, Samples: s.Samples, StandardError: s.StandardError,
		BlackBox: s.Sampling == sampler.Draws || s.Samples > 0 && s.Sampling != sampler.Mean,
	})
	if a == nil && ctx.Err() == nil {
		return nil, fmt.Errorf("algorithms: %w", err)
	} else if a == nil {
		a = &solve.Answer{Solution: &solver.Solution{X: make([]float64, m.Dim()), Multipliers: make([]float64, g.NumMultipliers()), Residual: math.NaN()}}
		copy(a.X, s.Start)
	}
	r := &Result{
		X: a.X, Multipliers: a.Multipliers, Residual: a.Residual, SampleAverage: a.Samples > 0, Iterations: a.Iterations, Samples: a.Samples,
		StandardErrors: a.StandardErrors, MultiplierErrors: a.MultiplierErrors, Warnings: a.Warnings, Selection: selectionAt(m, a.X, a.Multipliers),
	}
	switch {
	case err != nil && ctx.Err() != nil && errors.Is(err, ctx.Err()):
		r.Status, err = interruption(ctx)
	case err != nil:
		r.Status, err = Failed, fmt.Errorf("algorithms: iteration %d: %w", a.Iterations, err)
	default:
		if err = r.conclude(a, tolerance); err != nil {
			err = fmt.Errorf("algorithms: %w", err)
		}
	}
	r.Elapsed = time.Since(began)
	return r, err
}

// selectionAt returns φ, or nil if there is none or it fails.
func selectionAt(m *model.Game, x, multipliers []float64) *float64 {
	if m.Selection == nil {
		return nil
	}
	value, err := m.Selection.Value(slices.Clip(x), slices.Clip(multipliers))
	if err != nil {
		return nil
	}
	return &value
}

func (r *Result) conclude(a *solve.Answer, tolerance float64) error {
	r.Status = Limit
	switch a.Status {
	case solver.Converged:
		if a.Shortfall != "" {
			return fmt.Errorf("%w: %s", ErrLimit, a.Shortfall)
		}
		r.Status = Converged
		return nil
	case solver.Rounding:
		return fmt.Errorf("%w: rounding leaves a residual of %.3g, above the tolerance %g; use larger units or a larger tolerance", ErrLimit, a.Residual, tolerance)
	case solver.Diverged:
		r.Status = Diverged
		return fmt.Errorf("%w; the game may have no equilibrium", ErrDiverged)
	case solver.Infeasible:
		r.Status, r.Certificate = Infeasible, &Certificate{Conflict: solver.Support(a.Weights), Weights: a.Weights}
		return fmt.Errorf("%w: no point of the local sets meets the shared %s", ErrInfeasible, solve.List("row %d", r.Certificate.Conflict))
	case solver.Unbounded:
		r.Status, r.Certificate = NoEquilibrium, &Certificate{Weights: a.Weights, Direction: a.Direction}
		return fmt.Errorf("%w: the agents gain without end by moving %s", ErrNoEquilibrium, solve.List("x[%d]", solver.Support(a.Direction)))
	default:
		return fmt.Errorf("%w: %d iterations left a residual of %.3g, above the tolerance %g", ErrLimit, a.Iterations, a.Residual, tolerance)
	}
}
