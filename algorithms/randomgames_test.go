package algorithms_test

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/sampler"
)

var inf = math.Inf(1)

// A planted is an affine game in plain matrices, built around a known outcome.
type planted struct {
	sizes            []int
	matrix           *mat.Dense
	offset           []float64
	lower, upper, l1 []float64
	rows             [][]float64 // the inequalities, then the equalities
	rhs              []float64
	inequalities     int
	want             algorithms.Status
}

type dice struct{ *rand.Rand }

func newDice(seed int) dice { return dice{rand.New(rand.NewPCG(uint64(seed), 7))} }

func (d dice) chance(p float64) bool { return d.Float64() < p }

func (d dice) normals(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = d.NormFloat64()
	}
	return v
}

// monotone returns BᵀB + K − Kᵀ, of any rank, for which null is in the kernel of both parts.
func (d dice) monotone(n int, null []float64) *mat.Dense {
	m := mat.NewDense(n, n, nil)
	draw := func() *mat.VecDense {
		v := d.normals(n)
		if null != nil {
			removeAlong(v, null)
		}
		return mat.NewVecDense(n, v)
	}
	rank, skew := []int{0, 1, n / 2, n, 2 * n}[d.IntN(5)], []int{0, 1, n}[d.IntN(3)]
	for range rank {
		v := draw()
		m.RankOne(m, 1/float64(rank), v, v)
	}
	for range skew {
		var outer, part mat.Dense
		outer.Outer(1/math.Sqrt(float64(skew)), draw(), draw())
		part.Sub(&outer, outer.T())
		m.Add(m, &part)
	}
	if mat.Norm(m, inf) < 1e-9 {
		m.Zero() // rounding errors alone would be a game of their own
	}
	return m
}

// removeAlong makes v orthogonal to a direction, leaving exact zeros where it cancels.
func removeAlong(v, direction []float64) {
	floats.AddScaled(v, -floats.Dot(v, direction)/floats.Dot(direction, direction), direction)
	for j := range v {
		if math.Abs(v[j]) < 1e-13 {
			v[j] = 0
		}
	}
}

// plant returns a random monotone game. Most have a planted equilibrium, often a
// degenerate one; one in eight is infeasible, and one in eight is unbounded.
func plant(seed int) *planted {
	d, p, n := newDice(seed), &planted{want: algorithms.Converged}, 0
	for range 1 + d.IntN(6) {
		p.sizes = append(p.sizes, 1+d.IntN(5))
		n += p.sizes[len(p.sizes)-1]
	}
	var ray []float64
	if seed%8 == 7 {
		ray = d.normals(n)
		for j := 1; j < n; j++ {
			ray[j] *= float64(d.IntN(2))
		}
	}
	p.matrix = d.monotone(n, ray)
	x, force := d.normals(n), make([]float64, n)
	p.plantBox(d, x, force, ray)
	p.plantRows(d, x, force, ray)
	p.offset = make([]float64, n)
	for j := range n {
		p.offset[j] = -force[j] - floats.Dot(p.matrix.RawRowView(j), x)
	}
	switch seed % 8 {
	case 6:
		p.plantConflict(d, x)
	case 7:
		p.tilt(d, ray)
	}
	if d.chance(0.4) {
		p.rescale(d)
	}
	return p
}

// tilt makes the costs fall along a ray on which F is constant and no constraint binds.
func (p *planted) tilt(d dice, ray []float64) {
	slope := floats.Dot(p.offset, ray)
	for j, r := range ray {
		slope += p.l1[j] * math.Abs(r)
	}
	floats.AddScaled(p.offset, -(slope+0.01+d.Float64())/floats.Dot(ray, ray), ray)
	p.want = algorithms.NoEquilibrium
}

// pressure is a multiplier, which is zero at times, so that the solution is degenerate.
func (d dice) pressure() float64 { return d.ExpFloat64() * float64(min(1, d.IntN(4))) }

func (p *planted) plantBox(d dice, x, force, ray []float64) {
	n, bounded, kinked := len(x), d.Float64(), d.chance(0.3)
	p.lower, p.upper, p.l1 = slices.Repeat([]float64{-inf}, n), slices.Repeat([]float64{inf}, n), make([]float64, n)
	for j := range x {
		if kinked && d.chance(0.5) {
			if p.l1[j] = d.ExpFloat64(); d.chance(0.5) {
				x[j], force[j] = 0, p.l1[j]*(2*d.Float64()-1)
			} else {
				force[j] = math.Copysign(p.l1[j], x[j])
			}
		}
		p.plantBound(d, -1, &p.lower[j], x[j], &force[j], bounded, ray != nil && ray[j] < 0)
		p.plantBound(d, 1, &p.upper[j], x[j], &force[j], bounded, ray != nil && ray[j] > 0)
	}
}

