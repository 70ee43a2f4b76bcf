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

// smallBlock is the size up to which searching for each entry's mirror image is as quick as a pass in order.
const smallBlock = 8

// mirrored reports whether a block equals its transpose exactly, in one pass.
func (g *Game) mirrored(lo, hi int) bool {
	m := g.Affine.Matrix
	// next is the entry of each row, right of the diagonal, that is to be matched next.
	next := make([]int, hi-lo)
	unmatched := 0
	for i := lo; i < hi; i++ {
		next[i-lo] = m.Start[i+1]
		for e := m.Start[i]; e < m.Start[i+1]; e++ {
			switch j := int(m.Index[e]); {
			case j < lo || j == i || j >= hi:
			case j > i:
				next[i-lo] = min(next[i-lo], e)
				unmatched++
			case next[j-lo] == m.Start[j+1] || int(m.Index[next[j-lo]]) != i || m.Value[next[j-lo]] != m.Value[e]:
				return false
			default:
				next[j-lo]++
				unmatched--
			}
		}
	}
	return unmatched == 0
}

func (g *Game) symmetricBlock(lo, hi int) bool {
	m := g.Affine.Matrix
	if hi-lo > smallBlock && g.mirrored(lo, hi) {
		return true
	}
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
