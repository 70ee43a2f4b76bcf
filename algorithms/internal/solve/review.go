package solve

import (
	"context"
	"errors"
	"fmt"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/operator"
)

// review warns of what could make a point with no residual the wrong answer.
func (a *Answer) review(ctx context.Context, g *game.Game, tolerance float64) {
	m := model.Of(g)
	if m.DifferencingError != nil {
		if agent := m.Nonaffine(ctx, a.X); agent >= 0 {
			a.warn("agent %d is marked AffineInNoise, but its gradient is not, so this is not the game's equilibrium", agent)
		}
		// The estimate is cautious, so only one far above the tolerance rules out success.
		if agent, size := m.DifferencingError(ctx, a.X); size > tolerance {
			text := fmt.Sprintf("differences of agent %d's cost give its gradient only to about %.1g; give it a Gradient, or take constants out of the cost", agent, size)
			if a.warn("%s", text); size > 100*tolerance {
				a.Shortfall = text
			}
			return // such a gradient says nothing of convexity
		}
	}
	switch monotone, concave, known := a.Convexity(ctx); {
	case !known:
		if _, found := errors.AsType[*operator.NotMonotoneError](g.CheckMonotone(ctx, a.X)); found {
			a.warn("the game is not monotone; if a cost is not convex in the agent's own variables, a point with no residual may not be an equilibrium")
		}
	case concave >= 0:
		a.warn("the cost of agent %d is not convex in its own variables, so a point with no residual may not be an equilibrium", concave)
	case !monotone:
		a.warn("the game is not monotone, so it may have other equilibria, and one may be missed")
	}
}
