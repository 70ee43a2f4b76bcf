package spectrum

import (
	"math"
	"slices"
)

// RankOne returns the extreme eigenvalues of diag(d) + weight·11ᵀ, as roots of
// the secular equation. It may overwrite d.
func RankOne(d []float64, weight float64) (least, greatest float64) {
	switch {
	case len(d) == 1:
		return d[0] + weight, d[0] + weight
	case weight == 0:
		return slices.Min(d), slices.Max(d)
	case weight < 0:
		for j := range d {
			d[j] = -d[j]
		}
		least, greatest = RankOne(d, -weight)
		return -greatest, -least
	}
	first, second := math.Inf(1), math.Inf(1)
	for _, v := range d {
		first, second = min(first, v), min(second, max(first, v))
	}
	// Between two poles, and above the last, 1 + weight·Σ 1/(d − μ) rises through zero.
	root := func(lo, hi float64) float64 {
		for try := 0; try < 100 && hi-lo > 1e-13*math.Abs(hi); try++ {
			mid, sum := lo+(hi-lo)/2, 0.0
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
	top, rise := slices.Max(d), weight*float64(len(d))
	return root(first, min(second, first+weight)), root(max(top, first+rise), top+rise)
}