func (*planted) plantBound(d dice, side float64, bound *float64, x float64, force *float64, often float64, open bool) {
	switch {
	case open || !d.chance(often):
	case d.chance(0.3):
		*bound, *force = x, *force+side*d.pressure()
	default:
		*bound = x + side*3*d.ExpFloat64()
	}
}

func (p *planted) plantRows(d dice, x, force, ray []float64) {
	n, sparse := len(x), d.chance(0.3)
	p.inequalities = d.IntN(2*n+1) * min(1, d.IntN(6))
	for r := range p.inequalities + d.IntN(n/2+2)*d.IntN(2) {
		row := d.normals(n)
		for j := range row {
			if sparse && d.chance(0.7) {
				row[j] = 0
			}
		}
		if r > 0 && d.chance(0.2) {
			copy(row, p.rows[d.IntN(r)])
			floats.AddScaled(row, float64(d.IntN(2))*d.NormFloat64(), p.rows[d.IntN(r)])
		}
		if ray != nil && (r >= p.inequalities || floats.Dot(row, ray) > 0) {
			removeAlong(row, ray)
		}
		b := floats.Dot(row, x)
		switch {
		case r >= p.inequalities:
			floats.AddScaled(force, d.NormFloat64(), row)
		case d.chance(0.4):
			floats.AddScaled(force, d.pressure(), row)
		default:
			b += d.ExpFloat64()
		}
		p.rows, p.rhs = append(p.rows, row), append(p.rhs, b)
	}
}

// plantConflict adds rows that, with some bounds, sum to 0 ≤ a negative number.
func (p *planted) plantConflict(d dice, x []float64) {
	n := len(x)
	sum, bound := make([]float64, n), math.Pow(10, -3*d.Float64())
	add := func(row []float64, b float64) {
		p.rows, p.rhs = slices.Insert(p.rows, 0, row), slices.Insert(p.rhs, 0, b)
		p.inequalities++
	}
	for range 1 + d.IntN(3) {
		row, weight := d.normals(n), 0.1+d.Float64()
		add(row, floats.Dot(row, x))
		floats.AddScaled(sum, -weight, row)
		bound += weight * p.rhs[0]
	}
	for j := range x {
		if p.upper[j] < inf && d.chance(0.3) {
			sum[j], bound = sum[j]-1, bound+p.upper[j]
		}
	}
	add(sum, -bound)
	p.want = algorithms.Infeasible
}

func (d dice) unit() float64 { return math.Pow(10, 4*d.Float64()-2) }

// rescale changes the units, so that the entries spread over eight orders of
// magnitude. It returns the variables' new units.
func (p *planted) rescale(d dice) (units []float64) {
	for j := range p.offset {
		u := d.unit()
		units = append(units, u)
		for k := range p.offset {
			p.matrix.Set(j, k, p.matrix.At(j, k)*u)
			p.matrix.Set(k, j, p.matrix.At(k, j)*u)
		}
		p.offset[j], p.l1[j], p.lower[j], p.upper[j] = p.offset[j]*u, p.l1[j]*u, p.lower[j]/u, p.upper[j]/u
		for _, row := range p.rows {
			row[j] *= u
		}
	}
	for r, row := range p.rows {
		u := d.unit()
		floats.Scale(u, row)
		p.rhs[r] *= u
	}
	return units
}

func (p *planted) definition() game.Quadratic {
	stack := func(rows [][]float64) mat.Matrix {
		if len(rows) == 0 {
			return nil
		}
		return mat.NewDense(len(rows), len(p.offset), slices.Concat(rows...))
	}
	k := p.inequalities
	return game.Quadratic{
		Sizes: p.sizes, Matrix: sampler.Fixed(p.matrix.RawMatrix().Data), Offset: sampler.Fixed(p.offset), Lower: p.lower, Upper: p.upper, L1: p.l1,
		Shared: game.Constraints{A: stack(p.rows[:k]), B: p.rhs[:k], EqualA: stack(p.rows[k:]), EqualB: p.rhs[k:]},
	}
}

func (p *planted) prox(j int, v, step float64) float64 {
	return min(p.upper[j], max(p.lower[j], math.Copysign(max(0, math.Abs(v)-step*p.l1[j]), v)))
}

// residual is the definition, written out.
func (p *planted) residual(x, multipliers []float64) (worst float64) {
	for j, v := range x {
		gradient := floats.Dot(p.matrix.RawRowView(j), x) + p.offset[j]
		for r, row := range p.rows {
			gradient += row[j] * multipliers[r]
		}
		worst = max(worst, math.Abs(v-p.prox(j, v-gradient, 1)))
	}
	for r, row := range p.rows {
		next := multipliers[r] + floats.Dot(row, x) - p.rhs[r]
		if r < p.inequalities {
			next = max(0, next)
		}
		worst = max(worst, math.Abs(multipliers[r]-next))
	}
	return worst
}
