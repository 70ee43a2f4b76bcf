package deviation

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver/region"
)

var inf = math.Inf(1)

const (
	// rounding is the relative error of a value in which nothing cancels, and differencing that of a differenced gradient.
	rounding     = 1e-13
	differencing = 1e-8
	// envelopeStep makes a Moreau envelope close to its term, and leaves its slope ten digits.
	envelopeStep = 1e-6
)

// A landscape is an agent's cost, with its local term, as seen from one decision.
// It is read by its values if those are known, and otherwise by its slopes.
type landscape struct {
	*model.Unilateral
	ctx    context.Context
	origin *region.Point
	sizes  Sizes

	byValues bool
	// base is the value at the origin.
	base float64
	// envelopeError bounds the error of reading an opaque term by its envelope.
	envelopeError float64

	point, gradient, scratch []float64
}

func newLandscape(ctx context.Context, u *model.Unilateral, origin *region.Point, sizes Sizes) *landscape {
	n := len(origin.X)
	l := &landscape{Unilateral: u, ctx: ctx, origin: origin, sizes: sizes}
	all := make([]float64, 3*n)
	l.point, l.gradient, l.scratch = all[:n:n], all[n:2*n:2*n], all[2*n:]
	if !u.Approximate && !slices.ContainsFunc(u.Local.Spans, func(s model.Span) bool { return s.Term.Opaque() }) {
		l.base = l.value(origin.X)
		l.byValues = l.base < inf
	}
	return l
}

// from returns the landscape as seen from another decision.
func (l *landscape) from(x []float64) *landscape {
	return newLandscape(l.ctx, l.Unilateral, l.origin.At(x), l.sizes)
}

// bySlopes returns the same landscape, to be read by its slopes.
func (l *landscape) bySlopes() *landscape {
	other := *l
	other.byValues = false
	return &other
}

// value returns the cost with the local term, or +Inf where it has none.
func (l *landscape) value(y []float64) float64 {
	if l.ctx.Err() != nil {
		return inf
	}
	cost, err := l.Cost(y)
	if err != nil {
		return inf
	}
	for j, weight := range l.Local.Box.L1 {
		cost += weight * math.Abs(y[j])
	}
	for _, span := range l.Local.Spans {
		if span.Term == nil || span.Term.Gradient == nil {
			continue
		}
		// A quadratic rises from 0 by its slope halfway.
		own, half, slope := y[span.Lo:span.Hi], l.scratch[span.Lo:span.Hi], l.gradient[span.Lo:span.Hi]
		span.Term.Gradient(slope, floats.ScaleTo(half, 0.5, own))
		cost += floats.Dot(slope, own)
	}
	return cost
}

// slope returns the derivative of the cost with the local term in a direction, or +Inf where
// it has none, and its rounding error. It leaves the gradient of the smooth part.
func (l *landscape) slope(y []float64, d region.Direction) (slope, noise float64) {
	if l.ctx.Err() != nil || l.Gradient(l.gradient, y) != nil || l.addTermSlopes(y) != nil {
		return inf, 0
	}
	slope, terms := d.Dot(l.gradient)
	if weights := l.Local.Box.L1; weights != nil {
		for e, j := range d.Index {
			change := weights[j] * math.Abs(d.Value[e])
			terms += change
			if y[j]*d.Value[e] < 0 {
				change = -change
			}
			slope += change
		}
	}
	if l.Differenced || l.envelopeError > 0 {
		return slope, differencing * terms
	}
	return slope, rounding * terms
}

func (l *landscape) addTermSlopes(y []float64) error {
	for _, span := range l.Local.Spans {
		own, slope, gradient := y[span.Lo:span.Hi], l.scratch[span.Lo:span.Hi], l.gradient[span.Lo:span.Hi]
		switch term := span.Term; {
		case term != nil && term.Gradient != nil:
			term.Gradient(slope, own)
			floats.Add(gradient, slope)
		case term.Opaque():
			// (v − prox(v))/t is the slope of the term's Moreau envelope. That of a set is 0 inside it.
			if err := l.Local.Prox(slope, own, []float64{envelopeStep}, span.Lo); err != nil {
				return err
			}
			if floats.Distance(own, slope, inf) <= rounding*floats.Norm(own, inf) {
				continue
			}
			floats.Scale(1/envelopeStep, floats.SubTo(slope, own, slope))
			l.envelopeError = max(l.envelopeError, envelopeStep*floats.Dot(slope, slope))
			floats.Add(gradient, slope)
		}
	}
	return nil
}

// at returns the point at a distance in a direction. It is overwritten by the next call.
func (l *landscape) at(d region.Direction, t float64) []float64 {
	l.origin.Along(l.point, d, t)
	if l.origin.Confine(l.point) != nil {
		copy(l.point, l.origin.X)
	}
	return l.point
}

// size returns that of a variable, or the typical one if it is 0.
func (l *landscape) size(j int) float64 {
	if size := math.Abs(l.origin.X[j]); size > l.sizes.dust() {
		return size
	}
	return min(l.usual(), l.origin.Upper[j]-l.origin.Lower[j])
}

// usual returns the typical size, or 1 if there is none.
func (l *landscape) usual() float64 {
	if l.sizes.Typical == 0 {
		return 1
	}
	return l.sizes.Typical
}
