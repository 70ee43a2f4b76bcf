package solve_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

// A contestant is an agent with several variables, in natural units. Its cost also sets its gradient, unless that is nil.
type contestant struct {
	dim   int
	local func(unit float64) operator.Resolvent
	cost  func(gradient, u []float64) float64
}

// An arena is a game of contestants. Its rows are in natural units too.
type arena struct {
	name   string
	agents []contestant
	shared game.Constraints
}

func (r rendering) arena(a arena) game.Spec {
	s := game.Spec{Shared: a.shared}
	s.Shared.B = floats.ScaleTo(slices.Clone(a.shared.B), r.unit, a.shared.B)
	s.Shared.EqualB = floats.ScaleTo(slices.Clone(a.shared.EqualB), r.unit, a.shared.EqualB)
	for _, c := range a.agents {
		agent := r.agent(c.dim, func(gradient, u, _ []float64) float64 { return c.cost(gradient, u) })
		agent.Local = c.local(r.unit)
		s.Agents = append(s.Agents, agent)
	}
	return s
}

func onSimplex(unit float64) operator.Resolvent { return operator.Simplex{Total: unit} }

func (d dice) matrix(rows, cols int) *mat.Dense {
	return mat.NewDense(rows, cols, d.vector(rows*cols, func(int) float64 { return d.NormFloat64() }))
}

// bilinear returns the cost uᵀ·A·v of an agent whose variables u start at own, and its rival's v at rival.
func bilinear(a *mat.Dense, own, rival int) contestant {
	rows, cols := a.Dims()
	return contestant{rows, onSimplex, func(gradient, u []float64) (cost float64) {
		for j, v := range u[own:][:rows] {
			slope := floats.Dot(a.RawRowView(j), u[rival:][:cols])
			cost += v * slope
			if gradient != nil {
				gradient[j] = slope
			}
		}
		return cost
	}}
}

// constantSum is monotone only on its simplices, unless the constant is 0. A symmetric one has the value 0.
func (d dice) constantSum(most int) arena {
	m, n := 2+d.IntN(most-1), 2+d.IntN(most-1)
	a := d.matrix(m, n)
	if d.chance(0.3) {
		n = m
		a = d.matrix(n, n)
		a.Sub(a, mat.DenseCopyOf(a.T()))
	}
	if d.chance(0.3) {
		a.Apply(func(_, _ int, v float64) float64 { return math.Round(v) }, a)
	}
	constant := float64(d.IntN(2)) * 10
	var b mat.Dense
	b.Apply(func(_, _ int, v float64) float64 { return constant - v }, a.T())
	return arena{name: "constant sum", agents: []contestant{bilinear(a, 0, m), bilinear(&b, m, 0)}}
}

// roads has classes of drivers on parallel roads with BPR delays, who minimize Beckmann's potential, with or without an entropy.
func (d dice) roads() arena {
	classes, n := 1+d.IntN(3), 2+d.IntN(6)
	free, capacity := d.vector(n, func(int) float64 { return d.between(1, 3) }), d.vector(n, func(int) float64 { return d.decades(-1, 0.3) })
	dispersion := float64(d.IntN(2)) * d.decades(-0.7, 0.5)
	a := arena{name: "roads"}
	for class := range classes {
		a.agents = append(a.agents, contestant{n, onSimplex, func(gradient, u []float64) (cost float64) {
			for l := range n {
				var load, logarithm float64
				for k := range classes {
					load += u[k*n+l]
				}
				if dispersion > 0 {
					logarithm = dispersion * math.Log(u[class*n+l])
				}
				congestion := 0.15 * math.Pow(load/capacity[l], 4)
				cost += free[l]*load*(1+congestion/5) + u[class*n+l]*logarithm
				if gradient != nil {
					gradient[l] = free[l]*(1+congestion) + logarithm + dispersion
				}
			}
			return cost
		}})
	}
	return a
}

