package algorithms

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/sgne-go/sgne/internal/parallel"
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

	starts              []int     // of the hosted agents' variables, from 0
	primal, perVariable []float64 // α
	point               []float64 // where the prox is taken

	first, second *parallel.Loop
	load          float64
	failure       parallel.Failure

	now, next graphState
	gradient  []float64
}

// band is the number of values that each pass of a phase covers before the
// next, so that they stay in the cache.
const band = 4096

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
	c := &composition{env: e, blocks: e.newBlocks(), point: make([]float64, len(e.Start))}
	if c.exchange, err = e.Exchange(graph); err != nil {
		return nil, err
	}
	if err := chooseGraphSteps(e, d, graph, c.blocks, constants, steps); err != nil {
		return nil, err
	}
	for _, start := range m.Starts[m.First : m.Last+1] {
		c.starts = append(c.starts, start-m.Starts[m.First])
	}
	c.primal = e.expand(steps.Primal)
	c.primal, c.perVariable = c.primal[m.First:m.Last], e.perVariable(c.primal)
	c.agreement = newAgreement(c, d, steps)

	state := make([]float64, len(e.Start)+agents*(2*rows+width))
	start, multipliers := c.split(state), c.blocks.internal(e.Multipliers)
	copy(start.x, e.Start)
	for i := range agents {
		copy(start.multipliers[i*rows:], multipliers)
	}
	if c.knowledge, err = newKnowledge(c, d.knows, steps, start); err != nil {
		return nil, err
	}
	c.load = float64(len(state)) + 3*float64(len(e.Start)+len(c.blocks.byVariable.Value))
	c.first, c.second = c.loop(rows+width, c.move), c.loop(rows, c.agreement.price)

	s := &Scheme{
		State: state, Step: splitting.ForwardBackward(len(e.Start), c.forward, c.backward),
		Multipliers: func(sum, state []float64) int {
			c.blocks.addMultipliers(sum, c.split(state).multipliers)
			return agents
		},
	}
	if d.knows == estimates {
		s.unwatched = len(start.guesses) // they reach x in the next step
	}
	return s, nil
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
	if need <= limit {
		return nil
	}
	return &SettingError{"memorylimit", fmt.Errorf("%w: %s needs %.3g GiB (%.0f bytes) for %.0f agents that each hold %.0f values, and the limit is %.3g GiB",
		ErrMemory, d.name, need/gib, need, agents, 2*rows+width, limit/gib)}
}

// loop runs a phase over the hosted agents, each of which has about width values.
func (c *composition) loop(width int, phase func(lo, hi int)) *parallel.Loop {
	size := max(1, band/(width+4))
	return parallel.New(c.env.settings.Workers, func(lo, hi int) {
		for ; lo < hi; lo += size {
			phase(lo, min(hi, lo+size))
		}
	})
}

func (c *composition) split(state []float64) graphState {
	n, size := len(c.point), (len(c.starts)-1)*len(c.blocks.b)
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
	agents := len(c.starts) - 1
	c.first.Run(agents, c.load)
	if err := cmp.Or(c.failure.Take(), c.agreement.tell()); err != nil {
		return err
	}
	c.second.Run(agents, 2*float64(len(c.now.z)))
	return nil
}

// move updates the guesses, x and z of the hosted agents lo to hi:
//
//	x_i⁺ = prox_{α g_i}(x_i − α(F̂_i + A_iᵀλ_i + the pull of the neighbours))
func (c *composition) move(lo, hi int) {
	c.knowledge.listen(lo, hi)
	base, _ := c.env.variables()
	rows := len(c.blocks.b)
	for i := lo; i < hi; i++ {
		from, to := c.starts[i], c.starts[i+1]
		c.blocks.descend(c.point[from:to], c.gradient[from:to], c.now.multipliers[i*rows:], c.primal[i], base+from)
	}
	from, to := c.starts[lo], c.starts[hi]
	if err := c.env.m.Local.Prox(c.next.x[from:to], c.point[from:to], c.perVariable[from:to], base+from); err != nil {
		c.failure.Set(lo, err)
	}
	c.knowledge.settle(lo, hi)
	c.agreement.integrate(lo, hi)
}
