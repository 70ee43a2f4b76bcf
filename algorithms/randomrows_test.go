package algorithms_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

const noOwner = -1

// A plantedRow is ⟨linear, x⟩ + Σ bend(curvature_j·(x_j − center_j)) ≤ rhs, or = rhs.
type plantedRow struct {
	owner             int
	linear            []float64
	curvature, center []float64 // nil if the row is linear
	exponential       bool      // bend is eᵗ − 1 − t, and otherwise t²
	rhs               float64
	equality          bool
}

// term returns what one variable adds to the row, and its derivative.
func (r *plantedRow) term(j int, v float64) (value, slope float64) {
	value, slope = r.linear[j]*v, r.linear[j]
	if r.curvature == nil {
		return value, slope
	}
	t := r.curvature[j] * (v - r.center[j])
	if r.exponential {
		return value + math.Expm1(t) - t, slope + r.curvature[j]*math.Expm1(t)
	}
	return value + t*t, slope + 2*r.curvature[j]*t
}

// excess returns the left side less the right.
func (r *plantedRow) excess(x []float64) float64 {
	sum := -r.rhs
	for j, v := range x {
		value, _ := r.term(j, v)
		sum += value
	}
	return sum
}

// rank orders the rows as their multipliers are.
func (r *plantedRow) rank() int {
	switch {
	case r.curvature != nil:
		return 3*r.owner + 2
	case r.equality:
		return 3*r.owner + 1
	}
	return 3 * r.owner
}

// A family says what a random game has.
type family struct {
	name                                string
	sparse, own, nonlinear, readsRivals bool
}

// A rowGame is a planted game whose rows may be owned or nonlinear.
type rowGame struct {
	planted // without its rows
	starts  []int
	all     []plantedRow // by rank
}

func (g *rowGame) span(owner int) (lo, hi int) {
	if owner == noOwner {
		return 0, len(g.offset)
	}
	return g.starts[owner], g.starts[owner+1]
}

// plantFamily returns a monotone game with an equilibrium, except that one in
// eight is infeasible and, if its rows are linear and read no rivals, one in eight is unbounded.
func plantFamily(f family, seed int) *rowGame {
	d := newDice(seed)
	g := &rowGame{planted: planted{want: algorithms.Converged}, starts: []int{0}}
	agents, largest := 1+d.IntN(6), 5
	if f.sparse {
		agents, largest = 4+d.IntN(30), 12
	}
	for i := range agents {
		g.sizes = append(g.sizes, 1+d.IntN(largest))
		g.starts = append(g.starts, g.starts[i]+g.sizes[i])
	}
	n := g.starts[agents]

	// No linear constraint blocks the ray. Nonlinear rows fall along it, which is
	// Slater's condition. In an unbounded game F is constant along it too.
	unbounded := seed%8 == 7 && !f.nonlinear && !f.readsRivals
	var ray, null []float64
	if f.nonlinear || unbounded {
		ray = d.normals(n)
	}
	if unbounded {
		null = ray
	}
	if f.sparse {
		g.matrix = d.sparseMonotone(n, null)
	} else {
		g.matrix = d.monotone(n, null)
	}
	x, force := d.normals(n), make([]float64, n)
	g.plantBox(d, x, force, ray)
	for owner := noOwner; owner < agents; owner++ {
		if owner == noOwner || f.own && d.chance(0.7) {
			g.plantOwner(d, f, owner, x, force, ray)
		}
	}
	g.offset = make([]float64, n)
	for j := range n {
		g.offset[j] = -force[j] - floats.Dot(g.matrix.RawRowView(j), x)
	}
	if unbounded {
		g.tilt(d, ray)
	} else if seed%8 == 6 {
		g.plantOwnConflict(d, f, x)
	}
	slices.SortStableFunc(g.all, func(a, b plantedRow) int { return a.rank() - b.rank() })
	if d.chance(0.4) {
		g.changeUnits(d)
	}
	return g
}

// few returns a vector with a few normal entries among those from lo to hi.
// It is orthogonal to a direction, which may be nil.
func (d dice) few(n, lo, hi, count int, orthogonal []float64) []float64 {
	v, along := make([]float64, n), make([]float64, n)
	for range count {
		j := lo + d.IntN(hi-lo)
		v[j] = d.NormFloat64()
		if orthogonal != nil {
			along[j] = orthogonal[j]
		}
	}
	if orthogonal != nil {
		removeAlong(v, along)
	}
	return v
}

