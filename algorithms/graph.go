package algorithms

import (
	"cmp"

	"github.com/sgne-go/sgne/algorithms/internal/driver"
	"github.com/sgne-go/sgne/algorithms/internal/steps"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/saddle"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/splitting"
)

// The schemes on a graph. Each joins a way to know the others (splitting/knowledge.go)
// with a way to agree on λ (splitting/agreement.go). Their default steps are in
// internal/steps/graph.go.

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

// Init implements [Method].
func (m DampedFB) Init(env *Env) (*Scheme, error) {
	m.Damping = cmp.Or(m.Damping, 1)
	if !(m.Damping > 0 && m.Damping <= 1) {
		return nil, settingError("damping", "is %v, want a number in (0, 1]", m.Damping)
	}
	s := &m.Steps
	if len(s.Dual) > 0 && s.Gain == 0 {
		s.Gain = 1
	}
	g, err := env.onGraph("damped-fb", steps.Full, steps.NodeBased, m.Graph, s)
	if err != nil {
		return nil, err
	}
	scheme, err := g.compose(m,
		splitting.Full{Gradient: clipped(g.oracle.Gradient, s.Clip)},
		splitting.NodeBased{Auxiliary: s.Auxiliary, Dual: s.Dual, Gain: s.Gain})
	if err != nil {
		return nil, err
	}
	scheme.Step = splitting.Damped(scheme.Step, m.Damping) // ω ← (1 − δ)ω + δω⁺
	return scheme, nil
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

// Init implements [Method].
func (m NetworkNode) Init(env *Env) (*Scheme, error) {
	s := &m.Steps
	g, err := env.onGraph("network-node", steps.Estimates, steps.NodeBased, m.Graph, s)
	if err != nil {
		return nil, err
	}
	return g.compose(m,
		splitting.Estimates{Gradient: clipped(g.oracle.GradientAtGuesses, s.Clip), Gain: s.Gain},
		splitting.NodeBased{Auxiliary: s.Auxiliary, Dual: s.Dual})
}

// NetworkEdge is [NetworkNode] with one round of messages, and usually fewer
// iterations on a sparse graph. It is algorithm 2 of the same paper.
type NetworkEdge struct {
	// Graph is a cycle if nil.
	Graph *network.Graph
	Steps Steps
}

// Init implements [Method].
func (m NetworkEdge) Init(env *Env) (*Scheme, error) {
	s := &m.Steps
	g, err := env.onGraph("network-edge", steps.Estimates, steps.EdgeBased, m.Graph, s)
	if err != nil {
		return nil, err
	}
	return g.compose(m,
		splitting.Estimates{Gradient: clipped(g.oracle.GradientAtGuesses, s.Clip), Gain: s.Gain},
		splitting.EdgeBased{Auxiliary: s.Auxiliary[0], Dual: s.Dual})
}

// AggregativeNode is as [NetworkNode], but each agent keeps a guess of the average
// decision alone. The game must have an aggregate. It is algorithm 3 of the same paper.
type AggregativeNode struct {
	// Graph is a cycle if nil.
	Graph *network.Graph
	Steps Steps
}

// Init implements [Method].
func (m AggregativeNode) Init(env *Env) (*Scheme, error) {
	s := &m.Steps
	g, err := env.onGraph("aggregative-node", steps.Tracking, steps.NodeBased, m.Graph, s)
	if err != nil {
		return nil, err
	}
	return g.compose(m,
		splitting.Tracking{Gradient: clippedAtAggregates(g.oracle.GradientAtAggregates, s.Clip), Gain: s.Gain, Step: s.Tracking},
		splitting.NodeBased{Auxiliary: s.Auxiliary, Dual: s.Dual})
}

// AggregativeEdge is [AggregativeNode] with one round of messages, and usually
// fewer iterations on a sparse graph. It is algorithm 4 of the same paper.
type AggregativeEdge struct {
	// Graph is a cycle if nil.
	Graph *network.Graph
	Steps Steps
}

// Init implements [Method].
func (m AggregativeEdge) Init(env *Env) (*Scheme, error) {
	s := &m.Steps
	g, err := env.onGraph("aggregative-edge", steps.Tracking, steps.EdgeBased, m.Graph, s)
	if err != nil {
		return nil, err
	}
	return g.compose(m,
		splitting.Tracking{Gradient: clippedAtAggregates(g.oracle.GradientAtAggregates, s.Clip), Gain: s.Gain, Step: s.Tracking},
		splitting.EdgeBased{Auxiliary: s.Auxiliary[0], Dual: s.Dual})
}

// A graphRun is what a scheme on a graph is composed on.
type graphRun struct {
	env     *Env
	problem *saddle.Problem
	oracle  *game.Oracle
	alpha   []float64
}

// onGraph checks the named scheme's steps and its memory, and fills in the steps that were left out.
func (e *Env) onGraph(name string, knowledge steps.Knowledge, agreement steps.Agreement, graph *network.Graph, s *Steps) (*graphRun, error) {
	takes := stepArities{auxiliary: perAgent, dual: perAgent, gain: single, clip: single}
	if agreement == steps.EdgeBased {
		takes.auxiliary = single
	}
	guesses := 0 // the values that an agent holds about the others
	switch knowledge {
	case steps.Estimates:
		guesses = e.model.Dim()
	case steps.Tracking:
		guesses = e.model.Groups
		takes.tracking = single
	}
	if err := s.check(name, e.model.Agents(), takes); err != nil {
		return nil, err
	}
	if err := e.checkMemory(name, guesses); err != nil {
		return nil, err
	}
	if graph == nil {
		graph = network.Cycle(e.model.Agents())
	}
	p, err := e.chooseSteps(name, steps.Graph{Knowledge: knowledge, Agreement: agreement}, graph, s)
	if err != nil {
		return nil, err
	}
	p.Check = driver.CheckBounded
	oracle, err := e.Oracle()
	return &graphRun{env: e, problem: p, oracle: oracle, alpha: s.Primal}, err
}

func (g *graphRun) compose(chosen Method, knowledge splitting.Knowledge, agreement splitting.Agreement) (*Scheme, error) {
	scheme, err := g.env.compose(g.problem, g.alpha, knowledge, agreement)
	if err != nil {
		return nil, err
	}
	scheme.chosen = chosen
	return scheme, nil
}
