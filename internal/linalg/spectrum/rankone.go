package spectrum

import (
	"context"
	"math"
	"slices"
)

// RankOne returns the extreme eigenvalues of diag(d) + weight·11ᵀ, as roots of
// the secular equation. It may overwrite d.
func RankOne(ctx context.Context, d []float64, weight float64) (least, greatest float64) {
	switch {
	case len(d) == 1:
		return d[0] + weight, d[0] + weight
	case weight == 0:
		return slices.Min(d), slices.Max(d)
	case weight < 0:
		for j := range d {
			d[j] = -d[j]
		}
		least, greatest = RankOne(ctx, d, -weight)
		return -greatest, -least
	}
	first, second := math.Inf(1), math.Inf(1)
	for _, v := range d {
		second = min(second, max(first, v))
		first = min(first, v)
	}
	last := slices.Max(d)
	trace := weight * float64(len(d)) // of the term of rank one
	least = secularRoot(ctx, d, weight, first, min(second, first+weight))
	greatest = secularRoot(ctx, d, weight, max(last, first+trace), last+trace)
	return least, greatest
}

// secularRoot bisects between two poles, or above the last, where 1 + weight·Σ 1/(d − μ) rises through zero.
func secularRoot(ctx context.Context, d []float64, weight, lo, hi float64) float64 {
	const bisections = 100 // ends the search for a root at zero, which has no relative accuracy
	for range bisections {
		if !(hi-lo > converged*math.Abs(hi)) || ctx.Err() != nil {
			break
		}
		mid := lo + (hi-lo)/2
		var sum float64
		for _, v := range d {
			sum += 1 / (v - mid)
		}
		if 1+weight*sum < 0 {
			lo = mid
		} else {
			hi = mid
		}
	}
	return hi
}
