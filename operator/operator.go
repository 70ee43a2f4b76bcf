package operator

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/linalg/spectrum"
	"github.com/sgne-go/sgne/internal/model"
)

// An Operator is a map F from a space to itself.
type Operator struct {
	Dim int
	// Apply sets dst to F(x). The two do not overlap.
	Apply func(dst, x []float64)
	// Constants is zero where nothing is known; see [Estimate].
	Constants Constants
}

// Constants bound an operator, for all x and y, with d = x − y and D = F(x) − F(y).
type Constants struct {
	// Monotonicity is η in ⟨D, d⟩ ≥ η‖d‖². F is monotone if it is at least 0,
	// and strongly monotone if it is above 0.
	Monotonicity float64
	// Lipschitz is ℓ in ‖D‖ ≤ ℓ‖d‖.
	Lipschitz float64
	// Cocoercivity is β in ⟨D, d⟩ ≥ β‖D‖², or 0 if F is not cocoercive or is constant.
	Cocoercivity float64
	// Symmetric says that F is a gradient: its Jacobian is symmetric.
	Symmetric bool
}

// spectralRounding is the share of the largest eigenvalue below which another counts as zero.
const spectralRounding = 1e-12

// Affine returns F(x) = M·x + offset with its constants. It copies M, and keeps
// a [Sparse] matrix sparse. A nil offset is zero.
func Affine(m mat.Matrix, offset []float64) (Operator, error) {
	if model.NilMatrix(m) {
		return Operator{}, errors.New("operator: the matrix is nil")
	}
	n, cols := m.Dims()
	if n != cols || len(offset) > 1 && len(offset) != n {
		return Operator{}, fmt.Errorf("operator: the matrix is %d×%d and the offset has %d entries, want one size", n, cols, len(offset))
	}
	s := sparse.From(m)
	if i, j, found := s.NonFinite(); found {
		return Operator{}, fmt.Errorf("operator: matrix[%d][%d] is %v", i, j, s.At(i, j))
	}
	if !kernel.Finite(offset...) {
		return Operator{}, errors.New("operator: the offset is not finite")
	}
	offset = slices.Clone(offset)
	return Operator{
		Dim: n,
		Apply: func(dst, x []float64) {
			for i := range dst {
				dst[i] = s.Dot(i, x) + box.At(offset, i, 0)
			}
		},
		Constants: Constants(spectrum.Of(context.Background(), s, spectralRounding)),
	}, nil
}
