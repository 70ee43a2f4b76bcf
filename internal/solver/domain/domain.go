// Package domain is the geometry of the sets in which a func may be called: a box,
// bounded totals, balls, half-spaces and sets known only by their projection.
package domain

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/model"
)

var inf = math.Inf(1)

// A Domain is local sets. It has no polyhedra, which cost too much to project on,
// and none of the terms that are finite everywhere.
type Domain struct{ *model.Local }

// Of returns the domain of local terms.
func Of(l *model.Local) Domain {
	sets := Without(l, func(t *model.Term) bool { return t.Polyhedron != nil || t.Gradient != nil })
	return Domain{&model.Local{Box: box.Box{Lower: l.Box.Lower, Upper: l.Box.Upper}, Spans: sets.Spans, Blame: l.Blame}}
}

// Without returns local terms without some of them. The box stays.
func Without(l *model.Local, dropped func(*model.Term) bool) *model.Local {
	isDropped := func(s model.Span) bool { return s.Term != nil && dropped(s.Term) }
	if !slices.ContainsFunc(l.Spans, isDropped) {
		return l
	}
	return &model.Local{Box: l.Box, Spans: slices.DeleteFunc(slices.Clone(l.Spans), isDropped), Blame: l.Blame}
}

// Confine moves x into the domain. Where it can, it keeps off the bounds the variables that are off them.
func (d Domain) Confine(x []float64) error {
	for j, v := range x {
		x[j] = box.Clip(v, d.Box.Lower[j], d.Box.Upper[j])
	}
	var work []float64
	for _, span := range d.Spans {
		own := x[span.Lo:span.Hi]
		work = append(work[:0], own...)
		if span.Term == nil {
			confineTotal(own, work, d.BoxOf(span.Lo, span.Hi), span)
		} else if err := d.Project(own, work, span.Lo); err != nil {
			return err
		}
	}
	return nil
}

// confineTotal shares the excess of a total among its variables, in proportion to their room.
func confineTotal(x, room []float64, b box.Box, span model.Span) {
	sum := floats.Sum(x)
	excess := sum - box.Clip(sum, span.Min, span.Max)
	if excess == 0 {
		return
	}
	for j, v := range x {
		room[j] = v - b.Lower[j]
		if excess < 0 {
			room[j] = b.Upper[j] - v
		}
		// A variable with no bound that way takes a part that suits its size.
		if room[j] == inf {
			room[j] = math.Abs(v) + math.Abs(excess)
		}
	}
	available := floats.Sum(room)
	if available == 0 {
		return
	}
	for j, v := range x {
		x[j] = box.Clip(v-excess*(room[j]/available), b.Lower[j], b.Upper[j])
	}
}

// Inside returns a point near x in the relative interior, where costs that are
// undefined on the boundary have a value. It lies about depth from the boundary,
// or that share of its own size if it is larger than 1.
func (d Domain) Inside(x []float64, depth float64) []float64 {
	in := slices.Clone(x)
	for j, v := range x {
		lower, upper := d.Box.Lower[j], d.Box.Upper[j]
		margin := min(depth*max(1, math.Abs(v)), (upper-lower)/4)
		in[j] = box.Clip(v, lower+margin, upper-margin)
	}
	for _, span := range d.Spans {
		own := in[span.Lo:span.Hi]
		switch t := span.Term; {
		case t == nil:
			insideTotal(own, d.BoxOf(span.Lo, span.Hi), span, depth)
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
	least += margin
	most = max(least, most-margin)

	parts := float64(2 * len(x))
	room := max(0, min(depth, (most-low)/parts, (high-least)/parts))
	shrunk := box.Box{Lower: slices.Clone(b.Lower), Upper: slices.Clone(b.Upper)}
	for j := range x {
		step := min(room, (b.Upper[j]-b.Lower[j])/4)
		shrunk.Lower[j] += step
		shrunk.Upper[j] -= step
	}
	shrunk.ProxTotal(x, x, []float64{1}, least, most)
}

// Room returns how far any one variable of a ball or a half-space can move from x,
// either way. It is +Inf for another set.
func Room(span model.Span, x []float64) float64 {
	own := x[span.Lo:span.Hi]
	switch t := span.Term; {
	case t != nil && t.Center != nil:
		return t.Bound - floats.Distance(own, t.Center, 2)
	case t != nil && t.Normal != nil:
		return (t.Bound - floats.Dot(own, t.Normal)) / floats.Norm(t.Normal, inf)
	}
	return inf
}
