package vi

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/box"
	"github.com/sgne-go/sgne/internal/dense"
	"github.com/sgne-go/sgne/internal/kernel"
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
	for i, span := range a.totals {
		for _, g := range a.group[span.Lo:span.Hi] {
			unit.y[a.shared+i] = max(unit.y[a.shared+i], price[g])
		}
	}
}

func (a *marketAlgebra) factor(s *system, diagonal point) bool {
	n, groups := len(a.group), len(a.Row)
	a.give = slices.Grow(a.give[:0], n)[:n]
	give, own, extra := a.give, a.Diagonal[:n], diagonal.x[:n]
	for j := range give {
		give[j] = 1 / (own[j] + extra[j])
	}
	clear(a.plainOf)
	clear(a.weightOf)
	a.coupled = slices.ContainsFunc(diagonal.y[a.shared:], func(e float64) bool { return e < inf })
	done := 0
	if clear(a.yield); a.coupled {
		done = a.eliminateTotals(diagonal.y[a.shared:])
	}
	a.addDiagonal(done, n)
	for g, r := range a.Row {
		if a.even {
			a.weightOf[g] = a.weight[g] * a.plainOf[g]
		}
		a.along[g], a.across[g] = 1, 0
		if r >= 0 && diagonal.y[r]*s.unit.y[r] < s.force.y[r] {
			a.along[g], a.across[g] = diagonal.y[r], 1
		} else if r >= 0 {
			a.across[g] = 1 / diagonal.y[r]
		}
	}
	if !a.coupled {
		return model.Finite(a.plainOf...)
	}
	k := a.factors.Reset(groups)
	for g := range groups {
		plain, weighted := a.plain.Row(g), a.weighted.Row(g)
		if a.even {
			floats.MulTo(weighted, plain, a.weight)
		}
		plain[g], weighted[g] = a.plainOf[g], a.weightOf[g]
		for other := range groups {
			k.Row(g)[other] = weighted[other]*a.along[other] + plain[other]*a.across[other]
		}
		k.Row(g)[g] += a.along[g]
	}
	return a.factors.Factor()
}

// addDiagonal adds the variables lo to hi, which are in no total, to the diagonals.
func (a *marketAlgebra) addDiagonal(lo, hi int) {
	group, plain := a.group[lo:hi], a.plainOf
	for j, v := range a.give[lo:hi] {
		plain[group[j]] += v
	}
	for j := lo; j < hi && !a.even; j++ {
		a.weightOf[a.group[j]] += a.give[j] * a.Weight[j]
	}
}

// eliminateTotals subtracts each total's rank of one from the groups' matrices.
// It adds to their diagonals the variables up to the one that it returns.
func (a *marketAlgebra) eliminateTotals(slack []float64) (done int) {
	const batch = 128
	groups, filled := len(a.Row), 0
	a.plain.Reset(groups, groups)
	a.weighted.Reset(groups, groups)
	a.left.Reset(batch, groups)
	a.right.Reset(batch, groups)
	flush := func() {
		kernel.Gemm(true, groups, groups, filled, -1, a.left.Data, a.left.Stride, a.right.Data, a.right.Stride, a.plain.Data, a.plain.Stride)
		filled = 0
	}
	for i, span := range a.totals {
		if slack[i] == inf {
			continue
		}
		a.addDiagonal(done, span.Lo)
		give, group := a.give[span.Lo:span.Hi], a.group[span.Lo:span.Hi]
		// The rest of the sum is kept apart from its largest term, which may swamp it.
		top, rest := 0, slack[i]
		for j, v := range give {
			if v > give[top] {
				top = j
			}
		}
		rest += floats.Sum(give[:top]) + floats.Sum(give[top+1:])
		yield := 1 / (rest + give[top])
		a.yield[i], done = yield, span.Hi
		for j, v := range give {
			share := v * (1 - v*yield)
			if j == top {
				share = v * rest * yield
			}
			if a.plainOf[group[j]] += share; !a.even {
				a.weightOf[group[j]] += share * a.Weight[span.Lo+j]
			}
		}
		if a.even && len(give) == groups && groups >= 8 {
			left, right := a.left.Row(filled), a.right.Row(filled)
			for j, v := range give {
				left[group[j]], right[group[j]] = v*yield, v
			}
			if filled++; filled == batch {
				flush()
			}
			continue
		}
		for j, v := range give {
			plain, weighted := a.plain.Row(int(group[j])), a.weighted.Row(int(group[j]))
			for k, w := range give {
				plain[group[k]] -= v * yield * w
				weighted[group[k]] -= v * yield * w * a.Weight[span.Lo+k]
			}
		}
	}
	flush()
	return done
}

func (a *marketAlgebra) solve(r point) {
	n, totals := len(a.group), r.y[a.shared:]
	dx, give, z := r.x[:n], a.give[:n], a.sums
	floats.Mul(dx, give)
	// The sums if no price moved. Each total takes its part off by way of the groups.
	sumGroups(z, a.group, dx)
	for i, yield := range a.yield {
		if span := a.totals[i]; yield != 0 {
			multiplier, group := (floats.Sum(dx[span.Lo:span.Hi])-totals[i])*yield, a.group[span.Lo:span.Hi]
			for j, v := range give[span.Lo:span.Hi] {
				z[group[j]] -= multiplier * v
			}
		}
	}
	fixedSum, fixedPrice := make([]float64, len(z)), a.prices
	for g, row := range a.Row {
		if fixedPrice[g] = 0; row >= 0 && a.along[g] == 1 {
			fixedPrice[g] = -a.across[g] * r.y[row]
		} else if row >= 0 {
			fixedSum[g] = r.y[row]
		}
	}
	for g := range z {
		if z[g] -= fixedSum[g]; a.coupled {
			z[g] -= kernel.Dot(a.weighted.Row(g), fixedSum) + kernel.Dot(a.plain.Row(g), fixedPrice)
		} else {
			z[g] -= a.weightOf[g]*fixedSum[g] + a.plainOf[g]*fixedPrice[g]
			z[g] /= (1+a.weightOf[g])*a.along[g] + a.plainOf[g]*a.across[g]
		}
	}
	if a.coupled {
		a.factors.Solve(z)
	}
	for g, row := range a.Row {
		a.prices[g], a.sums[g] = fixedPrice[g]+a.across[g]*z[g], fixedSum[g]+a.along[g]*z[g]
		if row >= 0 {
			r.y[row] = a.prices[g]
		}
	}
	weight, sums, prices := a.Weight[:n], a.sums, a.prices
	for j, g := range a.group {
		dx[j] -= give[j] * (weight[j]*sums[g] + prices[g])
	}
	for i, yield := range a.yield {
		if span := a.totals[i]; yield != 0 {
			totals[i] = (floats.Sum(dx[span.Lo:span.Hi]) - totals[i]) * yield
			kernel.Axpy(dx[span.Lo:span.Hi], -totals[i], give[span.Lo:span.Hi])
		} else {
			totals[i] = 0
		}
	}
}
