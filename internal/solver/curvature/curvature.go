// Package curvature looks for a direction d with dᵀJd < 0, among those that keep some
// equalities. It also judges whether two values of a func show such a direction beyond their errors.
package curvature

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/linalg/dense"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// A Form is the quadratic form of the Jacobian J = Direct + Response·Sums.
type Form struct {
	// Response and Sums are nil if there is no aggregate.
	Direct, Response, Sums *sparse.Matrix
	// Sizes are those of the variables, and Terms those of the terms of the gradient's entries.
	Sizes, Terms []float64
	// Error is that of the entries, relative to this scale. Less negative curvature counts as none.
	Error float64
	// Workers and MemoryLimit bound what a factorisation takes.
	Workers     int
	MemoryLimit int64
}

// Rounding is the Error of a matrix whose entries are given, and not measured.
const Rounding = 1e-11

// constantShare is the weight of a gradient's constant among its terms. It makes
// an entry that is lost in the constant's rounding count as none.
const constantShare = 1e-4

// SetScale sets the sizes, and the terms that the matrices give them. The gradient's constants may be nil.
func (f *Form) SetScale(sizes, constants []float64) {
	f.Sizes, f.Terms = sizes, make([]float64, len(sizes))
	var sums []float64
	if f.Sums != nil {
		sums = make([]float64, f.Sums.Rows())
		for g := range sums {
			sums[g] = absoluteDot(f.Sums, g, sizes)
		}
	}
	var energy float64
	for j, size := range sizes {
		f.Terms[j] = absoluteDot(f.Direct, j, sizes)
		if sums != nil {
			f.Terms[j] += absoluteDot(f.Response, j, sums)
		}
		if constants != nil {
			f.Terms[j] += constantShare * math.Abs(constants[j])
		}
		energy += size * f.Terms[j]
	}
	energy /= float64(len(sizes))
	// An entry that is always 0 is weighed like the rest.
	for j, size := range sizes {
		if f.Terms[j] == 0 {
			f.Terms[j] = cmp.Or(energy/size, 1)
		}
	}
}

func absoluteDot(m *sparse.Matrix, row int, x []float64) (sum float64) {
	index, values := m.Row(row)
	for e, j := range index {
		sum += math.Abs(values[e]) * x[j]
	}
	return sum
}

// allowance returns the curvature of a variable that counts as 0.
func (f *Form) allowance(j int) float64 { return f.Error * f.Terms[j] / f.Sizes[j] }

// Value returns dᵀJd, and a bound on its error.
func (f *Form) Value(d []float64) (value, bound float64) {
	var terms float64
	f.Direct.Each(func(i, j int, v float64) {
		value += d[i] * v * d[j]
		terms += math.Abs(d[i] * v * d[j])
	})
	if f.Sums != nil {
		sums := make([]float64, f.Sums.Rows())
		f.Sums.Mul(sums, d)
		f.Response.Each(func(i, g int, v float64) {
			value += d[i] * v * sums[g]
			terms += math.Abs(d[i] * v * sums[g])
		})
	}
	for j, v := range d {
		bound += f.allowance(j) * v * v
	}
	return value, bound + Rounding*terms
}

// denseShare is the share of a matrix's entries from which it is tested as a dense one.
const denseShare = 0.1

func (f *Form) dense() bool {
	n := float64(f.Direct.Cols)
	return float64(len(f.Direct.Value)) >= denseShare*n*n
}

// PlainlySemidefinite reports whether a cheap test proves that there is no negative curvature
// in any direction. It takes one pass over a sparse matrix, and a Cholesky factor of a dense one.
func (f *Form) PlainlySemidefinite(ctx context.Context) bool {
	n := f.Direct.Cols
	if f.Sums != nil && !f.aggregatesAreSquares() {
		return false
	}
	if !f.dense() {
		return f.dominant()
	}
	var twice dense.Matrix
	twice.Reset(n, n)
	for i := range n {
		index, values := f.Direct.Row(i)
		row := twice.Row(i)
		for e, column := range index {
			if j := int(column); j < i {
				row[j] += values[e]
			} else {
				twice.Data[j*twice.Stride+i] += values[e]
			}
		}
		row[i] = 2 * (row[i] + f.allowance(i))
	}
	return twice.Cholesky(ctx, f.Workers)
}

// aggregatesAreSquares reports whether Response is Sumsᵀ·W for a diagonal W ≥ 0, within
// the error. The aggregates then add a sum of squares to the form, as prices and delays do.
func (f *Form) aggregatesAreSquares() bool {
	groups := f.Sums.Rows()
	// next is the entry of each sum that its next response must match.
	next, weights := slices.Clone(f.Sums.Start[:groups]), make([]float64, groups)
	for j := range f.Response.Rows() {
		index, responses := f.Response.Row(j)
		for e, g := range index {
			at := next[g]
			if at == f.Sums.Start[g+1] || int(f.Sums.Index[at]) != j {
				return false
			}
			weight := responses[e] / f.Sums.Value[at]
			if at == f.Sums.Start[g] {
				weights[g] = weight
			}
			if !(math.Abs(weight-weights[g]) <= f.Error*weights[g]) {
				return false
			}
			next[g]++
		}
	}
	for g, at := range next {
		if weights[g] != 0 && at != f.Sums.Start[g+1] {
			return false
		}
	}
	return true
}

// dominant reports whether each diagonal entry outweighs the rest of its row and column.
func (f *Form) dominant() bool {
	margin := make([]float64, f.Direct.Cols)
	for i := range margin {
		index, values := f.Direct.Row(i)
		for e, j := range index {
			if int(j) == i {
				margin[i] += values[e]
				continue
			}
			margin[i] -= math.Abs(values[e]) / 2
			margin[j] -= math.Abs(values[e]) / 2
		}
	}
	for j, m := range margin {
		if m < -f.allowance(j) {
			return false
		}
	}
	return true
}
