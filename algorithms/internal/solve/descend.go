package solve

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/solver"
)

// Where agents' own rows read their rivals' variables, the equilibria are not the solutions of a
// monotone problem, and a tilt does not choose among them. They are a union of faces, each
// with one active set. So φ is minimized on the present face, and then on its neighbour.
const (
	// descentRounds bounds the faces, and the steps along one that is curved.
	descentRounds = 100
	// shortestDescent is the least share of a step that is tried.
	shortestDescent = 0x1p-8
	// visibleFall is the fall of φ, relative to it, that is more than rounding.
	visibleFall = 1e-14
)

// descend returns an equilibrium at which φ has a local minimum among them, or nil if it finds none.
func (s *selector) descend() (*solver.Solution, error) {
	best, failures := s.Solution, 0
	for round := 0; round < descentRounds && failures < 2; round++ {
		x, multipliers, err := best.BestOnFace(s.ctx, s.phi, s.shared, failures > 0)
		if err != nil || x == nil && failures == 0 {
			return nil, err
		}
		var better *solver.Solution
		if x != nil {
			if better, err = s.improve(best, slices.Concat(x, multipliers)); err != nil {
				return nil, err
			}
		}
		failures++
		if better != nil {
			best, failures = better, 0
		}
	}
	return best, nil
}

// improve returns an equilibrium with a smaller φ on the way from one to a goal, or nil.
func (s *selector) improve(from *solver.Solution, goal []float64) (*solver.Solution, error) {
	n := len(from.X)
	before, err := s.phi.Value(from.X, from.Multipliers[:s.shared])
	if err != nil {
		return nil, err
	}
	start := slices.Concat(from.X, from.Multipliers)
	step, w := floats.SubTo(goal, goal, start), make([]float64, len(goal))
	for length := 1.0; length >= shortestDescent; length /= 2 {
		floats.AddScaledTo(w, start, length, step)
		if s.distance(w, start) < resolved && s.shared == 0 {
			break
		}
		next, err := s.solveFrom(s.problem, w[:n], w[n:])
		if err != nil {
			return nil, err
		}
		after, err := s.phi.Value(next.X, next.Multipliers[:s.shared])
		if err == nil && next.Status == solver.Converged && after < before-visibleFall*math.Abs(before) {
			return next, nil
		}
	}
	return nil, nil
}
