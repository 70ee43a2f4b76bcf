// Package spectrum finds extreme eigenvalues from products alone.
package spectrum

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// Extremes returns the least and the greatest eigenvalue of a symmetric map
// of order n, after at most steps products. If the steps run out first, both
// err toward the inside of the spectrum. The result is deterministic.
func Extremes(n, steps int, apply func(dst, x []float64)) (least, greatest float64) {
	if n == 0 {
		return 0, 0
	}
	previous, v, w := make([]float64, n), make([]float64, n), make([]float64, n)
	kernel.Stream{Key: 1}.Normal(v, 0)
	kernel.Affine(v, 1/math.Sqrt(kernel.Dot(v, v)), 0)
	// Lanczos without reorthogonalisation: lost orthogonality only repeats
	// eigenvalues that have converged, which leaves the extremes alone.
	var diagonal, off []float64
	var beta, size float64
	for check := 16; ; {
		apply(w, v)
		kernel.Axpy(w, -beta, previous)
		alpha := kernel.Dot(w, v)
		kernel.Axpy(w, -alpha, v)
		beta = math.Sqrt(kernel.Dot(w, w))
		diagonal, size = append(diagonal, alpha), max(size, math.Abs(alpha), beta)
		if math.IsNaN(size) || math.IsInf(size, 0) {
			return math.NaN(), math.NaN()
		}
		if done := len(diagonal) >= steps || beta <= 1e-14*size; done || len(diagonal) == check {
			d := slices.Clone(diagonal)
			gonum.Implementation{}.Dsterf(len(d), d, slices.Clone(off))
			lo, hi := slices.Min(d), slices.Max(d)
			if done || math.Abs(lo-least)+math.Abs(hi-greatest) <= 1e-13*size {
				return lo, hi
			}
			least, greatest, check = lo, hi, check*3/2
		}
		off = append(off, beta)
		kernel.Affine(w, 1/beta, 0)
		previous, v, w = v, w, previous
	}
}

// Steps returns how many products of the given number of operations are
// affordable: enough to converge on small problems, and a fixed number on large
// ones, so that the time stays proportional to the size.
func Steps(operations int) int { return min(600, max(40, 4_000_000/max(1, operations))) }
