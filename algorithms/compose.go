package algorithms

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/sgne-go/sgne/internal/base/parallel"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/splitting"
)

// ErrMemory says that a scheme's state would pass [Settings].MemoryLimit.
var ErrMemory = errors.New("the memory limit is too low")

// A design is a graph scheme: a way to know the others, and a way to agree on λ.
type design struct {
	name   string
	knows  knowledgeKind
	agrees agreementKind
}

type (
	knowledgeKind int
	agreementKind int
)

const (
	fullKnowledge knowledgeKind = iota
	estimates
	tracking
)

const (
	nodeBased agreementKind = iota
	edgeBased
)

func (d design) stepUse() stepUse {
	use := stepUse{auxiliary: perAgent, dual: perAgent, gain: single}
	if d.agrees == edgeBased {
		use.auxiliary = single
	}
	if d.knows == tracking {
		use.tracking = single
	}
	return use
}

// A graphState is the parts of a state vector. Each holds the hosted agents' rows in turn.
type graphState struct{ x, z, multipliers, guesses []float64 }

// A composition is the forward–backward step of a design. The forward operator
// is F̂ at what each agent knows. The backward step is triangular: guesses, x
// and z first, then λ.
type composition struct {
	env       *Env
	exchange  *network.Exchange
	knowledge knowledge
	agreement *agreement
	blocks    *blocks
	tally     tally

	starts              []int     // of the hosted agents' variables, from 0
	primal, perVariable []float64 // α, as one value or by hosted agent and variable
	space, point        []float64 // where the prox is taken

	// The hosted agents are taken in bands, so that the passes over one stay in the
	// cache. The λ of a band can follow as soon as all its neighbours have moved.
	bands         []band
	first, second *parallel.Loop
	load          float64
	failure       parallel.Failure

	now, next graphState
	gradient  []float64
}

// A band is the hosted agents lo to hi, whose neighbours lie in the bands from first to last.
type band struct {
	lo, hi      int
	first, last int
	priced      bool
}

// bandAgents returns how many agents, of about width values each, make a band.
func bandAgents(width int) int { return max(1, 4096/(width+4)) }

// compose builds a design, and fills in the steps that were left out.
func compose(e *Env, d design, graph *network.Graph, steps *Steps) (*Scheme, error) {
	m := e.m
	if err := steps.check(d.name, m.Agents(), d.stepUse()); err != nil {
		return nil, err
	}
	agents, rows := m.Last-m.First, len(m.Shared.B)
	width := [...]int{0, m.Dim(), m.Groups}[d.knows]
	if err := e.afford(d, float64(agents), float64(rows), float64(width)); err != nil {
		return nil, err
	}
	constants, err := e.admit(d.name, !steps.complete(d.stepUse()))
	if err != nil {
		return nil, err
	}
	if graph == nil {
		graph = network.Cycle(m.Agents())
	}
	c := &composition{env: e, blocks: e.newBlocks(), space: e.proxSpace()}
	if c.exchange, err = e.Exchange(graph); err != nil {
		return nil, err
	}
	if err := chooseGraphSteps(e, d, graph, c.blocks, constants, steps); err != nil {
		return nil, err
	}
	for _, start := range m.Starts[m.First : m.Last+1] {
		c.starts = append(c.starts, start-m.Starts[m.First])
	}
	c.primal, c.perVariable = e.hosted(steps.Primal), e.perVariable(steps.Primal)
	c.tally = c.blocks.tally(m.First, m.Last, rows)
	c.agreement = newAgreement(c, d, steps)

	state := make([]float64, len(e.Start)+agents*(2*rows+width))
	start, multipliers := c.split(state), c.blocks.internal(e.StartMultipliers)
	copy(start.x, e.Start)
	for i := range agents {
		copy(start.multipliers[i*rows:], multipliers)
	}
	if c.knowledge, err = newKnowledge(c, d.knows, steps, start); err != nil {
		return nil, err
	}
	c.load = float64(len(state)) + 3*float64(len(e.Start)+len(c.blocks.byVariable.Value))
	c.divide(graph, d.agrees, bandAgents(rows+width))
	c.first, c.second = parallel.New(e.settings.Workers, c.sweep), parallel.New(e.settings.Workers, c.finish)
	return &Scheme{
		State: state, Step: splitting.ForwardBackward(len(e.Start), c.forward, c.backward), watchful: true,
		Multipliers: func(sum, state []float64) int {
			c.blocks.addMultipliers(sum, c.split(state).multipliers)
			return agents
		},
	}, nil
}

