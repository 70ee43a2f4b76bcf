package algorithms

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/parallel"
	"github.com/sgne-go/sgne/internal/base/peer"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/linalg/spectrum"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/splitting"
)

// A coordinator is the backward step of the schemes in which shard 0 holds λ.
// Its state is x followed, in shard 0, by λ.
type coordinator struct {
	env       *Env
	leads     bool
	blocks    *blocks   // shard 0 has every agent's
	tally     tally     // of the same
	primal    []float64 // α, as one value or by agent
	primalOf  []float64 // α, as one value or by hosted variable
	dual      float64
	exchange  *network.Exchange
	decisions *network.Field // x
	proposals *network.Field // x⁺, for shard 0
	prices    *network.Field // λ

	// respond sets x⁺ for the hosted variables lo to hi, which are whole agents'.
	respond func(lo, hi int) error
	agents  *parallel.Loop
	load    float64
	failure parallel.Failure
	slack   *parallel.Sum

	x, next, gradient []float64
	space, point      []float64 // where the prox is taken
}

func newCoordinator(e *Env, name string, steps *Steps) (*coordinator, error) {
	m, use := e.m, stepUse{dual: single}
	if err := steps.check(name, m.Agents(), use); err != nil {
		return nil, err
	}
	if len(m.Shared.B) == 0 && len(steps.Primal) > 0 {
		steps.Dual = orOne(steps.Dual, func() float64 { return 1 })
	}
	constants, err := e.admit(name, !steps.complete(use))
	if err != nil {
		return nil, err
	}
	c := &coordinator{env: e, leads: e.group.Index == 0, blocks: e.newBlocks(), space: e.proxSpace()}
	if err := c.chooseSteps(name, constants, steps); err != nil {
		return nil, err
	}
	c.primal, c.dual = steps.Primal, steps.Dual[0]
	c.primalOf = e.perVariable(steps.Primal)
	if err := c.connect(); err != nil {
		return nil, err
	}
	base, _ := e.variables()
	c.load = 3 * float64(len(e.Start)+len(c.blocks.byVariable.Value)+30*len(m.Local.Spans))
	c.agents = parallel.New(e.settings.Workers, func(lo, hi int) {
		size := bandAgents(m.Dim() / m.Agents())
		for ; lo < hi; lo += size {
			if err := c.respond(m.Starts[m.First+lo]-base, m.Starts[m.First+min(hi, lo+size)]-base); err != nil {
				c.failure.Set(lo, err)
			}
		}
	})
	// Shard 0 hosts the first agents, so the numbers of its variables serve both uses.
	if c.tally = c.blocks.tally(m.First, m.Last, 0); c.leads && !m.Whole() {
		c.tally = c.blocks.tally(0, m.Agents(), 0)
	}
	c.slack = parallel.NewSum(e.settings.Workers, m.Dim(), len(m.Shared.B), func(sum []float64, lo, hi int) {
		c.tally.subtractReflected(sum, c.proposals.Values(), c.decisions.Values(), lo, hi)
	})
	return c, nil
}

func (c *coordinator) connect() (err error) {
	e := c.env
	if c.exchange, err = e.Exchange(nil); err != nil {
		return err
	}
	if c.leads {
		c.decisions, err = c.exchange.NewView(e.m.Starts, func(int) bool { return true })
	} else {
		c.decisions, err = e.Decisions(c.exchange)
	}
	if err != nil {
		return err
	}
	if c.proposals, err = c.exchange.NewView(e.m.Starts, func(int) bool { return c.leads }); err != nil {
		return err
	}
	c.prices, err = c.announcement(len(c.blocks.b))
	return err
}

// announcement returns a view of a vector that shard 0 tells everyone.
func (c *coordinator) announcement(size int) (*network.Field, error) {
	offsets := slices.Repeat([]int{size}, len(c.env.m.Starts))
	offsets[0] = 0
	return c.exchange.NewView(offsets, func(int) bool { return true })
}

func (c *coordinator) scheme(resolved Method, step splitting.Map) *Scheme {
	s := &Scheme{State: slices.Clone(c.env.Start), Step: step, resolved: resolved}
	if c.leads {
		s.State = append(s.State, c.blocks.internal(c.env.StartMultipliers)...)
		s.Multipliers = func(sum, state []float64) int {
			c.blocks.addMultipliers(sum, state[len(c.env.Start):])
			return 1
		}
	}
	return s
}

// announce is the first round: the agents hear λ and each other's decisions.
func (c *coordinator) announce(state []float64) error {
	c.x = state[:len(c.env.Start)]
	c.decisions.Set(c.x)
	c.prices.Set(state[len(c.env.Start):])
	return c.exchange.Round(c.decisions, c.prices)
}

