package solver

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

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
		return kernel.Finite(a.plainOf...)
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
