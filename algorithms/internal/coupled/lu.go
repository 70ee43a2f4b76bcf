package coupled

import (
	"math"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/dense"
)

// An lu is a small matrix and then its factors, with row pivoting. Its order of operations is fixed,
// since the bits of hsdm's iterates rest on it. That of [dense.LU] changes as the solver is tuned.
type lu struct {
	dense.Matrix
	pivots []int
}

// leaf is the width at which the recursions end.
const leaf = 8

// half splits a range at a multiple of the leaf.
func half(lo, hi int) int { return lo + ((hi-lo)/2+leaf-1)/leaf*leaf }

// factor factors the columns lo to hi, by halves. It reports false if a pivot is zero or not finite.
func (f *lu) factor(lo, hi int) bool {
	if hi-lo <= leaf {
		return f.eliminate(lo, hi)
	}
	mid := half(lo, hi)
	if !f.factor(lo, mid) {
		return false
	}
	f.forward(lo, mid, mid, hi)
	f.subtract(mid, mid, lo, f.Rows-mid, hi-mid, mid-lo)
	return f.factor(mid, hi)
}

// forward applies the inverse of L's block of rows lo to hi to the columns from to to.
func (f *lu) forward(lo, hi, from, to int) {
	if hi-lo <= leaf {
		for i := lo + 1; i < hi; i++ {
			f.subtract(i, from, lo, 1, to-from, i-lo)
		}
		return
	}
	mid := half(lo, hi)
	f.forward(lo, mid, from, to)
	f.subtract(mid, from, lo, hi-mid, to-from, mid-lo)
	f.forward(mid, hi, from, to)
}

// subtract takes the product of the blocks at (i, k) and (k, j) from that at (i, j).
func (f *lu) subtract(i, j, k, rows, cols, depth int) {
	at := func(i, j int) []float64 { return f.Data[i*f.Stride+j:] }
	kernel.Gemm(false, rows, cols, depth, -1, at(i, k), f.Stride, at(k, j), f.Stride, at(i, j), f.Stride)
}

// eliminate factors the columns lo to hi one by one.
func (f *lu) eliminate(lo, hi int) bool {
	for j := lo; j < hi; j++ {
		p := j
		for i := j + 1; i < f.Rows; i++ {
			if math.Abs(f.Row(i)[j]) > math.Abs(f.Row(p)[j]) {
				p = i
			}
		}
		f.pivots = append(f.pivots, p)
		if p != j {
			kernel.Swap(f.Row(j), f.Row(p))
		}
		pivotRow := f.Row(j)
		if size := math.Abs(pivotRow[j]); !(0 < size && size <= math.MaxFloat64) {
			return false
		}
		for i := j + 1; i < f.Rows; i++ {
			row := f.Row(i)
			kernel.Affine(row[j:j+1], 1/pivotRow[j], 0)
			kernel.Axpy(row[j+1:hi], -row[j], pivotRow[j+1:hi])
		}
	}
	return true
}

// solve replaces b by the solution of M·x = b.
func (f *lu) solve(b []float64) {
	for i, p := range f.pivots {
		b[i], b[p] = b[p], b[i]
	}
	for i := range f.Rows {
		b[i] -= kernel.Dot(f.Row(i)[:i], b)
	}
	for i := f.Rows - 1; i >= 0; i-- {
		row := f.Row(i)
		b[i] = (b[i] - kernel.Dot(row[i+1:], b[i+1:])) / row[i]
	}
}
