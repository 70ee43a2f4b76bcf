package kkt

import (
	"context"
	"errors"
)

// The regularization adds ε·Value/Point to each entry of the diagonal. Whatever the
// scale, the product of a variable's and a row's then is at least ε² times the square
// of the entry that joins them, which is what a factorisation without pivoting needs.
const (
	// firstRegularization is small enough to leave most steps as they are.
	firstRegularization = 1e-11
	// leastRegularization is a few rounding errors. Refinement aims at the system that has this much.
	leastRegularization = 1e-15
	// mostRegularization still lets refinement converge in a few steps.
	mostRegularization = 1e-5
	// regularizationStep is the factor by which it changes.
	regularizationStep = 30
	// refinementSteps bounds the solves that refinement may add.
	refinementSteps = 6
	// refinementGain is the least factor by which a step must cut the residual for another to follow.
	refinementGain = 0.7
)

// A Solver solves systems that may be singular. It factors with a regularization,
// as a proximal method does, and refines each solution by a Krylov method. Too little
// regularization makes the factors inaccurate and too much slows refinement, so it
// measures both errors and moves the regularization to where they balance.
type Solver struct {
	// Regularization is the ε of the next factorisation.
	Regularization float64

	system   System
	scale    *Scale
	diagonal Point   // as factored
	factored float64 // the ε in it

	// careful is set once refinement has been slow, and wasCareful if the factors were made so.
	careful, wasCareful bool
	distrusted          bool
	chunks              *Chunks

	residual Point
	// The directions of refinement and their images, which are orthogonal in the scale.
	directions, images []Point
}

// NewSolver returns a solver for systems of the shape of a point.
func NewSolver(shape Point, chunks *Chunks) *Solver {
	return &Solver{Regularization: firstRegularization, diagonal: shape.Like(), chunks: chunks}
}

// Diagonal returns the place for H and E, which the caller fills before each call of Factor.
// An infinite entry takes its variable or its row out: the solution is zero there.
func (s *Solver) Diagonal() Point { return s.diagonal }

// Factor factors a system with the diagonal. The scale must not change while the factors are in use.
func (s *Solver) Factor(ctx context.Context, system System, scale *Scale) error {
	s.system, s.scale, s.factored = system, scale, 0
	err := s.refactor(ctx)
	for errors.Is(err, ErrSingular) && s.Regularization < mostRegularization {
		s.Regularization *= regularizationStep
		err = s.refactor(ctx)
	}
	return err
}

// refactor raises the regularization in the diagonal to the present one, and factors.
func (s *Solver) refactor(ctx context.Context) error {
	more := s.Regularization - s.factored
	s.chunks.eachOf(s.diagonal, func(c chunk) {
		entries := c.of(s.diagonal)
		values, sizes := c.of(s.scale.Value)[:len(entries)], c.of(s.scale.Point)[:len(entries)]
		for i := range entries {
			entries[i] += more * values[i] / sizes[i]
		}
	})
	s.factored, s.wasCareful = s.Regularization, s.careful
	return s.system.factor(ctx, request{diagonal: s.diagonal, scale: s.scale, regularization: s.factored, careful: s.careful})
}

// Stale reports whether factoring again would give better factors.
func (s *Solver) Stale() bool { return s.factored != s.Regularization || s.careful != s.wasCareful }

// Distrust makes Refine check every solution from now on.
func (s *Solver) Distrust() { s.distrusted = true }

// Solve replaces r by the solution of the regularized system, without refinement.
func (s *Solver) Solve(r Point) { s.system.solve(r) }

// Refine replaces r by a solution whose residual, relative to the scale of the
// values, is at most the tolerance if a few steps can reach that. It factors again
// if the factors prove useless.
func (s *Solver) Refine(ctx context.Context, r Point, tolerance float64) error {
	if !s.distrusted && tolerance >= s.system.accuracy() {
		s.system.solve(r)
		return nil
	}
	if s.residual.X == nil {
		s.residual = r.Like()
	}
	s.reserve(0)
	given, image := s.directions[0], s.images[0]
	s.chunks.Set(given, r)
	for {
		s.system.solve(r)
		s.system.Apply(image, r)
		size, rounding, bias := s.firstResidual(given, image, r)
		if size <= tolerance {
			return nil
		}
		useless := !(rounding < max(bias, given.Norm(s.scale.Value)))
		if useless && s.factored < mostRegularization {
			s.Regularization, s.careful = s.factored*regularizationStep, true
			if err := s.refactor(ctx); err != nil && !errors.Is(err, ErrSingular) {
				return err
			}
			r.Set(given)
			continue
		}
		if steps := s.improve(ctx, r, size, tolerance); steps > 2 {
			s.rebalance(rounding, bias)
		}
		return ctx.Err()
	}
}

// rebalance moves the regularization toward where its bias equals the rounding error of the factors.
func (s *Solver) rebalance(rounding, bias float64) {
	switch {
	case !s.careful && s.system.tookShortcut():
		s.careful = true
	case rounding > regularizationStep*bias:
		s.Regularization = min(mostRegularization, s.factored*regularizationStep)
	case bias > regularizationStep*rounding:
		s.Regularization = max(leastRegularization, s.factored/regularizationStep)
	}
}
