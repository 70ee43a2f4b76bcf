package algorithms

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/network"
)

// An agreement brings the agents' multipliers together:
//
//	z_i⁺ = z_i + ν(Lλ)_i
//	λ_i⁺ = P(λ_i + σ(A_i(2x_i⁺ − x_i) − b_i − r_i))
//
// Edge-based, r = 2z⁺ − z. Node-based, r = L(2z⁺ − z + cλ), which takes a second
// round; c is the gain under full knowledge, and otherwise 0.
type agreement struct {
	c               *composition
	auxiliary, dual hostedSteps
	gain            float64
	// shares holds b_i for each hosted agent or, if they are equal, for a band of
	// agents. So do the bounds of λ.
	shares, floor, ceiling []float64
	equal                  bool

	multipliers *network.Field
	reflected   []float64      // 2z⁺ − z + cλ
	second      *network.Field // nil if edge-based
}

// hostedSteps has one step for each hosted agent, or one for all.
type hostedSteps []float64

func (e *Env) hosted(steps []float64) hostedSteps { return part(steps, e.m.First, e.m.Last) }

func (s hostedSteps) at(i int) float64 { return box.At(s, i, 0) }

// until returns the end of the agents from i on that share a step, and can be done together.
func (s hostedSteps) until(i, hi int) int {
	if len(s) == 1 {
		return hi
	}
	return i + 1
}

func newAgreement(c *composition, d design, steps *Steps) *agreement {
	e, m, rows := c.env, c.env.m, len(c.blocks.b)
	a := &agreement{
		c: c, auxiliary: e.hosted(steps.Auxiliary), dual: e.hosted(steps.Dual),
		multipliers: c.exchange.NewField(rows),
	}
	if d.agrees == nodeBased {
		a.second, a.reflected = c.exchange.NewField(rows), make([]float64, (m.Last-m.First)*rows)
		a.second.Set(a.reflected)
	}
	if d.knows == fullKnowledge {
		a.gain = steps.Gain
	}
	agents := min(bandAgents(rows), m.Last-m.First)
	a.floor, a.ceiling = slices.Repeat(c.blocks.floor, agents), slices.Repeat([]float64{math.Inf(1)}, agents*rows)
	if a.equal = m.Shared.Shares == nil; a.equal {
		a.shares = slices.Repeat(c.blocks.b, agents)
		floats.Scale(1/float64(m.Agents()), a.shares)
		return a
	}
	for i := m.First; i < m.Last; i++ {
		a.shares = append(a.shares, floats.MulTo(make([]float64, rows), m.Shared.Shares.RawRowView(i), c.blocks.scale)...)
	}
	return a
}

// integrate updates z for the hosted agents lo to hi.
func (a *agreement) integrate(lo, hi int) {
	c, rows := a.c, len(a.c.blocks.b)
	reflected := c.next.multipliers[lo*rows : hi*rows] // where an edge-based r belongs
	if a.second != nil {
		reflected = a.reflected[lo*rows : hi*rows]
	}
	z, next := c.now.z[lo*rows:hi*rows], c.next.z[lo*rows:hi*rows]
	for i := lo; i < hi; i = a.auxiliary.until(i, hi) {
		a.multipliers.Mix(reflected[(i-lo)*rows:], i, a.auxiliary.until(i, hi), 0, a.auxiliary.at(i))
	}
	copy(next, z)
	kernel.Axpy(next, 1, reflected)
	kernel.Axpy(reflected, 1, next)
	if a.gain != 0 {
		kernel.Axpy(reflected, a.gain, c.now.multipliers[lo*rows:hi*rows])
	}
}

// tell is the second round, if there is one.
func (a *agreement) tell() error {
	if a.second == nil {
		return nil
	}
	a.second.Set(a.reflected)
	return a.c.exchange.Round(a.second)
}

// price updates λ for the hosted agents lo to hi, at most a band of them.
func (a *agreement) price(lo, hi int) {
	c, rows := a.c, len(a.c.blocks.b)
	next, shares := c.next.multipliers[lo*rows:hi*rows], a.shares
	if a.second != nil {
		a.second.Mix(next, lo, hi, 0, 1)
	}
	if !a.equal {
		shares = shares[lo*rows:]
	}
	kernel.Axpy(next, 1, shares[:len(next)])
	c.tally.subtractReflected(c.next.multipliers, c.next.x, c.now.x, c.starts[lo], c.starts[hi])
	for i := lo; i < hi; i = a.dual.until(i, hi) {
		kernel.Affine(next[(i-lo)*rows:(a.dual.until(i, hi)-lo)*rows], -a.dual.at(i), 0)
	}
	kernel.Axpy(next, 1, c.now.multipliers[lo*rows:hi*rows])
	kernel.Clamp(next, next, a.floor, a.ceiling)
}
