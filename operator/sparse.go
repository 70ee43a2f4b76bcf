package operator

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// An Entry is one element of a [Sparse] matrix.
type Entry struct {
	Row, Col int
	Value    float64
}

// Sparse is a mat.Matrix that stores no zeros. The library reads it, and any
// other mat.NonZeroDoer, in time proportional to its entries. The zero value
// has no rows and no columns.
type Sparse struct{ m *sparse.Matrix }

// NewSparse returns the matrix with the given entries. Repeated ones add up.
func NewSparse(rows, cols int, entries []Entry) (*Sparse, error) {
	if min(rows, cols) < 0 || max(rows, cols) > math.MaxInt32 {
		return nil, fmt.Errorf("operator: a matrix cannot be %d×%d", rows, cols)
	}
	for i, e := range entries {
		if e.Row < 0 || e.Row >= rows || e.Col < 0 || e.Col >= cols {
			return nil, fmt.Errorf("operator: entries[%d] is at (%d, %d), outside a %d×%d matrix", i, e.Row, e.Col, rows, cols)
		}
	}
	return &Sparse{sparse.FromEntries(rows, cols, func(add func(int, int, float64)) {
		for _, e := range entries {
			add(e.Row, e.Col, e.Value)
		}
	})}, nil
}

var empty = sparse.Zero(0, 0)

func (s *Sparse) matrix() *sparse.Matrix { return cmp.Or(s.m, empty) }

// Dims returns the numbers of rows and columns.
func (s *Sparse) Dims() (rows, cols int) { return s.matrix().Rows(), s.matrix().Cols }

// At returns one element.
func (s *Sparse) At(i, j int) float64 { return s.matrix().At(i, j) }

// T returns the transpose, without copying.
func (s *Sparse) T() mat.Matrix { return mat.Transpose{Matrix: s} }

// DoNonZero calls f on each stored element, row by row.
func (s *Sparse) DoNonZero(f func(i, j int, v float64)) { s.matrix().Each(f) }