// sparseMonotone is monotone with a few entries in each row.
func (d dice) sparseMonotone(n int, null []float64) *mat.Dense {
	m := mat.NewDense(n, n, nil)
	addOuter := func(sign float64, u, v []float64) {
		for j, a := range u {
			if a != 0 {
				floats.AddScaled(m.RawRowView(j), sign*a, v)
			}
		}
	}
	for range []int{0, n / 2, n, 2 * n}[d.IntN(4)] {
		v := d.few(n, 0, n, 1+d.IntN(3), null)
		addOuter(1, v, v)
	}
	for range d.IntN(2) * n / 4 {
		u, v := d.few(n, 0, n, 2, null), d.few(n, 0, n, 2, null)
		addOuter(1, u, v)
		addOuter(-1, v, u)
	}
	m.Apply(func(_, _ int, v float64) float64 {
		if math.Abs(v) < 1e-13 {
			return 0 // what cancels, as in removeAlong
		}
		return v
	}, m)
	return m
}

// plantOwner adds the rows of an agent, or the shared ones, and their force on x.
func (g *rowGame) plantOwner(d dice, f family, owner int, x, force, ray []float64) {
	n := len(x)
	lo, hi := 0, n
	if owner != noOwner {
		lo, hi = g.span(owner)
	}
	first := len(g.all)
	for range d.IntN(hi - lo + 2) {
		r := plantedRow{owner: owner, equality: d.chance(0.2)}
		entries := hi - lo
		if f.sparse && !d.chance(0.02) {
			entries = 1 + d.IntN(4)
		}
		if r.equality {
			r.linear = d.few(n, lo, hi, entries, ray)
		} else {
			r.linear = d.few(n, lo, hi, entries, nil)
		}
		if mine := g.all[first:]; len(mine) > 0 && d.chance(0.1) {
			twin := mine[d.IntN(len(mine))]
			r.linear, r.equality = slices.Clone(twin.linear), twin.equality
		}
		if f.readsRivals && owner != noOwner && floats.Norm(r.linear[lo:hi], inf) > 0 {
			rivals := d.few(n, 0, n, 2, nil)
			clear(rivals[lo:hi])
			floats.AddScaled(r.linear, 0.3, rivals)
		}
		if ray != nil && !r.equality && floats.Dot(r.linear[lo:hi], ray[lo:hi]) > 0 {
			floats.Scale(-1, r.linear)
		}
		if f.nonlinear && !r.equality && d.chance(0.4) {
			// The bends are flat at x, so the row's gradient there is its linear part.
			r.curvature, r.center, r.exponential = make([]float64, n), x, d.chance(0.3)
			for j, a := range r.linear {
				if a != 0 {
					r.curvature[j] = 0.5 * d.NormFloat64()
				}
			}
		}
		r.rhs = floats.Dot(r.linear, x)
		switch {
		case r.equality:
			floats.AddScaled(force[lo:hi], d.NormFloat64(), r.linear[lo:hi])
		case d.chance(0.4):
			floats.AddScaled(force[lo:hi], d.pressure(), r.linear[lo:hi])
		default:
			r.rhs += d.ExpFloat64()
		}
		g.all = append(g.all, r)
	}
}

// plantOwnConflict adds rows of any owners that sum to 0 ≤ a negative number, or,
// with a convex row among them, to more.
func (g *rowGame) plantOwnConflict(d dice, f family, x []float64) {
	n := len(x)
	last := plantedRow{owner: noOwner, linear: make([]float64, n), rhs: -math.Pow(10, -3*d.Float64())}
	for range 1 + d.IntN(3) {
		r := plantedRow{owner: noOwner}
		if f.own {
			r.owner = d.IntN(len(g.sizes))
		}
		lo, hi := g.span(r.owner)
		r.linear = d.few(n, lo, hi, 3, nil)
		r.rhs = floats.Dot(r.linear, x)
		if f.nonlinear && d.chance(0.5) {
			r.curvature, r.center = slices.Clone(r.linear), x
		}
		weight := 0.1 + d.Float64()
		floats.AddScaled(last.linear, -weight, r.linear)
		last.rhs -= weight * r.rhs
		g.all = append(g.all, r)
	}
	g.all = append(g.all, last)
	g.want = algorithms.Infeasible
}

// changeUnits is rescale for these rows.
func (g *rowGame) changeUnits(d dice) {
	units := g.rescale(d)
	for k := range g.all {
		r := &g.all[k]
		floats.Mul(r.linear, units)
		if r.curvature != nil {
			floats.Mul(r.curvature, units)
			r.center = floats.DivTo(make([]float64, len(units)), r.center, units)
			continue
		}
		unit := d.unit()
		floats.Scale(unit, r.linear)
		r.rhs *= unit
	}
}

func sparseOf(t *testing.T, cols int, rows ...[]float64) mat.Matrix {
	t.Helper()
	if len(rows) == 0 {
		return nil
	}
	var entries []operator.Entry
	for i, row := range rows {
		for j, v := range row {
			if v != 0 {
				entries = append(entries, operator.Entry{Row: i, Col: j, Value: v})
			}
		}
	}
	s, err := operator.NewSparse(len(rows), cols, entries)
	require.NoError(t, err)
	return s
}