// coupled has a convex potential of any rank, a skew coupling between the agents, and terms that vanish on an equality.
func (d dice) coupled() arena {
	agents, dim := 2+d.IntN(3), 1+d.IntN(3)
	n := agents * dim
	var m mat.Dense
	factor, skew := d.matrix(1+d.IntN(n), n), d.matrix(n, n)
	m.Mul(factor.T(), factor)
	m.Apply(func(i, j int, v float64) float64 {
		if i/dim == j/dim {
			return v
		}
		return v + skew.At(i, j) - skew.At(j, i)
	}, &m)
	a := arena{name: "coupled"}
	ones := mat.NewDense(1, n, slices.Repeat([]float64{1}, n))
	switch d.IntN(3) {
	case 0:
		a.shared = game.Constraints{A: ones, B: []float64{d.between(0.2, 1)}}
	case 1:
		a.shared = game.Constraints{EqualA: ones, EqualB: []float64{d.between(0.2, 0.5)}}
		m.Apply(func(_, _ int, v float64) float64 { return v - 5 }, &m)
	}
	offset, curve := d.matrix(1, n).RawRowView(0), d.IntN(3)
	local := []func(float64) operator.Resolvent{
		func(unit float64) operator.Resolvent {
			return operator.Box{Lower: []float64{0}, Upper: []float64{2 * unit}}
		},
		func(unit float64) operator.Resolvent { return operator.Ball{Radius: unit} },
	}[d.IntN(2)]
	for i := range agents {
		a.agents = append(a.agents, contestant{dim, local, func(gradient, u []float64) (cost float64) {
			own := u[i*dim:][:dim]
			for j, v := range own {
				row := m.RawRowView(i*dim + j)
				slope := floats.Dot(row, u) + offset[i*dim+j]
				value := [...]float64{0, v * v * v * v, math.Log1p(math.Exp(3 * v))}[curve]
				cost += v*(slope-floats.Dot(row[i*dim:][:dim], own)/2) + value
				if gradient != nil {
					gradient[j] = slope + [...]float64{0, 4 * v * v * v, 3 / (1 + math.Exp(-3*v))}[curve]
				}
			}
			return cost
		}})
	}
	return a
}

func TestMonotoneGamesOfFuncsDrawNoWarning(t *testing.T) {
	t.Parallel()
	var solved, all int
	eachSeed(t, 1, func(seed int, settings *algorithms.Settings) {
		d := newDice(seed)
		form := d.rendering()
		var a arena
		switch kind := d.IntN(20); {
		case kind == 0:
			a, form.bySlopes = d.constantSum(60), true
		case kind < 6:
			a = d.constantSum(8)
		case kind < 12:
			a = d.roads()
		default:
			a = d.coupled()
		}
		g := testutil.New(t, form.arena(a))
		r, err := algorithms.Solve(t.Context(), g, settings)
		require.NotNil(t, r, "seed %d: %v", seed, err)
		label := fmt.Sprintf("seed %d: %s %d %+v: %v", seed, a.name, g.Dim(), form, err)
		all++
		if err == nil {
			solved++
		} else {
			t.Log(label)
		}
		if saysNotMonotone(r.Warnings) || err == nil && r.Warnings != nil || strings.Contains(fmt.Sprint(err), "no equilibrium:") {
			t.Error("a false alarm: ", label, r.Warnings)
		}
		if seed%8 == 0 && g.Dim() <= 16 {
			if _, found := errors.AsType[*operator.NotMonotoneError](g.CheckMonotone(t.Context(), r.X)); found {
				t.Error("a false witness: ", label)
			}
			if c, err := g.Constants(t.Context(), nil); err == nil && strings.Contains(fmt.Sprint(algorithms.Fits(g, c)), "not monotone") {
				t.Error("a false η: ", label, c.Monotonicity)
			}
		}
	})
	t.Logf("%d of %d solved", solved, all)
	assert.GreaterOrEqual(t, solved, all*98/100)
}

