// Package solve is the inner workings of algorithms.Solve: it decides what stands
// in for the expectation, selects among equilibria, and finds the error bars.
package solve

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver"
	"github.com/sgne-go/sgne/sampler"
)

// Options are the settings that concern Solve.
type Options struct {
	solver.Options
	Seed          uint64
	Workers       int
	Samples       int64
	StandardError float64
	// BlackBox samples even an expectation that is known.
	BlackBox bool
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
}

func (a *Answer) warn(format string, args ...any) {
	a.Warnings = append(a.Warnings, fmt.Sprintf(format, args...))
}

const (
	defaultSamples = 10_000
	pilotSamples   = 1000
	mostSamples    = 100_000_000
)

// Solve returns an answer unless the error came before any point was found.
func Solve(ctx context.Context, g *game.Game, o Options) (*Answer, error) {
	m := model.Of(g)
	if !m.Random || m.Known && !o.BlackBox {
		return solveMean(ctx, g, o, m.Scenarios)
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
		mean, err := g.SampleAverage(ctx, game.Sample{Seed: o.Seed, Size: size, BlackBox: o.BlackBox, Workers: o.Workers})
		if err != nil {
			return last, err
		}
		a, err := solveMean(ctx, mean, o, true)
		if err != nil && last != nil {
			return last, err
		} else if a == nil {
			return nil, err
		}
		if m.Scenarios && o.BlackBox {
			a.warn("the scenario data was resampled, so the standard errors leave out the error of having only its rows")
		}
		iterations += a.Iterations
		a.Samples, a.Iterations = size, iterations
		if err != nil || a.Status != solver.Converged || o.StandardError == 0 {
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
		// Errors fall as the root of the sample, unless they come from scenario data.
		if size == most || last != nil && size >= 4*last.Samples && worst > 0.9*slices.Max(last.StandardErrors) && m.Scenarios {
			a.Shortfall = fmt.Sprintf("%d samples leave a standard error of %.3g", size, worst)
			return a, nil
		}
		size = int64(min(float64(most), float64(size)*min(100, 1.1*math.Pow(worst/o.StandardError, 2))))
		last, o.Start, o.Multipliers = a, a.X, a.Multipliers
	}
}

// solveMean solves a game whose expectation is known.
func solveMean(ctx context.Context, g *game.Game, o Options, uncertain bool) (*Answer, error) {
	m := model.Of(g)
	p := solver.ProblemOf(m)
	if m.Market == nil && m.Affine == nil {
		oracle, err := g.NewOracle(ctx, game.Sampling{Mode: sampler.Mean, Workers: o.Workers})
		if err != nil {
			return nil, err
		}
		p.Gradient = func(dst, x []float64) error { return oracle.Gradient(dst, x, 0) }
	}
	s, err := solver.Solve(ctx, p, o.Options)
	a := &Answer{Solution: s}
	if err != nil || s.Status == solver.Infeasible {
		return a, err
	}
	a.review(ctx, g, o.Tolerance)
	if s.Status != solver.Converged {
		return a, nil
	}
	if m.Selection != nil {
		if uncertain && !m.Random {
			a.warn("a sample can break the tie between equilibria, so the selection may differ from the expected game's")
		}
		if err := a.selectBest(ctx, p, m.Selection, o.Options); err != nil {
			return a, err
		}
	}
	if uncertain {
		err = a.addErrors(ctx, m)
	} else if !m.Scenarios && o.StandardError > 0 {
		a.StandardErrors, a.MultiplierErrors = make([]float64, len(a.X)), make([]float64, len(a.Multipliers))
	}
	if m.Scenarios && !o.BlackBox && m.Random && o.StandardError > 0 && a.StandardErrors != nil && slices.Max(a.StandardErrors) > o.StandardError {
		a.Shortfall = fmt.Sprintf("the scenario data leaves a standard error of %.3g, which only more rows can lower", slices.Max(a.StandardErrors))
	}
	return a, err
}
