package steps

import (
	"cmp"
	"fmt"
	"math"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/saddle"
)

// safety keeps guaranteed steps clear of the theorem's strict inequalities.
const safety = 1.01

// A theorem gives the steps with which a graph scheme is sure to converge.
type theorem struct {
	Graph
	problem   *saddle.Problem
	constants *Constants
}

// leastGain returns the value that c must exceed.
func (t *theorem) leastGain() float64 {
	eta, ell, ellU := t.constants.Monotonicity, t.constants.Lipschitz, t.constants.AggregateLipschitz
	lambda2, _ := spectrumOf(t.problem.Graph)
	switch t.Knowledge {
	case Estimates:
		return (ell*ell/eta + ell) / lambda2
	case Tracking:
		return ellU * ellU / (4 * eta) / lambda2
	}
	return 0
}

// leastTau returns 1/(2β), which τ must exceed.
func (t *theorem) leastTau(gain float64) float64 {
	eta, ell, ellU := t.constants.Monotonicity, t.constants.Lipschitz, t.constants.AggregateLipschitz
	lambda2, lambdaN := spectrumOf(t.problem.Graph)
	n := float64(t.problem.Agents())
	var maxDegree float64
	for i := range t.problem.Agents() {
		maxDegree = max(maxDegree, t.sumOfWeights(i, math.Abs))
	}
	var beta float64
	switch t.Knowledge {
	case Full:
		beta = min(1/(2*gain*maxDegree), eta/(ell*ell))
	case Estimates:
		mu := leastEigenvalue(eta/n, ell/math.Sqrt(n), gain*lambda2-ell)
		beta = mu / square(ell+2*gain*maxDegree)
	case Tracking:
		mu := leastEigenvalue(eta, ellU/2, gain*lambda2)
		beta = mu / (ell*ell + square(ellU+gain*lambdaN) + square(gain*lambdaN))
	}
	return 1 / (2 * beta)
}

// leastEigenvalue returns that of [[a, b], [b, d]], without cancellation.
func leastEigenvalue(a, b, d float64) float64 {
	return (a*d - b*b) / ((a+d)/2 + math.Hypot((a-d)/2, b))
}

// sumOfWeights returns Σ_j f(w_ij).
func (t *theorem) sumOfWeights(agent int, f func(float64) float64) (sum float64) {
	for _, w := range t.problem.Graph.Neighbors(agent) {
		sum += f(w)
	}
	return sum
}

// A bound returns the largest step of a hosted agent.
type bound func(agent int) float64

// bounds returns those of α_i, ν_i and σ_i for a τ.
func (t *theorem) bounds(tau float64) (primal, auxiliary, dual bound) {
	p := t.problem
	e := func(i int) float64 { return 2 * t.sumOfWeights(i, math.Abs) }
	auxiliary = func(i int) float64 { return 1 / (tau + e(i)) }
	if t.Agreement == EdgeBased {
		var heaviest float64
		for _, edge := range p.Graph.Edges() {
			heaviest = max(heaviest, edge.Weight)
		}
		e = func(i int) float64 { return t.sumOfWeights(i, math.Sqrt) }
		auxiliary = func(int) float64 { return 1 / (tau + 2*math.Sqrt(heaviest)) }
	}
	primal = func(i int) float64 { return 1 / (tau + p.Norms(i).One) }
	dual = func(i int) float64 { return 1 / (tau + e(i) + p.Norms(i).Infinity) }
	return primal, auxiliary, dual
}

// choose fills in the steps that were left out with the largest that the theorem covers.
func (t *theorem) choose(s *Sizes, name string) error {
	if t.constants.Monotonicity <= 0 {
		return fmt.Errorf("%w: %s needs a strongly monotone game", ErrNoGuarantee, name)
	}
	s.Gain = cmp.Or(s.Gain, 2*t.leastGain(), 1)
	if s.Gain <= t.leastGain() {
		return fmt.Errorf("%w unless the gain is above %.4g", ErrNoGuarantee, t.leastGain())
	}
	tau := safety * t.leastTau(s.Gain)
	primal, auxiliary, dual := t.bounds(tau)
	if t.Agreement == EdgeBased && len(s.Auxiliary) == 0 {
		s.Auxiliary = []float64{auxiliary(0)}
	}
	if t.Knowledge == Tracking {
		s.Tracking = cmp.Or(s.Tracking, s.Gain/tau)
	}
	if err := t.fill(&s.Primal, primal); err != nil {
		return err
	}
	if err := t.fill(&s.Auxiliary, auxiliary); err != nil {
		return err
	}
	return t.fill(&s.Dual, dual)
}

// fill sets steps that were left out to each agent's bound, which the process that hosts it finds.
func (t *theorem) fill(steps *[]float64, largest bound) error {
	if len(*steps) > 0 {
		return nil
	}
	all := make([]float64, t.problem.Agents())
	*steps = all
	first, last := t.problem.Hosted()
	return t.problem.Peers.AllReduce(all, func() {
		for i := first; i < last; i++ {
			all[i] = largest(i)
		}
	})
}

// warnings names, for each step, the first hosted agent that passes its bound.
func (t *theorem) warnings(s *Sizes) (warnings []string) {
	if t.constants.Monotonicity <= 0 {
		return nil // there is a warning about the game itself
	}
	if s.Gain <= t.leastGain() {
		return []string{fmt.Sprintf("the gain %.4g is outside the theorem's bound, which is above %.4g, so convergence is not guaranteed", s.Gain, t.leastGain())}
	}
	first, last := t.problem.Hosted()
	check := func(name string, steps []float64, largest bound) {
		for i := first; i < last; i++ {
			if step := box.At(steps, i, 0); step > largest(i) {
				warnings = append(warnings, outsideBound(name, step, largest(i), i))
				return
			}
		}
	}
	tau := t.leastTau(s.Gain)
	primal, auxiliary, dual := t.bounds(tau)
	check("primal step", s.Primal, primal)
	check("auxiliary step", s.Auxiliary, auxiliary)
	check("dual step", s.Dual, dual)
	check("tracking step", []float64{s.Tracking}, func(int) float64 { return s.Gain / tau })
	return warnings
}
