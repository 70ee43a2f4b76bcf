package kkt

import (
	"context"
	"errors"
	"math"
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
	// The directions of refinement and their images, which are orthonormal in the scale.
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
	for part, diagonal := range s.diagonal.Parts() {
		values, sizes := s.scale.Value.Parts()[part], s.scale.Point.Parts()[part]
		s.chunks.Each(len(diagonal), func(lo, hi int) {
			entries := diagonal[lo:hi]
			values, sizes := values[lo:][:len(entries)], sizes[lo:][:len(entries)]
			for i := range entries {
				entries[i] += more * values[i] / sizes[i]
			}
		})
	}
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
	given.Set(r)
	for {
		s.system.solve(r)
		s.apply(image, r)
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

// reserve makes room for direction k.
func (s *Solver) reserve(k int) {
	if k == len(s.directions) {
		s.directions = append(s.directions, s.residual.Like())
		s.images = append(s.images, s.residual.Like())
	}
}

// apply sets dst to the product of v with the system that refinement aims at.
func (s *Solver) apply(dst, v Point) {
	s.system.Apply(dst, v)
	excess := s.factored - leastRegularization
	for part, sign := range [2]float64{1, -1} {
		out := dst.Parts()[part]
		in, diagonal := v.Parts()[part][:len(out)], s.diagonal.Parts()[part][:len(out)]
		values, sizes := s.scale.Value.Parts()[part][:len(out)], s.scale.Point.Parts()[part][:len(out)]
		for i := range out {
			if diagonal[i] == inf {
				out[i] = 0
				continue
			}
			out[i] += sign * (diagonal[i] - excess*values[i]/sizes[i]) * in[i]
		}
	}
}

// firstResidual sets the residual of a solution with its image, and returns its
// size and the parts of it that come from the factors and from the regularization.
// It clears the entries of the right-hand side that are out.
func (s *Solver) firstResidual(given, image, solution Point) (size, rounding, bias float64) {
	excess := s.factored - leastRegularization
	for part, sign := range [2]float64{1, -1} {
		residual := s.residual.Parts()[part]
		n := len(residual)
		want, got, step := given.Parts()[part][:n], image.Parts()[part][:n], solution.Parts()[part][:n]
		values, sizes, diagonal := s.scale.Value.Parts()[part][:n], s.scale.Point.Parts()[part][:n], s.diagonal.Parts()[part][:n]
		for i := range residual {
			if diagonal[i] == inf {
				want[i] = 0
			}
			residual[i] = want[i] - got[i]
			whole := residual[i] / values[i]
			regularized := sign * excess * step[i] / sizes[i]
			size = larger(size, math.Abs(whole))
			bias = larger(bias, math.Abs(regularized))
			rounding = larger(rounding, math.Abs(whole-regularized))
		}
	}
	if !solution.Finite() {
		return inf, inf, 0
	}
	return size, rounding, bias
}

// larger is max without its care for NaN, which would slow the loops.
func larger(a, b float64) float64 {
	if b > a {
		return b
	}
	return a
}

// improve refines a solution by the generalized conjugate residual method, with the
// factors as the preconditioner. It returns the steps taken, or their limit if it stalls.
func (s *Solver) improve(ctx context.Context, solution Point, size, tolerance float64) int {
	for k := range refinementSteps {
		s.reserve(k)
		direction, image := s.directions[k], s.images[k]
		direction.Set(s.residual)
		s.system.solve(direction)
		s.apply(image, direction)
		for earlier := range k {
			overlap := s.dot(image, s.images[earlier])
			image.Add(-overlap, s.images[earlier])
			direction.Add(-overlap, s.directions[earlier])
		}
		norm := math.Sqrt(s.dot(image, image))
		if !(norm > 0 && norm < inf) || ctx.Err() != nil {
			break
		}
		image.Multiply(1 / norm)
		direction.Multiply(1 / norm)
		length := s.dot(s.residual, image)
		s.residual.Add(-length, image)
		previous := size
		size = s.residual.Norm(s.scale.Value)
		if size > refinementGain*previous {
			break
		}
		solution.Add(length, direction)
		if size <= tolerance {
			return k + 1
		}
	}
	return refinementSteps
}

// dot is the inner product in the scale of the values.
func (s *Solver) dot(u, v Point) (sum float64) {
	for part, scale := range s.scale.Value.Parts() {
		a, b := u.Parts()[part][:len(scale)], v.Parts()[part][:len(scale)]
		for i, size := range scale {
			sum += a[i] * b[i] / (size * size)
		}
	}
	return sum
}
