package splitting

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/base/peer"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/saddle"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/splitting/internal/band"
)

// A Problem is all but the operator F of a problem that is split among agents:
//
//	0 ∈ F_i(x) + ∂g_i(x_i) + A_iᵀλ  for each agent i,  0 ≤ λ ⟂ b − Σ A_i x_i ≥ 0.
//
// It has the local terms g_i, the shared constraints and the graph. [NewProblem]
// makes one. A scheme gets its game's from algorithms.Env, and that one may span
// several processes, each of which hosts some of the agents.
type Problem saddle.Handle

// NewProblem returns a problem in one process. It has an agent for each factor of
// local, and the shared constraints a·x ≤ b, of which the last rows, as many as
// equalities says, hold with equality. The matrix may be nil if b is empty. The
// graph may be nil if no part needs neighbours.
func NewProblem(local operator.Product, a mat.Matrix, b []float64, equalities int, graph *network.Graph) (*Problem, error) {
	if len(local) == 0 {
		return nil, errors.New("splitting: there are no agents")
	}
	starts := []int{0}
	for i, factor := range local {
		starts = append(starts, starts[i]+factor.Dim)
	}
	dim := starts[len(local)]
	if err := operator.Validate(local, dim); err != nil {
		return nil, fmt.Errorf("splitting: the local terms: %w", err)
	}
	constraints, err := newConstraints(a, b, equalities, dim)
	if err != nil {
		return nil, fmt.Errorf("splitting: %w", err)
	}
	bounds := []int{0, len(local)}
	exchange, err := network.NewExchange(graph, nil, bounds)
	if err != nil {
		return nil, err
	}
	p := &saddle.Problem{
		Starts: starts, Bounds: bounds, Prox: productProx(slices.Clone(local), starts), Constraints: constraints,
		Reads: saddle.Everyone, Graph: graph, Exchange: exchange, Peers: peer.NewGroup(nil),
		Workers: 1, // a resolvent need not be safe for concurrent use
	}
	if !slices.ContainsFunc(local, func(f operator.Factor) bool { return f.Dim != local[0].Dim }) {
		p.Aggregate = local[0].Dim
		p.Places = func() []int { return identity(dim) }
	}
	return (*Problem)(p.Handle()), nil
}

func newConstraints(a mat.Matrix, b []float64, equalities, dim int) (saddle.Constraints, error) {
	matrix := sparse.Zero(0, dim)
	if !model.NilMatrix(a) {
		matrix = sparse.From(a)
	}
	i, j, nonFinite := matrix.NonFinite()
	var err error
	switch {
	case matrix.Rows() != len(b) || matrix.Cols != dim:
		err = fmt.Errorf("the matrix is %d×%d, want %d×%d: a row for each entry of b and a column for each variable", matrix.Rows(), matrix.Cols, len(b), dim)
	case nonFinite:
		err = fmt.Errorf("matrix[%d][%d] is %v", i, j, matrix.At(i, j))
	case !kernel.Finite(b...):
		err = errors.New("b is not finite")
	case equalities < 0 || equalities > len(b):
		err = fmt.Errorf("there cannot be %d equalities among %d constraints", equalities, len(b))
	}
	return saddle.NewConstraints(matrix.Transpose(), slices.Clone(b), len(b)-equalities, nil), err
}

// productProx returns the prox of a run of agents, each with its own step.
func productProx(local operator.Product, starts []int) func(dst, x, steps []float64, lo int) error {
	return func(dst, x, steps []float64, lo int) error {
		first, _ := slices.BinarySearch(starts, lo)
		for i := first; starts[i] < lo+len(x); i++ {
			from, to := starts[i]-lo, starts[i+1]-lo
			local[i].Resolvent.Resolve(dst[from:to:to], x[from:to:to], box.At(steps, from, 0))
		}
		return nil
	}
}

func identity(n int) []int {
	places := make([]int, n)
	for j := range places {
		places[j] = j
	}
	return places
}

func (p *Problem) data() (*saddle.Problem, error) {
	data := (*saddle.Handle)(p).Problem()
	if data == nil {
		return nil, errors.New("splitting: the problem is nil; make one with NewProblem")
	}
	return data, nil
}

// hostedSteps checks steps that are given for all agents, as one value or one for
// each, and returns a copy of those of the hosted agents.
func hostedSteps(p *saddle.Problem, name string, steps ...float64) (band.Steps, error) {
	if len(steps) != 1 && len(steps) != p.Agents() {
		return nil, fmt.Errorf("the %s has %d values, want 1 or %d, one for each agent", name, len(steps), p.Agents())
	}
	for _, step := range steps {
		if err := checkPositive(name, step); err != nil {
			return nil, err
		}
	}
	if len(steps) > 1 {
		first, last := p.Hosted()
		steps = steps[first:last]
	}
	return slices.Clone(steps), nil
}

func checkPositive(name string, v float64) error {
	if !(v > 0) || math.IsInf(v, 1) {
		return fmt.Errorf("the %s is %v, want a finite number above 0", name, v)
	}
	return nil
}
