// Package saddle holds the data of a primal–dual problem that is split among
// agents: their local terms, the shared constraints, and how they reach each
// other. It is what stands behind splitting.Problem.
package saddle

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/peer"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/network"
)

// A Problem is one process's view of the problem.
type Problem struct {
	// Agent i owns the variables from Starts[i] up to Starts[i+1].
	Starts []int
	// Shard p hosts the agents from Bounds[p] up to Bounds[p+1].
	Bounds []int

	// Prox sets dst to the prox of the local terms at x, which holds whole agents'
	// variables from lo on. There is one step, or one for each entry of x.
	Prox func(dst, x, steps []float64, lo int) error
	// InPlace says that dst may be x, which saves a pass over the memory.
	InPlace bool
	// ProxCost guesses the nanoseconds that all hosted agents' proxes take beyond clipping.
	ProxCost float64

	Constraints

	// Reads reports whether an agent's decision enters a hosted agent's operator.
	Reads func(agent int) bool
	// Aggregate is the length of the average decision, or 0 if there is none.
	Aggregate int
	// Places returns where each hosted variable lies among vectors of that
	// length, one vector for each hosted agent.
	Places func() []int

	// Graph is nil if the agents have no neighbours.
	Graph    *network.Graph
	Exchange *network.Exchange
	Peers    *peer.Group
	Workers  int

	// Check, if set, is called on each part of x⁺ and λ⁺ while that is in the
	// cache. Only the agreements on a graph call it.
	Check func(v []float64) error

	gathered bool
}

// Constraints are Ax ≤ B, of which the rows from Inequalities on are equalities.
type Constraints struct {
	// ByVariable is Aᵀ, in which an agent's block is consecutive rows.
	ByVariable   *sparse.Matrix
	B            []float64
	Inequalities int
	// Shares has the b_i as rows, before scaling. It is nil for equal shares.
	Shares *mat.Dense
	// Scale is what each row of A and B was multiplied by. The row's multiplier
	// is divided by it.
	Scale []float64

	rowSums []float64 // scratch for eachRow, all zero between calls
	touched []int32
}

// NewConstraints returns constraints that are not scaled. It keeps its arguments.
func NewConstraints(byVariable *sparse.Matrix, b []float64, inequalities int, shares *mat.Dense) Constraints {
	return Constraints{
		ByVariable: byVariable, B: b, Inequalities: inequalities, Shares: shares,
		Scale: slices.Repeat([]float64{1}, len(b)), rowSums: make([]float64, len(b)),
	}
}

// A Handle has no exported field, so a public type can be defined as one.
type Handle struct{ problem *Problem }

// Handle returns the handle of the problem.
func (p *Problem) Handle() *Handle { return &Handle{p} }

// Problem returns the problem behind a handle, which may be nil.
func (h *Handle) Problem() *Problem {
	if h == nil {
		return nil
	}
	return h.problem
}

// Agents returns the number of agents in all processes.
func (p *Problem) Agents() int { return len(p.Starts) - 1 }

// Dim returns the number of variables in all processes.
func (p *Problem) Dim() int { return p.Starts[p.Agents()] }

// Rows returns the number of shared constraints.
func (p *Problem) Rows() int { return len(p.B) }

// Hosted returns the range of the agents that this process steps.
func (p *Problem) Hosted() (first, last int) {
	return p.Bounds[p.Peers.Index], p.Bounds[p.Peers.Index+1]
}

// HostedVariables returns the range of their variables.
func (p *Problem) HostedVariables() (lo, hi int) {
	first, last := p.Hosted()
	return p.Starts[first], p.Starts[last]
}

// IsRoot reports whether this process is shard 0, which acts as the coordinator.
func (p *Problem) IsRoot() bool { return p.Peers.Index == 0 }

// NewBroadcast returns a view of a vector that shard 0 sends to everyone.
func (p *Problem) NewBroadcast(size int) (*network.Field, error) {
	offsets := slices.Repeat([]int{size}, len(p.Starts))
	offsets[0] = 0 // agent 0 owns all of it
	return p.Exchange.NewView(offsets, Everyone)
}

// Everyone selects all agents for a view.
func Everyone(int) bool { return true }

// GatherConstraints gives shard 0 every agent's block of A, unless it has them.
func (p *Problem) GatherConstraints() error {
	if p.gathered {
		return nil
	}
	all, err := p.GatherRows(p.ByVariable)
	if err != nil {
		return err
	}
	p.ByVariable = all
	p.gathered = true
	return nil
}

// GatherRows returns in shard 0 the matrix that has each variable's row from the
// process that hosts it. Elsewhere it returns the matrix as it is.
func (p *Problem) GatherRows(a *sparse.Matrix) (*sparse.Matrix, error) {
	if p.Peers.Count == 1 {
		return a, nil
	}
	parts, err := peer.Swap(p.Peers, func(to int) sparse.Matrix {
		if to > 0 {
			return sparse.Matrix{}
		}
		return *a.Slice(p.HostedVariables())
	})
	if err != nil {
		return nil, err
	}
	if !p.IsRoot() {
		return a, nil
	}
	all := sparse.New(a.Cols, a.Rows(), 0)
	for shard := range parts {
		rows := p.Starts[p.Bounds[shard+1]] - p.Starts[p.Bounds[shard]]
		if !parts[shard].Valid(rows, a.Cols) {
			return nil, fmt.Errorf("%w from shard %d: its matrix has the wrong shape", peer.ErrMalformed, shard)
		}
		all.Append(&parts[shard])
	}
	return all, nil
}
