// Package solve is the inner workings of algorithms.Solve: it decides what stands
// in for the expectation, selects among equilibria, and asks for error bars and a report.
package solve

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sgne-go/sgne/algorithms/internal/inference"
	"github.com/sgne-go/sgne/algorithms/internal/report"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver"
)

// Options are the settings that concern Solve.
type Options struct {
	solver.Options
	Seed          uint64
	Samples       int64
	StandardError float64
	// BlackBox samples even an expectation that is known.
	BlackBox bool
	// Report asks for one, and Sensitivities for its derivatives by parameters that the game has.
	Report        bool
	Sensitivities []string

	// sampled is the game whose sample is being solved, if it is one.
	sampled *model.Game
}

// An Answer is a solution with what the game adds to it.
type Answer struct {
	*solver.Solution
	// Samples is the size of the sample-average game, or 0 if there is none.
	Samples                          int64
	StandardErrors, MultiplierErrors []float64
	Warnings                         []string
	// Shortfall says why a point that met the tolerance is still not what was asked for.
	Shortfall string
	Report    *report.Report

	// solved is the game that the solution is of: the expected one, or that of a sample.
	solved   *model.Game
	analysis *inference.Analysis
}

func (a *Answer) warn(format string, args ...any) {
	a.Warnings = append(a.Warnings, fmt.Sprintf(format, args...))
}

const (
	// defaultSamples gives errors of about 1% of the noise.
	defaultSamples = 10_000
	// pilotSamples is the first sample where a standard error is asked for, and mostSamples the last.
	pilotSamples = 1000
	mostSamples  = 100_000_000
	// jacobianSamples gives a Jacobian to a few percent, with which a Newton step still gains more than a digit.
	jacobianSamples = 500
	// A sample grows by at most mostGrowth at once, and by growthMargin more than its errors call for.
	mostGrowth   = 100
	growthMargin = 1.1
)

// Solve returns an answer unless the error came before any point was found.
func Solve(ctx context.Context, g *game.Game, o Options) (*Answer, error) {
	if m := model.Of(g); m.Lift != nil {
		return solveLifted(ctx, m, o)
	}
	a, err := solveToPrecision(ctx, g, o)
	if a != nil && o.Report {
		err = a.finishReport(ctx, o, err)
	}
	return a, err
}

// solveToPrecision solves the expected game, or else ever larger samples until their errors are small enough.
func solveToPrecision(ctx context.Context, g *game.Game, o Options) (*Answer, error) {
	m := model.Of(g)
	if !m.Random || m.Known && !o.BlackBox {
		return solveMean(ctx, g, nil, o, m.Scenarios)
	}
	size, most := cmp.Or(o.Samples, defaultSamples), cmp.Or(o.Samples, mostSamples)
	if o.StandardError > 0 {
		size = min(most, pilotSamples)
	}
	var last *Answer
	iterations := 0
	if record := o.Record; record != nil {
		o.Record = func(k int, x, multipliers []float64, residual float64) error {
			return record(iterations+k, x, multipliers, residual)
		}
	}
	for {
		a, err := solveSample(ctx, g, o, size)
		if err != nil && (last != nil || a == nil) {
			return last, err
		}
		iterations += a.Iterations
		a.Iterations = iterations
		if err != nil || a.Status != solver.Converged || a.Shortfall != "" || o.StandardError == 0 {
			return a, err
		}
		if a.StandardErrors == nil {
			a.Shortfall = "there are no standard errors to compare with the one asked for"
			return a, nil
		}
		worst := slices.Max(a.StandardErrors)
		if worst <= o.StandardError {
			return a, nil
		}
		if size == most || m.Scenarios && a.stopsImproving(last) {
			a.Shortfall = fmt.Sprintf("%d samples leave a standard error of %.3g", size, worst)
			return a, nil
		}
		growth := min(mostGrowth, growthMargin*math.Pow(worst/o.StandardError, 2))
		size = int64(min(float64(most), float64(size)*growth))
		last, o.Start, o.Multipliers = a, a.X, a.Multipliers
	}
}

// stopsImproving reports whether a much larger sample than the last, which may be nil, has
// hardly lowered the errors. They fall as the root of the sample, unless they come from scenario data.
func (a *Answer) stopsImproving(last *Answer) bool {
	const muchLarger, hardlyLower = 4, 0.9
	return last != nil && a.Samples >= muchLarger*last.Samples && slices.Max(a.StandardErrors) > hardlyLower*slices.Max(last.StandardErrors)
}

// solveSample solves the sample-average game of a size.
func solveSample(ctx context.Context, g *game.Game, o Options, size int64) (*Answer, error) {
	sample := game.Sample{Seed: o.Seed, Size: size, BlackBox: o.BlackBox, Workers: o.Workers}
	mean, err := g.SampleAverage(ctx, sample)
	if err != nil {
		return nil, err
	}
	var subsample *game.Game
	if m := model.Of(g); byFuncs(m) && size >= 4*jacobianSamples {
		sample.Size = jacobianSamples
		if subsample, err = g.SampleAverage(ctx, sample); err != nil {
			return nil, err
		}
	}
	o.sampled = model.Of(g)
	a, err := solveMean(ctx, mean, subsample, o, true)
	if a == nil {
		return nil, err
	}
	a.Samples = size
	if model.Of(g).Scenarios && o.BlackBox {
		a.warn("the scenario data was resampled, so the standard errors leave out the error of having only its rows")
	}
	return a, err
}

// solveMean solves a game whose expectation is known. The game of a subsample may be nil.
func solveMean(ctx context.Context, g, subsample *game.Game, o Options, uncertain bool) (*Answer, error) {
	m := model.Of(g)
	p, err := problemOf(ctx, g, o.Workers)
	if err == nil && subsample != nil && m.Operator == nil {
		p.Subsample, err = problemOf(ctx, subsample, o.Workers)
	}
	if err != nil {
		return nil, err
	}
	a := &Answer{solved: m}
	v := newVerdict(ctx, a, p, subsample, o)
	if earned, err := v.solve(); !earned {
		return a, err
	}
	if m.Selection != nil {
		if uncertain && !m.Random {
			a.warn("a sample can break the tie between equilibria, so the selection may differ from the expected game's")
		}
		if err := a.selectBest(ctx, p, m, o.Options); err != nil || !v.stillHolds() {
			return a, cmp.Or(err, ctx.Err())
		}
	}
	if uncertain {
		a.StandardErrors, a.MultiplierErrors, err = a.analyze(ctx, o).StandardErrors(ctx)
	} else if !m.Scenarios && o.StandardError > 0 {
		a.StandardErrors, a.MultiplierErrors = make([]float64, len(a.X)), make([]float64, len(a.Multipliers))
		if r := a.analyze(ctx, o).Report; r != nil {
			r.SetErrors(make([]float64, r.Len()))
		}
	}
	if m.Scenarios && !o.BlackBox && m.Random && o.StandardError > 0 && a.StandardErrors != nil && slices.Max(a.StandardErrors) > o.StandardError {
		a.Shortfall = fmt.Sprintf("the scenario data leaves a standard error of %.3g, which only more rows can lower", slices.Max(a.StandardErrors))
	}
	return a, err
}