func TestSamplingErrorIsNoWitness(t *testing.T) {
	// Each agent draws for itself, so no sample of this zero-sum game is zero-sum.
	noise := sampler.Uniform{Low: 0, High: 2}
	box := operator.Box{Lower: []float64{-1}, Upper: []float64{1}}
	spec := func(gap float64) game.Spec {
		return game.Spec{Agents: []game.Agent{
			{Dim: 1, Local: box, Noise: noise, Gradient: func(dst, x, xi []float64) { dst[0] = xi[0]*x[1] - 0.2 }},
			{Dim: 1, Local: box, Noise: noise, Gradient: func(dst, x, xi []float64) { dst[0] = (gap-xi[0])*x[0] + 0.3 }},
		}}
	}
	for gap, want := range map[float64]bool{0: false, 0.3: true} {
		assert.Equal(t, want, saysNotMonotone(solve(t, spec(gap)).Warnings))
		g := testutil.New(t, spec(gap))
		assert.Equal(t, want, g.CheckMonotone(t.Context(), nil) != nil)
		r, _ := algorithms.Run(t.Context(), g, algorithms.SEG{}, &algorithms.Settings{Iterations: 5})
		assert.Equal(t, want, saysNotMonotone(r.Warnings))
	}
}

// leastCurvature returns the least eigenvalue of the symmetric part of a matrix on the null space of some rows.
func leastCurvature(t *testing.T, m, rows *mat.Dense) float64 {
	t.Helper()
	var svd mat.SVD
	require.True(t, svd.Factorize(rows, mat.SVDFull))
	var v, reduced, sum mat.Dense
	svd.VTo(&v)
	n, rank := m.RawMatrix().Rows, svd.Rank(1e-10)
	basis := v.Slice(0, n, rank, n)
	reduced.Product(basis.T(), m, basis)
	sum.Add(&reduced, reduced.T())
	var eigen mat.EigenSym
	require.True(t, eigen.Factorize(mat.NewSymDense(n-rank, sum.RawMatrix().Data), false))
	return eigen.Values(nil)[0] / 2
}

func TestNotMonotoneIsSaidExactlyWhenTheFeasibleSetShowsIt(t *testing.T) {
	t.Parallel()
	eachSeed(t, 0.5, func(seed int, settings *algorithms.Settings) {
		d := newDice(seed)
		n := 6 + d.IntN(8)
		q := game.Quadratic{Sizes: slices.Repeat([]int{1}, n), Offset: sampler.Fixed(d.matrix(1, n).RawRowView(0)), Lower: make([]float64, n), Upper: slices.Repeat([]float64{1}, n)}
		inside := d.vector(n, func(int) float64 { return d.between(0.2, 0.8) })

		// The equalities are a fixed variable, a plain one, and two variables that a row pins to their bounds.
		held := mat.NewDense(4, n, nil)
		held.Set(0, 0, 1)
		q.Lower[0], q.Upper[0] = inside[0], inside[0]
		rows := d.matrix(3, n)
		if d.chance(0.5) {
			inside[1], inside[2] = 0, 0
			held.Set(1, 1, 1)
			held.Set(2, 2, 1)
			rows.SetRow(0, append([]float64{0, 1, 2}, make([]float64, n-3)...))
		}
		var sides mat.VecDense
		sides.MulVec(rows, mat.NewVecDense(n, inside))
		b := sides.RawVector().Data
		if held.At(1, 1) == 0 {
			b[0] += d.decades(-2, 0)
		}
		held.SetRow(3, rows.RawRowView(2))
		q.Shared = game.Constraints{A: rows.Slice(0, 2, 0, n), B: []float64{b[0], b[1] + d.decades(-2, 0)}, EqualA: rows.Slice(2, 3, 0, n), EqualB: b[2:]}

		m := d.matrix(n, n)
		least := []float64{0, 0.1, -1e-3, -0.3}[d.IntN(4)]
		shift := least - leastCurvature(t, m, held)
		for j := range n {
			m.Set(j, j, m.At(j, j)+shift)
		}
		q.Matrix = sampler.Fixed(m.RawMatrix().Data)
		var definition game.Definition = q
		if seed%2 == 1 {
			s := game.Spec{Shared: q.Shared}
			for j := range n {
				s.Agents = append(s.Agents, game.Agent{Dim: 1, Local: operator.Box{Lower: q.Lower[j : j+1], Upper: q.Upper[j : j+1]}, Gradient: func(dst, x, _ []float64) {
					dst[0] = floats.Dot(m.RawRowView(j), x) + q.Offset.(sampler.Fixed)[j]
				}})
			}
			definition = s
		}
		r, _ := try(t, definition, settings)
		assert.Equal(t, least < 0, saysNotMonotone(r.Warnings), "seed %d", seed)

		pair, found := errors.AsType[*operator.NotMonotoneError](testutil.New(t, definition).CheckMonotone(t.Context(), nil))
		if !assert.Equal(t, least < 0, found, "seed %d", seed) || !found {
			return
		}
		step := mat.NewVecDense(n, floats.SubTo(make([]float64, n), pair.X, pair.Y))
		assert.InEpsilon(t, mat.Inner(step, m, step), pair.Product, 1e-3, "seed %d", seed)
		for _, x := range [][]float64{pair.X, pair.Y} {
			assert.GreaterOrEqual(t, floats.Min(x), 0.0)
			assert.LessOrEqual(t, floats.Dot(rows.RawRowView(0), x), b[0]+1e-9)
			assert.InDelta(t, b[2], floats.Dot(rows.RawRowView(2), x), 1e-9)
		}
	})
}

