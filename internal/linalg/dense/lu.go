package dense

import (
	"context"
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/base/parallel"
)

// An LU is a square matrix and, after Factor, its factors with row pivoting.
type LU struct {
	Workers int             // 0 means one
	Context context.Context // stops Factor; may be nil

	m       Matrix
	pivots  []int
	inverse []float64 // of the diagonal of U
}

// Reset returns a zero matrix of order n, to be filled and factored.
func (f *LU) Reset(n int) *Matrix {
	f.m.Reset(n, n)
	f.pivots = slices.Grow(f.pivots[:0], n)[:n]
	f.inverse = slices.Grow(f.inverse[:0], n)[:n]
	return &f.m
}

const (
	// leaf is the width at which the recursions end.
	leaf = kernel.MaxSubstitute
	// unblockedOrder is the order up to which plain elimination is quickest.
	unblockedOrder = 24
	// panelWidth is the number of columns that are factored before the rest of the matrix is updated.
	panelWidth = tile
)

// Factor factors the matrix in place. It reports false if a pivot is zero or
// not finite, or if the context is cancelled.
func (f *LU) Factor() bool {
	n := f.m.Rows
	if !f.factorPanel(0, min(panelWidth, n)) {
		return false
	}
	for lo := 0; lo+panelWidth < n; lo += panelWidth {
		if !f.advance(lo) {
			return false
		}
	}
	// The columns of L have missed the exchanges of the later panels.
	for lo := panelWidth; lo < n && !cancelled(f.Context); lo += panelWidth {
		f.exchange(lo, min(lo+panelWidth, n), 0, lo)
	}
	return !cancelled(f.Context)
}

// advance applies the factored panel at lo to the later columns. The worker that
// updates the next panel also factors it, while the others go on with the rest.
func (f *LU) advance(lo int) bool {
	n, hi := f.m.Rows, lo+panelWidth
	next := min(hi+panelWidth, n)
	cost := productCost * panelWidth * float64(n-hi) * float64(n-hi)
	if f.Workers <= 1 || cost < sharedCost {
		f.update(lo, hi, hi, n)
		return !cancelled(f.Context) && f.factorPanel(hi, next)
	}
	const strip = tile / 2
	var ok bool
	parallel.New(f.Workers, func(first, last int) {
		if first == 0 {
			f.update(lo, hi, hi, next)
			ok = !cancelled(f.Context) && f.factorPanel(hi, next)
			first++
		}
		f.update(lo, hi, next+(first-1)*strip, min(next+(last-1)*strip, n))
	}).Run(1+ceilDiv(n-next, strip), cost)
	return ok
}

// update applies the factored columns lo to hi to the columns from to to.
func (f *LU) update(lo, hi, from, to int) {
	if from >= to {
		return
	}
	f.exchange(lo, hi, from, to)
	for top := lo; top < hi; top += leaf {
		f.subtract(top, from, lo, leaf, to-from, top-lo)
		kernel.Substitute(to-from, f.m.from(top, top), f.m.Stride, ones[:], f.m.from(top, from), f.m.Stride)
	}
	for top := hi; top < f.m.Rows && !cancelled(f.Context); top += tile {
		f.subtract(top, from, lo, min(tile, f.m.Rows-top), to-from, hi-lo)
	}
}

var ones = [leaf]float64{1, 1, 1, 1, 1, 1, 1, 1}

// exchange applies the row exchanges of the pivots lo to hi to the columns from to to.
func (f *LU) exchange(lo, hi, from, to int) {
	for i := lo; i < hi; i++ {
		if p := f.pivots[i]; p != i {
			kernel.Swap(f.m.Row(i)[from:to], f.m.Row(p)[from:to])
		}
	}
}

// subtract takes the product of two blocks from a third: that at (i, j), of the
// given rows and columns, less those at (i, k) and (k, j), of the given depth.
func (f *LU) subtract(i, j, k, rows, cols, depth int) {
	m := &f.m
	kernel.Gemm(false, rows, cols, depth, -1, m.from(i, k), m.Stride, m.from(k, j), m.Stride, m.from(i, j), m.Stride)
}

