package algorithms

import (
	"cmp"
	"math"
	"slices"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/sampler"
	"github.com/sgne-go/sgne/splitting"
)

// uncoupled is what the schemes without shared constraints have in common.
type uncoupled struct {
	env       *Env
	n         int
	oracles   []*game.Oracle
	schedules []splitting.Schedule
	steps     []float64 // one, or one for each variable
	point     []float64
}

// newUncoupled fills in the step and, if the scheme has one, the regularization.
func newUncoupled(e *Env, name string, step *[]splitting.Schedule, epsilon *splitting.Schedule) (*uncoupled, error) {
	if n := len(*step); n > 1 && n != e.m.Agents() {
		return nil, settingError("step", "has %d schedules, want 1 or %d, one for each agent", n, e.m.Agents())
	}
	for i, s := range *step {
		if err := s.Validate(); err != nil && len(*step) > 1 {
			return nil, settingError("step", "agent %d: %w", i, err)
		} else if err != nil {
			return nil, &SettingError{"step", err}
		}
	}
	given := len(*step) > 0
	c, err := e.admit(name, !given || epsilon != nil && *epsilon == splitting.Schedule{})
	if err != nil {
		return nil, err
	}
	if e.group.Count > 1 {
		return nil, errOneProcess
	}
	batch := e.settings.Batch
	if !given {
		grows := batch.Power > 0 || batch.Ratio > 1
		*step = []splitting.Schedule{defaultSchedule(e, name, c, e.noisy() && !grows)}
	}
	if epsilon != nil {
		if *epsilon == (splitting.Schedule{}) {
			*epsilon = defaultRegularization(e, c)
		}
		if err := epsilon.Validate(); err != nil {
			return nil, &SettingError{"regularization", err}
		}
	}
	u := &uncoupled{env: e, n: e.m.Dim(), schedules: *step, steps: make([]float64, 1), point: make([]float64, e.m.Dim())}
	if len(*step) > 1 {
		u.steps = make([]float64, u.n)
	}
	fallback := sampler.FixedBatch(1)
	if !u.vanishing() {
		fallback = e.growingBatch()
	}
	for len(u.oracles) == 0 || name == "seg" && len(u.oracles) == 1 {
		oracle, err := e.oracle(fallback)
		if err != nil {
			return nil, err
		}
		u.oracles = append(u.oracles, oracle)
	}
	if given {
		u.warn(name, c, cmp.Or(batch, fallback))
	}
	return u, nil
}

func (u *uncoupled) vanishing() bool {
	return slices.ContainsFunc(u.schedules, func(s splitting.Schedule) bool { return s.Power > 0 })
}

func (u *uncoupled) scheme(resolved Method, step splitting.Map, start []float64) *Scheme {
	return &Scheme{State: slices.Clone(start), Step: step, resolved: resolved, vanishing: u.vanishing()}
}

// backward sets next to prox_{tg}(x − t·gradient).
func (u *uncoupled) backward(next, x, gradient []float64, k int) error {
	starts := u.env.m.Starts
	for i, s := range u.schedules {
		lo, hi, t := 0, u.n, s.At(k)
		if len(u.schedules) > 1 {
			lo, hi = starts[i], starts[i+1]
		}
		for j := lo; j < hi; j++ {
			u.point[j], u.steps[min(j, len(u.steps)-1)] = x[j]-t*gradient[j], t
		}
	}
	return u.env.m.Local.Prox(next, u.point, u.steps, 0)
}

// constantBound returns the bound on a constant step.
func constantBound(e *Env, name string, c *game.Constants) float64 {
	switch name {
	case "seg":
		return 1 / e.lipschitz(c)
	case "sprg":
		return (math.Sqrt2 - 1) / e.lipschitz(c)
	}
	return 2 / e.stiffness(c)
}

// decaying returns the schedule that starts at first, and has fallen by 2^power after a while.
func decaying(first, while, power float64) splitting.Schedule {
	return splitting.Schedule{Scale: first * math.Pow(while, power), Shift: while, Power: power}
}

func defaultSchedule(e *Env, name string, c *game.Constants, noisy bool) splitting.Schedule {
	first, eta := 0.7*constantBound(e, name, c), c.Monotonicity
	switch regularized := name == "tik" || name == "rssa"; {
	case regularized && eta > 0:
		return decaying(first/2, max(1, 2/(first*eta)), 0.8)
	case regularized:
		return decaying(0.3/e.lipschitz(c), 10, 0.55)
	case !noisy:
		return splitting.Schedule{Scale: first}
	case eta > 0:
		// t ≈ 1.5/(ηk) reaches the best rate, which needs more than 1/(2ηk).
		return decaying(first/2, max(1, 3/(first*eta)), 1)
	}
	return decaying(first/2, 10, 0.6)
}

// defaultRegularization is slight where the game needs none, as it only biases the answer.
func defaultRegularization(e *Env, c *game.Constants) splitting.Schedule {
	if c.Monotonicity > 0 {
		return decaying(0.005*c.Monotonicity, 1, 0.15)
	}
	return decaying(0.3*e.lipschitz(c), 10, 0.4)
}

func (u *uncoupled) warn(name string, c *game.Constants, batch sampler.Batch) {
	e, summable := u.env, batch.Power > 1 || batch.Ratio > 1
	for i, s := range u.schedules {
		switch {
		case s.Power > 1:
			e.Warn("the steps have a finite sum (their power is above 1), so %s may stop short of the equilibrium", name)
		case e.noisy() && !summable && s.Power <= 0.5:
			e.Warn("with noise, the theorem needs steps of a power in (1/2, 1] or a growing batch, so convergence is not guaranteed")
		case s.Power == 0 && c != nil && s.Scale >= constantBound(e, name, c):
			e.Warn("the step %.4g is outside the theorem's bound, %.4g for agent %d, so convergence is not guaranteed", s.Scale, constantBound(e, name, c), i)
			return
		}
	}
}