func TestLargeGamesShowTheirWitness(t *testing.T) {
	t.Parallel()
	const n = 3000
	// A chain with 2 on its diagonal and c on both sides has the least eigenvalue 2 − 2|c|·cos(π/(n + 1)).
	for coupling, want := range map[float64]bool{-1: false, -1.0001: true} {
		var entries []operator.Entry
		var chain game.Spec
		for j := range n {
			entries = append(entries, operator.Entry{Row: j, Col: j, Value: 2})
			if j > 0 {
				entries = append(entries, operator.Entry{Row: j, Col: j - 1, Value: coupling}, operator.Entry{Row: j - 1, Col: j, Value: coupling})
			}
			chain.Agents = append(chain.Agents, game.Agent{Dim: 1, Local: operator.Box{Lower: []float64{0}, Upper: []float64{1}}, Gradient: func(dst, x, _ []float64) {
				dst[0] = 2*x[j] - 1
				for _, k := range [2]int{j - 1, j + 1} {
					if k >= 0 && k < n {
						dst[0] += coupling * x[k]
					}
				}
			}})
		}
		matrix, err := operator.NewSparse(n, n, entries)
		require.NoError(t, err)
		q := game.Quadratic{Sizes: slices.Repeat([]int{1}, n), Sparse: matrix, Offset: sampler.Fixed{-1}, Lower: []float64{0}, Upper: []float64{1}}
		assert.Equal(t, want, saysNotMonotone(solve(t, q).Warnings), "coefficients, %g", coupling)
		assert.Equal(t, want, saysNotMonotone(solve(t, chain).Warnings), "funcs, %g", coupling)
	}

	// F = x + w·(the average) − 1 is monotone down to w = −1.
	for weight, want := range map[float64]bool{-0.99: false, -1.01: true} {
		agent := game.AggregativeAgent{Local: operator.Box{Lower: []float64{0}, Upper: []float64{1}}, Gradient: func(dx, _, x, u, _ []float64) { dx[0] = x[0] + weight*u[0] - 1 }}
		crowd := game.AggregativeSpec{Size: 1, Agents: slices.Repeat([]game.AggregativeAgent{agent}, n), Wardrop: true}
		assert.Equal(t, want, saysNotMonotone(solve(t, crowd).Warnings), "aggregate, %g", weight)
	}
}
