package algorithms

import (
	"errors"

	"github.com/sgne-go/sgne/algorithms/internal/coupled"
	"github.com/sgne-go/sgne/algorithms/internal/steps"
	"github.com/sgne-go/sgne/internal/saddle"
	"github.com/sgne-go/sgne/splitting"
)

// The schemes in which a coordinator holds λ (splitting/coordinator.go). Their
// default steps are in internal/steps/coordinated.go.

// FB is the preconditioned forward–backward scheme in which a coordinator holds
// the multipliers:
//
//	x⁺ = prox_{αg}(x − α(F̂(x) + Aᵀλ))
//	λ⁺ = P(λ + σ(A(2x⁺ − x) − b))
//
// It converges if F is β-cocoercive and 1/α − σ‖A‖² > 1/(2β).
type FB struct{ Steps Steps }

// Init implements [Method].
func (m FB) Init(env *Env) (*Scheme, error) {
	s := &m.Steps
	p, err := env.withCoordinator("fb", steps.ForwardStep, s)
	if err != nil {
		return nil, err
	}
	oracle, err := env.Oracle()
	if err != nil {
		return nil, err
	}
	scheme, err := env.compose(p, s.Primal,
		splitting.Full{Gradient: clipped(oracle.Gradient, s.Clip)},
		splitting.Coordinator{Dual: s.Dual[0]})
	if err != nil {
		return nil, err
	}
	scheme.chosen = m
	return scheme, nil
}

// PPP is the preconditioned proximal point scheme for linearly coupled games
// with symmetric coupling, which need only be monotone. It uses exact
// expectations, and updates λ as [FB] does:
//
//	x_i⁺ = argmin_y J_i(y, x_−i) + λᵀA_i·y + ‖y − x_i‖²/(2α_i)
type PPP struct{ Steps Steps }

// Init implements [Method].
func (m PPP) Init(env *Env) (*Scheme, error) {
	s := &m.Steps
	p, coupling, err := env.withBestResponses("ppp", s)
	if err != nil {
		return nil, err
	}
	scheme, err := env.compose(p, s.Primal,
		splitting.Full{Gradient: coupling.Apply},
		splitting.Coordinator{Dual: s.Dual[0]})
	if err != nil {
		return nil, err
	}
	scheme.chosen = m
	return scheme, nil
}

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
func (m HSDM) Init(env *Env) (*Scheme, error) {
	if err := m.Step.Validate(); err != nil && m.Step != (splitting.Schedule{}) {
		return nil, &SettingError{"step", err}
	}
	s := &m.Steps
	p, coupling, err := env.withBestResponses("hsdm", s)
	if err != nil {
		return nil, err
	}

	// ω° = ppp(ω)
	var x []float64 // all of x°, which only the coordinator hears
	scheme, err := env.compose(p, s.Primal,
		splitting.Full{Gradient: coupling.Apply},
		splitting.Coordinator{Dual: s.Dual[0], Observe: func(heard []float64) { x = heard }})
	if err != nil {
		return nil, err
	}

	// ω⁺ = ω° − β_k·Γ⁻¹∇φ(ω°)
	selection, err := m.selection(env, p, coupling)
	if err != nil {
		return nil, err
	}
	direction := func(dst, state []float64, _ int) error { return selection.Direction(dst, state, x) }
	scheme.Step = splitting.SteepestDescent(len(scheme.State), scheme.Step, direction, m.Step)
	scheme.chosen = m
	scheme.vanishing = true
	return scheme, nil
}

// selection returns the direction of descent, and fills in β_k if it was left out.
func (m *HSDM) selection(env *Env, p *saddle.Problem, coupling *coupled.Coupling) (*coupled.Selection, error) {
	selection, err := coupled.NewSelection(p, coupling, m.Steps.Primal, m.Steps.Dual[0], m.Euclidean)
	if errors.Is(err, coupled.ErrSingular) {
		return nil, &SettingError{"primal", err}
	}
	if err != nil {
		return nil, err
	}
	if m.Step.Scale == 0 {
		if m.Step, err = steps.Selection(p, selection.Curvature); err != nil {
			return nil, settingError("step", "cannot be chosen: %w", err)
		}
	}
	env.run.Warn(steps.SelectionWarnings(m.Step)...)
	if env.settings.Tolerance > 0 {
		env.Warn("the tolerance bounds the residual alone, so hsdm may stop at an equilibrium that is not the best")
	}
	return selection, nil
}

// withCoordinator checks the named scheme's steps, and fills in those that were left out.
func (e *Env) withCoordinator(name string, rule steps.Coordinated, s *Steps) (*saddle.Problem, error) {
	takes := stepArities{dual: single}
	if rule == steps.ForwardStep {
		takes.clip = single
	}
	if err := s.check(name, e.model.Agents(), takes); err != nil {
		return nil, err
	}
	if e.Game.NumMultipliers() == 0 && len(s.Primal) > 0 && len(s.Dual) == 0 {
		s.Dual = []float64{1} // it is never used, so it should not need the constants
	}
	return e.chooseSteps(name, rule, nil, s)
}

// withBestResponses is withCoordinator for a linearly coupled game. The problem's
// prox is that of each agent's whole own cost, which leaves the coupling as the
// forward operator.
func (e *Env) withBestResponses(name string, s *Steps) (*saddle.Problem, *coupled.Coupling, error) {
	p, err := e.withCoordinator(name, steps.ProximalStep, s)
	if err != nil {
		return nil, nil, err
	}
	coupling := coupled.NewCoupling(e.model, e.settings.Workers)
	if err := coupled.UseBestResponses(e.run.Context, p, coupling, s.Primal); err != nil {
		return nil, nil, &SettingError{"primal", err}
	}
	return p, coupling, nil
}
