// Package sparse holds matrices by rows, without their zeros.
package sparse

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// A Matrix keeps the entries of row i at Start[i] to Start[i+1], by increasing
// column. Unlike gonum's matrices it may have no rows or no columns.
type Matrix struct {
	Cols  int
	Start []int
	Index []int32
	Value []float64
}

// New returns a matrix with no rows yet, and room for the given rows and entries.
func New(cols, rows, entries int) *Matrix {
	return &Matrix{Cols: cols, Start: make([]int, 1, rows+1), Index: make([]int32, 0, entries), Value: make([]float64, 0, entries)}
}

// Zero returns a matrix of zeros.
func Zero(rows, cols int) *Matrix { return &Matrix{Cols: cols, Start: make([]int, rows+1)} }

// Add appends an entry to the row being built.
func (m *Matrix) Add(col int, v float64) {
	if v != 0 {
		m.Index = append(m.Index, int32(col))
		m.Value = append(m.Value, v)
	}
}

// EndRow closes the row being built.
func (m *Matrix) EndRow() { m.Start = append(m.Start, len(m.Value)) }

// FromEntries sums the entries that each yields, in any order. It calls each up
// to three times. Its work does not grow with the columns that have no entries.
func FromEntries(rows, cols int, each func(add func(i, j int, v float64))) *Matrix {
	count, ordered := 0, true
	lastRow, lastCol := 0, 0
	each(func(i, j int, _ float64) {
		count++
		ordered = ordered && (i > lastRow || i == lastRow && j >= lastCol)
		lastRow, lastCol = i, j
	})
	var sorted *Matrix
	switch {
	case ordered:
		sorted = bucket(rows, cols, each)
	case count < cols:
		sorted = bucket(rows, cols, sortedByColumn(each))
	default:
		sorted = bucket(cols, rows, func(add func(i, j int, v float64)) {
			each(func(i, j int, v float64) { add(j, i, v) })
		}).Transpose()
	}
	m := New(cols, rows, len(sorted.Value))
	for i := range rows {
		index, value := sorted.Row(i)
		var sum float64
		for e, j := range index {
			sum += value[e]
			if e+1 == len(index) || index[e+1] != j {
				m.Add(int(j), sum)
				sum = 0
			}
		}
		m.EndRow()
	}
	return m
}

// bucket sorts entries into their rows, and keeps their order within each.
func bucket(rows, cols int, each func(add func(i, j int, v float64))) *Matrix {
	m := Zero(rows, cols)
	each(func(i, _ int, _ float64) { m.Start[i+1]++ })
	next := m.reserve()
	each(func(i, j int, v float64) {
		m.Index[next[i]], m.Value[next[i]] = int32(j), v
		next[i]++
	})
	return m
}

// sortedByColumn sorts by comparison, for a matrix with fewer entries than columns.
func sortedByColumn(each func(add func(i, j int, v float64))) func(add func(i, j int, v float64)) {
	type entry struct {
		i, j int
		v    float64
	}
	var entries []entry
	each(func(i, j int, v float64) { entries = append(entries, entry{i, j, v}) })
	slices.SortStableFunc(entries, func(a, b entry) int { return a.j - b.j })
	return func(add func(i, j int, v float64)) {
		for _, e := range entries {
			add(e.i, e.j, e.v)
		}
	}
}

// reserve turns counts in Start[1:] into offsets, and returns a copy of them.
func (m *Matrix) reserve() []int {
	for i := range m.Rows() {
		m.Start[i+1] += m.Start[i]
	}
	n := m.Start[m.Rows()]
	m.Index, m.Value = make([]int32, n), make([]float64, n)
	return slices.Clone(m.Start)
}

// From copies a gonum matrix. It visits only the entries of a mat.NonZeroDoer.
func From(a mat.Matrix) *Matrix {
	if t, ok := a.(mat.Transpose); ok {
		return FromTranspose(t.Matrix)
	}
	if dense, ok := a.(mat.RawMatrixer); ok {
		raw := dense.RawMatrix()
		return fromStrided(raw.Data, raw.Rows, raw.Cols, raw.Stride, 1)
	}
	rows, cols := a.Dims()
	if doer, ok := a.(mat.NonZeroDoer); ok {
		return FromEntries(rows, cols, doer.DoNonZero)
	}
	m := New(cols, rows, 0)
	row := make([]float64, cols)
	for i := range rows {
		for j, v := range mat.Row(row, i, a) {
			m.Add(j, v)
		}
		m.EndRow()
	}
	return m
}

// FromTranspose copies the transpose of a gonum matrix.
func FromTranspose(a mat.Matrix) *Matrix {
	if dense, ok := a.(mat.RawMatrixer); ok {
		raw := dense.RawMatrix()
		return fromStrided(raw.Data, raw.Cols, raw.Rows, 1, raw.Stride)
	}
	return From(a).Transpose()
}

// fromStrided copies a dense matrix whose entry (i, j) is data[i·rowStride + j·colStride].
func fromStrided(data []float64, rows, cols, rowStride, colStride int) *Matrix {
	start := make([]int, rows+1)
	index := make([]int32, rows*cols)
	value := make([]float64, rows*cols)
	count := 0
	for i := range rows {
		for j := range cols {
			if v := data[i*rowStride+j*colStride]; v != 0 {
				index[count], value[count] = int32(j), v
				count++
			}
		}
		start[i+1] = count
	}
	return &Matrix{Cols: cols, Start: start, Index: index[:count], Value: value[:count]}
}

// Rows returns the number of rows.
func (m *Matrix) Rows() int { return len(m.Start) - 1 }

