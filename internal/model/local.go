package model

import (
	"errors"
	"fmt"
	"slices"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
)

// Local is the sum of the agents' local terms g_i.
type Local struct {
	// Box has bounds for every variable, and penalties for all or for none.
	Box box.Box
	// Spans are disjoint and in order.
	Spans []Span
	// Blame makes the error for a failure of the func that serves a variable.
	Blame func(variable int, err error) error
}

// A Span is the variables Lo to Hi, on which the box is joined by a bounded
// total or, if Term is set, replaced by another term.
type Span struct {
	Lo, Hi   int
	Min, Max float64
	Term     *Term
}

// A Term is a local term other than a box. With no field but Resolve set, it is
// known only by its prox.
type Term struct {
	Resolve func(dst, x []float64, step float64)
	// The ball ‖x − Center‖ ≤ Bound, or the half-space ⟨Normal, x⟩ ≤ Bound.
	Center, Normal []float64
	Bound          float64
	// Gradient is that of a convex quadratic.
	Gradient func(dst, x []float64)
	// Polyhedron is the rows of one. Its bounds are those of the box.
	Polyhedron *Polyhedron
}

// Opaque reports whether the term is known only by its prox.
func (t *Term) Opaque() bool {
	return t != nil && t.Center == nil && t.Normal == nil && t.Gradient == nil && t.Polyhedron == nil
}

// ErrNotFinite is the cause when a user's func returns NaN or an infinity.
var ErrNotFinite = errors.New("returned a value that is not finite")

// Recover turns a panic in the named func into an error. It must be deferred.
func Recover(name string, err *error) {
	if r := recover(); r != nil {
		*err = Panicked(name, r)
	}
}

// Panicked returns the error for a recovered value.
func Panicked(name string, r any) error {
	if err, ok := r.(error); ok {
		return fmt.Errorf("%s panicked: %w", name, err)
	}
	return fmt.Errorf("%s panicked: %v", name, r)
}

// BoxOf returns the box of the variables lo to hi.
func (l *Local) BoxOf(lo, hi int) box.Box {
	b := box.Box{Lower: l.Box.Lower[lo:hi], Upper: l.Box.Upper[lo:hi]}
	if l.Box.L1 != nil {
		b.L1 = l.Box.L1[lo:hi]
	}
	return b
}

// Within returns the spans among the variables lo to hi.
func (l *Local) Within(lo, hi int) []Span {
	find := func(at int) int {
		i, _ := slices.BinarySearchFunc(l.Spans, at, func(s Span, at int) int { return s.Lo - at })
		return i
	}
	return l.Spans[find(lo):find(hi)]
}

// Restrict returns the terms of the variables lo to hi, numbered from 0.
func (l *Local) Restrict(lo, hi int) *Local {
	part := &Local{Box: l.BoxOf(lo, hi), Spans: slices.Clone(l.Within(lo, hi))}
	for i := range part.Spans {
		part.Spans[i].Lo -= lo
		part.Spans[i].Hi -= lo
	}
	part.Blame = func(variable int, err error) error { return l.Blame(lo+variable, err) }
	return part
}

// Prox sets dst to the prox of x, which holds whole agents' variables from lo
// on. If no span among them has a Term, x may be dst. There is one step, or one
// for each variable; a Term takes that of its first.
func (l *Local) Prox(dst, x, steps []float64, lo int) error {
	b := l.BoxOf(lo, lo+len(x))
	if len(l.Spans) == 0 {
		b.Prox(dst, x, steps)
		return nil
	}
	// part sets b to the box of the variables from up to to, and cuts them out of the arguments.
	part := func(from, to int) (out, in, step []float64) {
		b = l.BoxOf(from, to)
		from, to = from-lo, to-lo
		step = steps
		if len(steps) > 1 {
			step = steps[from:to]
		}
		return dst[from:to:to], x[from:to:to], step
	}
	done := lo
	for _, s := range l.Within(lo, lo+len(x)) {
		if done < s.Lo {
			out, in, step := part(done, s.Lo)
			b.Prox(out, in, step)
		}
		out, in, step := part(s.Lo, s.Hi)
		if s.Term == nil {
			b.ProxTotal(out, in, step, s.Min, s.Max)
		} else if err := s.Term.resolve(out, in, step[0]); err != nil {
			return l.Blame(s.Lo, err)
		}
		done = s.Hi
	}
	out, in, step := part(done, lo+len(x))
	b.Prox(out, in, step)
	return nil
}

func (t *Term) resolve(dst, x []float64, step float64) (err error) {
	defer Recover("the local resolvent", &err)
	t.Resolve(dst, x, step)
	if !kernel.Finite(dst...) && kernel.Finite(x...) {
		return fmt.Errorf("the local resolvent %w", ErrNotFinite)
	}
	return nil
}

// projectionStep is so small that a prox feels only the domain of its term.
const projectionStep = 0x1p-200

// Project sets dst to the point of the local sets nearest x.
func (l *Local) Project(dst, x []float64, lo int) error {
	return l.Prox(dst, x, []float64{projectionStep}, lo)
}
