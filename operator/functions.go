package operator

import (
	"errors"
	"fmt"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
)

// L1 is the function Σ Weights·|x|, on a box if one is given.
type L1 struct {
	Weights []float64
	Box     Box
}

func (l L1) box() box.Box { return box.Box{Lower: l.Box.Lower, Upper: l.Box.Upper, L1: l.Weights} }

// Resolve applies the prox.
func (l L1) Resolve(dst, x []float64, step float64) {
	b := l.box()
	b.Prox(dst, x, []float64{step})
}

func (l L1) validate(dim int) error {
	b := l.box()
	if fault := b.Check(dim); fault != nil {
		return fault
	}
	return nil
}

// Quadratic is the convex function ½xᵀQx + ⟨q, x⟩.
type Quadratic struct {
	matrix  *sparse.Matrix
	linear  []float64
	basis   mat.Dense // Q's eigenvectors, so that any step costs two products
	values  []float64
	scratch sync.Pool
}

// NewQuadratic returns the function with the positive semidefinite matrix Q
// and the linear term q, which may be nil.
func NewQuadratic(matrix mat.Symmetric, linear []float64) (*Quadratic, error) {
	if model.NilMatrix(matrix) {
		return nil, errors.New("operator: the quadratic's matrix is nil")
	}
	if matrix.SymmetricDim() == 0 {
		return nil, errors.New("operator: the quadratic's matrix is empty")
	}
	n := matrix.SymmetricDim()
	if len(linear) > 1 && len(linear) != n {
		return nil, fmt.Errorf("operator: the linear term has %d entries, want 1 or %d", len(linear), n)
	}
	q := &Quadratic{matrix: sparse.From(matrix), linear: make([]float64, n)}
	for j := range q.linear {
		q.linear[j] = box.At(linear, j, 0)
	}
	var eigen mat.EigenSym
	if !kernel.Finite(q.matrix.Value...) || !kernel.Finite(linear...) || !eigen.Factorize(matrix, true) {
		return nil, errors.New("operator: the quadratic is not finite")
	}
	q.values = eigen.Values(nil)
	if q.values[0] < -spectralRounding*q.values[n-1] {
		return nil, fmt.Errorf("operator: the quadratic is not convex: its matrix has the eigenvalue %g", q.values[0])
	}
	eigen.VectorsTo(&q.basis)
	q.scratch.New = func() any { return new(make([]float64, n)) }
	return q, nil
}

// Gradient sets dst to Qx + q.
func (q *Quadratic) Gradient(dst, x []float64) {
	q.matrix.Mul(dst, x)
	kernel.Axpy(dst, 1, q.linear)
}

// Resolve applies the prox.
func (q *Quadratic) Resolve(dst, x []float64, step float64) {
	held := q.scratch.Get().(*[]float64)
	defer q.scratch.Put(held)
	w := *held
	clear(w)
	for j, v := range x {
		kernel.Axpy(w, v-step*q.linear[j], q.basis.RawRowView(j))
	}
	for j, value := range q.values {
		w[j] /= 1 + step*max(0, value)
	}
	for j := range dst {
		dst[j] = kernel.Dot(w, q.basis.RawRowView(j))
	}
}

func (q *Quadratic) validate(dim int) error {
	if len(q.linear) != dim {
		return fmt.Errorf("the quadratic has %d variables, want %d", len(q.linear), dim)
	}
	return nil
}
