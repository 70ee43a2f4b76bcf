package algorithms

import (
	"cmp"

	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/splitting"
)

// DampedFB is the damped forward–backward scheme of Franci and Grammatico, A
// damped forward–backward algorithm for stochastic generalized Nash equilibrium
// seeking. Each agent sees the decisions that enter its cost, and agrees with
// its neighbours on λ. It needs a strongly monotone game.
//
// The gain is 1, as in the paper, if the dual step is given and the gain is not.
type DampedFB struct {
	// Graph is a cycle if nil.
	Graph *network.Graph
	// Damping is δ in (0, 1]. The default is 1, no damping.
	Damping float64
	Steps   Steps
}

// NetworkNode is algorithm 1 of Franci and Grammatico, Stochastic generalized
// Nash equilibrium seeking under partial-decision information. Each agent keeps
// a guess of all of x, so memory grows as agents × variables. It needs a
// strongly monotone game, and two rounds of messages in an iteration.
type NetworkNode struct {
	// Graph is a cycle if nil.
	Graph *network.Graph
	Steps Steps
}

// NetworkEdge is [NetworkNode] with one round of messages, and usually fewer
// iterations on a sparse graph. It is algorithm 2 of the same paper.
type NetworkEdge struct {
	// Graph is a cycle if nil.
	Graph *network.Graph
	Steps Steps
}

// AggregativeNode is as [NetworkNode], but each agent keeps a guess of the average
// decision alone. The game must have an aggregate. It is algorithm 3 of the same paper.
type AggregativeNode struct {
	// Graph is a cycle if nil.
	Graph *network.Graph
	Steps Steps
}

// AggregativeEdge is [AggregativeNode] with one round of messages, and usually
// fewer iterations on a sparse graph. It is algorithm 4 of the same paper.
type AggregativeEdge struct {
	// Graph is a cycle if nil.
	Graph *network.Graph
	Steps Steps
}

// Init implements [Method].
func (m DampedFB) Init(env *Env) (*Scheme, error) {
	if m.Damping = cmp.Or(m.Damping, 1); !(m.Damping > 0 && m.Damping <= 1) {
		return nil, settingError("damping", "is %v, want a number in (0, 1]", m.Damping)
	}
	if len(m.Steps.Dual) > 0 && m.Steps.Gain == 0 {
		m.Steps.Gain = 1
	}
	s, err := compose(env, design{"damped-fb", fullKnowledge, nodeBased}, m.Graph, &m.Steps)
	if err != nil {
		return nil, err
	}
	s.Step, s.resolved = splitting.Damped(s.Step, m.Damping), m
	return s, nil
}

// Init implements [Method].
func (m NetworkNode) Init(env *Env) (*Scheme, error) {
	s, err := compose(env, design{"network-node", estimates, nodeBased}, m.Graph, &m.Steps)
	return s.resolve(m), err
}

// Init implements [Method].
func (m NetworkEdge) Init(env *Env) (*Scheme, error) {
	s, err := compose(env, design{"network-edge", estimates, edgeBased}, m.Graph, &m.Steps)
	return s.resolve(m), err
}

// Init implements [Method].
func (m AggregativeNode) Init(env *Env) (*Scheme, error) {
	s, err := compose(env, design{"aggregative-node", tracking, nodeBased}, m.Graph, &m.Steps)
	return s.resolve(m), err
}

// Init implements [Method].
func (m AggregativeEdge) Init(env *Env) (*Scheme, error) {
	s, err := compose(env, design{"aggregative-edge", tracking, edgeBased}, m.Graph, &m.Steps)
	return s.resolve(m), err
}

// resolve notes the method with its chosen steps, unless there is no scheme.
func (s *Scheme) resolve(m Method) *Scheme {
	if s != nil {
		s.resolved = m
	}
	return s
}
