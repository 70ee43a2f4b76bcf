package algorithms

import (
	"cmp"
	"math"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/network"
)

// A theorem gives the steps with which a graph scheme is sure to converge.
type theorem struct {
	design
	env       *Env
	graph     *network.Graph
	blocks    *blocks
	constants *game.Constants
}

// leastGain returns the value that c must exceed.
func (t *theorem) leastGain() float64 {
	c := t.constants
	second, _ := spectrumOf(t.graph)
	switch t.knows {
	case estimates:
		return (c.Lipschitz*c.Lipschitz/c.Monotonicity + c.Lipschitz) / second
	case tracking:
		return c.AggregateLipschitz * c.AggregateLipschitz / (4 * c.Monotonicity) / second
	}
	return 0
}

// degree returns Σ_j f(w_ij), and the largest of the terms.
func (t *theorem) degree(agent int, f func(float64) float64) (sum, largest float64) {
	for _, w := range t.graph.Neighbors(agent) {
		sum, largest = sum+f(w), max(largest, f(w))
	}
	return sum, largest
}

// margin returns 1/(2β), which τ must exceed.
func (t *theorem) margin(gain float64) float64 {
	eta, ell, ellU := t.constants.Monotonicity, t.constants.Lipschitz, t.constants.AggregateLipschitz
	second, largest := spectrumOf(t.graph)
	var degree float64
	for i := range t.graph.Agents() {
		d, _ := t.degree(i, math.Abs)
		degree = max(degree, d)
	}
	// leastEigenvalue is that of [[a, b], [b, d]], without cancellation.
	leastEigenvalue := func(a, b, d float64) float64 { return (a*d - b*b) / ((a+d)/2 + math.Hypot((a-d)/2, b)) }
	beta := min(1/(2*gain*degree), eta/(ell*ell))
	switch n := float64(t.graph.Agents()); t.knows {
	case estimates:
		beta = leastEigenvalue(eta/n, ell/math.Sqrt(n), gain*second-ell) / square(ell+2*gain*degree)
	case tracking:
		beta = leastEigenvalue(eta, ellU/2, gain*second) / (ell*ell + square(ellU+gain*largest) + square(gain*largest))
	}
	return 1 / (2 * beta)
}

// bounds returns the largest α_i, ν_i and σ_i for a τ.
func (t *theorem) bounds(tau float64) (primal, auxiliary, dual func(agent int) float64) {
	edges := func(i int) float64 {
		d, _ := t.degree(i, math.Abs)
		return 2 * d
	}
	auxiliary = func(i int) float64 { return 1 / (tau + edges(i)) }
	if t.agrees == edgeBased {
		var heaviest float64
		for i := range t.graph.Agents() {
			_, w := t.degree(i, math.Sqrt)
			heaviest = max(heaviest, w)
		}
		auxiliary = func(int) float64 { return 1 / (tau + 2*heaviest) }
		edges = func(i int) float64 {
			d, _ := t.degree(i, math.Sqrt)
			return d
		}
	}
	primal = func(i int) float64 {
		byColumn, _, _ := t.blocks.norms(i)
		return 1 / (tau + byColumn)
	}
	dual = func(i int) float64 {
		_, byRow, _ := t.blocks.norms(i)
		return 1 / (tau + edges(i) + byRow)
	}
	return primal, auxiliary, dual
}

// safety keeps guaranteed steps clear of the strict inequalities.
const safety = 1.01

func (t *theorem) choose(s *Steps) error {
	if t.constants.Monotonicity <= 0 {
		return settingError("guaranteed", "no steps have a guarantee: %s needs a strongly monotone game", t.name)
	}
	if s.Gain = cmp.Or(s.Gain, 2*t.leastGain(), 1); s.Gain <= t.leastGain() {
		return settingError("guaranteed", "no steps have a guarantee unless the gain is above %.4g", t.leastGain())
	}
	tau := safety * t.margin(s.Gain)
	primal, auxiliary, dual := t.bounds(tau)
	if t.agrees == edgeBased {
		s.Auxiliary = orOne(s.Auxiliary, func() float64 { return auxiliary(0) })
	}
	if t.knows == tracking {
		s.Tracking = cmp.Or(s.Tracking, s.Gain/tau)
	}
	var errs [3]error
	s.Primal, errs[0] = t.env.forAgents(s.Primal, primal)
	s.Auxiliary, errs[1] = t.env.forAgents(s.Auxiliary, auxiliary)
	s.Dual, errs[2] = t.env.forAgents(s.Dual, dual)
	return cmp.Or(errs[:]...)
}

func (t *theorem) warn(s *Steps) {
	e := t.env
	if t.constants.Monotonicity <= 0 {
		return // admit has warned
	}
	if s.Gain <= t.leastGain() {
		e.Warn("the gain %.4g is outside the theorem's bound, which is above %.4g, so convergence is not guaranteed", s.Gain, t.leastGain())
		return
	}
	tau := t.margin(s.Gain)
	primal, auxiliary, dual := t.bounds(tau)
	e.warnAbove("primal", s.Primal, primal)
	e.warnAbove("auxiliary", s.Auxiliary, auxiliary)
	e.warnAbove("dual", s.Dual, dual)
	e.warnAbove("tracking", []float64{s.Tracking}, func(int) float64 { return s.Gain / tau })
}