// divide makes the bands. Across processes a node-based λ must wait for the second round.
func (c *composition) divide(graph *network.Graph, agrees agreementKind, size int) {
	agents := len(c.starts) - 1
	for lo := 0; lo < agents; lo += size {
		b := band{lo: lo, hi: min(agents, lo+size), first: lo / size, last: lo / size}
		if agrees == nodeBased && c.env.group.Count > 1 {
			b.first = -1
		} else if agrees == nodeBased {
			for i := b.lo; i < b.hi; i++ {
				for j := range graph.Neighbors(i) {
					b.first, b.last = min(b.first, j/size), max(b.last, j/size)
				}
			}
		}
		c.bands = append(c.bands, b)
	}
}

// afford refuses a state that would pass the memory limit.
func (e *Env) afford(d design, agents, rows, width float64) error {
	copies := 2.0 // the state and the next
	if e.group.Count > 1 {
		copies++ // and the rows beside those received
		if e.settings.CheckpointFile != "" {
			copies += 3
		}
	}
	const gib = 1 << 30
	need, limit := 8*agents*(copies*(2*rows+width)+rows), float64(cmp.Or(e.settings.MemoryLimit, 8*gib))
	if agents*rows > math.MaxInt32 {
		return &SettingError{"memorylimit", fmt.Errorf("%w: one process holds at most 2³¹ multipliers, and this needs %.0f, in %.3g GiB", ErrMemory, agents*rows, need/gib)}
	} else if need <= limit {
		return nil
	}
	return &SettingError{"memorylimit", fmt.Errorf("%w: %s needs %.3g GiB (%.0f bytes) for %.0f agents that each hold %.0f values, and the limit is %.3g GiB",
		ErrMemory, d.name, need/gib, need, agents, 2*rows+width, limit/gib)}
}

func (c *composition) split(state []float64) graphState {
	n, size := len(c.env.Start), (len(c.starts)-1)*len(c.blocks.b)
	return graphState{x: state[:n], z: state[n : n+size], multipliers: state[n+size : n+2*size], guesses: state[n+2*size:]}
}

func (c *composition) forward(gradient, state []float64, k int) error {
	c.now = c.split(state)
	c.agreement.multipliers.Set(c.now.multipliers)
	if err := c.exchange.Round(c.agreement.multipliers, c.knowledge.tell()); err != nil {
		return err
	}
	return c.knowledge.gradient(gradient, k)
}

func (c *composition) backward(next, _, gradient []float64, _ int) error {
	c.next, c.gradient = c.split(next), gradient
	if c.point = c.space; c.point == nil {
		c.point = c.next.x
	}
	c.first.Run(len(c.bands), c.load)
	if err := cmp.Or(c.failure.Take(), c.agreement.tell()); err != nil {
		return err
	}
	waiting := 0
	for _, b := range c.bands {
		if !b.priced {
			waiting += b.hi - b.lo
		}
	}
	c.second.Run(len(c.bands), 2*float64(waiting*len(c.blocks.b)))
	return c.failure.Take()
}

// sweep moves the bands lo to hi, and prices those whose neighbours it has moved itself.
func (c *composition) sweep(lo, hi int) {
	for k := lo; k < hi; k++ {
		c.bands[k].priced = false
		c.move(c.bands[k].lo, c.bands[k].hi)
		for recent := max(lo, k-1); recent <= k; recent++ {
			if b := c.bands[recent]; b.first >= lo && b.last <= k {
				c.finish(recent, recent+1)
			}
		}
	}
}

// finish prices those of the bands lo to hi that still wait. A z or a guess that
// is lost shows in λ or in x.
func (c *composition) finish(lo, hi int) {
	rows := len(c.blocks.b)
	for k := lo; k < hi; k++ {
		if b := &c.bands[k]; !b.priced {
			b.priced = true
			c.agreement.price(b.lo, b.hi)
			if err := cmp.Or(watch(c.next.x[c.starts[b.lo]:c.starts[b.hi]]), watch(c.next.multipliers[b.lo*rows:b.hi*rows])); err != nil {
				c.failure.Set(b.lo, err)
			}
		}
	}
}

// move updates the guesses, x and z of the hosted agents lo to hi:
//
//	x_i⁺ = prox_{α g_i}(x_i − α(F̂_i + A_iᵀλ_i + the pull of the neighbours))
func (c *composition) move(lo, hi int) {
	c.knowledge.listen(lo, hi)
	base, _ := c.env.variables()
	from, to := c.starts[lo], c.starts[hi]
	c.tally.descend(c.point, c.perVariable, c.gradient, c.now.multipliers, from, to)
	if err := c.env.m.Local.Prox(c.next.x[from:to], c.point[from:to], part(c.perVariable, from, to), base+from); err != nil {
		c.failure.Set(lo, err)
	}
	c.knowledge.settle(lo, hi)
	c.agreement.integrate(lo, hi)
}
