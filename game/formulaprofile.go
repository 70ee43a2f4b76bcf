package game

import (
	"slices"

	"github.com/sgne-go/sgne/game/internal/formula"
	"github.com/sgne-go/sgne/internal/model"
)

// A formulaProfile is the profile of a game given by formulas.
type formulaProfile struct {
	*profile
	costs *formulaCosts
	// deviations are from a copy of x, which has seen so many moves since.
	deviations *formula.Deviations
	moves      int
}

// refreshes bounds how often the formulas are shown a new x while all agents move once.
// Each time costs as much as all their costs, so in a large game an agent misses the latest few moves.
const refreshes = 64

func (p *formulaProfile) Move(i int, own []float64) {
	p.profile.Move(i, own)
	p.moves++
}

func (p *formulaProfile) current() *formula.Deviations {
	if p.deviations == nil || p.moves*refreshes >= p.g.Agents() {
		p.deviations, p.moves = p.costs.Deviations(p.work.ctx, slices.Clone(p.x)), 0
	}
	return p.deviations
}

func (p *formulaProfile) Convex(i int) bool { return p.current().Convex(i) }

func (p *formulaProfile) Agent(i int) (*model.Unilateral, error) {
	d, err := p.current().Of(i)
	if err != nil {
		return nil, err
	}
	u := &model.Unilateral{
		Local: &model.Local{Box: p.g.m.Local.BoxOf(p.g.Span(i))}, Shared: p.shared(i), Rows: d.Rows,
		Cost: d.Cost, Gradient: d.Gradient, Approximate: d.Sampled,
	}
	if a := d.Affine; a != nil {
		u.Hessian = a.Matrix
		u.Gradient = func(dst, y []float64) error {
			for j, offset := range a.Offset {
				dst[j] = offset + a.Matrix.Dot(j, y)
			}
			return nil
		}
	}
	return u, nil
}
