package game

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/operator"
)

// Constraints are A·x ≤ B, EqualA·x = EqualB and the nonlinear ones, any of which
// may be nil. Their multipliers are in that order. A right-hand side of +Inf in B,
// or of size 1e20 or more, makes a row that keeps its place but never binds.
//
// Shared constraints bind all agents, who pay one multiplier for each. Their
// matrices have a column for each variable of the game.
//
// An agent's own constraints bind it alone, with multipliers of its own. Their
// matrices have a column for each of the agent's variables or, to read its
// rivals' too, for each variable of the game. Agents may share one matrix.
//
// Only algorithms.Solve takes a game with own or nonlinear constraints. For a
// published scheme, make an agent's rows an [operator.Polyhedron].
type Constraints struct {
	A         mat.Matrix
	B         []float64
	EqualA    mat.Matrix
	EqualB    []float64
	Nonlinear []NonlinearConstraint
	// Shares optionally splits the shared right-hand sides among the agents of a
	// graph scheme. Row i is agent i's b_i, with an entry for each linear
	// multiplier, and the rows sum to the right-hand sides. The default is equal shares.
	Shares mat.Matrix
}

// Constraints returns a copy of the shared constraints, with sparse matrices.
// The capacities of a market are its first inequalities.
func (g *Game) Constraints() Constraints {
	s := &g.m.Shared
	byRow := s.ByVariable.Transpose()
	var c Constraints
	c.A, c.B = exportRows(byRow, s.B, 0, s.Inequalities)
	c.EqualA, c.EqualB = exportRows(byRow, s.B, s.Inequalities, len(s.B))
	c.Nonlinear = exportNonlinear(g.m.Rows.NonlinearOf(model.NoOwner))
	if s.Shares != nil {
		c.Shares = mat.DenseCopyOf(s.Shares)
	}
	return c
}

// OwnConstraints returns a copy of an agent's own constraints, with sparse
// matrices that have a column for each variable of the game.
func (g *Game) OwnConstraints(agent int) Constraints {
	rows := &g.m.Rows
	lo, hi := rows.Of(agent)
	nonlinear := rows.NonlinearOf(agent)
	hi -= len(nonlinear)
	firstEquality := hi
	if k := slices.Index(rows.Equality[lo:hi], true); k >= 0 {
		firstEquality = lo + k
	}
	c := Constraints{Nonlinear: exportNonlinear(nonlinear)}
	c.A, c.B = exportRows(rows.Matrix, rows.B, lo, firstEquality)
	c.EqualA, c.EqualB = exportRows(rows.Matrix, rows.B, firstEquality, hi)
	return c
}

func exportRows(a *sparse.Matrix, b []float64, lo, hi int) (mat.Matrix, []float64) {
	if lo == hi {
		return nil, nil
	}
	var entries []operator.Entry
	a.Slice(lo, hi).Each(func(r, j int, v float64) {
		entries = append(entries, operator.Entry{Row: r, Col: j, Value: v})
	})
	matrix, _ := operator.NewSparse(hi-lo, a.Cols, entries) // the entries are in range
	return matrix, slices.Clone(b[lo:hi])
}

// A linearPart is the inequalities or the equalities of some constraints.
type linearPart struct {
	a        mat.Matrix
	b        []float64
	equality bool
	// The paths of a and b.
	matrixPath, rhsPath string
}

func (c *Constraints) linearParts() [2]linearPart {
	return [2]linearPart{
		{c.A, c.B, false, "inequalities.matrix", "inequalities.rhs"},
		{c.EqualA, c.EqualB, true, "equalities.matrix", "equalities.rhs"},
	}
}

// checkRHS returns what is wrong with the right-hand sides of a matrix with the given rows.
func (p *linearPart) checkRHS(rows int) *FieldError {
	if len(p.b) != rows && (len(p.b) != 1 || rows == 0) {
		return fieldError(p.rhsPath, -1, "has %d entries, but the matrix has %d rows", len(p.b), rows)
	}
	for r, b := range p.b {
		if math.IsNaN(b) || math.IsInf(b, -1) || p.equality && math.IsInf(b, 1) {
			return fieldError(fmt.Sprintf("%s[%d]", p.rhsPath, r), -1, "is %v", b)
		}
	}
	return nil
}

// install adds the linear constraints to the shared ones of a model, after the
// capacities that it may have.
func (c *Constraints) install(m *model.Game) error {
	s := &m.Shared
	var added *sparse.Matrix
	for _, part := range c.linearParts() {
		if absent(part.a) && len(part.b) == 0 {
			continue
		}
		a, err := finiteMatrix(m, part.matrixPath, part.a)
		if err == nil {
			err = part.checkRHS(a.Rows())
		}
		if err != nil {
			return err
		}
		s.B = slices.Grow(s.B, a.Rows())
		for r := range a.Rows() {
			b := box.At(part.b, r, 0)
			if math.IsInf(b, 1) {
				// 0 ≤ 1 keeps the row's place, and its multiplier at zero.
				_, values := a.Row(r)
				clear(values)
				b = 1
			}
			s.B = append(s.B, b)
		}
		if !part.equality {
			s.Inequalities = len(s.B)
		}
		added = stack(added, a)
	}
	switch {
	case added != nil && s.ByVariable != nil:
		s.ByVariable = stack(s.ByVariable.Transpose(), added).Transpose()
	case added != nil:
		s.ByVariable = added.Transpose()
	case s.ByVariable == nil:
		s.ByVariable = sparse.Zero(m.Dim(), 0)
	}
	return c.installShares(m)
}

// stack appends rows to a matrix, which may be nil.
func stack(top, bottom *sparse.Matrix) *sparse.Matrix {
	if top == nil {
		return bottom
	}
	top.Append(bottom)
	return top
}

// shareRounding is the error allowed in a sum of shares, relative to their sizes.
const shareRounding = 1e-12

func (c *Constraints) installShares(m *model.Game) error {
	if absent(c.Shares) {
		return nil
	}
	rows, cols, err := dims("shares", c.Shares)
	if err != nil {
		return err
	}
	if rows != m.Agents() || cols != len(m.Shared.B) {
		return fieldError("shares", -1, "is %d×%d, want %d×%d: a row for each agent and a column for each linear constraint",
			rows, cols, m.Agents(), len(m.Shared.B))
	}
	m.Shared.Shares = mat.DenseCopyOf(c.Shares)
	for r, b := range m.Shared.B {
		column := mat.Col(nil, r, m.Shared.Shares)
		sum := floats.Sum(column)
		if !kernel.Finite(sum) || math.Abs(sum-b) > shareRounding*floats.Norm(column, 1) {
			return fieldError("shares", -1, "column %d sums to %v, want %v", r, sum, b)
		}
	}
	return nil
}
