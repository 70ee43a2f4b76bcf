package dense

import (
	"context"
	"math"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/base/parallel"
)

// PositiveDefinite reports whether a symmetric matrix is, from its lower triangle. It overwrites the matrix.
func (m *Matrix) PositiveDefinite() bool { return m.Cholesky(context.Background(), 1) }

// Cholesky reads a symmetric matrix from its lower triangle, and leaves U with UᵀU = M in the upper one.
// It overwrites both. It reports false if the matrix is not positive definite, or if the context is cancelled.
// Zero workers means one, and the context may be nil.
func (m *Matrix) Cholesky(ctx context.Context, workers int) bool {
	n := m.Rows
	for top := 0; top < n; top += tile {
		if cancelled(ctx) {
			return false
		}
		rows := min(tile, n-top)
		if workers <= 1 || n-top <= tile {
			m.updateBand(ctx, top, 0, ceilDiv(n-top, tile))
		} else {
			cost := productCost * float64(top) * float64(rows) * float64(n-top)
			parallel.New(workers, func(lo, hi int) { m.updateBand(ctx, top, lo, hi) }).Run(ceilDiv(n-top, tile), cost)
		}
		if cancelled(ctx) || !m.factorBand(top, top+rows) {
			return false
		}
	}
	return true
}

// updateBand fills some tiles of a band of rows, counted from the diagonal, with
// the mirror image of the lower triangle less the products of the rows of U above.
func (m *Matrix) updateBand(ctx context.Context, top, lo, hi int) {
	n := m.Rows
	rows := min(tile, n-top)
	for j := top + lo*tile; j < min(top+hi*tile, n); j += tile {
		cols := min(tile, n-j)
		for c := j; c < j+cols; c++ {
			for r, v := range m.from(c, top)[:min(rows, c-top)] {
				m.Data[(top+r)*m.Stride+c] = v
			}
		}
		for k := 0; k < top && !cancelled(ctx); k += tileDepth {
			m.addGramTile(-1, m, top, j, k, rows, cols, min(tileDepth, top-k))
		}
	}
}

// factorBand turns the updated rows lo to hi into those of U.
func (m *Matrix) factorBand(lo, hi int) bool {
	n := m.Rows
	for top := lo; top < hi; top += leaf {
		end := min(top+leaf, hi)
		kernel.Gemm(true, end-top, n-top, top-lo, -1, m.from(lo, top), m.Stride, m.from(lo, top), m.Stride, m.from(top, top), m.Stride)
		// The diagonal block gets Uᵀ below its diagonal too, for Substitute.
		var inverse [leaf]float64
		for i := top; i < end; i++ {
			row := m.from(i, top)[:end-top]
			for j := top; j <= i; j++ {
				other := m.from(j, top)[:end-top]
				sum := other[i-top]
				for k, v := range other[:j-top] {
					sum -= row[k] * v
				}
				if j < i {
					row[j-top] = sum * inverse[j-top]
					other[i-top] = row[j-top]
					continue
				}
				if !(sum > 0) {
					return false
				}
				row[i-top] = math.Sqrt(sum)
				inverse[i-top] = 1 / row[i-top]
			}
		}
		kernel.Substitute(n-end, m.from(top, top), m.Stride, inverse[:end-top], m.from(top, end), m.Stride)
	}
	return true
}