// constraints returns an owner's rows. Half of the nonlinear ones have no gradient.
func (g *rowGame) constraints(t *testing.T, owner int) *game.Constraints {
	t.Helper()
	var c game.Constraints
	var inequalities, equalities [][]float64
	for k, r := range g.all {
		switch {
		case r.owner != owner:
		case r.curvature != nil:
			c.Nonlinear = append(c.Nonlinear, g.nonlinear(r, k%2 == 0))
		case r.equality:
			equalities = append(equalities, r.linear)
			c.EqualB = append(c.EqualB, r.rhs)
		default:
			inequalities = append(inequalities, r.linear)
			c.B = append(c.B, r.rhs)
		}
	}
	c.A = sparseOf(t, len(g.offset), inequalities...)
	c.EqualA = sparseOf(t, len(g.offset), equalities...)
	return &c
}

func (g *rowGame) nonlinear(r plantedRow, withGradient bool) (c game.NonlinearConstraint) {
	for j, a := range r.linear {
		if a != 0 {
			c.Variables = append(c.Variables, j)
		}
	}
	term := func(k int, v float64) (value, slope float64) {
		j := c.Variables[k]
		if v < g.lower[j] || v > g.upper[j] {
			panic("outside the bounds")
		}
		return r.term(j, v)
	}
	c.Value = func(v []float64) float64 {
		sum := -r.rhs
		for k := range v {
			value, _ := term(k, v[k])
			sum += value
		}
		return sum
	}
	// Second derivatives from values alone take the cube of the variables.
	if withGradient || len(c.Variables) > 12 {
		c.Gradient = func(dst, v []float64) {
			for k := range v {
				_, dst[k] = term(k, v[k])
			}
		}
	}
	return c
}

func (g *rowGame) byCoefficients(t *testing.T) game.Quadratic {
	t.Helper()
	n := len(g.offset)
	q := game.Quadratic{
		Sizes: g.sizes, Sparse: sparseOf(t, n, slices.Collect(slices.Chunk(g.matrix.RawMatrix().Data, n))...), Offset: sampler.Fixed(g.offset),
		Lower: g.lower, Upper: g.upper, L1: g.l1, Shared: *g.constraints(t, noOwner),
	}
	for i := range g.sizes {
		q.Agents = append(q.Agents, game.QuadraticAgent{Own: g.constraints(t, i)})
	}
	return q
}

func (g *rowGame) byFuncs(t *testing.T) game.Spec {
	t.Helper()
	s := game.Spec{Shared: *g.constraints(t, noOwner)}
	for i, size := range g.sizes {
		lo, hi := g.span(i)
		s.Agents = append(s.Agents, game.Agent{
			Dim: size, Own: g.constraints(t, i),
			Local: operator.L1{Weights: g.l1[lo:hi], Box: operator.Box{Lower: g.lower[lo:hi], Upper: g.upper[lo:hi]}},
			Gradient: func(dst, x, _ []float64) {
				for j := lo; j < hi; j++ {
					if x[j] < g.lower[j] || x[j] > g.upper[j] {
						panic("outside the local set")
					}
					dst[j-lo] = floats.Dot(g.matrix.RawRowView(j), x) + g.offset[j]
				}
			},
		})
	}
	return s
}

// judge writes out every agent's optimality conditions, and returns the worst miss.
// As all the agents' problems are convex, a point that meets them is an equilibrium.
func (g *rowGame) judge(r *algorithms.Result) (worst float64) {
	multipliers := slices.Concat(r.Multipliers, slices.Concat(r.OwnMultipliers...))
	if len(multipliers) != len(g.all) {
		return inf
	}
	gradient := slices.Clone(g.offset)
	for j := range gradient {
		gradient[j] += floats.Dot(g.matrix.RawRowView(j), r.X)
	}
	for k, row := range g.all {
		lo, hi := g.span(row.owner)
		for j := lo; j < hi; j++ {
			_, slope := row.term(j, r.X[j])
			gradient[j] += multipliers[k] * slope
		}
		miss := row.excess(r.X)
		if !row.equality {
			miss = max(miss, -multipliers[k])
		}
		worst = max(worst, math.Abs(miss))
	}
	for j, v := range r.X {
		// This is v − prox(v − gradient), in a form in which a huge v hides nothing.
		move := min(max(v, gradient[j]-g.l1[j]), gradient[j]+g.l1[j])
		worst = max(worst, math.Abs(min(max(move, v-g.upper[j]), v-g.lower[j])))
	}
	return worst
}
