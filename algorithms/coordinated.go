package algorithms

import (
	"github.com/sgne-go/sgne/splitting"
)

// FB is the preconditioned forward–backward scheme in which a coordinator holds
// the multipliers:
//
//	x⁺ = prox_{αg}(x − α(F̂(x) + Aᵀλ))
//	λ⁺ = P(λ + σ(A(2x⁺ − x) − b))
//
// It converges if F is β-cocoercive and 1/α − σ‖A‖² > 1/(2β).
type FB struct{ Steps Steps }

// PPP is the preconditioned proximal point scheme for linearly coupled games
// with symmetric coupling, which need only be monotone. It uses exact
// expectations, and updates λ as [FB] does:
//
//	x_i⁺ = argmin_y J_i(y, x_−i) + λᵀA_i·y + ‖y − x_i‖²/(2α_i)
type PPP struct{ Steps Steps }

// HSDM is the equilibrium selection of Benenati, Ananduta and Grammatico, On the
// optimal selection of generalized Nash equilibria in linearly coupled
// aggregative games. After each step of [PPP] it descends the game's selection
// function, in the norm Γ of that step:
//
//	ω⁺ = ω° − β_k·Γ⁻¹∇φ(ω°),  ω = (x, λ)
//
// Its iterate may lie O(β_k) outside the local sets.
type HSDM struct {
	Steps Steps
	// Step is β_k, with a power in (1/2, 1].
	Step splitting.Schedule
	// Euclidean drops Γ⁻¹, as the paper does. The limit is then in general not the best equilibrium.
	Euclidean bool
}

// Init implements [Method].
func (m FB) Init(env *Env) (*Scheme, error) {
	c, err := newCoordinator(env, "fb", &m.Steps)
	if err != nil {
		return nil, err
	}
	oracle, err := env.Oracle()
	if err != nil {
		return nil, err
	}
	forward := func(gradient, state []float64, k int) error {
		if err := c.announce(state); err != nil {
			return err
		}
		return oracle.Gradient(gradient, c.decisions.Values(), k)
	}
	c.respond = c.descend
	return c.scheme(m, splitting.ForwardBackward(len(env.Start), forward, c.backward)), nil
}

// Init implements [Method].
func (m PPP) Init(env *Env) (*Scheme, error) {
	r, err := newResponder(env, "ppp", &m.Steps)
	if err != nil {
		return nil, err
	}
	return r.scheme(m, splitting.ProximalPoint(r.resolve)), nil
}

// Init implements [Method].
func (m HSDM) Init(env *Env) (*Scheme, error) {
	if err := m.Step.Validate(); err != nil && m.Step != (splitting.Schedule{}) {
		return nil, &SettingError{"step", err}
	}
	r, err := newResponder(env, "hsdm", &m.Steps)
	if err != nil {
		return nil, err
	}
	d, err := newDescent(r, m.Euclidean)
	if err != nil {
		return nil, err
	}
	if m.Step.Scale == 0 {
		if m.Step, err = d.defaultSchedule(); err != nil {
			return nil, err
		}
	}
	if m.Step.Power <= 0.5 || m.Step.Power > 1 {
		env.Warn("the power %v of the selection step is outside the theorem's range (1/2, 1], so convergence is not guaranteed", m.Step.Power)
	}
	if env.settings.Tolerance > 0 {
		env.Warn("the tolerance bounds the residual alone, so hsdm may stop at an equilibrium that is not the best")
	}
	s := r.scheme(m, nil)
	s.Step, s.vanishing = splitting.SteepestDescent(len(s.State), splitting.ProximalPoint(r.resolve), d.direction, m.Step), true
	return s, nil
}
