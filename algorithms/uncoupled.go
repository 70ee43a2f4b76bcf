package algorithms

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/sampler"
	"github.com/sgne-go/sgne/splitting"
)

// SFB is the stochastic forward–backward scheme of Franci and Grammatico,
// Forward–backward algorithms for stochastic Nash equilibrium seeking in
// restricted strongly and strictly monotone games. It takes no shared constraints:
//
//	x⁺ = prox_{tg}(x − tF̂(x))
//
// It converges with a fixed batch and vanishing steps if F is strictly monotone,
// and with a growing batch and a constant t < 2β if F is β-cocoercive.
type SFB struct {
	// Step is t_k: one schedule, or one for each agent. The default vanishes if
	// there is noise and the batch is fixed, and is otherwise constant.
	Step []splitting.Schedule
}

// SEG is the stochastic extragradient scheme, which needs only a monotone game:
//
//	y = prox_{tg}(x − tF̂(x)),  x⁺ = prox_{tg}(x − tF̂(y))
type SEG struct {
	// Step is t_k, as in [SFB].
	Step []splitting.Schedule
}

// SPRG is the stochastic projected reflected gradient scheme. It evaluates F̂
// outside the local sets:
//
//	x⁺ = prox_{tg}(x − tF̂(2x − x⁻))
type SPRG struct {
	// Step is t_k, as in [SFB].
	Step []splitting.Schedule
}

// Tikhonov is [SFB] with a regularization that vanishes more slowly than the step:
//
//	x⁺ = prox_{tg}(x − t(F̂(x) + ε_k·x))
type Tikhonov struct {
	// Step is t_k: one schedule, or one for each agent.
	Step []splitting.Schedule
	// Regularization is ε_k.
	Regularization splitting.Schedule
}

// RSSA is [Tikhonov] with F̂ taken at x + u, for u uniform in a shrinking ball.
// It evaluates F̂ outside the local sets.
type RSSA struct {
	Step           []splitting.Schedule
	Regularization splitting.Schedule
	// Radius is the ball's, δ_k.
	Radius splitting.Schedule
}

// Init implements [Method].
func (m SFB) Init(env *Env) (*Scheme, error) {
	u, err := newUncoupled(env, "sfb", &m.Step, nil)
	if err != nil {
		return nil, err
	}
	return u.scheme(m, splitting.ForwardBackward(u.n, u.oracles[0].Gradient, u.backward), env.Start), nil
}

// Init implements [Method].
func (m SEG) Init(env *Env) (*Scheme, error) {
	u, err := newUncoupled(env, "seg", &m.Step, nil)
	if err != nil {
		return nil, err
	}
	explore, y := splitting.ForwardBackward(u.n, u.oracles[0].Gradient, u.backward), make([]float64, u.n)
	forward := func(dst, x []float64, k int) error {
		if err := explore(y, x, k); err != nil {
			return err
		}
		return u.oracles[1].Gradient(dst, y, k)
	}
	return u.scheme(m, splitting.ForwardBackward(u.n, forward, u.backward), env.Start), nil
}

// Init implements [Method].
func (m SPRG) Init(env *Env) (*Scheme, error) {
	u, err := newUncoupled(env, "sprg", &m.Step, nil)
	if err != nil {
		return nil, err
	}
	// The state is x followed by x⁻.
	reflected := make([]float64, u.n)
	forward := func(dst, state []float64, k int) error {
		for j := range reflected {
			reflected[j] = 2*state[j] - state[u.n+j]
		}
		return u.oracles[0].Gradient(dst, reflected, k)
	}
	backward := func(next, state, gradient []float64, k int) error {
		copy(next[u.n:], state)
		return u.backward(next[:u.n], state[:u.n], gradient, k)
	}
	return u.scheme(m, splitting.ForwardBackward(u.n, forward, backward), slices.Repeat(env.Start, 2)), nil
}

// Init implements [Method].
func (m Tikhonov) Init(env *Env) (*Scheme, error) {
	u, err := newUncoupled(env, "tik", &m.Step, &m.Regularization)
	if err != nil {
		return nil, err
	}
	return u.scheme(m, splitting.ForwardBackward(u.n, regularized(u.oracles[0].Gradient, m.Regularization), u.backward), env.Start), nil
}

// Init implements [Method].
func (m RSSA) Init(env *Env) (*Scheme, error) {
	u, err := newUncoupled(env, "rssa", &m.Step, &m.Regularization)
	if err != nil {
		return nil, err
	}
	m.Radius = cmp.Or(m.Radius, splitting.Schedule{Scale: 0.1, Shift: 1, Power: 0.25})
	if err := m.Radius.Validate(); err != nil {
		return nil, &SettingError{"radius", err}
	}
	// The first n of n + 2 normals, over the norm of all, are uniform in the ball.
	point := make([]float64, u.n+2)
	smoothed := func(dst, x []float64, k int) error {
		sampler.NewStream(env.settings.Seed, -1, k).Normal(point, 0)
		kernel.Affine(point, m.Radius.At(k)/math.Sqrt(kernel.Dot(point, point)), 0)
		floats.Add(point[:u.n], x)
		return u.oracles[0].Gradient(dst, point, k)
	}
	return u.scheme(m, splitting.ForwardBackward(u.n, regularized(smoothed, m.Regularization), u.backward), env.Start), nil
}

func regularized(f splitting.Map, epsilon splitting.Schedule) splitting.Map {
	return func(dst, x []float64, k int) error {
		err := f(dst, x, k)
		kernel.Axpy(dst, epsilon.At(k), x)
		return err
	}
}
