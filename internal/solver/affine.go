package solver

import "math"

// denseRetry is the most variables of a market that is tried again as a dense
// problem, whose pivoting copes with more.
const denseRetry = 400

func (s *Solution) solveAffine(b *budget, o Options) {
	p := s.problem
	var sys *system
	if p.Market != nil {
		sys = newMarketSystem(p)
	} else {
		sys = newDenseSystem(p, denseOf(p.Affine.Matrix), p.Affine.Offset, nil)
	}
	s.solveSystem(sys, b, o)
	if (s.Status == Stalled || s.Status == Rounding) && p.Market != nil && len(s.X) <= denseRetry && !b.spent() {
		s.solveSystem(newDenseSystem(p, marketMatrix(p), p.Market.Offset, nil), b, o)
	}
}

func (s *Solution) solveSystem(sys *system, b *budget, o Options) {
	p, rows := s.problem, len(s.Multipliers)
	// Of the points that the methods offer, keep that of the least residual.
	measure := func(at point) bool {
		residual, _ := p.Residual(at.x, at.y[:rows]) // no func is involved
		good := residual <= o.Tolerance
		if good || residual < s.Residual || math.IsNaN(s.Residual) {
			s.Residual = residual
			copy(s.X, at.x)
			copy(s.Multipliers, at.y)
		}
		return good
	}
	sys.observe = func(at point) {
		b.show(at.x, at.y[:rows], func() float64 {
			residual, _ := p.Residual(at.x, at.y[:rows])
			return residual
		})
	}
	start := sys.lift(s.X, s.Multipliers, o.Start != nil)
	outcome := sys.solve(b, start, o.Start != nil, measure)
	s.Status, s.last, s.Unit, s.Force = outcome.status, sys, sys.unit.x, sys.force.x
	switch {
	case s.Status == Infeasible || s.Status == Unbounded:
		s.Weights, s.Direction = outcome.y[:rows], outcome.x
		s.Residual, _ = p.Residual(s.X, s.Multipliers)
	case s.Status != Converged:
		if measure(outcome.point); s.Residual <= o.Tolerance {
			s.Status = Converged
		}
	}
}