// Row returns the columns and values of row i, which alias the matrix.
func (m *Matrix) Row(i int) ([]int32, []float64) {
	lo, hi := m.Start[i], m.Start[i+1]
	return m.Index[lo:hi], m.Value[lo:hi]
}

// At returns one entry.
func (m *Matrix) At(i, j int) float64 {
	index, value := m.Row(i)
	if len(index) == m.Cols {
		return value[j]
	}
	if e, ok := slices.BinarySearch(index, int32(j)); ok {
		return value[e]
	}
	return 0
}

// Slice returns the rows lo to hi, whose entries alias the matrix.
func (m *Matrix) Slice(lo, hi int) *Matrix {
	from, to := m.Start[lo], m.Start[hi]
	s := &Matrix{Cols: m.Cols, Start: slices.Clone(m.Start[lo : hi+1]), Index: m.Index[from:to:to], Value: m.Value[from:to:to]}
	for i := range s.Start {
		s.Start[i] -= from
	}
	return s
}

// Append adds the rows of another matrix below.
func (m *Matrix) Append(other *Matrix) {
	for _, end := range other.Start[1:] {
		m.Start = append(m.Start, len(m.Value)+end)
	}
	m.Index = append(m.Index, other.Index...)
	m.Value = append(m.Value, other.Value...)
}

// SideBySide returns the matrix [left right].
func SideBySide(left, right *Matrix) *Matrix {
	both := New(left.Cols+right.Cols, left.Rows(), len(left.Value)+len(right.Value))
	for r := range left.Rows() {
		index, value := left.Row(r)
		both.Index = append(both.Index, index...)
		both.Value = append(both.Value, value...)
		index, value = right.Row(r)
		for _, j := range index {
			both.Index = append(both.Index, int32(left.Cols)+j)
		}
		both.Value = append(both.Value, value...)
		both.EndRow()
	}
	return both
}

// Valid reports whether a matrix from outside has this shape, and indices within it.
func (m *Matrix) Valid(rows, cols int) bool {
	return m.Cols == cols && len(m.Start) == rows+1 && m.Start[0] == 0 && slices.IsSorted(m.Start) &&
		m.Start[rows] == len(m.Index) && len(m.Index) == len(m.Value) &&
		!slices.ContainsFunc(m.Index, func(j int32) bool { return j < 0 || int(j) >= cols })
}

// Each calls f on the stored entries, row by row.
func (m *Matrix) Each(f func(i, j int, v float64)) {
	for i := range m.Rows() {
		index, value := m.Row(i)
		for e, j := range index {
			f(i, int(j), value[e])
		}
	}
}

// Transpose returns a transposed copy.
func (m *Matrix) Transpose() *Matrix {
	t := Zero(m.Cols, m.Rows())
	for _, j := range m.Index {
		t.Start[j+1]++
	}
	next := t.reserve()
	for i := range m.Rows() {
		index, value := m.Row(i)
		for e, j := range index {
			t.Index[next[j]], t.Value[next[j]] = int32(i), value[e]
			next[j]++
		}
	}
	return t
}

// Dot returns the product of row i with x.
func (m *Matrix) Dot(i int, x []float64) float64 {
	index, value := m.Row(i)
	if len(index) == m.Cols {
		return kernel.Dot(value, x)
	}
	var sum float64
	for e, j := range index {
		sum += value[e] * x[j]
	}
	return sum
}

// AddRow adds a times row i to dst.
func (m *Matrix) AddRow(dst []float64, a float64, i int) {
	index, value := m.Row(i)
	if len(index) == m.Cols {
		kernel.Axpy(dst, a, value)
		return
	}
	for e, j := range index {
		dst[j] += a * value[e]
	}
}

// Mul sets dst to M·x.
func (m *Matrix) Mul(dst, x []float64) {
	for i := range dst {
		dst[i] = m.Dot(i, x)
	}
}

// MulTrans sets dst to Mᵀ·x.
func (m *Matrix) MulTrans(dst, x []float64) {
	clear(dst)
	for i, a := range x {
		m.AddRow(dst, a, i)
	}
}

// ScaleColumns returns a copy whose column j is multiplied by scale[j].
func (m *Matrix) ScaleColumns(scale []float64) *Matrix {
	s := *m
	s.Value = make([]float64, len(m.Value))
	for e, j := range m.Index {
		s.Value[e] = m.Value[e] * scale[j]
	}
	return &s
}

// Symmetric reports whether a square matrix equals its transpose, to a
// tolerance relative to each pair of entries and to their diagonal.
func (m *Matrix) Symmetric(tolerance float64) bool {
	for i := range m.Rows() {
		if !m.SymmetricRow(i, tolerance) {
			return false
		}
	}
	return true
}

// SymmetricRow is Symmetric for the entries that row i stores.
func (m *Matrix) SymmetricRow(i int, tolerance float64) bool {
	index, value := m.Row(i)
	for e, column := range index {
		j := int(column)
		gap := math.Abs(value[e] - m.At(j, i))
		if gap > tolerance*math.Abs(value[e]) && !(gap <= tolerance*math.Sqrt(math.Abs(m.At(i, i)*m.At(j, j)))) {
			return false
		}
	}
	return true
}

// NonFinite returns the place of the first entry that is NaN or infinite.
func (m *Matrix) NonFinite() (i, j int, found bool) {
	if kernel.Finite(m.Value...) {
		return 0, 0, false
	}
	e := slices.IndexFunc(m.Value, func(v float64) bool { return v-v != 0 })
	i, _ = slices.BinarySearch(m.Start, e+1)
	return i - 1, int(m.Index[e]), true
}
