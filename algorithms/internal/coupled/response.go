package coupled

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/saddle"
)

// innerCost is about how many plain steps an inner minimisation is worth.
const innerCost = 100

// UseBestResponses replaces the problem's prox of g_i by that of ℓ_i + g_i. With Cx as the
// forward operator, the primal step is then the proximal best response
//
//	argmin_y  J_i(y, x_−i) + λᵀA_i·y + ‖y − x_i‖²/(2α_i).
//
// The steps α are one value, or one for each agent. The error says that one is too large.
func UseBestResponses(ctx context.Context, p *saddle.Problem, c *Coupling, alpha []float64) error {
	m := c.game
	var gradient ownGradient
	// The closed form needs a step for each variable, which a set such as a polyhedron does not take.
	ownSteps := !slices.ContainsFunc(m.Local.Spans, func(s model.Span) bool { return s.Term != nil })
	switch {
	case m.Market != nil:
		curvature := func(j int) float64 { return m.Market.Diagonal[j] + m.Market.Weight[j] }
		if ownSteps {
			return useClosedForm(p, m, alpha, curvature, m.Market.Offset)
		}
		gradient = func(agent int, dst, y []float64) error {
			for j, v := range y {
				row := m.Starts[agent] + j
				dst[j] = curvature(row)*v + m.Market.Offset[row]
			}
			return nil
		}
	case m.Affine != nil:
		blocks, diagonal := ownBlocks(m)
		if diagonal && ownSteps {
			curvature := func(j int) float64 { return m.Affine.Matrix.At(j, j) }
			return useClosedForm(p, m, alpha, curvature, m.Affine.Offset)
		}
		gradient = func(agent int, dst, y []float64) error {
			for j := range dst {
				row := m.Starts[agent] + j
				dst[j] = blocks.Dot(row, y) + m.Affine.Offset[row]
			}
			return nil
		}
	default:
		gradient = func(agent int, dst, y []float64) error { return m.Coupled.Own(ctx, agent, dst, y) }
	}
	p.Prox = newMinimizer(ctx, c, gradient).prox
	p.InPlace = false
	p.ProxCost = innerCost * (p.ProxCost + 3*c.cost())
	return nil
}

// ownBlocks returns the agents' own blocks of an affine game's matrix, each with
// its columns numbered from 0, and whether all of them are diagonal.
func ownBlocks(m *model.Game) (blocks *sparse.Matrix, diagonal bool) {
	blocks = sparse.New(m.Dim(), m.Dim(), 0)
	diagonal = true
	for i := range m.Agents() {
		lo, hi := m.Starts[i], m.Starts[i+1]
		for j := lo; j < hi; j++ {
			columns, values := model.RowWithin(m.Affine.Matrix, j, lo, hi)
			for e, k := range columns {
				blocks.Add(int(k)-lo, values[e])
				diagonal = diagonal && (int(k) == j || values[e] == 0)
			}
			blocks.EndRow()
		}
	}
	return blocks, diagonal
}

// useClosedForm serves ℓ(y) = Σ curvature_j·y_j²/2 + linear_j·y_j. The prox of
// α(ℓ + g) at p is then that of α′g at α′(p/α − linear), with α′ = α/(1 + α·curvature).
func useClosedForm(p *saddle.Problem, m *model.Game, alpha []float64, curvature func(j int) float64, linear []float64) error {
	base, end := p.HostedVariables()
	effective := make([]float64, end-base) // α′
	for i := m.First; i < m.Last; i++ {
		step := box.At(alpha, i, 0)
		for j := m.Starts[i]; j < m.Starts[i+1]; j++ {
			shrunk := step / (1 + step*curvature(j))
			if !(shrunk > 0) || math.IsInf(shrunk, 1) {
				return fmt.Errorf("is %v, too large for agent %d, whose cost is not convex", step, i)
			}
			effective[j-base] = shrunk
		}
	}
	// The point is the composition's scratch space, so it may be changed.
	p.Prox = func(dst, point, steps []float64, lo int) error {
		effective, linear := effective[lo-base:][:len(point)], linear[lo:]
		completeSquare(point, steps, effective, linear)
		return m.Local.Prox(dst, point, effective, lo)
	}
	return nil
}

// completeSquare replaces p by α′(p/α − linear). There is one α, or one for each entry.
func completeSquare(p, alpha, effective, linear []float64) {
	effective, linear = effective[:len(p)], linear[:len(p)]
	if len(alpha) == 1 {
		step := alpha[0]
		for j, v := range p {
			p[j] = effective[j] * (v/step - linear[j])
		}
		return
	}
	for j, v := range p {
		p[j] = effective[j] * (v/alpha[j] - linear[j])
	}
}
