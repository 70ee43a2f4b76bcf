package splitting

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/saddle"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/splitting/internal/band"
)

// An Agreement is a way for agents to agree on λ: [EdgeBased] or [NodeBased] on a
// graph, or through a [Coordinator].
//
// In their rules, P clips the multipliers of inequalities at zero, L is the
// graph's Laplacian, and the agents' shares b_i sum to b.
type Agreement interface {
	// onGraph reports whether each agent holds a z and a λ of its own.
	onGraph() bool
	bind(c *Composition) (dualUpdate, error)
}

// A dualUpdate is an Agreement at work in a composition. A step calls its methods in this order.
type dualUpdate interface {
	// firstRound sends λ, together with the message of the knowledge.
	firstRound(knowledge *network.Field) error
	// multipliers returns the λ that the primal step reads.
	multipliers() []float64
	// auxiliaryStep updates a band's z.
	auxiliaryStep(b band.Band)
	// secondRound sends what the dual step needs of x⁺ or z⁺.
	secondRound() error
	// dualStep updates a band's λ, and returns it.
	dualStep(b band.Band) []float64
}

// EdgeBased agrees on λ in one round of messages:
//
//	z_i⁺ = z_i + ν(Lλ)_i
//	λ_i⁺ = P(λ_i + σ(A_i(2x_i⁺ − x_i) − b_i − r_i)),  r_i = 2z_i⁺ − z_i
type EdgeBased struct {
	// Auxiliary is ν. With a ν for each agent the z_i would not sum to 0.
	Auxiliary float64
	// Dual is σ: one value, or one for each agent.
	Dual []float64
}

type edgeBased struct{ *consensus }

func (EdgeBased) onGraph() bool { return true }

func (part EdgeBased) bind(c *Composition) (dualUpdate, error) {
	shared, err := newConsensus(c, []float64{part.Auxiliary}, part.Dual)
	return edgeBased{shared}, err
}

func (e edgeBased) auxiliaryStep(b band.Band) {
	r := b.Rows(e.c.next.multipliers, e.rows)
	e.updateAuxiliary(r, b) // z⁺ = z + ν(Lλ), and r = 2z⁺ − z
}

func (edgeBased) secondRound() error { return nil }

func (e edgeBased) dualStep(b band.Band) []float64 {
	r := b.Rows(e.c.next.multipliers, e.rows)
	return e.updateMultipliers(r, b) // λ⁺ = P(λ + σ(A(2x⁺ − x) − b − r))
}

// NodeBased agrees on λ in two rounds of messages:
//
//	z_i⁺ = z_i + ν(Lλ)_i
//	λ_i⁺ = P(λ_i + σ(A_i(2x_i⁺ − x_i) − b_i − r_i)),  r_i = (L(2z⁺ − z))_i + c(Lλ)_i
type NodeBased struct {
	// Auxiliary is ν, and Dual is σ. Each is one value, or one for each agent.
	Auxiliary, Dual []float64
	// Gain is c, which may be 0.
	Gain float64
}

type nodeBased struct {
	*consensus
	gain      float64
	reflected []float64      // 2z⁺ − z + cλ
	field     *network.Field // of the same
}

func (NodeBased) onGraph() bool { return true }

func (part NodeBased) bind(c *Composition) (dualUpdate, error) {
	if err := checkPositive("gain", cmp.Or(part.Gain, 1)); err != nil {
		return nil, err
	}
	shared, err := newConsensus(c, part.Auxiliary, part.Dual)
	if err != nil {
		return nil, err
	}
	p := c.problem
	n := &nodeBased{consensus: shared, gain: part.Gain, reflected: make([]float64, c.multipliers), field: p.Exchange.NewField(p.Rows())}
	if p.Peers.Count > 1 {
		c.sweep.WaitForAll()
		return n, nil
	}
	// In one process the field is the vector itself, so a dual step can read its
	// neighbours' rows before the second round.
	n.field.Set(n.reflected)
	c.sweep.WaitForNeighbors(p.Graph)
	return n, nil
}

func (n *nodeBased) auxiliaryStep(b band.Band) {
	reflected := b.Rows(n.reflected, n.rows)
	n.updateAuxiliary(reflected, b) // z⁺ = z + ν(Lλ), and reflected = 2z⁺ − z
	if n.gain != 0 {
		kernel.Axpy(reflected, n.gain, b.Rows(n.c.now.multipliers, n.rows)) // + cλ
	}
}

