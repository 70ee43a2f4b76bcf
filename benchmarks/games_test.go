package benchmarks

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/sampler"
)

func normalMatrix(rng *rand.Rand, rows, cols int) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, m)
	return m
}

// denseGame has players of five variables, whose rows of the matrix are those of
// BᵢᵀBᵢ, shifted until the whole is just strongly monotone. Its 2n shared rows pass
// within 0.1 to 0.5 of a point of the box, so that nearly n of them bind.
func denseGame(n int, seed uint64) game.Quadratic {
	rng := rand.New(rand.NewPCG(seed, 0))
	matrix := mat.NewDense(n, n, nil)
	for lo := 0; lo < n; lo += 5 {
		b := normalMatrix(rng, n, n)
		matrix.Slice(lo, lo+5, 0, n).(*mat.Dense).Mul(b.Slice(0, n, lo, lo+5).T(), b)
	}
	var sum mat.Dense
	var eigen mat.EigenSym
	sum.Add(matrix, matrix.T())
	eigen.Factorize(mat.NewSymDense(n, sum.RawMatrix().Data), false)
	shift := max(0, -eigen.Values(nil)[0]/2) + 1e-4
	q := game.Quadratic{Sizes: slices.Repeat([]int{5}, n/5), Matrix: sampler.Fixed(matrix.RawMatrix().Data)}
	var offset, point []float64
	for j := range n {
		matrix.Set(j, j, matrix.At(j, j)+shift)
		lower, upper := -0.1-4.9*rng.Float64(), 0.1+4.9*rng.Float64()
		q.Lower, q.Upper = append(q.Lower, lower), append(q.Upper, upper)
		offset, point = append(offset, 5*rng.NormFloat64()), append(point, lower+(upper-lower)*rng.Float64())
	}
	rows := normalMatrix(rng, 2*n, n)
	q.Offset, q.Shared.A = sampler.Fixed(offset), rows
	for r := range 2 * n {
		q.Shared.B = append(q.Shared.B, floats.Dot(rows.RawRowView(r), point)+0.1+0.4*rng.Float64())
	}
	return q
}

// fleet has vehicles that are parked for 8 to 16 hours, each with an energy to
// meet, behind a line that binds in the cheap hours.
func fleet(vehicles int) game.Aggregative {
	const hours = 24
	rng := rand.New(rand.NewPCG(1, 0))
	price := make(sampler.Fixed, hours)
	for t := range price {
		price[t] = 0.1 + 0.03*math.Sin(4*math.Pi*float64(t-5)/hours)
	}
	a := game.Aggregative{Size: hours, Price: price, Slope: sampler.Fixed{0.01}, Capacity: []float64{1.3 * float64(vehicles)}}
	for range vehicles {
		upper, arrival, stay := make([]float64, hours), rng.IntN(hours), 8+rng.IntN(9)
		for t := range stay {
			upper[(arrival+t)%hours] = 3.7
		}
		a.Agents = append(a.Agents, game.Player{
			Upper: upper, Quadratic: sampler.Fixed{0.002 + 0.002*rng.Float64()}, MinTotal: new(15 + 14*rng.Float64()), MaxTotal: new(60.0),
		})
	}
	return a
}

// flatFleet is the charging game of the papers, whose costs have no curvature of their own, with totals.
func flatFleet(vehicles int) game.Aggregative {
	a := game.RandomCharging(vehicles, 24, 1)
	rng := rand.New(rand.NewPCG(2, 0))
	for i := range a.Agents {
		most := floats.Sum(a.Agents[i].Upper) * (0.3 + 0.5*rng.Float64())
		a.Agents[i].MinTotal, a.Agents[i].MaxTotal = new(most*rng.Float64()), new(most)
	}
	return a
}
