package game

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

// CheckMonotone looks for two feasible points at which F is not monotone, beyond its
// rounding, differencing and sampling error. If it finds some, the error wraps an
// [*operator.NotMonotoneError] that holds them. Funcs are probed around a
// point, which may be nil for the origin, so for them a nil error is no proof.
func (g *Game) CheckMonotone(ctx context.Context, around []float64) error {
	p, err := g.newProber(ctx, around)
	if err != nil {
		return err
	}
	problem := solver.ProblemOf(g.m)
	probe := solver.Probe{Game: p.oracle.g.m, Calls: math.MaxInt}
	if !g.m.Known {
		probe.Sampled = g.m
	}
	byFuncs := g.m.Market == nil && g.m.Affine == nil
	if byFuncs {
		problem.Gradient = p.gradient
	}
	if w := problem.Convexity(ctx, p.region.Center, probe).Witness; w != nil {
		return p.blame(&operator.NotMonotoneError{X: w.X, Y: w.Y, Product: w.Product})
	}
	if !byFuncs {
		return p.blame(ctx.Err())
	}
	// Random pairs reach farther than Jacobians, but know only the local sets.
	err = operator.CheckMonotone(p.operator(p.gradient), p.region)
	if pair, found := errors.AsType[*operator.NotMonotoneError](err); found && problem.Confirm(ctx, pair.X, pair.Y, probe) == nil {
		err = nil
	}
	return p.blame(err)
}

// fallsBetween is a t-test on the means of some batches, each of which serves both points.
func (g *Game) fallsBetween(ctx context.Context, x, y []float64) bool {
	const (
		batches   = 16
		batchSize = 128
		// significance standard errors leave about one false alarm in ten thousand.
		significance = 5
	)
	oracle, err := g.NewOracle(ctx, Sampling{Batch: sampler.FixedBatch(batchSize), Workers: 1})
	if err != nil {
		return false
	}
	step := floats.SubTo(make([]float64, len(x)), x, y)
	atX, atY, products := make([]float64, len(x)), make([]float64, len(x)), make([]float64, batches)
	for k := range products {
		if oracle.Gradient(atX, x, k) != nil || oracle.Gradient(atY, y, k) != nil {
			return false
		}
		floats.Sub(atX, atY)
		products[k] = floats.Dot(atX, step)
	}
	mean, spread := stat.MeanStdDev(products, nil)
	return mean < -significance*stat.StdErr(spread, batches)
}

// A prober lets package operator probe a game. A point where a func is not
// finite is passed over; a panic is not.
type prober struct {
	oracle           *Oracle
	region           operator.Region
	undefined, fatal error
}

func (g *Game) newProber(ctx context.Context, around []float64) (*prober, error) {
	const samples = 256
	if around == nil {
		around = make([]float64, g.Dim())
	}
	mean, err := g.SampleAverage(ctx, Sample{Size: samples})
	if err = cmp.Or(g.checkPoint(around), err); err != nil {
		return nil, err
	}
	p := &prober{region: operator.Region{Center: make([]float64, g.Dim())}}
	local := g.probedSets()
	p.region.Domain = operator.ResolventFunc(func(dst, x []float64, _ float64) {
		p.note(dst, cmp.Or(local.Project(dst, x, 0), ctx.Err()))
	})
	p.note(p.region.Center, cmp.Or(g.m.Local.Project(p.region.Center, around, 0), ctx.Err()))
	p.oracle, err = mean.NewOracle(ctx, Sampling{Mode: sampler.Mean, Workers: 1})
	return p, err
}

// probedSets returns the local sets or, for formulas whose polyhedra take long to project on, the box around
// them. Formulas can be evaluated there, and constants that hold in the box hold in the polyhedra too.
func (g *Game) probedSets() *model.Local {
	// A projection takes about the cube of its size, and thousands are needed.
	const affordable = 1e6
	var cost float64
	for _, span := range g.m.Local.Spans {
		cost += math.Pow(float64(span.Hi-span.Lo), 3)
	}
	if g.m.Lift == nil || cost <= affordable {
		return &g.m.Local
	}
	return &model.Local{Box: g.m.Local.Box, Blame: g.m.Local.Blame}
}

func (p *prober) note(dst []float64, err error) {
	if errors.Is(err, ErrNotFinite) {
		p.undefined = err
	} else if p.fatal == nil {
		p.fatal = err
	}
	if err != nil {
		dst[0] = math.NaN()
	}
}

func (p *prober) gradient(dst, x []float64) error { return p.oracle.Gradient(dst, x, 0) }

func (p *prober) operator(f func(dst, x []float64) error) operator.Operator {
	return operator.Operator{Dim: len(p.region.Center), Apply: func(dst, x []float64) {
		dst[0] = math.NaN()
		if p.fatal == nil {
			p.note(dst, f(dst, x))
		}
	}}
}

// blame returns the cause of a probe's error, which is none if the local sets hold a single point.
func (p *prober) blame(err error) error {
	if _, found := errors.AsType[*operator.NotMonotoneError](err); err != nil && !found {
		err = p.undefined
	}
	if err = cmp.Or(p.fatal, err); err != nil {
		return fmt.Errorf("game: probing the gradient: %w", err)
	}
	return nil
}
