package game

import (
	"fmt"
	"slices"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/sampler"
)

// Quadratic defines a game with quadratic costs by its affine pseudogradient,
//
//	F(x) = Matrix·x + Offset,
//
// and the local terms Σ L1·|x| on a box. For a large sparse game use [CoupledSpec].
type Quadratic struct {
	// Sizes is the number of each agent's variables.
	Sizes []int
	// Matrix has the entries row by row.
	Matrix sampler.Distribution
	Offset sampler.Distribution
	// Lower and Upper are no bound if nil.
	Lower, Upper, L1 []float64
	Shared           Constraints
	Selection        *Selection
}

// affine is the form of a quadratic game. An agent numbers its coefficients row
// by row, with the offset as a last column.
type affine struct {
	m              *model.Game
	matrix, offset sampler.Distribution // nil if not random
}

func (q Quadratic) build() (*Game, error) {
	total := 0
	for _, size := range q.Sizes {
		total += min(max(size, 0), model.MaxQuadratic+1)
		if total > model.MaxQuadratic {
			return nil, fieldError("sizes", -1, "add up to more than %d, the limit for a dense matrix", model.MaxQuadratic)
		}
	}
	m, err := newModel("sizes", "", len(q.Sizes), func(i int) int { return q.Sizes[i] })
	if err != nil {
		return nil, err
	}
	n := m.Dim()
	f := &affine{m: m}
	b := box.Box{Lower: q.Lower, Upper: q.Upper, L1: q.L1}
	if fault := b.Check(n); fault != nil {
		return nil, fieldError(fault.Path(), m.Owner(fault.Entry), "%s", fault.Cause)
	}
	setBox(&m.Local, 0, n, b)

	if fixed, ok := q.Matrix.(sampler.Fixed); ok && len(fixed) == n*n && !kernel.Finite(fixed...) {
		e := nonFinite(fixed)
		return nil, fieldError(fmt.Sprintf("matrix[%d][%d]", e/n, e%n), m.Owner(e/n), "is %v", fixed[e])
	}
	if fixed, ok := q.Offset.(sampler.Fixed); ok && len(fixed) == n && !kernel.Finite(fixed...) {
		j := nonFinite(fixed)
		return nil, fieldError(fmt.Sprintf("offset[%d]", j), m.Owner(j), "is %v", fixed[j])
	}
	entries, offset := make([]float64, n*n), make([]float64, n)
	random, fault := readMean(m, entries, "matrix", q.Matrix)
	if fault != nil {
		return nil, fault
	}
	if random {
		f.matrix = q.Matrix
	}
	random, fault = readMean(m, offset, "offset", q.Offset)
	if fault != nil {
		return nil, fault
	}
	if random {
		f.offset = q.Offset
	}
	// A random entry is stored even if its mean is zero, so that it can be read and shifted.
	stored := make([]bool, n*n)
	eachRandom(f.matrix, 0, n*n, func(at int, part sampler.Distribution) {
		for e := range part.Dim() {
			stored[at+e] = true
		}
	})
	matrix := &sparse.Matrix{Cols: n, Start: make([]int, 1, n+1), Index: make([]int32, 0, n*n), Value: entries[:0]}
	for r := range n {
		for j, v := range entries[r*n : (r+1)*n] {
			if v != 0 || stored[r*n+j] {
				matrix.Index, matrix.Value = append(matrix.Index, int32(j)), append(matrix.Value, v)
			}
		}
		matrix.EndRow()
	}
	m.Affine, m.Reads = &model.Affine{Matrix: matrix, Offset: offset}, matrixReads(m, matrix)
	if err := q.Shared.install(m); err != nil {
		return nil, err
	}
	if err := q.Selection.install(m); err != nil {
		return nil, err
	}
	return newBuiltin(m, f), nil
}

func (f *affine) meanGradient(i int, dst, _, x []float64) {
	a, lo := f.m.Affine, f.m.Starts[i]
	for j := range dst {
		dst[j] = a.Matrix.Dot(lo+j, x) + a.Offset[lo+j]
	}
}

func (f *affine) meanCost(i int, own, x []float64) (cost float64) {
	a, lo := f.m.Affine, f.m.Starts[i]
	for j, v := range own {
		slope := a.Matrix.Dot(lo+j, x) + a.Offset[lo+j]
		for k, u := range own {
			slope -= a.Matrix.At(lo+j, lo+k) * u / 2
		}
		cost += slope * v
	}
	return cost
}

func (f *affine) random(i int, n *noise) {
	a := f.m.Affine
	dim := f.m.Dim()
	lo, hi := f.m.Starts[i], f.m.Starts[i+1]
	n.add(f.matrix, lo*dim, hi*dim, func(e int) (int, float64) { return (e/dim-lo)*(dim+1) + e%dim, a.Matrix.At(e/dim, e%dim) })
	n.add(f.offset, lo, hi, func(j int) (int, float64) { return (j-lo)*(dim+1) + dim, a.Offset[j] })
}

func (f *affine) perturb(_ int, dst, _, x []float64, n *noise, change []float64) {
	for e, target := range n.target {
		switch row, column := target/(len(x)+1), target%(len(x)+1); {
		case target < 0:
		case column == len(x):
			dst[row] += change[e]
		default:
			dst[row] += change[e] * x[column]
		}
	}
}

func (f *affine) shift(i int, n *noise, change []float64) {
	a, dim := f.m.Affine, f.m.Dim()
	for e, target := range n.target {
		switch row, column := f.m.Starts[i]+target/(dim+1), target%(dim+1); {
		case target < 0:
		case column == dim:
			a.Offset[row] += change[e]
		default:
			index, value := a.Matrix.Row(row)
			at, _ := slices.BinarySearch(index, int32(column))
			value[at] += change[e]
		}
	}
}

func (f *affine) clone(m *model.Game) form {
	out, matrix := *f, *f.m.Affine.Matrix
	matrix.Value = slices.Clone(matrix.Value)
	out.m, m.Affine = m, &model.Affine{Matrix: &matrix, Offset: slices.Clone(f.m.Affine.Offset)}
	return &out
}

func (f *affine) operations() int { return len(f.m.Affine.Matrix.Value)/4 + 10*f.m.Dim() }

func (*affine) takesAverage() bool { return false }
