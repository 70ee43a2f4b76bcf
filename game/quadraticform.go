package game

import (
	"slices"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
)

// affine is the form of a quadratic game. An agent numbers its coefficients row
// by row, with the offset as a last column.
type affine struct {
	m *model.Game
	// The random parts of a dense matrix and of the offset, which may be empty.
	matrix, offset longVector
	// entries are the random parts of a sparse matrix, by row and then column.
	entries []randomEntry
}

type randomEntry struct {
	RandomEntry
	mean float64
}

func (f *affine) meanGradient(i int, dst, _, x []float64) {
	a := f.m.Affine
	lo := f.m.Starts[i]
	for j := range dst {
		dst[j] = a.Matrix.Dot(lo+j, x) + a.Offset[lo+j]
	}
}

// meanCost counts the agent's own block half, since F is the cost's gradient.
func (f *affine) meanCost(i int, own, x []float64) (cost float64) {
	a := f.m.Affine
	lo, hi := f.m.Starts[i], f.m.Starts[i+1]
	for j, v := range own {
		slope := a.Matrix.Dot(lo+j, x) + a.Offset[lo+j]
		index, value := model.RowWithin(a.Matrix, lo+j, lo, hi)
		for e, k := range index {
			slope -= value[e] * own[int(k)-lo] / 2
		}
		cost += slope * v
	}
	return cost
}

func (f *affine) ownBlock(i int) *sparse.Matrix { return f.m.OwnBlock(f.m.Affine.Matrix, i) }

func (f *affine) random(i int, n *noise) {
	a := f.m.Affine
	dim := f.m.Dim()
	lo, hi := f.m.Starts[i], f.m.Starts[i+1]
	number := func(row, column int) int { return (row-lo)*(dim+1) + column }
	n.addLong(f.matrix, lo*dim, hi*dim, func(e int) (int, float64) { return number(e/dim, e%dim), a.Matrix.At(e/dim, e%dim) })
	first, _ := slices.BinarySearchFunc(f.entries, lo, func(e randomEntry, row int) int { return e.Row - row })
	for _, e := range f.entries[first:] {
		if e.Row >= hi {
			break
		}
		n.add(e.Value, 1, func(int) (int, float64) { return number(e.Row, e.Col), e.mean })
	}
	n.addLong(f.offset, lo, hi, func(j int) (int, float64) { return number(j, dim), a.Offset[j] })
}

func (f *affine) perturb(_ int, dst, _, x []float64, n *noise, change []float64) {
	for e, target := range n.target {
		row, column := target/(len(x)+1), target%(len(x)+1)
		switch {
		case target < 0:
		case column == len(x):
			dst[row] += change[e]
		default:
			dst[row] += change[e] * x[column]
		}
	}
}

func (f *affine) shift(i int, n *noise, change []float64) {
	a := f.m.Affine
	dim := f.m.Dim()
	for e, target := range n.target {
		row, column := f.m.Starts[i]+target/(dim+1), target%(dim+1)
		switch {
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
	matrix := *f.m.Affine.Matrix
	matrix.Value = slices.Clone(matrix.Value)
	m.Affine = &model.Affine{Matrix: &matrix, Offset: slices.Clone(f.m.Affine.Offset)}
	out := *f
	out.m = m
	return &out
}

func (f *affine) operations() int {
	// A product takes about a quarter of a nanosecond for an entry, and ten for a row.
	return len(f.m.Affine.Matrix.Value)/4 + 10*f.m.Dim()
}

func (*affine) takesAverage() bool { return false }
