package coupled

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/saddle"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/operator"
)

// curvaturePairs is how many pairs of points estimate the curvature of φ. It only
// sets the scale of a step, so a few will do.
const curvaturePairs = 8

// A Selection is the direction of hsdm's descent, Γ⁻¹∇φ, which the coordinator
// finds and tells the agents.
type Selection struct {
	problem   *saddle.Problem
	phi       *model.Selection
	euclidean bool
	broadcast *network.Field // the direction of x

	// The rest is the coordinator's alone.
	gamma       *preconditioner
	direction   []float64
	multipliers []float64 // in the game's units
}

// NewSelection returns the selection for ppp with these steps, on a problem whose
// constraints shard 0 has gathered. If euclidean is set, the direction is ∇φ.
func NewSelection(p *saddle.Problem, c *Coupling, alpha []float64, sigma float64, euclidean bool) (*Selection, error) {
	s := &Selection{problem: p, phi: c.game.Selection, euclidean: euclidean}
	var err error
	if s.broadcast, err = p.NewBroadcast(p.Dim()); err != nil {
		return nil, err
	}
	if c.matrix != nil && !euclidean {
		if c.matrix, err = p.GatherRows(c.matrix); err != nil {
			return nil, err
		}
	}
	if !p.IsRoot() {
		return s, nil
	}
	s.gamma = newPreconditioner(p, c, alpha, sigma)
	s.direction = make([]float64, p.Dim()+p.Rows())
	s.multipliers = make([]float64, p.Rows())
	if euclidean {
		return s, nil
	}
	return s, s.gamma.factorIfSmall()
}

// Direction sets dst to this process's part of the direction at a state. Shard 0
// must give all of that state's x too.
func (s *Selection) Direction(dst, state, x []float64) error {
	p := s.problem
	lo, hi := p.HostedVariables()
	if p.IsRoot() {
		if err := s.gradient(s.direction, x, state[hi-lo:]); err != nil {
			return err
		}
		if !s.euclidean {
			s.gamma.solve(s.direction)
		}
		s.broadcast.Set(s.direction[:p.Dim()])
		copy(dst[hi-lo:], s.direction[p.Dim():])
	}
	err := p.Exchange.Round(s.broadcast)
	copy(dst, s.broadcast.Values()[lo:hi])
	return err
}

// gradient sets dst to that of φ in x and in the scaled multipliers.
func (s *Selection) gradient(dst, x, multipliers []float64) error {
	byX, byMultipliers := dst[:len(x)], dst[len(x):]
	floats.MulTo(s.multipliers, multipliers, s.problem.Scale)
	err := s.phi.Gradient(byX, byMultipliers, x, s.multipliers)
	floats.Mul(byMultipliers, s.problem.Scale)
	return err
}

// Curvature estimates the Lipschitz constant of the direction, with Γ's diagonal
// for Γ. Where φ is linear it returns the direction's size. Only shard 0 may call it.
func (s *Selection) Curvature() (float64, error) {
	n := s.problem.Dim()
	var failure error
	direction := func(dst, w []float64) {
		failure = cmp.Or(failure, s.gradient(dst, w[:n:n], w[n:]))
		if !s.euclidean {
			floats.Div(dst, s.gamma.diagonal)
		}
	}
	c, err := operator.Estimate(operator.Operator{Dim: len(s.direction), Apply: direction}, operator.Region{Pairs: curvaturePairs})
	if err != nil {
		return 0, cmp.Or(failure, err)
	}
	direction(s.direction, make([]float64, len(s.direction)))
	return cmp.Or(c.Lipschitz, floats.Norm(s.direction, math.Inf(1)), 1), nil
}
