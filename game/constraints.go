package game

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/operator"
)

// Constraints are shared by all agents: A·x ≤ B and EqualA·x = EqualB. Either
// pair may be nil. An entry of B may be +Inf, for a row that never binds.
type Constraints struct {
	A      mat.Matrix
	B      []float64
	EqualA mat.Matrix
	EqualB []float64
	// Shares optionally splits the right-hand sides among the agents of a graph
	// scheme. Row i is agent i's b_i, and the rows sum to B followed by EqualB.
	// The default is equal shares.
	Shares mat.Matrix
}

// Constraints returns a copy of the shared constraints, with sparse matrices.
func (g *Game) Constraints() Constraints {
	s := &g.m.Shared
	part := func(lo, hi int) (mat.Matrix, []float64) {
		if lo == hi {
			return nil, nil
		}
		var entries []operator.Entry
		s.ByVariable.Each(func(j, r int, v float64) {
			if r >= lo && r < hi {
				entries = append(entries, operator.Entry{Row: r - lo, Col: j, Value: v})
			}
		})
		a, _ := operator.NewSparse(hi-lo, g.Dim(), entries) // the entries are in range
		return a, slices.Clone(s.B[lo:hi])
	}
	var c Constraints
	c.A, c.B = part(0, s.Inequalities)
	c.EqualA, c.EqualB = part(s.Inequalities, len(s.B))
	if s.Shares != nil {
		c.Shares = mat.DenseCopyOf(s.Shares)
	}
	return c
}

func (c Constraints) install(m *model.Game) error {
	var all *sparse.Matrix
	for _, part := range []struct {
		name string
		a    mat.Matrix
		b    []float64
	}{{"inequalities", c.A, c.B}, {"equalities", c.EqualA, c.EqualB}} {
		a, err := finiteMatrix(m, part.name+".matrix", part.a)
		if err != nil {
			return err
		}
		if len(part.b) != a.Rows() && (len(part.b) != 1 || a.Rows() == 0) {
			return fieldError(part.name+".rhs", -1, "has %d entries, but the matrix has %d rows", len(part.b), a.Rows())
		}
		for r := range a.Rows() {
			b := part.b[r%len(part.b)]
			_, values := a.Row(r)
			if math.IsInf(b, 1) && all == nil {
				clear(values) // 0 ≤ 1 keeps the row's place, and its multiplier at zero
				b = 1
			} else if !kernel.Finite(b) {
				return fieldError(fmt.Sprintf("%s.rhs[%d]", part.name, r), -1, "is %v", b)
			}
			m.Shared.B = append(m.Shared.B, b)
		}
		if all == nil {
			all = a
			m.Shared.Inequalities = a.Rows()
		} else {
			all.Append(a)
		}
	}
	m.Shared.ByVariable = all.Transpose()
	return c.installShares(m)
}

// shareRounding is the error allowed in a sum of shares, relative to their sizes.
const shareRounding = 1e-12

func (c Constraints) installShares(m *model.Game) error {
	if absent(c.Shares) {
		return nil
	}
	rows, cols, err := dims("shares", c.Shares)
	if err != nil {
		return err
	}
	if rows != m.Agents() || cols != len(m.Shared.B) {
		return fieldError("shares", -1, "is %d×%d, want %d×%d: a row for each agent and a column for each constraint",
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
