package coupled

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/saddle"
)

// ErrSingular says that Γ has no inverse.
var ErrSingular = errors.New("the steps make Γ singular; use smaller ones")

const (
	// directLimit is the largest order of Γ that is factored. Beyond it, conjugate
	// gradients keep the cost proportional to the game.
	directLimit = 400
	// Conjugate gradients stop when the squared residual has fallen by cgTolerance,
	// which is near rounding. The default steps keep Γ well conditioned, so
	// maxCGIterations only guards against a hang.
	cgTolerance     = 1e-26
	maxCGIterations = 1000
)

// A preconditioner is the matrix in whose norm ppp is nonexpansive:
//
//	Γ = [[diag(1/α) − C, −Aᵀ], [−A, I/σ]]
type preconditioner struct {
	coupling   *Coupling
	byVariable *sparse.Matrix // Aᵀ
	diagonal   []float64
	factors    *lu // nil unless Γ was factored

	residual, search, image []float64
}

func newPreconditioner(p *saddle.Problem, c *Coupling, alpha []float64, sigma float64) *preconditioner {
	order := p.Dim() + p.Rows()
	g := &preconditioner{
		coupling: c, byVariable: p.ByVariable, diagonal: slices.Repeat([]float64{1 / sigma}, order),
		residual: make([]float64, order), search: make([]float64, order), image: make([]float64, order),
	}
	for i := range p.Agents() {
		for j := p.Starts[i]; j < p.Starts[i+1]; j++ {
			g.diagonal[j] = 1 / box.At(alpha, i, 0)
		}
	}
	return g
}

// factorIfSmall prepares a direct solve if Γ is small enough.
func (g *preconditioner) factorIfSmall() error {
	order := len(g.diagonal)
	if order > directLimit {
		return nil
	}
	g.factors = new(lu)
	g.factors.Reset(order, order)
	unit := make([]float64, order)
	for j := range order {
		unit[j] = 1
		g.multiply(g.factors.Row(j), unit)
		unit[j] = 0
	}
	if !g.factors.factor(0, order) {
		return ErrSingular
	}
	return nil
}

// multiply sets dst to Γv.
func (g *preconditioner) multiply(dst, v []float64) {
	a := g.byVariable
	n := a.Rows()
	g.coupling.multiply(dst[:n], v[:n])
	a.MulTrans(dst[n:], v[:n])
	for j := range n {
		dst[j] += a.Dot(j, v[n:])
	}
	for j := range dst {
		dst[j] = g.diagonal[j]*v[j] - dst[j]
	}
}

// solve replaces v by Γ⁻¹v.
func (g *preconditioner) solve(v []float64) {
	if g.factors != nil {
		g.factors.solve(v)
		return
	}
	// Conjugate gradients, preconditioned by the diagonal.
	residual, search, image := g.residual, g.search, g.image
	copy(residual, v)
	clear(v)
	clear(search)
	var first, previous float64
	for iteration := range maxCGIterations {
		floats.DivTo(image, residual, g.diagonal)
		size := kernel.Dot(image, residual)
		if iteration == 0 {
			first = size
			previous = size
		}
		if size <= cgTolerance*first {
			return
		}
		kernel.Affine(search, size/previous, 0)
		kernel.Axpy(search, 1, image)
		g.multiply(image, search)
		length := size / kernel.Dot(search, image)
		kernel.Axpy(v, length, search)
		kernel.Axpy(residual, -length, image)
		previous = size
	}
}
