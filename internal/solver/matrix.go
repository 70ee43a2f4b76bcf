package solver

import "github.com/sgne-go/sgne/internal/linalg/sparse"

type sparseEntry struct {
	row, col int
	value    float64
}

// fromEntries returns the matrix in which repeated entries add up.
func fromEntries(rows, cols int, entries []sparseEntry) *sparse.Matrix {
	return sparse.FromEntries(rows, cols, func(add func(i, j int, v float64)) {
		for _, e := range entries {
			add(e.row, e.col, e.value)
		}
	})
}

func diagonalMatrix(diagonal []float64) *sparse.Matrix {
	m := sparse.New(len(diagonal), len(diagonal), len(diagonal))
	for j, v := range diagonal {
		m.Add(j, v)
		m.EndRow()
	}
	return m
}

// sum returns a + b, of which a may be nil. It may return one of the two itself.
func sum(a, b *sparse.Matrix) *sparse.Matrix {
	switch {
	case a == nil || len(a.Value) == 0:
		return b
	case len(b.Value) == 0:
		return a
	}
	m := sparse.New(a.Cols, a.Rows(), len(a.Value)+len(b.Value))
	for i := range a.Rows() {
		left, leftValues := a.Row(i)
		right, rightValues := b.Row(i)
		for len(left) > 0 || len(right) > 0 {
			switch {
			case len(right) == 0 || len(left) > 0 && left[0] < right[0]:
				m.Add(int(left[0]), leftValues[0])
				left, leftValues = left[1:], leftValues[1:]
			case len(left) == 0 || right[0] < left[0]:
				m.Add(int(right[0]), rightValues[0])
				right, rightValues = right[1:], rightValues[1:]
			default:
				m.Add(int(left[0]), leftValues[0]+rightValues[0])
				left, leftValues = left[1:], leftValues[1:]
				right, rightValues = right[1:], rightValues[1:]
			}
		}
		m.EndRow()
	}
	return m
}

// columns returns the columns lo to hi of a matrix, numbered from 0.
func columns(m *sparse.Matrix, lo, hi int) *sparse.Matrix {
	part := sparse.New(hi-lo, m.Rows(), 0)
	for i := range m.Rows() {
		index, values := m.Row(i)
		for e, j := range index {
			if int(j) >= lo && int(j) < hi {
				part.Add(int(j)-lo, values[e])
			}
		}
		part.EndRow()
	}
	return part
}

// groupColumns returns the matrix whose row j has weights[j] in column group[j].
func groupColumns(group []int32, groups int, weights []float64) *sparse.Matrix {
	m := sparse.New(groups, len(group), len(group))
	for j, g := range group {
		m.Add(int(g), weights[j])
		m.EndRow()
	}
	return m
}
