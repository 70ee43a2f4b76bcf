package dualqp

import (
	"math"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// qr is the factorisation N = QR of a matrix that gains and loses columns. The
// first rank vectors of the orthogonal Q span the columns, and the rest their complement.
type qr struct {
	n, rank int
	// q holds the vectors of Q, and r the columns of R, each in n consecutive entries.
	q, r    []float64
	scratch []float64
}

// reset leaves no columns, in n dimensions.
func (f *qr) reset(n int) {
	f.n, f.rank = n, 0
	f.q = resize(f.q, n*n)
	f.r = resize(f.r, n*n)
	f.scratch = resize(f.scratch, n)
	for k := range n {
		f.q[k*n+k] = 1
	}
}

func (f *qr) vector(k int) []float64 { return f.q[k*f.n:][:f.n] }
func (f *qr) column(k int) []float64 { return f.r[k*f.n:][:f.n] }

// solve overwrites v with R⁻¹v.
func (f *qr) solve(v []float64) {
	for k := f.rank - 1; k >= 0; k-- {
		column := f.column(k)
		v[k] /= column[k]
		kernel.Axpy(v[:k], -v[k], column[:k])
	}
}

// solveTransposed overwrites v with R⁻ᵀv.
func (f *qr) solveTransposed(v []float64) {
	for k := range f.rank {
		column := f.column(k)
		v[k] = (v[k] - kernel.Dot(column[:k], v[:k])) / column[k]
	}
}

// addComplement adds to dst a multiple of a vector's part in the complement. The
// vector is given in the basis Q.
func (f *qr) addComplement(dst []float64, scale float64, rotated []float64) {
	for k := f.rank; k < f.n; k++ {
		if rotated[k] != 0 {
			kernel.Axpy(dst, scale*rotated[k], f.vector(k))
		}
	}
}

// append adds a column, given in the basis Q with the length of its part in the
// complement. A Householder reflection turns that part into the next vector of Q.
// It overwrites rotated.
func (f *qr) append(rotated []float64, length float64) {
	next := f.rank
	diagonal := -math.Copysign(length, rotated[next])
	copy(f.column(next), rotated[:next])
	f.column(next)[next] = diagonal

	rotated[next] -= diagonal // now the reflection's normal
	clear(f.scratch)
	f.addComplement(f.scratch, 1/(diagonal*rotated[next]), rotated)
	for k := next; k < f.n; k++ {
		if rotated[k] != 0 {
			kernel.Axpy(f.vector(k), rotated[k], f.scratch)
		}
	}
	f.rank++
}

// remove deletes a column, and makes R triangular again by Givens rotations.
func (f *qr) remove(place int) {
	copy(f.r[place*f.n:], f.r[(place+1)*f.n:f.rank*f.n])
	f.rank--
	for k := place; k < f.rank; k++ {
		column := f.column(k)
		length := math.Hypot(column[k], column[k+1])
		cos, sin := column[k]/length, column[k+1]/length
		for later := k; later < f.rank; later++ {
			c := f.column(later)
			c[k], c[k+1] = cos*c[k]+sin*c[k+1], cos*c[k+1]-sin*c[k]
		}
		u, v := f.vector(k), f.vector(k+1)
		for j := range u {
			u[j], v[j] = cos*u[j]+sin*v[j], cos*v[j]-sin*u[j]
		}
	}
}
