package game

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

// CheckMonotone probes F in the local sets around a point, which may be nil for
// the origin. Where monotonicity fails, the error wraps an
// [*operator.NotMonotoneError] with a pair of points that shows it.
func (g *Game) CheckMonotone(ctx context.Context, around []float64) error {
	p, err := g.newProber(ctx, around)
	if err != nil {
		return err
	}
	return p.blame(operator.CheckMonotone(p.operator(p.gradient), p.region))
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
	p.region.Domain = operator.ResolventFunc(func(dst, x []float64, _ float64) {
		p.note(dst, cmp.Or(g.m.Local.Project(dst, x, 0), ctx.Err()))
	})
	p.region.Domain.Resolve(p.region.Center, around, 0)
	p.oracle, err = mean.NewOracle(ctx, Sampling{Mode: sampler.Mean, Workers: 1})
	return p, err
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
		if dst[0] = math.NaN(); p.fatal == nil {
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
