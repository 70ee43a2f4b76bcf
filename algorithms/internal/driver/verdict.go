package driver

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/algorithms/internal/protocol"
	"github.com/sgne-go/sgne/algorithms/internal/residual"
	"github.com/sgne-go/sgne/internal/base/peer"
)

// measure sets the residual of the monitor's last reading. A func that fails
// there leaves it NaN. If the scheme evaluates it there too, its step will say so.
func (r *run) measure() error {
	last := &r.monitor.last
	value, err := r.meter.Measure(last.X, last.Multipliers)
	if err == nil {
		last.Residual = value
	}
	return err
}

// meetsTolerance is measure, and reports whether the residual meets the tolerance.
// Where the expectation is not known, it must do so beyond its sampling error, on
// a sample of up to maxDraws.
func (r *run) meetsTolerance(maxDraws int64) (bool, error) {
	last, tolerance := &r.monitor.last, r.limits.tolerance
	if r.shard.Known {
		err := r.measure()
		return last.Residual <= tolerance, err
	}
	// The first sample is small, and even a run that was canceled measures it.
	estimate, err := r.meter.Estimate(context.WithoutCancel(r.ctx), last.X, last.Multipliers, residual.BaseDraws)
	if err != nil {
		return false, err
	}
	if estimate, err = r.meter.Refine(r.env.Context, estimate, last.X, last.Multipliers, tolerance, maxDraws); err != nil {
		return false, err
	}
	last.Residual = estimate.Value
	r.estimate = estimate
	return estimate.Below(tolerance), nil
}

const (
	// drawsPerSample bounds the sample that measures the residual, as a multiple of
	// the run's own. Four standard errors of it are then one of the run's, which no
	// scheme can beat.
	drawsPerSample = 16
	// checksPerDoubling is how often the tolerance is checked while the iterations double.
	checksPerDoubling = 1 << (strideBits - 1)
)

// drawsToMeasure returns how large a sample may measure the residual now. Between
// the first iteration and the last, one check in each doubling may take the whole
// allowance, one may take half, two a quarter, and so on. All together then cost
// under four allowances, and the choice depends on the iteration alone.
func (r *run) drawsToMeasure(ends bool, signals protocol.Signals) int64 {
	if signals.Canceled || signals.TimedOut {
		return 0
	}
	k := r.now.Iteration
	// A user's scheme may draw from oracles of its own, which are not counted.
	samples := min(max(r.now.Samples, int64(k)), math.MaxInt64/drawsPerSample)
	allowance := drawsPerSample * samples
	if ends {
		return allowance
	}
	check := k / stride(k)
	powerOfTwo := check & -check
	return allowance / checksPerDoubling * int64(min(powerOfTwo, checksPerDoubling))
}

// warnIfUndecided explains a limit that was reached with a residual that may have met the tolerance.
func (r *run) warnIfUndecided() {
	e := r.estimate
	isLast := e.Draws > 0 && e.Value == r.monitor.last.Residual
	if isLast && e.Value-e.Error <= r.limits.tolerance {
		r.env.Warn(fmt.Sprintf("the residual is %.2g ± %.2g on %d draws, which does not show it to be below the tolerance %g; a longer run measures it on more",
			e.Value, e.Error, e.Draws, r.limits.tolerance))
	}
}

const (
	// farShare is the relative error from which an iterate is far: not one digit is right.
	farShare = 0.1
	// A run of fewer than minJudged iterations is a look at the first steps, of
	// which nobody expects an equilibrium.
	minJudged = 100
)

// warnIfFar warns of a completed run that can be shown to have ended far from an
// equilibrium. A process that holds only part of the game cannot tell.
func (r *run) warnIfFar() {
	if r.shard.Whole == nil || r.now.Iteration < minJudged || !(r.monitor.last.Residual > DefaultTolerance) {
		return
	}
	if r.isFar() {
		r.env.Warn(fmt.Sprintf("the run ended far from an equilibrium: the residual is %.3g, and the decisions or the multipliers are off by more than %.0f%%; "+
			"more iterations or other steps may help", r.monitor.last.Residual, 100*farShare))
	}
}

// isFar is false wherever a func fails, since that shows nothing.
func (r *run) isFar() bool {
	meter := r.meter
	if !r.shard.Alone() {
		var err error
		if meter, err = residual.NewMeter(r.ctx, r.Game, peer.NewGroup(nil), r.Seed, r.Workers); err != nil {
			return false
		}
	}
	start, err := r.startOf(r.shard.Whole)
	if err != nil {
		return false
	}
	x, multipliers := r.monitor.last.X, r.monitor.last.Multipliers
	// An equilibrium at the origin has no size, so the way that the run has come counts too.
	radius := farShare * max(floats.Norm(x, 2), floats.Distance(x, start, 2))
	far := func(x, multipliers []float64) bool {
		if !meter.Far(x, multipliers, radius, farShare) {
			return false
		}
		if r.shard.Known {
			return true
		}
		// Far has judged a sample-average game, whose own equilibrium may be off.
		estimate, err := meter.Estimate(r.ctx, x, multipliers, residual.BaseDraws)
		return err == nil && estimate.Value > estimate.Error
	}
	if !far(x, multipliers) {
		return false
	}
	// If the run starts at such an equilibrium, then noise is all the size that x has.
	noisyFromOrigin := len(r.env.Batches) > 0 && floats.Norm(start, 2) <= radius
	return !noisyFromOrigin || far(start, r.env.StartMultipliers)
}
