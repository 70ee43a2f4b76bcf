package kernel

import "math"

// Matrices are stored by rows, with the given strides. The bits of an entry of
// a result do not depend on its place, so a product may be cut into blocks of
// rows and columns in any way.

// Gemm adds alpha·A·B to the m×n matrix C, where B is k×n and A is m×k, or is
// stored as its transpose.
func Gemm(transposed bool, m, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int, c []float64, ldc int) {
	if m == 0 || n == 0 || k == 0 {
		return
	}
	aRow, aCol := lda, 1
	if transposed {
		aRow, aCol = 1, lda
	}
	if level == Portable {
		gemmPortable(m, n, k, alpha, a, aRow, aCol, b, ldb, c, ldc)
		return
	}
	_, _, _ = a[(m-1)*aRow+(k-1)*aCol], b[(k-1)*ldb+n-1], c[(m-1)*ldc+n-1]
	gemmVector(m, n, k, alpha, a, aRow, aCol, b, ldb, c, ldc)
}

// gemmPortable adds four rows of B at a time to each row of C.
func gemmPortable(m, n, k int, alpha float64, a []float64, aRow, aCol int, b []float64, ldb int, c []float64, ldc int) {
	whole := k &^ 3
	for p := 0; p < whole; p += 4 {
		b0, b1, b2, b3 := b[p*ldb:][:n], b[(p+1)*ldb:][:n], b[(p+2)*ldb:][:n], b[(p+3)*ldb:][:n]
		for i := range m {
			at := i*aRow + p*aCol
			a0, a1, a2, a3 := alpha*a[at], alpha*a[at+aCol], alpha*a[at+2*aCol], alpha*a[at+3*aCol]
			row := c[i*ldc:][:n]
			for j := range row {
				row[j] += (a0*b0[j] + a1*b1[j]) + (a2*b2[j] + a3*b3[j])
			}
		}
	}
	for p := whole; p < k; p++ {
		for i := range m {
			Axpy(c[i*ldc:], alpha*a[i*aRow+p*aCol], b[p*ldb:][:n])
		}
	}
}

// Gemv adds alpha·A·x to y, where A has len(y) rows and len(x) columns.
func Gemv(y []float64, alpha float64, a []float64, lda int, x []float64) {
	if len(y) == 0 || len(x) == 0 {
		return
	}
	if level != Portable {
		_ = a[(len(y)-1)*lda+len(x)-1]
		gemvVector(y, alpha, a, lda, x)
		return
	}
	for i := range y {
		row := a[i*lda:][:len(x)]
		var even, odd float64
		for j := 1; j < len(x); j += 2 {
			even += row[j-1] * x[j-1]
			odd += row[j] * x[j]
		}
		if last := len(x) - 1; last%2 == 0 {
			even += row[last] * x[last]
		}
		y[i] += alpha * (even + odd)
	}
}

// MaxSubstitute is the most rows that Substitute takes.
const MaxSubstitute = 8

// Substitute solves a lower triangular system for the n columns of B, which has
// len(scale) rows. In turn, each row b_i becomes scale[i]·(b_i − Σ a_ik·b_k), over k < i.
func Substitute(n int, a []float64, lda int, scale, b []float64, ldb int) {
	m := len(scale)
	if m == 0 || n == 0 {
		return
	}
	if m > MaxSubstitute {
		panic("kernel: too many rows to substitute")
	}
	if level != Portable {
		_, _ = a[(m-1)*lda+m-1], b[(m-1)*ldb+n-1]
		substituteVector(n, a, lda, scale, b, ldb)
		return
	}
	for i, s := range scale {
		row := b[i*ldb:][:n]
		gemmPortable(1, n, i, -1, a[i*lda:], lda, 1, b, ldb, row, ldb)
		for j := range row {
			row[j] *= s
		}
	}
}

// Eliminate is one step of Gaussian elimination on a matrix of m ≥ 2 rows and n ≥ 2 columns,
// whose first entry is the pivot. It leaves the multipliers in the first column. It returns
// the next pivot's row: the first, from 1 on, that is largest in the second column, or NaN there.
func Eliminate(m, n int, a []float64, lda int) (next int) {
	if m < 2 || n < 2 {
		panic("kernel: nothing to eliminate")
	}
	inverse := 1 / a[0]
	if level != Portable {
		_ = a[(m-1)*lda+n-1]
		return 1 + eliminateVector(m-1, n-1, a, lda, inverse)
	}
	next = 1
	var largest uint64
	for i := 1; i < m; i++ {
		row := a[i*lda:][:n]
		row[0] *= inverse
		Axpy(row[1:], -row[0], a[1:n])
		if size := math.Float64bits(row[1]) << 1; size > largest {
			next, largest = i, size
		}
	}
	return next
}

// Swap exchanges x and y[:len(x)].
func Swap(x, y []float64) {
	y = y[:len(x)]
	if level != Portable && len(x) > 0 {
		swapVector(x, y)
		return
	}
	for i := range x {
		x[i], y[i] = y[i], x[i]
	}
}
