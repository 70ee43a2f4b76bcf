// Package coupled has what ppp and hsdm need of a linearly coupled game,
//
//	J_i(x) = ℓ_i(x_i) + ⟨(Cx)_i, x_i⟩,
//
// in which C has no diagonal blocks: the product Cx, the prox of ℓ_i + g_i, and
// the gradient of the selection function in the norm of the preconditioner.
package coupled

import (
	"github.com/sgne-go/sgne/internal/base/parallel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
)

// A Coupling multiplies by C.
type Coupling struct {
	game *model.Game
	// matrix is nil for a market, in which (Cx)_j is a weight times the others' sum in j's group.
	matrix *sparse.Matrix
	sum    *parallel.Sum
	sums   []float64
	rows   *parallel.Loop

	// The call of Apply in progress, or the last.
	dst, x []float64
}

// NewCoupling returns the coupling of a game that is linearly coupled.
func NewCoupling(m *model.Game, workers int) *Coupling {
	c := &Coupling{game: m}
	switch {
	case m.Market != nil:
		c.sums = make([]float64, m.Groups)
		c.sum = parallel.NewSum(workers, m.Dim(), m.Groups, func(sums []float64, lo, hi int) {
			m.AddGroups(sums, c.x, lo, hi)
		})
	case m.Affine != nil:
		c.matrix = m.OffBlocks(m.Affine.Matrix)
	default:
		c.matrix = m.Coupled.Matrix
	}
	c.rows = parallel.New(workers, func(lo, hi int) {
		c.multiplyRows(c.dst[lo:hi], c.x, m.Starts[m.First]+lo)
	})
	return c
}

// Apply sets dst to the hosted agents' part of Cx. It is a splitting.Map.
func (c *Coupling) Apply(dst, x []float64, _ int) error {
	c.dst = dst
	c.x = x
	if c.matrix == nil {
		c.sum.Run(c.sums)
	}
	c.rows.Run(len(dst), c.cost())
	return nil
}

// cost guesses the nanoseconds that Apply takes.
func (c *Coupling) cost() float64 {
	m := c.game
	cost := m.Starts[m.Last] - m.Starts[m.First]
	if c.matrix != nil {
		cost += len(c.matrix.Value)
	}
	return float64(cost)
}

// multiply sets dst to all of Cv, in a process that has all of C.
func (c *Coupling) multiply(dst, v []float64) {
	if c.matrix == nil {
		clear(c.sums)
		c.game.AddGroups(c.sums, v, 0, len(v))
	}
	c.multiplyRows(dst, v, 0)
}

// multiplyRows sets dst to the entries of Cx from lo on. In a market, the sums must be those of x.
func (c *Coupling) multiplyRows(dst, x []float64, lo int) {
	if c.matrix != nil {
		for j := range dst {
			dst[j] = c.matrix.Dot(lo+j, x)
		}
		return
	}
	n, sums := len(dst), c.sums
	weight, group, own := c.game.Market.Weight[lo:][:n], c.game.Group[lo:][:n], x[lo:][:n]
	for j := range dst {
		dst[j] = weight[j] * (sums[group[j]] - own[j])
	}
}
