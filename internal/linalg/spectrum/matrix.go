package spectrum

import (
	"context"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// Constants describe a linear map F.
type Constants struct {
	Monotonicity, Lipschitz, Cocoercivity float64
	Symmetric                             bool
}

const (
	// factorLimit is the largest order at which a Cholesky factor is affordable.
	factorLimit = 1000
	// denseSpeedup is how many entries of a dense matrix are multiplied in the time of one of a sparse one.
	denseSpeedup = 32
	// negligible is the size, relative to the norm, of an eigenvalue that is zero but for rounding.
	negligible = 1e-12
)

// steps allows dense matrices more products, as theirs are quick per entry.
func steps(m *sparse.Matrix) int {
	if len(m.Value) > denseSpeedup*m.Rows() {
		return Steps(len(m.Value) / denseSpeedup)
	}
	return Steps(len(m.Value) + m.Rows() + m.Cols)
}

// Norm returns the largest singular value.
func Norm(ctx context.Context, m *sparse.Matrix) float64 {
	// Dividing by the largest entry keeps the squares in range.
	var size float64
	for _, v := range m.Value {
		size = max(size, math.Abs(v))
	}
	if size == 0 {
		return 0
	}
	image := make([]float64, m.Rows())
	_, top := Extremes(ctx, m.Cols, steps(m), func(dst, x []float64) {
		m.Mul(image, x)
		kernel.Affine(image, 1/size, 0)
		m.MulTrans(dst, image)
		kernel.Affine(dst, 1/size, 0)
	})
	return size * math.Sqrt(max(0, top))
}

// symmetricPart returns the extreme eigenvalues of (M + Mᵀ)/2.
func symmetricPart(ctx context.Context, m *sparse.Matrix) (least, greatest float64) {
	image := make([]float64, m.Rows())
	return Extremes(ctx, m.Cols, steps(m), func(dst, x []float64) {
		m.Mul(image, x)
		m.MulTrans(dst, x)
		kernel.Axpy(dst, 1, image)
		kernel.Affine(dst, 0.5, 0)
	})
}

// OfSymmetric returns the constants of a symmetric map with these extreme eigenvalues.
func OfSymmetric(least, greatest float64) Constants {
	c := Constants{Lipschitz: max(-least, greatest), Symmetric: true}
	if math.Abs(least) > negligible*c.Lipschitz {
		c.Monotonicity = least
	}
	if c.Monotonicity >= 0 && c.Lipschitz > 0 {
		c.Cocoercivity = 1 / c.Lipschitz
	}
	return c
}

// Of returns the constants of a square matrix. Entries that differ from their
// mirror image by less than the relative tolerance count as symmetric.
func Of(ctx context.Context, m *sparse.Matrix, tolerance float64) Constants {
	least, greatest := symmetricPart(ctx, m)
	if symmetric(ctx, m, tolerance) {
		if math.Abs(least) <= tolerance*greatest {
			least = 0
		}
		return OfSymmetric(least, greatest)
	}
	c := Constants{Lipschitz: Norm(ctx, m)}
	if math.Abs(least) > tolerance*c.Lipschitz {
		c.Monotonicity = least
	}
	if c.Monotonicity >= 0 {
		c.Cocoercivity = max(c.Monotonicity/c.Lipschitz/c.Lipschitz, cocoercivity(ctx, m, c.Lipschitz))
	}
	return c
}

func symmetric(ctx context.Context, m *sparse.Matrix, tolerance float64) bool {
	for i := range m.Rows() {
		if ctx.Err() != nil || !m.SymmetricRow(i, tolerance) {
			return false
		}
	}
	return true
}

// cocoercivity returns the largest β with xᵀMx ≥ β‖Mx‖², which is 1/‖MU⁻¹‖²
// where UᵀU is the symmetric part, or 0 if it is negligible or costs too much.
func cocoercivity(ctx context.Context, m *sparse.Matrix, norm float64) float64 {
	const (
		shift = 1e-11 // of the norm, so that a semidefinite part has a factor
		// ceiling is the multiple of the norm beyond which 1/β comes from the shift alone.
		ceiling  = 1e8
		products = 60
	)
	n := m.Cols
	if n > factorLimit || ctx.Err() != nil {
		return 0
	}
	s := blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: make([]float64, n*n)}
	m.Each(func(i, j int, v float64) {
		s.Data[i*n+j] += v / 2
		s.Data[j*n+i] += v / 2
	})
	for i := range n {
		s.Data[i*n+i] += shift * norm
	}
	u, ok := lapack64.Potrf(s)
	if !ok {
		return 0
	}
	image := make([]float64, n)
	_, top := Extremes(ctx, n, products, func(dst, x []float64) {
		copy(dst, x)
		blas64.Trsv(blas.NoTrans, u, blas64.Vector{N: n, Inc: 1, Data: dst})
		m.Mul(image, dst)
		m.MulTrans(dst, image)
		blas64.Trsv(blas.Trans, u, blas64.Vector{N: n, Inc: 1, Data: dst})
	})
	if top > ceiling*norm {
		return 0
	}
	return 1 / top
}
