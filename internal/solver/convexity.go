package solver

import (
	"context"
	"slices"

	"github.com/sgne-go/sgne/internal/linalg/dense"
	"github.com/sgne-go/sgne/internal/linalg/spectrum"
)

// Convexity reports whether F is monotone at a solution, and otherwise which is
// the first agent, of those that start at starts, whose cost is not convex in its
// own variables, or −1. It knows neither if no Jacobian was formed.
func (s *Solution) Convexity(starts []int) (monotone bool, concave int, known bool) {
	p := s.problem
	if p.Market != nil {
		monotone, concave = marketConvexity(p, starts)
		return monotone, concave, true
	}
	if s.last == nil {
		return false, -1, false
	}
	matrix, noise := s.last.algebra.(*denseAlgebra).matrix, 1e-11
	if p.Affine == nil {
		noise = 1e-6
	}
	var part dense.Matrix
	definite := func(lo, hi int) bool {
		part.Reset(hi-lo, hi-lo)
		for i := lo; i < hi; i++ {
			row := part.Row(i - lo)
			for j := lo; j <= i; j++ {
				row[j-lo] = matrix.Data[i*matrix.Stride+j] + matrix.Data[j*matrix.Stride+i]
			}
			row[i-lo] += noise * s.last.force.x[i] / s.last.unit.x[i]
		}
		return part.PositiveDefinite()
	}
	if definite(0, matrix.Rows) {
		return true, -1, true
	}
	for i := range len(starts) - 1 {
		if !definite(starts[i], starts[i+1]) {
			return false, i, true
		}
	}
	return false, -1, true
}

func marketConvexity(p *Problem, starts []int) (monotone bool, concave int) {
	k := p.Market
	if slices.Min(k.Diagonal) >= 0 && slices.Min(k.Weight) >= 0 {
		return true, -1
	}
	byGroup, weight := make([][]float64, len(k.Row)), make([]float64, len(k.Row))
	monotone, concave = true, -1
	for j, g := range p.Group {
		byGroup[g], weight[g] = append(byGroup[g], k.Diagonal[j]), k.Weight[j]
		if concave < 0 && k.Diagonal[j]+k.Weight[j] < 0 {
			concave, _ = slices.BinarySearch(starts, j+1)
			concave--
		}
	}
	for g, diagonal := range byGroup {
		if len(diagonal) > 0 {
			monotone = monotone && spectrum.OfSymmetric(spectrum.RankOne(context.Background(), diagonal, weight[g])).Monotonicity >= 0
		}
	}
	return monotone, concave
}