// backward lets the agents respond and, after the second round, updates λ.
func (c *coordinator) backward(next, state, gradient []float64, _ int) error {
	n := len(c.env.Start)
	c.next, c.gradient = next[:n], gradient
	if c.point = c.space; c.point == nil {
		c.point = c.next
	}
	c.agents.Run(c.env.m.Last-c.env.m.First, c.load)
	if err := c.failure.Take(); err != nil {
		return err
	}
	c.proposals.Set(c.next)
	if err := c.exchange.Round(c.proposals); err != nil || !c.leads {
		return err
	}
	multipliers := next[n:]
	c.slack.Run(multipliers)
	for r, slack := range multipliers {
		multipliers[r] = max(state[n+r]-c.dual*(c.blocks.b[r]+slack), c.blocks.floor[r])
	}
	return nil
}

// aim sets the point to x − α(gradient + Aᵀλ) for the hosted variables lo to hi.
func (c *coordinator) aim(lo, hi int) {
	copy(c.point[lo:hi], c.x[lo:hi])
	c.tally.descend(c.point, c.primalOf, c.gradient, c.prices.Values(), lo, hi)
}

// descend is the response of FB.
func (c *coordinator) descend(lo, hi int) error {
	base, _ := c.env.variables()
	c.aim(lo, hi)
	return c.env.m.Local.Prox(c.next[lo:hi], c.point[lo:hi], part(c.primalOf, lo, hi), base+lo)
}

// gatherRows returns in shard 0 the matrix that has each variable's row from the
// process that hosts it. Elsewhere it returns the matrix as it is.
func gatherRows(e *Env, a *sparse.Matrix) (*sparse.Matrix, error) {
	if e.group.Count == 1 {
		return a, nil
	}
	lo, hi := e.variables()
	parts, err := peer.Swap(e.group, func(to int) sparse.Matrix {
		if to > 0 {
			return sparse.Matrix{}
		}
		return *a.Slice(lo, hi)
	})
	if err != nil || e.group.Index > 0 {
		return a, err
	}
	all := sparse.New(a.Cols, a.Rows(), 0)
	for p := range parts {
		if rows := e.m.Starts[e.bounds[p+1]] - e.m.Starts[e.bounds[p]]; !parts[p].Valid(rows, a.Cols) {
			return nil, fmt.Errorf("algorithms: %w from shard %d: its matrix has the wrong shape", peer.ErrMalformed, p)
		}
		all.Append(&parts[p])
	}
	return all, nil
}

// chooseSteps splits the room that Φ leaves, 1/α − margin > σ‖A‖², between α and σ.
func (c *coordinator) chooseSteps(name string, constants *game.Constants, s *Steps) (err error) {
	e, b, given := c.env, c.blocks, s.given()
	if s.Scaled || len(s.Dual) == 0 && !s.Guaranteed {
		if err := b.normalize(e, func(total, agent float64) float64 { return total + agent }); err != nil {
			return err
		}
		s.Scaled = b.scaled()
	}
	if b.byVariable, err = gatherRows(e, b.byVariable); err != nil {
		return err
	}
	norm := []float64{0}
	if c.leads {
		norm[0] = square(spectrum.Norm(b.byVariable))
	}
	if err := e.group.Broadcast(norm); err != nil || constants == nil {
		return err
	}
	// The margin is 1/(2β) for a forward step, and ‖C‖ for a proximal one.
	margin, spare := e.stiffness(constants)/2, 0.25*e.stiffness(constants)
	if name != "fb" {
		margin, spare = constants.Coupling+max(0, -constants.Monotonicity), 0.25*e.lipschitz(constants)
	}
	if s.Guaranteed && (constants.Monotonicity < 0 || name == "fb" && constants.Cocoercivity == 0 && constants.Lipschitz > 0) {
		return settingError("guaranteed", "no steps have a guarantee: the game is not monotone enough for %s", name)
	}
	s.Primal = orOne(s.Primal, func() float64 {
		if len(s.Dual) > 0 {
			spare = max(spare, s.Dual[0]*norm[0]/0.9)
		}
		return 1 / (margin + spare)
	})
	room := 1/slices.Max(s.Primal) - margin
	s.Dual = orOne(s.Dual, func() float64 { return 0.9 * math.Max(room, 0.05/slices.Max(s.Primal)) / cmp.Or(norm[0], 1) })
	if given && room <= s.Dual[0]*norm[0] {
		e.Warn("the steps are outside the theorem's bound, 1/α − σ‖A‖² > %.4g with ‖A‖² = %.4g, so convergence is not guaranteed", margin, norm[0])
	}
	return nil
}
