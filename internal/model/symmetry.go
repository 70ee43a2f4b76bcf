package model

import (
	"fmt"
	"math"
)

// asymmetry is the difference between two entries, relative to them and to their diagonal, that computing them may leave.
const asymmetry = 1e-9

// Asymmetry returns a warning if some agent's own block of a quadratic game is not symmetric, and otherwise "".
// A game of formulas has costs, whatever its matrix.
func (g *Game) Asymmetry() string {
	if g.Affine == nil || g.Operator != nil {
		return ""
	}
	var agents []int
	for agent := range g.Agents() {
		if !g.symmetricBlock(g.Starts[agent], g.Starts[agent+1]) {
			agents = append(agents, agent)
		}
	}
	if agents == nil {
		return ""
	}
	warning := fmt.Sprintf("agent %d's own block of the matrix is not symmetric, so it is no cost's gradient", agents[0])
	if len(agents) > 1 {
		warning += fmt.Sprintf(" (%d agents have such a block)", len(agents))
	}
	return warning + "; a point with no residual solves the variational inequality, but a gain of 0 says nothing of any cost"
}

func (g *Game) symmetricBlock(lo, hi int) bool {
	m := g.Affine.Matrix
	for i := lo; i < hi && hi-lo > 1; i++ {
		index, values := RowWithin(m, i, lo, hi)
		for e, column := range index {
			j := int(column)
			if j == i {
				continue
			}
			mirror := m.At(j, i)
			if values[e] == mirror {
				continue
			}
			size := math.Abs(values[e]) + math.Abs(mirror) + math.Sqrt(math.Abs(m.At(i, i)*m.At(j, j)))
			if math.Abs(values[e]-mirror) > asymmetry*size {
				return false
			}
		}
	}
	return true
}
