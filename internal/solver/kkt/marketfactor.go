package kkt

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/dense"
	"github.com/sgne-go/sgne/internal/model"
)

// marketFactors are what is left once the variables and the totals are eliminated:
// an equation for each group, in one unknown z. Without totals they are separate.
type marketFactors struct {
	// inverse is 1/(diagonal + H) for each variable.
	inverse []float64
	// totalInverse is 1/(Σ inverse + E) for each total, or 0 if it is out.
	totalInverse []float64
	// A group's sum changes by sumShare·z and its multiplier by priceShare·z, beside
	// what the right-hand side fixes. The larger of the two shares is 1.
	sumShare, priceShare []float64

	// byPrice is how the groups' sums answer their multipliers, and bySum how they answer
	// themselves. Their diagonals are kept apart, and are all there is unless coupled is set.
	byPrice, bySum                 dense.Matrix
	byPriceDiagonal, bySumDiagonal []float64
	coupled                        bool
	factors                        dense.LU

	// left and right collect the totals' updates of rank one, to be applied together.
	left, right dense.Matrix
	collected   int
	fixedSum    []float64

	// emptyPivot is −E for each row that is empty, and otherwise 1.
	emptyPivot []float64
}

func (s *marketSystem) reserveFactors() {
	groups := len(s.Row)
	s.inverse = make([]float64, len(s.group))
	s.emptyPivot = make([]float64, s.capacities)
	s.totalInverse = make([]float64, len(s.totals))
	for _, v := range []*[]float64{&s.sumShare, &s.priceShare, &s.byPriceDiagonal, &s.bySumDiagonal, &s.fixedSum} {
		*v = make([]float64, groups)
	}
}

func (s *marketSystem) factor(ctx context.Context, r request) error {
	diagonal, scale := r.diagonal, r.scale
	n := len(s.group)
	s.chunks.Each(n, func(lo, hi int) {
		inverse := s.inverse[lo:hi]
		own, barrier := s.Diagonal[lo:][:len(inverse)], diagonal.X[lo:][:len(inverse)]
		for j := range inverse {
			inverse[j] = 1 / (own[j] + barrier[j])
		}
	})
	clear(s.byPriceDiagonal)
	clear(s.bySumDiagonal)
	clear(s.totalInverse)
	ofTotals := diagonal.Y[s.capacities:]
	s.coupled = slices.ContainsFunc(ofTotals, func(e float64) bool { return e < inf })
	done := 0
	if s.coupled {
		done = s.eliminateTotals(ofTotals)
	}
	s.addDiagonal(done, n)
	floats.ScaleTo(s.emptyPivot, -1, diagonal.Y[:s.capacities])
	for g, r := range s.Row {
		if r >= 0 {
			s.emptyPivot[r] = 1
		}
		if s.even {
			s.bySumDiagonal[g] = s.weight[g] * s.byPriceDiagonal[g]
		}
		switch {
		case r < 0:
			s.sumShare[g], s.priceShare[g] = 1, 0
		case diagonal.Y[r]*scale.Point.Y[r] < scale.Value.Y[r]:
			s.sumShare[g], s.priceShare[g] = diagonal.Y[r], 1
		default:
			s.sumShare[g], s.priceShare[g] = 1, 1/diagonal.Y[r]
		}
	}
	if !kernel.Finite(s.byPriceDiagonal...) || s.coupled && !s.factorGroups(ctx) {
		return cmp.Or(ctx.Err(), ErrSingular)
	}
	return ctx.Err()
}

func (s *marketSystem) factorGroups(ctx context.Context) bool {
	groups := len(s.Row)
	k := s.factors.Reset(groups)
	for g := range groups {
		byPrice, bySum, row := s.byPrice.Row(g), s.bySum.Row(g), k.Row(g)
		if s.even {
			floats.MulTo(bySum, byPrice, s.weight)
		}
		byPrice[g] = s.byPriceDiagonal[g]
		bySum[g] = s.bySumDiagonal[g]
		for other := range row {
			row[other] = bySum[other]*s.sumShare[other] + byPrice[other]*s.priceShare[other]
		}
		row[g] += s.sumShare[g]
	}
	s.factors.Context = ctx
	return s.factors.Factor()
}

// addDiagonal adds the variables lo to hi, which are in no total, to the diagonals.
func (s *marketSystem) addDiagonal(lo, hi int) {
	addToGroups(s.byPriceDiagonal, s.group[lo:hi], s.inverse[lo:hi])
	if s.even {
		return
	}
	for j := lo; j < hi; j++ {
		s.bySumDiagonal[s.group[j]] += s.inverse[j] * s.Weight[j]
	}
}

const (
	// updatesInBatch is how many updates of rank one make a product worth the kernel.
	updatesInBatch = 128
	// leastBatchedGroups is the width of the kernel's vectors.
	leastBatchedGroups = 8
)

// eliminateTotals subtracts each total's update of rank one from the groups' matrices.
// It adds to their diagonals the variables up to the one that it returns.
func (s *marketSystem) eliminateTotals(diagonal []float64) (done int) {
	groups := len(s.Row)
	s.byPrice.Reset(groups, groups)
	s.bySum.Reset(groups, groups)
	s.left.Reset(updatesInBatch, groups)
	s.right.Reset(updatesInBatch, groups)
	for i, span := range s.totals {
		if diagonal[i] == inf {
			continue
		}
		s.addDiagonal(done, span.Lo)
		done = span.Hi
		s.totalInverse[i] = s.addTotalDiagonal(span, diagonal[i])
		if s.even && span.Hi-span.Lo == groups && groups >= leastBatchedGroups {
			s.collectUpdate(span, s.totalInverse[i])
		} else {
			s.applyUpdate(span, s.totalInverse[i])
		}
	}
	s.applyCollected()
	return done
}

