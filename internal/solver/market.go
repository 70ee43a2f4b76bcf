package solver

import (
	"cmp"
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/dense"
	"github.com/sgne-go/sgne/internal/model"
)

// marketAlgebra is that of a model.Market, whose rows are the groups'
// capacities and the agents' totals. It eliminates the variables and the
// totals, which leaves one equation for each group; without totals those are
// separate. So all its work is proportional to the variables.
type marketAlgebra struct {
	*model.Market
	group  []int32
	totals []model.Span
	shared int
	even   bool // the weights of each group are equal

	sums, prices, weight []float64 // by group

	give  []float64 // 1/(diagonal + H)
	yield []float64 // 1/(Σ give + E), by total; 0 if it is out
	// A group's sum changes by along·z + (what the right-hand side fixes), and
	// its multiplier by across·z + (the same).
	along, across []float64
	// plain is how the groups' sums answer their prices, and weighted how they
	// answer themselves. Only the diagonals are kept if no total is in.
	plain, weighted   dense.Matrix
	plainOf, weightOf []float64
	coupled           bool
	factors           dense.LU
	left, right       dense.Matrix
}

func newMarketAlgebra(k *model.Market, group []int32, totals []model.Span, shared int) *marketAlgebra {
	byGroup := func() []float64 { return make([]float64, len(k.Row)) }
	a := &marketAlgebra{
		Market: k, group: group, totals: totals, shared: shared, even: true, yield: make([]float64, len(totals)),
		sums: byGroup(), prices: byGroup(), weight: byGroup(), along: byGroup(), across: byGroup(), plainOf: byGroup(), weightOf: byGroup(),
	}
	for j, g := range group {
		a.weight[g] = k.Weight[j]
	}
	for j, g := range group {
		a.even = a.even && a.weight[g] == k.Weight[j]
	}
	return a
}

func newMarketSystem(p *Problem) *system {
	s := newSystem(p, newMarketAlgebra(p.Market, p.Group, p.Local.Spans, len(p.Shared.B)), p.Market.Offset, nil)
	s.direct = len(s.totals) == 0
	return s
}

func marketMatrix(p *Problem) *dense.Matrix {
	m := new(dense.Matrix)
	m.Reset(len(p.Group), len(p.Group))
	for j, g := range p.Group {
		for k, other := range p.Group {
			if other == g {
				m.Row(j)[k] = p.Market.Weight[j]
			}
		}
		m.Row(j)[j] += p.Market.Diagonal[j]
	}
	return m
}

func (a *marketAlgebra) constraints() algebra {
	zero := make([]float64, len(a.group))
	return newMarketAlgebra(&model.Market{Diagonal: zero, Weight: zero, Row: a.Row}, a.group, a.totals, a.shared)
}

// sumGroups adds in two stages, which keeps the rounding of a long sum below the usual tolerance.
func sumGroups(sums []float64, group []int32, x []float64) {
	clear(sums)
	chunk, part := 256*len(sums), sums
	if len(x) > chunk {
		part = make([]float64, len(sums))
	}
	for lo := 0; lo < len(x); lo += chunk {
		own := group[lo:min(len(x), lo+chunk)]
		for j, v := range x[lo:][:len(own)] {
			part[own[j]] += v
		}
		if len(x) > chunk {
			kernel.Axpy(sums, 1, part)
			clear(part)
		}
	}
}

// applyRows sets dst.y, and the groups' sums and prices. It adds the totals' part of Aᵀy to dst.x.
func (a *marketAlgebra) applyRows(dst, at point, variables func()) {
	sumGroups(a.sums, a.group, at.x)
	for g, r := range a.Row {
		if a.prices[g] = 0; r >= 0 {
			a.prices[g], dst.y[r] = at.y[r], a.sums[g]
		}
	}
	variables()
	for i, span := range a.totals {
		y, sum, out := at.y[a.shared+i], 0.0, dst.x[span.Lo:span.Hi]
		for j, v := range at.x[span.Lo:span.Hi] {
			sum += v
			out[j] += y
		}
		dst.y[a.shared+i] = sum
	}
}

func (a *marketAlgebra) apply(dst, at point) {
	a.applyRows(dst, at, func() {
		n := len(a.group)
		out, x, diagonal, weight, sums, prices := dst.x[:n], at.x[:n], a.Diagonal[:n], a.Weight[:n], a.sums, a.prices
		for j, g := range a.group {
			out[j] = diagonal[j]*x[j] + weight[j]*sums[g] + prices[g]
		}
	})
}

func (a *marketAlgebra) applyAbs(dst, at point) {
	a.applyRows(dst, at, func() {
		for j, g := range a.group {
			dst.x[j] = math.Abs(a.Diagonal[j])*at.x[j] + math.Abs(a.Weight[j])*a.sums[g] + a.prices[g]
		}
	})
}

func (a *marketAlgebra) transposed(dst, size, d []float64) {
	clear(a.sums)
	clear(a.prices)
	for j, g := range a.group {
		a.sums[g] += a.Weight[j] * d[j]
		a.prices[g] += math.Abs(a.Weight[j] * d[j])
	}
	for j, g := range a.group {
		dst[j], size[j] = a.Diagonal[j]*d[j]+a.sums[g], math.Abs(a.Diagonal[j]*d[j])+a.prices[g]
	}
}

// guess takes for a multiplier the largest price that its variables see, and for
// a variable what would move that price by as much.
func (a *marketAlgebra) guess(s *system, unit point) {
	members, forced, price := make([]float64, len(a.Row)), make([]float64, len(a.Row)), make([]float64, len(a.Row))
	for _, g := range a.group {
		members[g]++
	}
	for i, span := range a.totals {
		kernel.Affine(unit.x[span.Lo:span.Hi], 0, max(0, s.low[a.shared+i], -s.high[a.shared+i])/float64(span.Hi-span.Lo))
	}
	for g, r := range a.Row {
		if r >= 0 && members[g] > 0 {
			forced[g] = max(0, -s.high[r]) / members[g]
		}
	}
	for j, g := range a.group {
		unit.x[j] = max(unit.x[j], forced[g], s.box.Lower[j], -s.box.Upper[j])
		stiffness := math.Abs(a.Diagonal[j]) + math.Abs(a.Weight[j])*members[g]
		price[g] = max(price[g], math.Abs(s.offset[j])+box.At(s.box.L1, j, 0)+stiffness*unit.x[j])
	}
	usual := cmp.Or(slices.Max(price), 1)
	for g, r := range a.Row {
		if price[g], forced[g] = cmp.Or(price[g], usual), 1; r >= 0 {
			unit.y[r], forced[g] = price[g], cmp.Or(s.bound(r)/max(1, members[g]), 1)
		}
	}
	for j, g := range a.group {
		free := price[g] / (math.Abs(a.Diagonal[j]) + math.Abs(a.Weight[j])*members[g])
		if free == inf {
			free = forced[g]
		}
		unit.x[j] = max(unit.x[j], free)
	}
	// A total that forces an agent to act carries the price of its dearest group to the others.
	for i, span := range a.totals {
		row, groups := a.shared+i, a.group[span.Lo:span.Hi]
		for _, g := range groups {
			unit.y[row] = max(unit.y[row], price[g])
		}
		for _, g := range groups {
			if r := a.Row[g]; r >= 0 && (s.low[row] > 0 || s.high[row] < 0) {
				unit.y[r] = max(unit.y[r], unit.y[row])
			}
		}
	}
}
