package solver

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver/domain"
	"github.com/sgne-go/sgne/internal/solver/kkt"
	"github.com/sgne-go/sgne/internal/solver/mcp"
)

// A form is a problem in the standard form, where every local term but the box is a row or a part of F.
type form struct {
	problem *Problem
	options kkt.Options
	domain  domain.Domain
	rows    *rowSet
	// proximable is the local terms but for the polyhedra.
	proximable *model.Local

	// linear and offset are the affine part. The matrices are nil for a market.
	linear *kkt.Matrices
	offset []float64
	// model is nil if the affine part is all.
	model *nonlinear

	standard *mcp.Problem
	// system is the latest, made of these matrices unless it is a market's.
	system   kkt.System
	matrices *kkt.Matrices
}

func newForm(ctx context.Context, p *Problem, o kkt.Options) (*form, error) {
	f := &form{problem: p, options: o, domain: domain.Of(p.Local)}
	f.proximable = domain.Without(p.Local, func(t *model.Term) bool { return t.Polyhedron != nil })
	if p.isMarket() {
		f.rows, f.offset = marketRows(p), p.Market.Offset
	} else if err := f.setLinear(ctx); err != nil {
		return nil, err
	}
	f.standard = &mcp.Problem{Data: kkt.Data{Offset: kkt.Point{X: f.offset}, Box: p.Local.Box, Low: f.rows.low, High: f.rows.high}}
	f.standard.Chunks.Workers = o.Workers
	if p.Gradient != nil || len(f.rows.curves) > 0 {
		f.model = f.newNonlinear(ctx)
		f.standard.Differenced = p.Differenced
		f.standard.Model, f.standard.Offset = f.model, kkt.Point{}
	}
	return f, nil
}

// isMarket reports whether the market's own algebra serves the problem.
func (p *Problem) isMarket() bool {
	if p.Market == nil || p.Affine != nil || p.Gradient != nil || len(p.rows().B) > 0 {
		return false
	}
	// The capacities account for one entry for each of their variables. Any other row must be empty.
	entries := 0
	for _, g := range p.Group {
		if p.Market.Row[g] >= 0 {
			entries++
		}
	}
	onlyCapacities := entries == len(p.Shared.ByVariable.Value) && p.Shared.Inequalities == len(p.Shared.B)
	onlyTotals := !slices.ContainsFunc(p.Local.Spans, func(s model.Span) bool { return s.Term != nil })
	return onlyCapacities && onlyTotals && kkt.MarketIsCheap(p.Dim(), len(p.Market.Row), len(p.Local.Spans))
}

// setLinear makes the rows and the matrices. For a market, the rows keep their numbers.
func (f *form) setLinear(ctx context.Context) (err error) {
	p, n := f.problem, f.problem.Dim()
	if f.rows, err = newRowSet(ctx, p); err != nil {
		return err
	}
	f.linear = &kkt.Matrices{A: f.rows.matrix, B: f.rows.acting(p, f.rows.matrix)}
	f.offset = make([]float64, n)
	if a := p.Affine; a != nil {
		f.linear.Direct = a.Matrix
		floats.Add(f.offset, a.Offset)
	} else {
		f.linear.Direct = sparse.Zero(n, n)
	}
	switch k := p.Market; {
	case k != nil:
		f.linear.Direct = sum(f.linear.Direct, diagonalMatrix(k.Diagonal))
		f.linear.Response = groupColumns(p.Group, len(k.Row), k.Weight)
		floats.Add(f.offset, k.Offset)
	case p.Aggregated != nil:
		f.linear.Response = sparse.Zero(n, p.Groups)
	}
	if response := f.linear.Response; response != nil {
		f.linear.Sums = groupColumns(p.Group, response.Cols, slices.Repeat([]float64{1}, n)).Transpose()
	}
	if p.Sums != nil {
		f.linear.Response, f.linear.Sums = p.Response, p.Sums
	}
	f.addQuadratics()
	return nil
}

