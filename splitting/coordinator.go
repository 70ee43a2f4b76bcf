package splitting

import (
	"errors"

	"github.com/sgne-go/sgne/internal/base/parallel"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/splitting/internal/band"
)

// A Coordinator holds the one λ, hears every decision, and tells all agents:
//
//	λ⁺ = P(λ + σ(A(2x⁺ − x) − b))
//
// It goes with [Full] knowledge, and the two make the resolvent of [PrimalDual]
// with a step for each agent. Across processes the coordinator is shard 0.
type Coordinator struct {
	// Dual is σ.
	Dual float64
	// Observe, if set, is called in shard 0 with all of x⁺ in each step. The slice
	// must not be changed, and is valid until the next step.
	Observe func(x []float64)
}

type coordinator struct {
	Coordinator
	c     *Composition
	lower []float64 // the bounds of λ

	decisions     *network.Field // x
	nextDecisions *network.Field // x⁺, for shard 0
	broadcast     *network.Field // λ
	negatedLoad   *parallel.Sum  // −A(2x⁺ − x)
}

func (Coordinator) onGraph() bool { return false }

func (part Coordinator) bind(c *Composition) (dualUpdate, error) {
	knowledge, ok := c.knowledge.(*full)
	if !ok {
		return nil, errors.New("a coordinator goes with full knowledge only")
	}
	if err := checkPositive("dual step", part.Dual); err != nil {
		return nil, err
	}
	p := c.problem
	if err := p.GatherConstraints(); err != nil {
		return nil, err
	}
	s := &coordinator{Coordinator: part, c: c, lower: lowerBounds(p), decisions: knowledge.decisions}
	var err error
	if s.nextDecisions, err = p.Exchange.NewView(p.Starts, func(int) bool { return c.coordinates }); err != nil {
		return nil, err
	}
	if s.broadcast, err = p.NewBroadcast(p.Rows()); err != nil {
		return nil, err
	}
	if !c.coordinates {
		return s, nil
	}
	a := c.primal.matrix
	if p.Peers.Count > 1 {
		a = band.NewMatrix(p.ByVariable, p.Starts, 0)
	}
	s.negatedLoad = parallel.NewSum(p.Workers, p.Dim(), p.Rows(), func(sum []float64, lo, hi int) {
		a.SubtractReflected(sum, s.nextDecisions.Values(), s.decisions.Values(), lo, hi)
	})
	return s, nil
}

func (s *coordinator) firstRound(decisions *network.Field) error {
	s.broadcast.Set(s.c.now.multipliers)
	return s.c.problem.Exchange.Round(decisions, s.broadcast)
}

func (s *coordinator) multipliers() []float64 { return s.broadcast.Values() }

// secondRound brings x⁺ to the coordinator, which then updates λ.
func (s *coordinator) secondRound() error {
	c := s.c
	s.nextDecisions.Set(c.next.x)
	if err := c.problem.Exchange.Round(s.nextDecisions); err != nil {
		return err
	}
	if !c.coordinates {
		return nil
	}
	if s.Observe != nil {
		s.Observe(s.nextDecisions.Values())
	}
	lambda, next, b := c.now.multipliers, c.next.multipliers, c.problem.B
	s.negatedLoad.Run(next)
	for r, negatedLoad := range next {
		slack := b[r] + negatedLoad                       // b − A(2x⁺ − x)
		next[r] = max(lambda[r]-s.Dual*slack, s.lower[r]) // λ⁺ = P(λ − σ·slack)
	}
	return nil
}

// The agents hold no z and no λ.
func (*coordinator) auxiliaryStep(band.Band)      {}
func (*coordinator) dualStep(band.Band) []float64 { return nil }
