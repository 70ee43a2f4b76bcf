package coupled

import (
	"cmp"
	"context"
	"math"

	"github.com/sgne-go/sgne/internal/base/box"
)

const (
	// maxInnerIterations only guards against a hang.
	maxInnerIterations = 1_000_000
	// The method gains a fixed factor in about √(condition number) iterations. If
	// patience times as many bring no shorter move, rounding has stopped it.
	patience = 20
	// The squared length of a move, relative to that of the point, at which it is a
	// few units in the last place.
	convergedMove = 1e-30
	// The same below which a change of gradient is too much rounding to judge the step by.
	measurableMove = 1e-20
)

// An ownGradient sets dst to the gradient of an agent's ℓ_i at y.
type ownGradient func(agent int, dst, y []float64) error

// A minimizer finds the prox of ℓ_i + g_i where that has no closed form. It may
// serve different agents at the same time.
type minimizer struct {
	ctx      context.Context
	coupling *Coupling
	gradient ownGradient
	base     int // the first hosted variable

	// Scratch space for the hosted variables.
	extrapolated, slope, trial, work []float64
}

func newMinimizer(ctx context.Context, c *Coupling, gradient ownGradient) *minimizer {
	m := c.game
	base := m.Starts[m.First]
	vector := func() []float64 { return make([]float64, m.Starts[m.Last]-base) }
	return &minimizer{
		ctx: ctx, coupling: c, gradient: gradient, base: base,
		extrapolated: vector(), slope: vector(), trial: vector(), work: vector(),
	}
}

// prox is a saddle.Problem's Prox.
func (s *minimizer) prox(dst, point, steps []float64, lo int) error {
	m := s.coupling.game
	for i := m.Owner(lo); m.Starts[i] < lo+len(point); i++ {
		from, to := m.Starts[i]-lo, m.Starts[i+1]-lo
		if err := s.minimize(dst[from:to:to], i, point[from:to], box.At(steps, from, 0)); err != nil {
			return err
		}
	}
	return nil
}

// minimize sets y to the minimiser of ℓ_i(y) + g_i(y) + ‖y − p‖²/(2α), which is
// 1/α-strongly convex, by the accelerated proximal gradient method. It starts from
// the agent's present decision. The step starts at α and is halved until it suits ℓ_i.
func (s *minimizer) minimize(y []float64, agent int, p []float64, alpha float64) error {
	m := s.coupling.game
	lo, hi := m.Starts[agent], m.Starts[agent+1]
	own := func(v []float64) []float64 { return v[lo-s.base : hi-s.base : hi-s.base] }
	extrapolated, slope, trial, work := own(s.extrapolated), own(s.slope), own(s.trial), own(s.work)
	if err := m.Local.Project(y, s.coupling.x[lo:hi], lo); err != nil {
		return err
	}
	copy(extrapolated, y)

	step := alpha
	shortestMove := math.Inf(1)
	stalled := 0.0
	for range maxInnerIterations {
		if stalled >= patience*math.Sqrt(alpha/step) {
			break
		}
		if err := cmp.Or(s.ctx.Err(), s.gradient(agent, slope, extrapolated)); err != nil {
			return err
		}

		// The proximal gradient step. The quadratic term is taken implicitly, with the prox.
		effective := step / (1 + step/alpha)
		for j := range work {
			work[j] = effective * (extrapolated[j]/step - slope[j] + p[j]/alpha)
		}
		if err := m.Local.Prox(trial, work, []float64{effective}, lo); err != nil {
			return err
		}

		// The step is too long if ℓ_i curves by more than 1/step along the move.
		trialSlope := work
		if err := s.gradient(agent, trialSlope, trial); err != nil {
			return err
		}
		var curvature, move, size float64
		for j, v := range trial {
			change := v - extrapolated[j]
			curvature += (trialSlope[j] - slope[j]) * change
			move += change * change
			size = size + v*v + p[j]*p[j]
		}
		if move <= convergedMove*size {
			copy(y, trial)
			break
		}
		if curvature*step > move && move > measurableMove*size {
			step /= 2
			continue
		}
		stalled++
		if move < shortestMove {
			shortestMove = move
			stalled = 0
		}

		// Nesterov's extrapolation, kept in the local set.
		root := math.Sqrt(effective / alpha)
		momentum := (1 - root) / (1 + root)
		for j, v := range trial {
			work[j] = v + momentum*(v-y[j])
		}
		copy(y, trial)
		if err := m.Local.Project(extrapolated, work, lo); err != nil {
			return err
		}
	}
	return nil
}