// addTotalDiagonal adds the variables of a total with the diagonal entry e to the
// diagonals, and returns the inverse of its pivot.
func (s *marketSystem) addTotalDiagonal(span model.Span, e float64) float64 {
	inverse, group := s.inverse[span.Lo:span.Hi], s.group[span.Lo:span.Hi]
	// The rest of the pivot is kept apart from its largest term, which may swamp it.
	top, rest := 0, e
	for j, v := range inverse {
		if v > inverse[top] {
			top = j
		}
	}
	rest += floats.Sum(inverse[:top]) + floats.Sum(inverse[top+1:])
	pivotInverse := 1 / (rest + inverse[top])
	for j, v := range inverse {
		entry := v * (1 - v*pivotInverse)
		if j == top {
			entry = v * rest * pivotInverse
		}
		s.byPriceDiagonal[group[j]] += entry
		if !s.even {
			s.bySumDiagonal[group[j]] += entry * s.Weight[span.Lo+j]
		}
	}
	return pivotInverse
}

func (s *marketSystem) applyUpdate(span model.Span, pivotInverse float64) {
	inverse, group := s.inverse[span.Lo:span.Hi], s.group[span.Lo:span.Hi]
	for j, v := range inverse {
		byPrice, bySum := s.byPrice.Row(int(group[j])), s.bySum.Row(int(group[j]))
		for k, w := range inverse {
			byPrice[group[k]] -= v * pivotInverse * w
			bySum[group[k]] -= v * pivotInverse * w * s.Weight[span.Lo+k]
		}
	}
}

// collectUpdate is applyUpdate, put off, for a total over all groups with even weights.
func (s *marketSystem) collectUpdate(span model.Span, pivotInverse float64) {
	left, right := s.left.Row(s.collected), s.right.Row(s.collected)
	group := s.group[span.Lo:span.Hi]
	for j, v := range s.inverse[span.Lo:span.Hi] {
		left[group[j]] = v * pivotInverse
		right[group[j]] = v
	}
	s.collected++
	if s.collected == updatesInBatch {
		s.applyCollected()
	}
}

func (s *marketSystem) applyCollected() {
	groups := len(s.Row)
	kernel.Gemm(true, groups, groups, s.collected, -1, s.left.Data, s.left.Stride, s.right.Data, s.right.Stride, s.byPrice.Data, s.byPrice.Stride)
	s.collected = 0
}

func (s *marketSystem) solve(r Point) {
	n := len(s.group)
	dx, inverse, totals := r.X[:n], s.inverse[:n], r.Y[s.capacities:]

	// Find how the sums would change if no price did.
	floats.Mul(dx, inverse)
	SumGroups(s.sums, s.group, dx)
	for i, pivotInverse := range s.totalInverse {
		if pivotInverse == 0 {
			continue
		}
		span := s.totals[i]
		multiplier := (floats.Sum(dx[span.Lo:span.Hi]) - totals[i]) * pivotInverse
		group := s.group[span.Lo:span.Hi]
		for j, v := range inverse[span.Lo:span.Hi] {
			s.sums[group[j]] -= multiplier * v
		}
	}

	s.solveGroups(r.Y)
	floats.Div(r.Y[:s.capacities], s.emptyPivot)

	// Let the variables, and then the totals, answer the prices.
	s.chunks.Each(n, func(lo, hi int) {
		group := s.group[lo:hi]
		dx, inverse, weight := dx[lo:][:len(group)], inverse[lo:][:len(group)], s.Weight[lo:][:len(group)]
		sums, prices := s.sums, s.prices
		for j, g := range group {
			dx[j] -= inverse[j] * (weight[j]*sums[g] + prices[g])
		}
	})
	s.eachTotal(func(i int, span model.Span) {
		if s.totalInverse[i] == 0 {
			totals[i] = 0
			return
		}
		totals[i] = (floats.Sum(dx[span.Lo:span.Hi]) - totals[i]) * s.totalInverse[i]
		kernel.Axpy(dx[span.Lo:span.Hi], -totals[i], inverse[span.Lo:span.Hi])
	})
}

// solveGroups turns the sums at fixed prices into the changes of the sums and of the
// prices. It replaces the capacities' right-hand sides by the latter.
func (s *marketSystem) solveGroups(rows []float64) {
	z, fixedSum, fixedPrice := s.sums, s.fixedSum, s.prices
	clear(fixedSum)
	clear(fixedPrice)
	for g, r := range s.Row {
		switch {
		case r < 0:
		case s.sumShare[g] == 1:
			fixedPrice[g] = -s.priceShare[g] * rows[r]
		default:
			fixedSum[g] = rows[r]
		}
	}
	for g := range z {
		z[g] -= fixedSum[g]
		if s.coupled {
			z[g] -= kernel.Dot(s.bySum.Row(g), fixedSum) + kernel.Dot(s.byPrice.Row(g), fixedPrice)
			continue
		}
		z[g] -= s.bySumDiagonal[g]*fixedSum[g] + s.byPriceDiagonal[g]*fixedPrice[g]
		z[g] /= (1+s.bySumDiagonal[g])*s.sumShare[g] + s.byPriceDiagonal[g]*s.priceShare[g]
	}
	if s.coupled {
		s.factors.Solve(z)
	}
	for g, r := range s.Row {
		s.prices[g] = fixedPrice[g] + s.priceShare[g]*z[g]
		s.sums[g] = fixedSum[g] + s.sumShare[g]*z[g]
		if r >= 0 {
			rows[r] = s.prices[g]
		}
	}
}
