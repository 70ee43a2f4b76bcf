// Package dense factors dense matrices on the vector kernels.
package dense

import (
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// A Matrix is stored by rows.
type Matrix struct {
	Rows, Cols, Stride int
	Data               []float64
}

// Reset makes m a zero matrix, reusing its storage. The stride is an odd number
// of cache lines, so that a column does not crowd into a few cache sets.
func (m *Matrix) Reset(rows, cols int) {
	m.Rows, m.Cols, m.Stride = rows, cols, (cols+7)/8*8|8
	m.Data = slices.Grow(m.Data[:0], rows*m.Stride)[:rows*m.Stride]
	clear(m.Data)
}

// Row returns row i, which aliases the matrix.
func (m *Matrix) Row(i int) []float64 { return m.Data[i*m.Stride:][:m.Cols] }

func (m *Matrix) from(i, j int) []float64 { return m.Data[min(i*m.Stride+j, len(m.Data)):] }

// subtract takes the product of two blocks of m from a third: that at (i, j), of
// the given rows and columns, less those at (i, k) and (k, j), of the given depth.
func (m *Matrix) subtract(i, j, k, rows, cols, depth int) {
	kernel.Gemm(false, rows, cols, depth, -1, m.from(i, k), m.Stride, m.from(k, j), m.Stride, m.from(i, j), m.Stride)
}

// AddGram adds BᵀB to the leading block of m, which must be zero. It computes
// one triangle and mirrors it.
func (m *Matrix) AddGram(b *Matrix) {
	const tile = 16
	n := b.Cols
	for k := 0; k < b.Rows; k += 128 {
		for j := 0; j < n; j += tile {
			kernel.Gemm(true, n-j, min(tile, n-j), min(128, b.Rows-k), 1, b.from(k, j), b.Stride, b.from(k, j), b.Stride, m.from(j, j), m.Stride)
		}
	}
	for i := 0; i < n; i++ {
		row, column := m.Row(i)[:n], m.Data[i:]
		for j := (i/tile + 1) * tile; j < n; j++ {
			row[j] = column[j*m.Stride]
		}
	}
}

// An LU is a square matrix and, after Factor, its factors with row pivoting.
type LU struct {
	m      Matrix
	pivots []int
	panel  []float64
}

// Reset returns a zero matrix of order n, to be filled and factored.
func (f *LU) Reset(n int) *Matrix {
	f.m.Reset(n, n)
	f.pivots = slices.Grow(f.pivots[:0], n)[:n]
	f.panel = slices.Grow(f.panel[:0], leaf*n)[:leaf*n]
	return &f.m
}

// leaf is the width at which the recursion ends.
const leaf = 8

// Factor factors the matrix in place. It reports false if a pivot is zero or not finite.
func (f *LU) Factor() bool { return f.factor(0, f.m.Rows) }

// half splits a range at a multiple of the leaf.
func half(lo, hi int) int { return lo + ((hi-lo)/2+leaf-1)/leaf*leaf }

// factor does the columns lo to hi, by halves so that most work is in products.
func (f *LU) factor(lo, hi int) bool {
	if hi-lo <= leaf {
		return f.factorPanel(lo, hi)
	}
	mid := half(lo, hi)
	if !f.factor(lo, mid) {
		return false
	}
	f.forward(lo, mid, mid, hi)
	f.m.subtract(mid, mid, lo, f.m.Rows-mid, hi-mid, mid-lo)
	return f.factor(mid, hi)
}

// forward applies the inverse of L's block of rows lo to hi to the columns from to to.
func (f *LU) forward(lo, hi, from, to int) {
	if hi-lo > leaf {
		mid := half(lo, hi)
		f.forward(lo, mid, from, to)
		f.m.subtract(mid, from, lo, hi-mid, to-from, mid-lo)
		f.forward(mid, hi, from, to)
		return
	}
	for i := lo + 1; i < hi; i++ {
		f.m.subtract(i, from, lo, 1, to-from, i-lo)
	}
}

// factorPanel works on a transposed copy, in which the columns are contiguous.
func (f *LU) factorPanel(lo, hi int) bool {
	m, height, width := &f.m, f.m.Rows-lo, hi-lo
	panel := f.panel[:width*height]
	for i := range height {
		for j, v := range m.from(lo+i, lo)[:width] {
			panel[j*height+i] = v
		}
	}
	for j := range width {
		column, p, size := panel[j*height:][:height], j, 0.0
		for i := j; i < height; i++ {
			if a := math.Abs(column[i]); a > size {
				p, size = i, a
			}
		}
		if size == 0 || math.IsInf(size, 1) {
			return false
		}
		if f.pivots[lo+j] = lo + p; p != j {
			a, b := m.Row(lo+j), m.Row(lo+p)
			for k := range a {
				a[k], b[k] = b[k], a[k]
			}
			for k := 0; k < len(panel); k += height {
				panel[k+j], panel[k+p] = panel[k+p], panel[k+j]
			}
		}
		kernel.Affine(column[j+1:], 1/column[j], 0)
		for k := j + 1; k < width; k++ {
			other := panel[k*height:][:height]
			kernel.Axpy(other[j+1:], -other[j], column[j+1:])
		}
	}
	for i := range height {
		row := m.from(lo+i, lo)[:width]
		for j := range row {
			row[j] = panel[j*height+i]
		}
	}
	return true
}

// Solve replaces b by the solution of M·x = b.
func (f *LU) Solve(b []float64) {
	for i, p := range f.pivots {
		b[i], b[p] = b[p], b[i]
	}
	for i := range f.pivots {
		b[i] -= kernel.Dot(f.m.Row(i)[:i], b)
	}
	for i := len(f.pivots) - 1; i >= 0; i-- {
		row := f.m.Row(i)
		b[i] = (b[i] - kernel.Dot(row[i+1:], b[i+1:])) / row[i]
	}
}

// PositiveDefinite reports whether a symmetric matrix is. It overwrites the lower triangle.
func (m *Matrix) PositiveDefinite() bool {
	for i := range m.Rows {
		row := m.Row(i)
		for j := range i {
			other := m.Row(j)
			row[j] = (row[j] - kernel.Dot(other[:j], row)) / other[j]
		}
		pivot := row[i] - kernel.Dot(row[:i], row)
		if !(pivot > 0) {
			return false
		}
		row[i] = math.Sqrt(pivot)
	}
	return true
}
