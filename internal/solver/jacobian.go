package solver

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/dense"
	"github.com/sgne-go/sgne/internal/model"
)

// inside returns a point near x in the relative interior of the local sets,
// where costs that are undefined on the boundary have a value.
func inside(l *model.Local, x []float64, depth float64) []float64 {
	in := slices.Clone(x)
	for j, v := range x {
		margin := min(depth*max(1, math.Abs(v)), (l.Box.Upper[j]-l.Box.Lower[j])/4)
		in[j] = box.Clip(v, l.Box.Lower[j]+margin, l.Box.Upper[j]-margin)
	}
	for _, span := range l.Spans {
		own := in[span.Lo:span.Hi]
		switch t := span.Term; {
		case t == nil:
			insideTotal(own, l.BoxOf(span.Lo, span.Hi), span, depth)
		case t.Center != nil:
			floats.Scale(0.5, own)
			floats.AddScaled(own, 0.5, t.Center)
		case t.Normal != nil:
			floats.AddScaled(own, -depth*max(1, floats.Norm(own, inf))/floats.Norm(t.Normal, 2), t.Normal)
		}
	}
	return in
}

// insideTotal projects x on the box and the total, both shrunk a little.
func insideTotal(x []float64, b box.Box, span model.Span, depth float64) {
	low, high := floats.Sum(b.Lower), floats.Sum(b.Upper)
	least, most := max(span.Min, low), min(span.Max, high)
	margin := min(depth*max(1, floats.Norm(x, inf)), (most-least)/4)
	least, most = least+margin, max(least+margin, most-margin)
	room := max(0, min(depth, (most-low)/float64(2*len(x)), (high-least)/float64(2*len(x))))
	shrunk := box.Box{Lower: slices.Clone(b.Lower), Upper: slices.Clone(b.Upper)}
	for j := range x {
		step := min(room, (b.Upper[j]-b.Lower[j])/4)
		shrunk.Lower[j] += step
		shrunk.Upper[j] -= step
	}
	shrunk.ProxTotal(x, x, []float64{1}, least, most)
}

// findDefined moves the start to where F is finite. A default start, which tends
// to lie on the boundary, is moved inside in any case.
func (s *Solution) findDefined(moveInside bool) (err error) {
	p, gradient, origin := s.problem, make([]float64, len(s.X)), slices.Clone(s.X)
	for i, depth := range []float64{0, 1, 1e-3, 1e3} {
		if i == 0 && moveInside {
			continue
		}
		trial := origin
		if depth > 0 {
			trial = inside(p.Local, origin, depth)
		}
		if err := p.Local.Project(s.X, trial, 0); err != nil {
			copy(s.X, origin)
			return err
		}
		if err = p.Evaluate(gradient, s.X); !undefined(err) {
			return err
		}
	}
	// No bound shows the way, so try around the start.
	for try, trial := uint64(0), gradient; try < 40 && undefined(err); try++ {
		kernel.Stream{ID: try}.Uniform(trial, 0)
		kernel.Affine(trial, []float64{1, -1, 100, 0.01}[try%4], 0)
		floats.Add(trial, origin)
		if err = p.Local.Project(s.X, trial, 0); err == nil {
			err = p.Evaluate(gradient, s.X)
		}
	}
	if err != nil {
		copy(s.X, origin)
	}
	return err
}

// room returns how far each variable of a span can move from x, either way.
func room(l *model.Local, span model.Span, x []float64) float64 {
	own := x[span.Lo:span.Hi]
	switch t := span.Term; {
	case t == nil && span.Min < span.Max:
		return min(floats.Sum(own)-span.Min, span.Max-floats.Sum(own))
	case t == nil:
		// A move is projected, and so shared among the others.
		least := inf
		for j := span.Lo; j < span.Hi; j++ {
			if l.Box.Lower[j] < l.Box.Upper[j] {
				least = min(least, x[j]-l.Box.Lower[j], l.Box.Upper[j]-x[j])
			}
		}
		return least
	case t.Center != nil:
		return t.Bound - floats.Distance(own, t.Center, 2)
	case t.Normal != nil:
		return (t.Bound - floats.Dot(own, t.Normal)) / floats.Norm(t.Normal, inf)
	}
	return inf
}

// jacobian returns that of F at x by differences, without leaving the local sets.
// The scale, which may be nil, is the variables' usual size.
func (p *Problem) jacobian(b *budget, x, scale []float64) (*dense.Matrix, error) {
	l, n := p.Local, len(x)
	base, limit, center := slices.Clone(x), slices.Repeat([]float64{inf}, n), inside(l, x, 1)
	for _, span := range l.Spans {
		const share = 1e-7
		if room(l, span, x) < share*room(l, span, center) {
			for j := span.Lo; j < span.Hi; j++ {
				base[j] += share * (center[j] - x[j])
			}
		}
		for j, r := span.Lo, max(0, room(l, span, base)/2); j < span.Hi; j++ {
			limit[j] = r
		}
	}
	matrix, moved, projected := new(dense.Matrix), slices.Clone(base), make([]float64, n)
	matrix.Reset(n, n)
	at := func(dst []float64, j int, step float64) (float64, error) {
		moved[j] = base[j] + step
		step = moved[j] - base[j]
		err := cmp.Or(b.ctx.Err(), l.Project(projected, moved, 0))
		if moved[j] = base[j]; err == nil {
			err = p.Evaluate(dst, projected)
		}
		return step, err
	}
	ahead, behind := make([]float64, n), make([]float64, n)
	for j, v := range base {
		above, below := l.Box.Upper[j]-v, v-l.Box.Lower[j]
		size := max(math.Abs(v), min(1, above+below, box.At(scale, j, 1)))
		// Near a bound, where F may be singular, the step shrinks with the distance.
		h := min(1e-5*size, limit[j], min(above, below)/64)
		steps := [2]float64{h, -h}
		if h < 1e-10*size {
			h = min(1e-6*size, limit[j], max(above, below)/2)
			steps = [2]float64{math.Copysign(h, above-below), 0}
		}
		var errs [2]error
		for side, dst := range [][]float64{ahead, behind} {
			if steps[side], errs[side] = at(dst, j, steps[side]); undefined(errs[side]) {
				steps[side], errs[side] = at(dst, j, 0)
			}
		}
		if err := cmp.Or(errs[0], errs[1]); err != nil {
			return nil, err
		}
		for i := 0; i < n && steps[0] != steps[1]; i++ {
			if change := ahead[i] - behind[i]; math.Abs(change) > 0x1p-50*math.Abs(ahead[i]) {
				matrix.Row(i)[j] = change / (steps[0] - steps[1])
			}
		}
	}
	centerOnTotals(matrix, l)
	return matrix, nil
}

// centerOnTotals takes out of the rows what a fixed total absorbs anyway. The
// columns saw only moves that keep the total, and this keeps the matrix monotone.
func centerOnTotals(matrix *dense.Matrix, l *model.Local) {
	mean := make([]float64, matrix.Cols)
	for _, span := range totalsOf(l) {
		var free []int
		for j := span.Lo; j < span.Hi && span.Min == span.Max; j++ {
			if l.Box.Lower[j] < l.Box.Upper[j] {
				free = append(free, j)
			}
		}
		clear(mean)
		for _, j := range free {
			kernel.Axpy(mean, 1/float64(len(free)), matrix.Row(j))
		}
		for _, j := range free {
			kernel.Axpy(matrix.Row(j), -1, mean)
		}
	}
}