// withMatrices returns the form itself or, for a market, one with the same rows that has matrices.
func (f *form) withMatrices(ctx context.Context) (*form, error) {
	if f.linear != nil {
		return f, nil
	}
	general := &form{problem: f.problem, options: f.options, domain: f.domain, standard: f.standard}
	if err := general.setLinear(ctx); err != nil {
		return nil, err
	}
	general.rows.low, general.rows.high, general.offset = f.rows.low, f.rows.high, f.offset
	return general, nil
}

// addQuadratics adds the gradients of the quadratic local terms to the affine part.
func (f *form) addQuadratics() {
	var entries []sparseEntry
	for _, span := range f.problem.Local.Spans {
		if span.Term == nil || span.Term.Gradient == nil {
			continue
		}
		size := span.Hi - span.Lo
		constant, unit, column := make([]float64, size), make([]float64, size), make([]float64, size)
		span.Term.Gradient(constant, unit)
		floats.Add(f.offset[span.Lo:span.Hi], constant)
		// A long step keeps the constant from rounding the matrix away, and a power of two adds no error.
		step := math.Ldexp(1, math.Ilogb(1+floats.Norm(constant, inf))+40)
		for j := range unit {
			unit[j] = step
			span.Term.Gradient(column, unit)
			unit[j] = 0
			for i, v := range column {
				entries = append(entries, sparseEntry{span.Lo + i, span.Lo + j, (v - constant[i]) / step})
			}
		}
	}
	if n := f.problem.Dim(); entries != nil {
		f.linear.Direct = sum(f.linear.Direct, fromEntries(n, n, entries))
	}
}

// prepare makes the system of an affine problem, unless it has one. A nonlinear one makes its own as it goes.
func (f *form) prepare(ctx context.Context) (err error) {
	switch p := f.problem; {
	case f.model != nil || f.system != nil:
		return nil
	case f.linear == nil:
		f.system = kkt.NewMarket(p.Market, p.Group, len(p.Shared.B), p.Local.Spans, f.options.Workers)
	default:
		_, err = f.setSystem(ctx, f.linear)
	}
	f.standard.System = f.system
	return err
}

func (f *form) setSystem(ctx context.Context, matrices *kkt.Matrices) (kkt.System, error) {
	system, err := kkt.New(ctx, matrices, f.options, f.system)
	f.system, f.matrices = system, matrices
	return system, err
}

// inferSets sets the multipliers of the local sets that are single rows to those that fit the rest of a point.
func (f *form) inferSets(at kkt.Point) error {
	if f.rows.dualized == len(at.Y) {
		return nil
	}
	clear(at.Y[f.rows.dualized:])
	value := at.Like()
	if err := f.standard.Evaluate(value, at); err != nil {
		return err
	}
	if _, err := f.standard.Linearize(at, value, false); err != nil {
		return err
	}
	scale := &f.standard.Scale
	steps := floats.DivTo(make([]float64, len(at.X)), scale.Point.X, scale.Value.X)
	f.rows.inferSets(f.problem.Local, at.Y, at.X, value.X, steps)
	return nil
}

// boundMultipliers turns F + Bᵀλ into the multipliers of the bounds, given those of the sets' rows in y.
func (f *form) boundMultipliers(gradient, x, y []float64) {
	l := f.problem.Local
	for r := f.rows.dualized; r < len(y); r++ {
		if f.rows.matrix != nil {
			f.rows.matrix.AddRow(gradient, y[r], r)
			continue
		}
		span := l.Spans[r-f.rows.own]
		floats.AddConst(y[r], gradient[span.Lo:span.Hi])
	}
	for j, slope := range gradient {
		if l.Box.L1 != nil {
			slope = box.Clip(x[j], slope-l.Box.L1[j], slope+l.Box.L1[j])
		}
		// What a projected step of length 1 loses is what the bound holds.
		switch below, above := x[j]-l.Box.Lower[j], l.Box.Upper[j]-x[j]; {
		case slope > below:
			gradient[j] = below - slope
		case -slope > above:
			gradient[j] = -slope - above
		default:
			gradient[j] = 0
		}
	}
}
