package solver

import (
	"context"
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/linalg/dense"
	"github.com/sgne-go/sgne/internal/linalg/factor"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/linalg/spectrum"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

// Convexity reports whether F is monotone at a solution, and otherwise which is
// the first agent whose cost is not convex in its own variables, or −1. It knows
// neither if no Jacobian was formed, or if that is too large to test.
func (s *Solution) Convexity(ctx context.Context) (monotone bool, concave int, known bool) {
	f := s.form
	if p := f.problem; p.Market != nil && p.Gradient == nil {
		monotone, concave = marketConvexity(ctx, p)
		return monotone, concave, true
	}
	if f.matrices == nil || f.standard.Scale.Point.X == nil {
		return false, -1, false
	}
	jacobian, noise := *f.linear, exactNoise
	if f.model != nil && f.model.jacobian != nil {
		jacobian, noise = f.model.jacobianOfF(), differencingError
	} else if f.model != nil {
		jacobian = f.model.jacobianOfF()
	}
	matrix := f.explicit(&jacobian)
	if matrix == nil {
		return false, -1, false
	}
	shift := make([]float64, matrix.Cols)
	for j := range shift {
		shift[j] = noise * f.standard.Scale.Value.X[j] / f.standard.Scale.Point.X[j]
	}
	if definite, known := f.definite(ctx, matrix, shift, 0, matrix.Cols); definite || !known {
		return definite, -1, known
	}
	starts := f.problem.Starts
	for i := range len(starts) - 1 {
		if definite, known := f.definite(ctx, matrix, shift, starts[i], starts[i+1]); known && !definite {
			return false, i, true
		}
	}
	return false, -1, true
}

const (
	// exactNoise is the negative curvature, relative to the scale, that rounding may give a monotone matrix.
	exactNoise = 1e-11
	// explicitEntries bounds the entries of a Jacobian with its aggregates multiplied out.
	explicitEntries = 1 << 22
	// denseShare is the share of a block's entries from which it is tested as a dense one.
	denseShare = 0.1
)

// explicit returns the Jacobian as one matrix, or nil if that is too large.
func (f *form) explicit(m *kkt.Matrices) *sparse.Matrix {
	if m.Sums == nil {
		return m.Direct
	}
	entries := 0
	for _, g := range m.Response.Index {
		entries += m.Sums.Start[g+1] - m.Sums.Start[g]
	}
	if entries > explicitEntries {
		return nil
	}
	return sum(m.Direct, sparse.FromEntries(m.Direct.Cols, m.Direct.Cols, func(add func(i, j int, v float64)) {
		m.Response.Each(func(i, g int, response float64) {
			members, values := m.Sums.Row(g)
			for e, j := range members {
				add(i, int(j), response*values[e])
			}
		})
	}))
}

// definite reports whether the block lo to hi of M + Mᵀ + diag(shift) is positive definite.
func (f *form) definite(ctx context.Context, m *sparse.Matrix, shift []float64, lo, hi int) (definite, known bool) {
	n := hi - lo
	each := func(add func(i, j int, v float64)) {
		for i := lo; i < hi; i++ {
			index, values := m.Row(i)
			for e, column := range index {
				switch j := int(column); {
				case j == i:
					add(i-lo, j-lo, 2*values[e])
				case j >= lo && j < hi:
					add(max(i, j)-lo, min(i, j)-lo, values[e])
				}
			}
		}
	}
	if float64(m.Start[hi]-m.Start[lo]) >= denseShare*float64(n)*float64(n) {
		var block dense.Matrix
		block.Reset(n, n)
		each(func(i, j int, v float64) { block.Data[i*block.Stride+j] += v })
		for i := range n {
			block.Row(i)[i] += shift[lo+i]
		}
		return block.Cholesky(ctx, f.options.Workers), ctx.Err() == nil
	}
	if dominant(each, shift[lo:hi]) {
		return true, true
	}
	lower := sparse.FromEntries(n, n, each)
	analysis, err := factor.Analyze(ctx, lower, true)
	if err != nil || analysis.Bytes() > f.options.MemoryLimit {
		return false, false
	}
	pivots, _ := analysis.New(f.options.Workers).Factor(ctx, lower.Value, shift[lo:hi], make([]float64, n))
	return pivots.WrongSign == 0, ctx.Err() == nil
}

// dominant reports whether each diagonal entry of a symmetric matrix outweighs the rest of its row.
func dominant(each func(add func(i, j int, v float64)), shift []float64) bool {
	margin := slices.Clone(shift)
	each(func(i, j int, v float64) {
		if i == j {
			margin[i] += v
			return
		}
		margin[i] -= math.Abs(v)
		margin[j] -= math.Abs(v)
	})
	return slices.Min(margin) > 0
}

func marketConvexity(ctx context.Context, p *Problem) (monotone bool, concave int) {
	k := p.Market
	if slices.Min(k.Diagonal) >= 0 && slices.Min(k.Weight) >= 0 {
		return true, -1
	}
	byGroup, weight := make([][]float64, len(k.Row)), make([]float64, len(k.Row))
	monotone, concave = true, -1
	for j, g := range p.Group {
		byGroup[g] = append(byGroup[g], k.Diagonal[j])
		weight[g] = k.Weight[j]
		if concave < 0 && k.Diagonal[j]+k.Weight[j] < 0 {
			after, _ := slices.BinarySearch(p.Starts, j+1)
			concave = after - 1
		}
	}
	for g, diagonal := range byGroup {
		if len(diagonal) > 0 {
			monotone = monotone && spectrum.OfSymmetric(spectrum.RankOne(ctx, diagonal, weight[g])).Monotonicity >= 0
		}
	}
	return monotone, concave
}
