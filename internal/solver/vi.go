// Package solver solves the variational inequality of a game:
//
//	0 ∈ F(x) + ∂g(x) + Aᵀλ,  with λ the multipliers of Ax ≤ b.
//
// An affine problem goes to an interior point method, whose answer an
// active-set method makes exact; the latter alone serves warm starts. If both
// fail, the proximal point method either converges or yields a certificate. A
// nonlinear problem is a sequence of affine ones, by Newton's method. What is too
// large for a dense Jacobian, or has a set known only by its prox, goes to an
// extragradient method.
package solver

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
)

// A Problem has F in the first of the forms Market, Affine and Gradient that is set.
type Problem struct {
	Local  *model.Local
	Shared *model.Shared

	Market *model.Market
	Group  []int32
	Affine *model.Affine
	// Gradient is called only in the local sets. An error that wraps
	// model.ErrNotFinite says that F is not defined at x.
	Gradient func(dst, x []float64) error
}

// ProblemOf returns the problem of a game, without the Gradient that one given by funcs needs.
func ProblemOf(m *model.Game) *Problem {
	m = m.WithoutHugeRows()
	return &Problem{Local: &m.Local, Shared: &m.Shared, Market: m.Market, Group: m.Group, Affine: m.Affine}
}

// Options control Solve.
type Options struct {
	Tolerance float64
	// Start and Multipliers may be nil.
	Start, Multipliers []float64
	// Limit bounds the iterations; 0 leaves each method its own.
	Limit int
	// Record, if set, sees iterates along the way. An error from it ends the solve.
	Record func(iteration int, x, multipliers []float64, residual float64) error
}

// A Status says how Solve ended.
type Status int

// The statuses.
const (
	// Stalled means that the tolerance was not met, for want of iterations or of a method.
	Stalled Status = iota
	Converged
	// Rounding means that the point is as good as float64 allows, but misses the tolerance.
	Rounding
	Diverged
	Infeasible
	Unbounded
)

// A Solution is the best point found.
type Solution struct {
	Status         Status
	X, Multipliers []float64
	Residual       float64
	Iterations     int
	// Weights of the shared rows, and with Unbounded a Direction, are the certificate.
	Weights, Direction []float64
	// Unit and Force are the sizes that each variable and its gradient have in this problem.
	Unit, Force []float64

	problem *Problem
	last    *system // the last affine problem, or nil
}

// denseLimit is the most variables for which a dense Jacobian is formed from a func.
const denseLimit = 2500

// A budget is what the methods of one Solve share.
type budget struct {
	ctx         context.Context
	used, limit int

	record   func(int, []float64, []float64, float64) error
	recorded int
	failure  error // of record
}

// show records an iterate, at most once in an iteration.
func (b *budget) show(x, multipliers []float64, residual func() float64) {
	if b.record != nil && b.failure == nil && b.used >= b.recorded {
		b.recorded, b.failure = b.used+1, b.record(b.used, x, multipliers, residual())
	}
}

// next takes an iteration, if there is one left.
func (b *budget) next() bool {
	if b.spent() {
		return false
	}
	b.used++
	return true
}

func (b *budget) spent() bool {
	return b.limit > 0 && b.used >= b.limit || b.failure != nil || b.ctx.Err() != nil
}

// Solve returns a solution with a finite point, whatever the error. The error is
// the context's or a func's.
func Solve(ctx context.Context, p *Problem, o Options) (*Solution, error) {
	n, b := len(p.Local.Box.Lower), &budget{ctx: ctx, limit: o.Limit, record: o.Record}
	s := &Solution{X: make([]float64, n), Multipliers: make([]float64, len(p.Shared.B)), Residual: math.NaN(), problem: p}
	for r, v := range o.Multipliers {
		if s.Multipliers[r] = v; r < p.Shared.Inequalities {
			s.Multipliers[r] = max(v, 0)
		}
	}
	start := o.Start
	if start == nil {
		start = make([]float64, n)
	}
	err := p.Local.Project(s.X, start, 0)
	switch opaque := slices.ContainsFunc(p.Local.Spans, func(s model.Span) bool { return s.Term.Opaque() }); {
	case err != nil:
		copy(s.X, start)
	case p.Affine != nil || p.structured():
		s.solveAffine(b, o)
	case n <= denseLimit && !opaque && p.Market == nil:
		err = s.solveSmooth(b, o)
	default:
		if s.refute(b) {
			break
		}
		if err = s.findDefined(o.Start == nil); err == nil {
			err = s.extragradient(b, o, cmp.Or(o.Limit, 200_000))
		}
	}
	s.Iterations = b.used
	if err == nil && s.Status != Converged {
		err = ctx.Err()
	}
	return s, cmp.Or(err, b.failure)
}

