package game

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver/polyhedron"
	"github.com/sgne-go/sgne/operator"
)

// maxVariables bounds a game, so that indices fit in 32 bits with room to spare.
const maxVariables = 1 << 28

// newModel lays out the agents of a list, which have no local terms yet.
func newModel(list, sizeField string, agents int, size func(i int) int) (*model.Game, error) {
	if agents == 0 {
		return nil, fieldError(list, -1, "is empty: a game needs at least one agent")
	}
	m := &model.Game{Starts: make([]int, agents+1), Last: agents, Known: true}
	for i := range agents {
		n := size(i)
		if n < 1 || n > maxVariables-m.Starts[i] {
			return nil, fieldError(fmt.Sprintf("%s[%d]%s", list, i, sizeField), i,
				"gives %d variables, want at least 1, and at most %d in the game", n, maxVariables)
		}
		m.Starts[i+1] = m.Starts[i] + n
	}
	m.Local.Box.Lower = slices.Repeat([]float64{math.Inf(-1)}, m.Dim())
	m.Local.Box.Upper = slices.Repeat([]float64{math.Inf(1)}, m.Dim())
	return m, nil
}

// setBox gives the variables lo to hi a box that has been checked.
func setBox(l *model.Local, lo, hi int, b box.Box) {
	for j := lo; j < hi; j++ {
		lower, upper, l1 := b.Entry(j - lo)
		l.Box.Lower[j], l.Box.Upper[j] = lower, upper
		if l1 > 0 {
			if l.Box.L1 == nil {
				l.Box.L1 = make([]float64, len(l.Box.Lower))
			}
			l.Box.L1[j] = l1
		}
	}
}

func setTotal(l *model.Local, lo, hi int, least, most float64) {
	if !math.IsInf(least, -1) || !math.IsInf(most, 1) {
		l.Spans = append(l.Spans, model.Span{Lo: lo, Hi: hi, Min: least, Max: most})
	}
}

// setLocal gives the variables lo to hi a resolvent that has been checked. It
// takes the known ones apart, so that the solver can use their structure.
func setLocal(l *model.Local, lo, hi int, r operator.Resolvent, matrices *matrixCache) {
	term := &model.Term{Resolve: r.Resolve}
	switch r := r.(type) {
	case *operator.Box, *operator.Orthant, *operator.L1, *operator.Simplex, *operator.BoundedTotal,
		*operator.Ball, *operator.HalfSpace, *operator.Polyhedron, *operator.Product:
		setLocal(l, lo, hi, model.Direct(r), matrices)
		return
	case operator.Box:
		setBox(l, lo, hi, box.Box{Lower: r.Lower, Upper: r.Upper})
		return
	case operator.Orthant:
		setBox(l, lo, hi, box.Box{Lower: []float64{0}})
		return
	case operator.L1:
		setBox(l, lo, hi, box.Box{Lower: r.Box.Lower, Upper: r.Box.Upper, L1: r.Weights})
		return
	case operator.Simplex:
		setLocal(l, lo, hi, operator.Orthant{}, matrices)
		setTotal(l, lo, hi, cmp.Or(r.Total, 1), cmp.Or(r.Total, 1))
		return
	case operator.BoundedTotal:
		setLocal(l, lo, hi, r.Box, matrices)
		least, most := box.Range(r.Min, r.Max)
		setTotal(l, lo, hi, least, most)
		return
	case operator.Product:
		for _, f := range r {
			setLocal(l, lo, lo+f.Dim, f.Resolvent, matrices)
			lo += f.Dim
		}
		return
	case operator.Ball:
		term.Bound = r.Radius
		term.Center = make([]float64, hi-lo)
		for j := range term.Center {
			term.Center[j] = box.At(r.Center, j, 0)
		}
		if r.Radius == 0 {
			setBox(l, lo, hi, box.Box{Lower: term.Center, Upper: term.Center})
			return
		}
	case operator.HalfSpace:
		term.Normal, term.Bound = r.Normal, r.Offset
	case operator.Polyhedron:
		set := polyhedron.New(matrices.get(r.Matrix), r.Lower, r.Upper, box.Box{Lower: r.Box.Lower, Upper: r.Box.Upper})
		setBox(l, lo, hi, box.Box{Lower: set.Lower, Upper: set.Upper})
		term.Resolve = set.Resolve
		term.Polyhedron = &model.Polyhedron{Matrix: set.Matrix, Lower: set.RowLower, Upper: set.RowUpper}
	case *operator.Quadratic:
		term.Gradient = r.Gradient
	}
	l.Spans = append(l.Spans, model.Span{Lo: lo, Hi: hi, Term: term})
}
