package solve

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver"
)

// The equilibrium of F + ε∇φ tends to the one with the least φ as ε falls, and is a smooth
// function of ε once its active constraints have settled. So extrapolating two of them
// to ε = 0 errs by ε², long before rounding, which grows as 1/ε, matters.
const (
	// firstTilt is the share of F's slope that ε∇φ has at first.
	firstTilt = 1e-2
	// tiltRatio is the factor by which ε falls, at most tiltRounds times.
	tiltRatio  = 8
	tiltRounds = 20
	// tiltPatience is how many rounds may have no equilibrium. A large ε may leave none,
	// but if a small one does too, φ is unbounded on them.
	tiltPatience = 5
	// Two points count as one within the relative distance settled, and as exact within resolved.
	settled  = 1e-5
	resolved = 1e-10
	// roundingRise is the rise in the extrapolations' differences that shows rounding to have taken over.
	roundingRise = 4
)

// A selector moves an answer to the equilibrium with the least φ.
type selector struct {
	*Answer
	ctx     context.Context
	problem *solver.Problem
	options solver.Options
	phi     *model.Selection
	// shared is the number of multipliers that φ reads.
	shared int
	// sizes and slopes are the typical sizes of the variables and of their gradients.
	sizes, slopes []float64
}

func (a *Answer) selectBest(ctx context.Context, p *solver.Problem, m *model.Game, o solver.Options) error {
	o.Record, o.Strict = nil, false
	s := &selector{Answer: a, ctx: ctx, problem: p, options: o, phi: m.Selection, shared: sharedRows(m)}
	sizes, slopes := a.Sizes()
	s.sizes, s.slopes = slices.Clone(sizes), slices.Clone(slopes)
	first, joint, err := s.firstWeight()
	if err != nil || first == 0 {
		return err
	}
	var best *solver.Solution
	if a.ReadsRivals() {
		a.warn("an agent's constraint reads its rivals' variables, so the selected equilibrium is the best only among those near it")
		best, err = s.descend()
	} else {
		best, err = s.extrapolate(first, joint)
	}
	switch {
	case err != nil:
		return err
	case best == nil:
		a.Shortfall = "the point is an equilibrium, but the best one was not found; φ may have no least value on them"
	default:
		best.Iterations = a.Iterations
		a.Solution = best
	}
	return nil
}

// extrapolate returns the limit of the tilted problems' solutions, or nil if it finds none.
func (s *selector) extrapolate(epsilon float64, joint bool) (best *solver.Solution, err error) {
	w := slices.Concat(s.X, s.Multipliers)
	var previous, lastLimit []float64
	change := math.Inf(1)
	for round := 0; round < tiltRounds && change > resolved; round, epsilon = round+1, epsilon/tiltRatio {
		tilted, variables := s.tilted(epsilon, joint)
		solution, err := s.solveFrom(tilted, w[:variables], w[variables:])
		if err != nil {
			return nil, err
		}
		if solution.Status != solver.Converged {
			if best != nil || round >= tiltPatience {
				break
			}
			previous, lastLimit = nil, nil
			continue
		}
		w = slices.Concat(solution.X, solution.Multipliers)
		var limit []float64
		if previous != nil {
			limit = floats.AddScaledTo(make([]float64, len(w)), w, 1.0/(tiltRatio-1), floats.SubTo(previous, w, previous))
		}
		gap := s.distance(limit, lastLimit)
		if gap > roundingRise*change {
			break
		}
		if gap < min(change, settled) {
			if solution, err = s.confirm(limit); err != nil {
				return nil, err
			} else if solution != nil {
				best, change = solution, gap
			}
		}
		previous, lastLimit = slices.Clone(w), limit
	}
	return best, nil
}

func (s *selector) solveFrom(p *solver.Problem, x, multipliers []float64) (*solver.Solution, error) {
	o := s.options
	o.Start, o.Multipliers = x, multipliers
	solution, err := solver.Solve(s.ctx, p, o)
	s.Iterations += solution.Iterations
	return solution, err
}

// distance returns how far two points lie apart, each variable by its own size.
func (s *selector) distance(u, v []float64) (distance float64) {
	if u == nil || v == nil {
		return math.Inf(1)
	}
	for j, size := range s.sizes {
		distance = max(distance, math.Abs(u[j]-v[j])/(math.Abs(u[j])+size))
	}
	return distance
}

// confirm returns the equilibrium at an extrapolated point, or nil if there is none.
func (s *selector) confirm(w []float64) (*solver.Solution, error) {
	solution, err := s.solveFrom(s.problem, w[:len(s.X)], w[len(s.X):])
	if err != nil || solution.Status != solver.Converged || s.distance(solution.X, w) > settled {
		return nil, err
	}
	return solution, nil
}

// firstWeight returns an ε at which φ's slope is a small part of F's, or 0 if φ
// is flat. It also reports whether φ depends on the multipliers.
func (s *selector) firstWeight() (epsilon float64, joint bool, err error) {
	n := len(s.X)
	w := slices.Concat(s.X, s.Multipliers[:s.shared])
	gradient := make([]float64, len(w))
	var change, energy float64
	// φ may be flat at the solution, so it is probed one typical size further on too.
	for probe := range 2 {
		if err := s.phi.Gradient(gradient[:n], gradient[n:], w[:n], w[n:]); err != nil && probe == 0 {
			return 0, false, err
		} else if err != nil {
			break
		}
		for j, size := range s.sizes {
			change = max(change, math.Abs(gradient[j])*size)
			energy = max(energy, s.slopes[j]*size)
			w[j] += size
		}
		for r := n; r < len(w); r++ {
			joint = joint || gradient[r] != 0
			change = max(change, math.Abs(gradient[r])*max(1, math.Abs(w[r])))
			w[r] += 1 + math.Abs(w[r])
		}
	}
	if change == 0 {
		return 0, false, nil
	}
	return firstTilt * energy / change, joint, nil
}
