package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// Infinity is the size from which a bound or a right-hand side means "none". It
// is what the MPS format, Ipopt and most modelling tools write.
const Infinity = 1e20

// Sides returns a pair of bounds with the sides that mean "none" made infinite.
// An interval that lies wholly past Infinity cannot mean that, and is kept.
func Sides(lower, upper float64) (float64, float64) {
	if lower >= Infinity || upper <= -Infinity {
		return lower, upper
	}
	if lower <= -Infinity {
		lower = math.Inf(-1)
	}
	if upper >= Infinity {
		upper = math.Inf(1)
	}
	return lower, upper
}

// MeansNone reports whether a row with this right-hand side is no constraint.
func MeansNone(b float64, equality bool) bool {
	return b >= Infinity || equality && b <= -Infinity
}

// asWritten is the part of a game that DropHugeBounds changes, as it was before.
type asWritten struct {
	local  Local
	shared Shared
}

// DropHugeBounds ends the building of a game. It removes the local bounds and
// the shared equalities that mean "none". The digests go on seeing them as they
// were written, as those of stored checkpoints did.
//
// Shared inequalities stay. In a scheme they never bind, and the steps of a
// resumed run are chosen from them; the solver takes WithoutHugeRows.
func (g *Game) DropHugeBounds() {
	hugeEquality := func(r int) bool { return r >= g.Shared.Inequalities && MeansNone(g.Shared.B[r], true) }
	hasEquality := slices.ContainsFunc(g.Shared.B[g.Shared.Inequalities:], func(b float64) bool { return MeansNone(b, true) })
	hasBound := g.Local.hasHugeBound()
	if !hasBound && !hasEquality {
		return
	}
	g.written = &asWritten{local: g.Local, shared: g.Shared}
	if hasBound {
		g.Local.dropHugeBounds()
	}
	if hasEquality {
		g.Shared = g.Shared.emptied(hugeEquality)
	}
}

func isHuge(v float64) bool { return math.Abs(v) >= Infinity && !math.IsInf(v, 0) }

func (l *Local) hasHugeBound() bool {
	return slices.ContainsFunc(l.Box.Lower, isHuge) || slices.ContainsFunc(l.Box.Upper, isHuge) ||
		slices.ContainsFunc(l.Spans, func(s Span) bool { return isHuge(s.Min) || isHuge(s.Max) || s.Term != nil && isHuge(s.Term.Bound) })
}

// dropHugeBounds leaves the old slices as they are.
func (l *Local) dropHugeBounds() {
	b := &l.Box
	b.Lower, b.Upper = slices.Clone(b.Lower), slices.Clone(b.Upper)
	for j := range b.Lower {
		b.Lower[j], b.Upper[j] = Sides(b.Lower[j], b.Upper[j])
	}
	var kept []Span
	for _, s := range l.Spans {
		s.Min, s.Max = Sides(s.Min, s.Max)
		freeTotal := math.IsInf(s.Min, -1) && math.IsInf(s.Max, 1)
		wholeSpace := s.Term != nil && s.Term.Bound >= Infinity
		if !freeTotal && !wholeSpace {
			kept = append(kept, s)
		}
	}
	l.Spans = kept
}

// WithoutHugeRows returns the game with the shared inequalities that mean "none"
// emptied, or the game itself if it has none.
func (g *Game) WithoutHugeRows() *Game {
	huge := func(r int) bool { return r >= 0 && MeansNone(g.Shared.B[r], false) }
	if !slices.ContainsFunc(g.Shared.B, func(b float64) bool { return MeansNone(b, false) }) {
		return g
	}
	out := *g
	out.Shared = g.Shared.emptied(huge)
	if g.Market != nil {
		market := *g.Market
		market.Row = slices.Clone(market.Row)
		for group, r := range market.Row {
			if huge(r) {
				market.Row[group] = -1
			}
		}
		out.Market = &market
	}
	return &out
}

// emptied returns a copy in which the chosen rows are 0 ≤ 1 or 0 = 0, so that
// they keep their places and their multipliers are zero.
func (s *Shared) emptied(chosen func(row int) bool) Shared {
	a := s.ByVariable
	out := Shared{ByVariable: sparse.New(a.Cols, a.Rows(), len(a.Value)), B: slices.Clone(s.B), Inequalities: s.Inequalities}
	for j := range a.Rows() {
		rows, values := a.Row(j)
		for e, r := range rows {
			if !chosen(int(r)) {
				out.ByVariable.Add(int(r), values[e])
			}
		}
		out.ByVariable.EndRow()
	}
	if s.Shares != nil {
		out.Shares = mat.DenseCopyOf(s.Shares)
	}
	for r := range out.B {
		if !chosen(r) {
			continue
		}
		out.B[r] = 0
		if r < s.Inequalities {
			out.B[r] = 1
		}
		if s.Shares != nil {
			agents, _ := s.Shares.Dims()
			out.Shares.SetCol(r, slices.Repeat([]float64{out.B[r] / float64(agents)}, agents))
		}
	}
	return out
}
