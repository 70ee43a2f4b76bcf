package kkt

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
)

// A marketSystem is that of a model.Market whose rows are the groups' capacities,
// perhaps with empty rows among them, followed by totals of consecutive variables.
// All its work is proportional to the
// variables, but for one dense system over the groups if there are totals.
type marketSystem struct {
	*model.Market
	group      []int32
	totals     []model.Span
	capacities int
	// weight is that of each group, and even says that all its variables have it.
	weight []float64
	even   bool

	sums, prices []float64 // scratch, by group
	chunks       Chunks
	marketFactors
}

// NewMarket returns the system of a market, in which variable j belongs to group[j].
func NewMarket(k *model.Market, group []int32, capacities int, totals []model.Span, workers int) System {
	groups := len(k.Row)
	s := &marketSystem{
		Market:     k,
		group:      group,
		totals:     totals,
		capacities: capacities,
		weight:     make([]float64, groups),
		even:       true,
		chunks:     Chunks{Workers: workers},
		sums:       make([]float64, groups),
		prices:     make([]float64, groups),
	}
	for j, g := range group {
		s.weight[g] = k.Weight[j]
	}
	for j, g := range group {
		s.even = s.even && s.weight[g] == k.Weight[j]
	}
	s.reserveFactors()
	return s
}

// MarketIsCheap reports whether the dense system over the groups costs no more
// than a sparse factorisation of the market must.
func MarketIsCheap(variables, groups, totals int) bool {
	order := float64(groups)
	const leastEntries = 6 // for each variable, in the matrix and its factors
	return totals == 0 || 2*order*order*order/3 <= max(pivotingBudget, leastEntries*sparseEntryCost*float64(variables))
}

func (s *marketSystem) String() string {
	return fmt.Sprintf("elimination to %d markets", len(s.Row))
}

// A check would cost as much as a solve, so it waits until a method finds cause.
func (s *marketSystem) accuracy() float64 { return 0 }

func (s *marketSystem) tookShortcut() bool { return false }

// eachTotal calls f on the totals, which may happen concurrently.
func (s *marketSystem) eachTotal(f func(i int, span model.Span)) {
	s.chunks.Each(len(s.totals), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			f(i, s.totals[i])
		}
	})
}

// termsInStage is how many terms of each group are added before their sum joins the rest.
const termsInStage = 256

// SumGroups sets sums to those of each group's variables. It adds in two stages,
// which keeps the rounding of a long sum below the usual tolerance.
func SumGroups(sums []float64, group []int32, x []float64) {
	clear(sums)
	stage := termsInStage * len(sums)
	if len(x) <= stage {
		addToGroups(sums, group, x)
		return
	}
	partial := make([]float64, len(sums))
	for lo := 0; lo < len(x); lo += stage {
		hi := min(len(x), lo+stage)
		clear(partial)
		addToGroups(partial, group[lo:hi], x[lo:hi])
		kernel.Axpy(sums, 1, partial)
	}
}

func addToGroups(sums []float64, group []int32, x []float64) {
	group = group[:len(x)]
	for j, v := range x {
		sums[group[j]] += v
	}
}

// applyCapacities sets the groups' sums and prices, and the values of their rows.
func (s *marketSystem) applyCapacities(dst, at Point) {
	SumGroups(s.sums, s.group, at.X)
	clear(dst.Y[:s.capacities])
	for g, r := range s.Row {
		s.prices[g] = 0
		if r >= 0 {
			s.prices[g] = at.Y[r]
			dst.Y[r] = s.sums[g]
		}
	}
}

// applyTotals sets the values of the totals, and adds their multipliers to the gradient.
func (s *marketSystem) applyTotals(dst, at Point) {
	s.eachTotal(func(i int, span model.Span) {
		multiplier := at.Y[s.capacities+i]
		gradient := dst.X[span.Lo:span.Hi]
		var sum float64
		for j, v := range at.X[span.Lo:span.Hi] {
			sum += v
			gradient[j] += multiplier
		}
		dst.Y[s.capacities+i] = sum
	})
}

func (s *marketSystem) Apply(dst, at Point) {
	s.applyCapacities(dst, at)
	s.chunks.Each(len(s.group), func(lo, hi int) {
		group := s.group[lo:hi]
		gradient, x := dst.X[lo:][:len(group)], at.X[lo:][:len(group)]
		diagonal, weight := s.Diagonal[lo:][:len(group)], s.Weight[lo:][:len(group)]
		sums, prices := s.sums, s.prices
		for j, g := range group {
			gradient[j] = diagonal[j]*x[j] + weight[j]*sums[g] + prices[g]
		}
	})
	s.applyTotals(dst, at)
}

func (s *marketSystem) ApplyAbs(dst, at Point) {
	s.applyCapacities(dst, at)
	for j, g := range s.group {
		dst.X[j] = math.Abs(s.Diagonal[j])*at.X[j] + math.Abs(s.Weight[j])*s.sums[g] + s.prices[g]
	}
	s.applyTotals(dst, at)
}

// Sizes takes for a multiplier the largest price that its variables see, and for
// a variable what would move that price by as much.
func (s *marketSystem) Sizes(dst Point, data *Data, _ [2]Point) {
	groups := len(s.Row)
	members := make([]float64, groups)
	for _, g := range s.group {
		members[g]++
	}
	// slope is how a variable's gradient answers if all of its group move alike.
	slope := func(j int, g int32) float64 { return math.Abs(s.Diagonal[j]) + math.Abs(s.Weight[j])*members[g] }

	// First, what the constraints force on each variable, and the prices at that point.
	clear(dst.X)
	for i, span := range s.totals {
		kernel.Affine(dst.X[span.Lo:span.Hi], 0, data.Forced(s.capacities+i)/float64(span.Hi-span.Lo))
	}
	forced, share, price := make([]float64, groups), make([]float64, groups), make([]float64, groups)
	for g, r := range s.Row {
		if r >= 0 && members[g] > 0 {
			forced[g] = data.Forced(r) / members[g]
			share[g] = data.Side(r) / members[g]
		}
	}
	for j, g := range s.group {
		dst.X[j] = larger(larger(dst.X[j], forced[g]), larger(data.Box.Lower[j], -data.Box.Upper[j]))
		price[g] = larger(price[g], data.Cost(j)+slope(j, g)*dst.X[j])
	}

	usual := cmp.Or(slices.Max(price), 1)
	kernel.Affine(dst.Y[:s.capacities], 0, usual)
	for g, r := range s.Row {
		price[g] = cmp.Or(price[g], usual)
		if r >= 0 {
			dst.Y[r] = price[g]
		}
	}
	for j, g := range s.group {
		free := price[g] / slope(j, g)
		if free == inf {
			free = cmp.Or(share[g], 1)
		}
		dst.X[j] = larger(dst.X[j], free)
	}
	s.sizeTotals(dst.Y, data, price)
}

// sizeTotals gives each total the price of its dearest group. One that forces an
// agent to act carries that price to its other groups.
func (s *marketSystem) sizeTotals(multipliers []float64, data *Data, price []float64) {
	for i, span := range s.totals {
		row, groups := s.capacities+i, s.group[span.Lo:span.Hi]
		var dearest float64
		for _, g := range groups {
			dearest = larger(dearest, price[g])
		}
		multipliers[row] = dearest
		if data.Forced(row) == 0 {
			continue
		}
		for _, g := range groups {
			if r := s.Row[g]; r >= 0 {
				multipliers[r] = larger(multipliers[r], dearest)
			}
		}
	}
}
