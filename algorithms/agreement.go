package algorithms

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/kernel"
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
	auxiliary, dual []float64 // of the hosted agents
	gain            float64
	shares          []float64 // b_i for each hosted agent, or once for all

	multipliers *network.Field
	reflected   []float64      // 2z⁺ − z + cλ
	second      *network.Field // nil if edge-based
}

func newAgreement(c *composition, d design, steps *Steps) *agreement {
	e, m, rows := c.env, c.env.m, len(c.blocks.b)
	a := &agreement{
		c: c, auxiliary: e.expand(steps.Auxiliary)[m.First:m.Last], dual: e.expand(steps.Dual)[m.First:m.Last],
		multipliers: c.exchange.NewField(rows), reflected: make([]float64, (m.Last-m.First)*rows),
	}
	if d.agrees == nodeBased {
		a.second = c.exchange.NewField(rows)
	}
	if d.knows == fullKnowledge {
		a.gain = steps.Gain
	}
	if m.Shared.Shares == nil {
		a.shares = slices.Clone(c.blocks.b)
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
	reflected, z, next := a.reflected[lo*rows:hi*rows], c.now.z[lo*rows:hi*rows], c.next.z[lo*rows:hi*rows]
	// Agents with the same step are done together.
	for i, end := lo, lo; i < hi; i = end {
		for end++; end < hi && a.auxiliary[end] == a.auxiliary[i]; end++ {
		}
		a.multipliers.Mix(reflected[(i-lo)*rows:], i, end, 0, a.auxiliary[i])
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

// price updates λ for the hosted agents lo to hi.
func (a *agreement) price(lo, hi int) {
	c, floor := a.c, a.c.blocks.floor
	rows := len(floor)
	base, _ := c.env.variables()
	if a.second != nil {
		a.second.Mix(c.next.multipliers[lo*rows:], lo, hi, 0, 1)
	} else {
		copy(c.next.multipliers[lo*rows:hi*rows], a.reflected[lo*rows:])
	}
	share := a.shares[:rows]
	for i := lo; i < hi; i++ {
		next, now, from, to := c.next.multipliers[i*rows:][:rows], c.now.multipliers[i*rows:][:rows], c.starts[i], c.starts[i+1]
		if len(a.shares) > rows {
			share = a.shares[i*rows:][:rows]
		}
		c.blocks.addReflected(next, c.next.x[from:to], c.now.x[from:to], -1, base+from)
		step := a.dual[i]
		for r, least := range floor {
			next[r] = max(now[r]-step*(next[r]+share[r]), least)
		}
	}
}
