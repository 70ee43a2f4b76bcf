// Package spectrum finds extreme eigenvalues from products alone.
//
// A function whose context is cancelled returns early, with a meaningless
// result. Its caller must look at the context before it uses that.
package spectrum

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

const (
	// firstCheck is the step at which the extremes are first computed. Later checks are half as far again.
	firstCheck = 16
	// breakdown is the relative length of a Lanczos vector that is rounding error: the space is invariant.
	breakdown = 1e-14
	// converged is the relative change between two estimates at which an eigenvalue is found.
	converged = 1e-13
)

// Extremes returns the least and the greatest eigenvalue of a symmetric map
// of order n, after at most steps products. If the steps run out first, both
// err toward the inside of the spectrum. The result is deterministic.
func Extremes(ctx context.Context, n, steps int, apply func(dst, x []float64)) (least, greatest float64) {
	if n == 0 {
		return 0, 0
	}
	previous, v, w := make([]float64, n), make([]float64, n), make([]float64, n)
	kernel.Stream{Key: 1}.Normal(v, 0)
	kernel.Affine(v, 1/math.Sqrt(kernel.Dot(v, v)), 0)
	// Lanczos without reorthogonalisation: lost orthogonality only repeats
	// eigenvalues that have converged, which leaves the extremes alone.
	var diagonal, offDiagonal []float64
	var beta, scale float64
	nextCheck := firstCheck
	for ctx.Err() == nil {
		apply(w, v)
		kernel.Axpy(w, -beta, previous)
		alpha := kernel.Dot(w, v)
		kernel.Axpy(w, -alpha, v)
		beta = math.Sqrt(kernel.Dot(w, w))
		diagonal = append(diagonal, alpha)
		scale = max(scale, math.Abs(alpha), beta)
		if !kernel.Finite(scale) {
			break
		}
		done := len(diagonal) >= steps || beta <= breakdown*scale
		if done || len(diagonal) == nextCheck {
			lo, hi := tridiagonalExtremes(diagonal, offDiagonal)
			if done || math.Abs(lo-least)+math.Abs(hi-greatest) <= converged*scale {
				return lo, hi
			}
			least, greatest = lo, hi
			nextCheck += nextCheck / 2
		}
		offDiagonal = append(offDiagonal, beta)
		kernel.Affine(w, 1/beta, 0)
		previous, v, w = v, w, previous
	}
	return math.NaN(), math.NaN()
}

func tridiagonalExtremes(diagonal, offDiagonal []float64) (least, greatest float64) {
	values := slices.Clone(diagonal)
	gonum.Implementation{}.Dsterf(len(values), values, slices.Clone(offDiagonal))
	return slices.Min(values), slices.Max(values)
}

// Steps returns how many products of the given number of operations are
// affordable: enough to converge on small problems, and a fixed number on large
// ones, so that the time stays proportional to the size.
func Steps(operations int) int {
	const (
		budget       = 4_000_000 // operations: a few milliseconds
		fewest, most = 40, 600
	)
	return min(most, max(fewest, budget/max(1, operations)))
}
