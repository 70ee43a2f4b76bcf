package kkt

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
)

// A fleet describes the matrices of agents with the same variables and own rows.
type fleet struct {
	agents, size int
	// aggregates sum each variable over the agents. limited adds a row on each, and one on all variables.
	aggregates, limited bool
	// skew makes M asymmetric, and rivals lets each agent's first row read another's variable.
	skew, rivals bool
}

type triplet struct {
	i, j int
	v    float64
}

func fromTriplets(rows, cols int, entries []triplet) *sparse.Matrix {
	return sparse.FromEntries(rows, cols, func(add func(i, j int, v float64)) {
		for _, e := range entries {
			add(e.i, e.j, e.v)
		}
	})
}

func (f fleet) matrices(rng *rand.Rand) *Matrices {
	n := f.agents * f.size
	var direct, acting, read, sums, response []triplet
	rows := 0
	for j := range n {
		direct = append(direct, triplet{j, j, 1 + rng.Float64()})
		if j%f.size == 0 {
			read = append(read, triplet{rows, (j + f.size) % n, 0.1})
			continue
		}
		link := 0.4 * rng.Float64()
		mirror := link
		if f.skew {
			mirror = -link
		}
		direct = append(direct, triplet{j, j - 1, link}, triplet{j - 1, j, mirror})
		acting = append(acting, triplet{rows, j - 1, rng.NormFloat64()}, triplet{rows, j, 1})
		rows++
	}
	for g := range f.size {
		// The first aggregate has no weight.
		weight, multiple := float64(g)/float64(f.agents), rng.NormFloat64()
		for j := g; j < n; j += f.size {
			term := 1 + rng.Float64()
			sums = append(sums, triplet{g, j, term})
			response = append(response, triplet{j, g, weight * term})
			if f.limited {
				acting = append(acting, triplet{rows + g, j, multiple * term}, triplet{rows + f.size, j, rng.Float64()})
			}
		}
	}
	if f.limited {
		rows += f.size + 1
	}
	m := &Matrices{Direct: fromTriplets(n, n, direct), B: fromTriplets(rows, n, acting)}
	m.A = m.B
	if f.rivals {
		m.A = fromTriplets(rows, n, slices.Concat(acting, read))
	}
	if f.aggregates {
		m.Sums, m.Response = fromTriplets(f.size, n, sums), fromTriplets(n, f.size, response)
	}
	return m
}

// randomMarket returns a market's system and its matrices. The last group has no capacity, and the last agent no total.
func randomMarket(rng *rand.Rand, agents, groups int, even, withTotals bool, workers int) (System, *Matrices) {
	n, capacities := agents*groups, groups-1
	k := &model.Market{Row: make([]int, groups)}
	var group []int32
	var totals []model.Span
	var direct, rows, sums, response []triplet
	for j := range n {
		g := j % groups
		weight := 1 + float64(g)
		if !even {
			weight += 0.1 * rng.Float64()
		}
		group = append(group, int32(g))
		k.Diagonal = append(k.Diagonal, 1+rng.Float64())
		k.Weight = append(k.Weight, weight)
		direct = append(direct, triplet{j, j, k.Diagonal[j]})
		sums = append(sums, triplet{g, j, 1})
		response = append(response, triplet{j, g, weight})
		k.Row[g] = -1
		if g < capacities {
			k.Row[g] = g
			rows = append(rows, triplet{g, j, 1})
		}
		if withTotals && j < n-groups {
			if g == 0 {
				totals = append(totals, model.Span{Lo: j, Hi: j + groups})
			}
			rows = append(rows, triplet{capacities + len(totals) - 1, j, 1})
		}
	}
	a := fromTriplets(capacities+len(totals), n, rows)
	m := &Matrices{Direct: fromTriplets(n, n, direct), Response: fromTriplets(n, groups, response), Sums: fromTriplets(groups, n, sums), A: a, B: a}
	return NewMarket(k, group, capacities, totals, workers), m
}

func full(m *sparse.Matrix) *mat.Dense {
	d := mat.NewDense(m.Rows(), m.Cols, nil)
	m.Each(d.Set)
	return d
}

// inFull returns [[M, Bᵀ], [A, 0]].
func inFull(m *Matrices) *mat.Dense {
	n := m.A.Cols
	k := mat.NewDense(n+m.A.Rows(), n+m.A.Rows(), nil)
	if m.Sums != nil {
		k.Slice(0, n, 0, n).(*mat.Dense).Mul(full(m.Response), full(m.Sums))
	}
	m.Direct.Each(func(i, j int, v float64) { k.Set(i, j, k.At(i, j)+v) })
	m.A.Each(func(r, j int, v float64) { k.Set(n+r, j, v) })
	m.B.Each(func(r, j int, v float64) { k.Set(j, n+r, v) })
	return k
}

func joined(p Point) []float64 { return slices.Concat(p.X, p.Y) }

// pointOf returns a point of the matrices' shape whose entries are drawn.
func pointOf(m *Matrices, draw func() float64) Point {
	p := NewPoint(m.A.Cols, m.A.Rows())
	for _, part := range p.Parts() {
		for i := range part {
			part[i] = draw()
		}
	}
	return p
}

// randomDiagonal has entries of all sizes, and takes a share of the variables and rows out.
func randomDiagonal(rng *rand.Rand, m *Matrices, out float64) Point {
	return pointOf(m, func() float64 {
		if rng.Float64() < out {
			return inf
		}
		return math.Pow(10, 8*rng.Float64()-4)
	})
}

// solveByGonum solves the system in full.
func solveByGonum(t *testing.T, m *Matrices, diagonal, r Point) []float64 {
	k, b := inFull(m), joined(r)
	zeros := make([]float64, len(b))
	for i, d := range joined(diagonal) {
		switch {
		case d == inf:
			k.SetRow(i, zeros)
			k.SetCol(i, zeros)
			k.Set(i, i, 1)
			b[i] = 0
		case i < len(r.X):
			k.Set(i, i, k.At(i, i)+d)
		default:
			k.Set(i, i, -d)
		}
	}
	var x mat.VecDense
	require.NoError(t, x.SolveVec(k, mat.NewVecDense(len(b), b)))
	return x.RawVector().Data
}

// factored returns a solver in the scale 1 that checks every solution.
func factored(t *testing.T, system System, m *Matrices, diagonal Point, workers int) *Solver {
	s := NewSolver(diagonal, &Chunks{Workers: workers})
	s.Distrust()
	s.Diagonal().Set(diagonal)
	ones := pointOf(m, func() float64 { return 1 })
	require.NoError(t, s.Factor(t.Context(), system, &Scale{Point: ones, Value: ones}))
	return s
}

func sparseOf(t *testing.T, m *Matrices, workers int) *sparseSystem {
	s, err := newSparse(t.Context(), m, workers, nil)
	require.NoError(t, err)
	return s
}