// factorPanel factors the columns lo to hi, by halves so that most work is in
// products. It exchanges rows within these columns alone.
func (f *LU) factorPanel(lo, hi int) bool {
	if hi-lo <= leaf || f.m.Rows-lo <= unblockedOrder {
		return f.eliminate(lo, hi)
	}
	mid := lo + ceilDiv((hi-lo)/2, leaf)*leaf
	if !f.factorPanel(lo, mid) {
		return false
	}
	f.update(lo, mid, mid, hi)
	if !f.factorPanel(mid, hi) {
		return false
	}
	f.exchange(mid, hi, lo, mid)
	return true
}

// eliminate factors the columns lo to hi one by one.
func (f *LU) eliminate(lo, hi int) bool {
	n, data, stride := f.m.Rows, f.m.Data, f.m.Stride
	p := lo
	var largest float64
	for i := lo; i < n; i++ {
		if size := math.Abs(data[i*stride+lo]); size > largest {
			p, largest = i, size
		}
	}
	for j := lo; j < hi; j++ {
		pivot := data[p*stride+j]
		inverse := 1 / pivot
		if !(math.Abs(pivot) <= math.MaxFloat64 && math.Abs(inverse) <= math.MaxFloat64) {
			return false
		}
		f.pivots[j] = p
		f.inverse[j] = inverse
		if p != j {
			kernel.Swap(data[j*stride+lo:j*stride+hi], data[p*stride+lo:])
		}
		if j+1 < hi {
			p = j + kernel.Eliminate(n-j, hi-j, data[j*stride+j:], stride)
			continue
		}
		for i := hi; i < n; i++ {
			data[i*stride+j] *= inverse
		}
	}
	return true
}

// Solve replaces b by the solution of M·x = b.
func (f *LU) Solve(b []float64) {
	n, data, stride := f.m.Rows, f.m.Data, f.m.Stride
	b = b[:n]
	for i, p := range f.pivots {
		b[i], b[p] = b[p], b[i]
	}
	// Four rows at a time: a product with the known part, and a triangle in registers.
	whole := n &^ 3
	for i := 0; i < whole; i += 4 {
		x := (*[4]float64)(b[i:])
		kernel.Gemv(x[:], -1, data[i*stride:], stride, b[:i])
		r1, r2, r3 := (*[4]float64)(data[(i+1)*stride+i:]), (*[4]float64)(data[(i+2)*stride+i:]), (*[4]float64)(data[(i+3)*stride+i:])
		x0 := x[0]
		x1 := x[1] - r1[0]*x0
		x2 := x[2] - r2[0]*x0 - r2[1]*x1
		x[1], x[2], x[3] = x1, x2, x[3]-r3[0]*x0-r3[1]*x1-r3[2]*x2
	}
	for i := whole; i < n; i++ {
		kernel.Gemv(b[i:i+1], -1, data[i*stride:], stride, b[:i])
	}
	for i := n - 1; i >= whole; i-- {
		b[i] = (b[i] - kernel.Dot(b[i+1:], data[i*stride+i+1:])) / data[i*stride+i]
	}
	for i := whole - 4; i >= 0; i -= 4 {
		x, inverse := (*[4]float64)(b[i:]), (*[4]float64)(f.inverse[i:])
		kernel.Gemv(x[:], -1, data[i*stride+i+4:], stride, b[i+4:])
		r0, r1, r2 := (*[4]float64)(data[i*stride+i:]), (*[4]float64)(data[(i+1)*stride+i:]), (*[4]float64)(data[(i+2)*stride+i:])
		x3 := x[3] * inverse[3]
		x2 := (x[2] - r2[3]*x3) * inverse[2]
		x1 := (x[1] - r1[3]*x3 - r1[2]*x2) * inverse[1]
		x[0], x[1], x[2], x[3] = (x[0]-r0[3]*x3-r0[2]*x2-r0[1]*x1)*inverse[0], x1, x2, x3
	}
}
