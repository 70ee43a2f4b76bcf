package game

import (
	"fmt"
	"reflect"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
)

// absent reports whether a matrix is nil, or is a nil or empty *mat.Dense.
func absent(a mat.Matrix) bool {
	d, dense := a.(*mat.Dense)
	return a == nil || dense && (d == nil || d.IsEmpty())
}

// dims returns the size of a matrix that is not absent.
func dims(path string, a mat.Matrix) (rows, cols int, err *FieldError) {
	if model.NilMatrix(a) {
		return 0, 0, fieldError(path, -1, "is a nil pointer")
	}
	rows, cols = a.Dims()
	return rows, cols, nil
}

// A matrixCache copies a matrix once, however many agents have it.
type matrixCache struct{ copies map[mat.Matrix]*sparse.Matrix }

func (c *matrixCache) get(a mat.Matrix) *sparse.Matrix {
	if !reflect.ValueOf(a).Comparable() {
		return sparse.From(a)
	}
	copied, seen := c.copies[a]
	if !seen {
		if c.copies == nil {
			c.copies = map[mat.Matrix]*sparse.Matrix{}
		}
		copied = sparse.From(a)
		c.copies[a] = copied
	}
	return copied
}

// checkColumns returns an error unless a matrix has a column for each variable.
func checkColumns(m *model.Game, path string, a mat.Matrix) *FieldError {
	_, cols, err := dims(path, a)
	if err == nil && cols != m.Dim() {
		return fieldError(path, -1, "has %d columns, want %d, one for each variable", cols, m.Dim())
	}
	return err
}

// squareMatrix copies a matrix that has a row and a column for each variable. An absent one is zero.
func squareMatrix(m *model.Game, path string, a mat.Matrix) (*sparse.Matrix, error) {
	if absent(a) {
		return sparse.Zero(m.Dim(), m.Dim()), nil
	}
	if err := checkColumns(m, path, a); err != nil {
		return nil, err
	}
	if rows, _ := a.Dims(); rows != m.Dim() {
		return nil, fieldError(path, -1, "has %d rows, want %d", rows, m.Dim())
	}
	s := sparse.From(a)
	if r, j, found := s.NonFinite(); found {
		return nil, fieldError(fmt.Sprintf("%s[%d][%d]", path, r, j), m.Owner(j), "is %v", s.At(r, j))
	}
	return s, nil
}
