package curvature

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/factor"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// With S the symmetric part of J and E the equalities, the matrix
//
//	[ S + shift·I   Eᵀ  ]
//	[ E            −δ·I ]
//
// has one negative eigenvalue for each equality, and one more for each eigenvalue of S on
// the null space of E that lies below −shift. The pivots count them. So bisection on the shift
// finds the least eigenvalue, and inverse iteration its vector. An aggregate is a variable
// with an equality that defines it, which keeps the matrix sparse.

const (
	// delta is δ. Pivots of that size magnify the rounding to about leastShift,
	// which is therefore the resolution of a test with equalities.
	delta      = 1e-8
	leastShift = 1e-7
	// shiftRatio is how closely the shift brackets the eigenvalue. Each inverse iteration then gains at least that factor.
	shiftRatio        = 2
	inverseIterations = 40
	// projections each gain about as many digits as δ has.
	projections = 3
)

// A Subspace is the directions that move only some variables, and keep some linear rows as they are.
type Subspace struct {
	Moves func(variable int) bool
	// ByVariable is the transpose of a matrix, whose rows are kept if Holds says so.
	ByVariable *sparse.Matrix
	Holds      func(row int) bool
}

// Negative returns a direction of a subspace whose curvature is negative beyond its
// error, or nil if there is none. It does not know if the factors would be too large.
func (f *Form) Negative(ctx context.Context, s Subspace) (direction []float64, known bool) {
	p := f.newPencil(ctx, s)
	if p == nil {
		return nil, false
	}
	low := f.Error
	if p.equalities > 0 {
		low = max(low, leastShift)
	}
	if p.definite(low) {
		return nil, true
	}
	high := max(low, shiftRatio*p.norm())
	for high > shiftRatio*low && ctx.Err() == nil {
		if middle := math.Sqrt(low * high); p.definite(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	// A shift that happens to be an eigenvalue would leave no accuracy for the equalities.
	const margin = 1.125
	if !p.definite(margin * high) {
		return nil, false
	}
	direction = p.leastEigenvector()
	if value, bound := f.Value(direction); !(value < -bound) {
		return nil, true
	}
	return direction, true
}

// Semidefinite reports whether the form is proved to have no negative curvature in any direction.
// That is cheaper to find than for a subspace, and most forms have none.
func (f *Form) Semidefinite(ctx context.Context) bool {
	if f.PlainlySemidefinite(ctx) {
		return true
	}
	if f.Sums != nil && !f.aggregatesAreSquares() || f.dense() {
		return false
	}
	direct := *f
	direct.Response, direct.Sums = nil, nil
	p := direct.newPencil(ctx, Subspace{Moves: func(int) bool { return true }})
	return p != nil && p.definite(f.Error)
}

// A pencil is the matrix above for any shift, scaled. It has the variables first, then the aggregates, then the equalities.
type pencil struct {
	ctx     context.Context
	lower   *sparse.Matrix
	factors *factor.Factors
	// units turn the scaled variables and aggregates into the form's. That of a fixed variable is 0.
	units                 []float64
	variables, equalities int
	diagonal, floor       []float64
}

// newPencil returns nil if the factors would be too large.
func (f *Form) newPencil(ctx context.Context, s Subspace) *pencil {
	n := f.Direct.Cols
	p := &pencil{ctx: ctx, variables: n, units: make([]float64, n)}
	for j := range n {
		if s.Moves(j) {
			p.units[j] = math.Sqrt(f.Sizes[j] / f.Terms[j])
		}
	}
	if f.Sums != nil {
		p.units = append(p.units, make([]float64, f.Sums.Rows())...)
		f.Sums.Each(func(g, j int, v float64) { p.units[n+g] = math.Hypot(p.units[n+g], v*p.units[j]) })
	}
	rows := p.scaledEqualities(f, s)
	p.equalities = rows.Rows()
	order := len(p.units) + p.equalities
	p.lower = sparse.FromEntries(order, order, func(add func(i, j int, v float64)) {
		symmetric := func(i, j int, v float64) {
			if i != j {
				v /= 2
			}
			if v *= p.units[i] * p.units[j]; v != 0 {
				add(max(i, j), min(i, j), v)
			}
		}
		f.Direct.Each(symmetric)
		if f.Sums != nil {
			f.Response.Each(func(i, g int, v float64) { symmetric(i, n+g, v) })
		}
		rows.Each(func(r, j int, v float64) { add(len(p.units)+r, j, v) })
	})
	analysis, err := factor.Analyze(ctx, p.lower, true)
	if err != nil || f.MemoryLimit > 0 && analysis.Bytes() > f.MemoryLimit {
		return nil
	}
	p.factors = analysis.New(f.Workers)
	p.diagonal, p.floor = make([]float64, order), make([]float64, order)
	return p
}

// scaledEqualities returns the rows that are held and those that define the aggregates, each of length 1.
func (p *pencil) scaledEqualities(f *Form, s Subspace) *sparse.Matrix {
	rows := sparse.New(len(p.units), 0, 0)
	add := func(index []int32, values []float64) {
		first := len(rows.Value)
		for e, j := range index {
			if v := values[e] * p.units[j]; v != 0 {
				rows.Add(int(j), v)
			}
		}
		if entries := rows.Value[first:]; len(entries) > 0 {
			floats.Scale(1/floats.Norm(entries, 2), entries)
			rows.EndRow()
		}
	}
	if s.ByVariable != nil {
		byRow := s.ByVariable.Transpose()
		for row := range byRow.Rows() {
			if s.Holds(row) {
				add(byRow.Row(row))
			}
		}
	}
	for g := range len(p.units) - p.variables {
		index, values := f.Sums.Row(g)
		add(append(slices.Clip(index), int32(p.variables+g)), append(slices.Clip(values), -1))
	}
	return rows
}

// definite factors the matrix with a shift, and reports whether S + shift·I is positive definite on the subspace.
func (p *pencil) definite(shift float64) bool {
	for i := range p.diagonal {
		p.diagonal[i] = shift
		if i >= len(p.units) {
			p.diagonal[i] = -delta
		}
	}
	pivots, err := p.factors.Factor(p.ctx, p.lower.Value, p.diagonal, p.floor)
	return err == nil && pivots.WrongSign <= p.equalities
}

// norm bounds the eigenvalues of S.
func (p *pencil) norm() float64 {
	sums := make([]float64, len(p.units))
	p.lower.Slice(0, len(sums)).Each(func(i, j int, v float64) {
		sums[i] += math.Abs(v)
		sums[j] += math.Abs(v)
	})
	return floats.Max(sums)
}

// leastEigenvector returns the direction of least curvature, in the form's units. The last shift must have been definite.
func (p *pencil) leastEigenvector() []float64 {
	size := len(p.units)
	z := make([]float64, len(p.diagonal))
	kernel.Stream{}.Normal(z[:size], 0)
	for k := 0; k < inverseIterations && p.ctx.Err() == nil; k++ {
		clear(z[size:])
		p.factors.Solve(z)
		floats.Scale(1/floats.Norm(z[:size], 2), z)
	}
	correction := make([]float64, len(z))
	for range projections {
		clear(correction)
		for r := size; r < len(z); r++ {
			correction[r] = p.lower.Dot(r, z)
		}
		p.factors.Solve(correction)
		floats.Sub(z, correction)
	}
	direction := z[:p.variables]
	// Entries that the iteration has not quite removed would block the direction at their bounds.
	const dust = 1e-14
	for j, v := range direction {
		if math.Abs(v) < dust {
			direction[j] = 0
		}
	}
	floats.Mul(direction, p.units[:p.variables])
	return direction
}