func (n *nodeBased) secondRound() error {
	n.field.Set(n.reflected)
	return n.c.problem.Exchange.Round(n.field)
}

func (n *nodeBased) dualStep(b band.Band) []float64 {
	r := b.Rows(n.c.next.multipliers, n.rows)
	n.field.Mix(r, b.First, b.Last, 0, 1) // r = L(2z⁺ − z + cλ)
	return n.updateMultipliers(r, b)      // λ⁺ = P(λ + σ(A(2x⁺ − x) − b − r))
}

// A consensus is the two updates that the agreements on a graph share.
type consensus struct {
	c         *Composition
	rows      int
	nu, sigma band.Steps
	field     *network.Field // λ

	// shares returns the b_i of a band.
	shares func(b band.Band) []float64
	// The bounds of λ, for the agents of any band.
	lower, upper []float64
}

func newConsensus(c *Composition, auxiliary, dual []float64) (*consensus, error) {
	p := c.problem
	if p.Graph == nil {
		return nil, errNoGraph
	}
	nu, err := hostedSteps(p, "auxiliary step", auxiliary...)
	if err != nil {
		return nil, err
	}
	sigma, err := hostedSteps(p, "dual step", dual...)
	if err != nil {
		return nil, err
	}
	return &consensus{
		c: c, rows: p.Rows(), nu: nu, sigma: sigma, field: p.Exchange.NewField(p.Rows()), shares: sharesOf(p, c.bands),
		lower: c.bands.Tile(lowerBounds(p)), upper: c.bands.Tile(slices.Repeat([]float64{math.Inf(1)}, p.Rows())),
	}, nil
}

func (s *consensus) firstRound(knowledge *network.Field) error {
	s.field.Set(s.c.now.multipliers)
	return s.c.problem.Exchange.Round(s.field, knowledge)
}

func (s *consensus) multipliers() []float64 { return s.c.now.multipliers }

// updateAuxiliary sets a band's z⁺, and sets reflected to 2z⁺ − z.
func (s *consensus) updateAuxiliary(reflected []float64, b band.Band) {
	z, zNext := b.Rows(s.c.now.z, s.rows), b.Rows(s.c.next.z, s.rows)
	change := reflected

	s.nu.Laplacian(change, s.field, b, s.rows) // ν(Lλ)
	copy(zNext, z)
	kernel.Axpy(zNext, 1, change)    // z⁺ = z + ν(Lλ)
	kernel.Axpy(reflected, 1, zNext) // 2z⁺ − z = z⁺ + ν(Lλ)
}

// updateMultipliers turns v, a band's rows of the next λ, from r into λ⁺.
func (s *consensus) updateMultipliers(v []float64, b band.Band) []float64 {
	now, next, a := &s.c.now, &s.c.next, &s.c.primal.matrix

	kernel.Axpy(v, 1, s.shares(b))                                   // r + b
	a.SubtractReflected(next.multipliers, next.x, now.x, b.Lo, b.Hi) // r + b − A(2x⁺ − x)
	s.sigma.ScaleNegated(v, b, s.rows)                               // σ(A(2x⁺ − x) − b − r)
	kernel.Axpy(v, 1, b.Rows(now.multipliers, s.rows))               // λ + σ(…)
	kernel.Clamp(v, v, s.lower, s.upper)                             // P(λ + σ(…))
	return v
}

// lowerBounds returns the least value of each multiplier: 0, or −Inf for an equality.
func lowerBounds(p *saddle.Problem) []float64 {
	lower := make([]float64, p.Rows())
	for r := p.Inequalities; r < p.Rows(); r++ {
		lower[r] = math.Inf(-1)
	}
	return lower
}

// sharesOf returns a func that gives the b_i of a band, one after another.
func sharesOf(p *saddle.Problem, bands *band.Partition) func(band.Band) []float64 {
	rows := p.Rows()
	if p.Shares == nil {
		equal := bands.Tile(p.B)
		floats.Scale(1/float64(p.Agents()), equal)
		return func(b band.Band) []float64 { return equal[:(b.Last-b.First)*rows] }
	}
	first, _ := p.Hosted()
	shares := make([]float64, bands.Agents()*rows)
	for i := range bands.Agents() {
		floats.MulTo(bands.Agent(i).Rows(shares, rows), p.Shares.RawRowView(first+i), p.Scale)
	}
	return func(b band.Band) []float64 { return b.Rows(shares, rows) }
}