// cheapJacobian is the most variables for which Newton's method is tried first.
const cheapJacobian = 500

// solveSmooth gives each method its turn at a problem given by a func.
func (s *Solution) solveSmooth(b *budget, o Options) error {
	if err := s.findDefined(o.Start == nil); err != nil {
		if undefined(err) && s.refute(b) {
			return nil
		}
		return err
	}
	// A large game that is well conditioned is solved for the price of one Jacobian.
	if n := len(s.X); n > cheapJacobian {
		if err := s.extragradient(b, o, n/4); err != nil || s.Status == Converged {
			return err
		}
		s.Status = Stalled
	}
	if err := s.newton(b, o); err != nil || s.Status != Stalled {
		return err
	}
	return s.extragradient(b, o, 2000)
}

// AddConstraints turns dst, which starts with F(x), into (F(x) + Aᵀλ, b − Ax) at w = (x, λ).
func (p *Problem) AddConstraints(dst, w []float64) {
	a := p.Shared.ByVariable
	n := a.Rows()
	for j := range n {
		dst[j] += a.Dot(j, w[n:])
	}
	a.MulTrans(dst[n:], w[:n])
	floats.SubTo(dst[n:], p.Shared.B, dst[n:])
}

// Evaluate sets dst to F(x).
func (p *Problem) Evaluate(dst, x []float64) error {
	switch {
	case p.Market != nil:
		sums := make([]float64, len(p.Market.Row))
		sumGroups(sums, p.Group, x)
		p.Market.Gradient(dst, x, sums, p.Group, 0)
	case p.Affine != nil:
		p.Affine.Matrix.Mul(dst, x)
		kernel.Axpy(dst, 1, p.Affine.Offset)
	default:
		return p.Gradient(dst, x)
	}
	return nil
}

// Residual measures a point.
func (p *Problem) Residual(x, multipliers []float64) (float64, error) {
	gradient := make([]float64, len(x))
	if err := p.Evaluate(gradient, x); err != nil {
		return math.NaN(), err
	}
	return p.residual(x, multipliers, gradient)
}

// residual measures a point at which F is gradient, which it overwrites.
func (p *Problem) residual(x, multipliers, gradient []float64) (float64, error) {
	sum := make([]float64, 2*len(multipliers))
	p.Shared.Accumulate(sum, x, 0)
	feasibility, complementarity := p.Shared.Slackness(sum, multipliers)
	stationarity, err := model.Stationarity(p.Local, p.Shared, x, gradient, multipliers, 0)
	return max(stationarity, feasibility, complementarity), err
}

func undefined(err error) bool { return errors.Is(err, model.ErrNotFinite) }

// Conflict returns weights of the shared rows that prove them to conflict, or
// nil. It ignores the local terms that are not polyhedral, and gives up on a
// problem that is too large for its dense form.
func (p *Problem) Conflict(ctx context.Context) []float64 { return p.conflict(&budget{ctx: ctx}) }

func (p *Problem) conflict(b *budget) []float64 {
	var sys *system
	switch n := len(p.Local.Box.Lower); {
	case len(p.Shared.B) == 0:
		return nil
	case p.structured():
		sys = newMarketSystem(p)
	case n <= denseLimit || p.Affine != nil:
		sys = newDenseSystem(p, nil, make([]float64, n), fixedCuts(p.Local))
	default:
		return nil
	}
	if y := sys.conflict(b); y != nil {
		return y[:len(p.Shared.B)]
	}
	return nil
}

// structured reports whether the market algebra serves the problem.
func (p *Problem) structured() bool {
	return p.Market != nil && (len(p.Local.Spans) == 0 || len(p.Market.Row) <= denseLimit)
}

// refute ends the solve if the constraints conflict, and reports whether they do.
func (s *Solution) refute(b *budget) bool {
	if s.Weights = s.problem.conflict(b); s.Weights != nil {
		s.Status = Infeasible
		s.Residual, _ = s.problem.Residual(s.X, s.Multipliers) // NaN where F is not defined
	}
	return s.Weights != nil
}

// Support returns the indices of the entries that are not zero.
func Support(v []float64) (indices []int) {
	for i, x := range v {
		if x != 0 {
			indices = append(indices, i)
		}
	}
	return indices
}
