package game

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/sampler"
)

// dice draws the data of a generated game.
type dice struct{ *rand.Rand }

func newDice(seed uint64) dice { return dice{rand.New(rand.NewPCG(seed, 0))} }

func (d dice) between(lo, hi float64) float64 { return lo + float64((hi-lo)*d.Float64()) }

func (d dice) vector(n int, lo, hi float64) []float64 {
	v := make([]float64, n)
	for j := range v {
		v[j] = d.between(lo, hi)
	}
	return v
}

// cournot gives firm i market i mod markets, and up to two others at random.
func (d dice) cournot(firms, markets int, market func() Market, player func(size int) Player) Cournot {
	if firms < 1 || markets < 1 {
		return Cournot{}
	}
	c := Cournot{Markets: make([]Market, markets), Firms: make([]Firm, firms)}
	for j := range c.Markets {
		c.Markets[j] = market()
	}
	for i := range c.Firms {
		size := 1 + d.IntN(min(3, markets))
		sold := append(make([]int, 0, size), i%markets)
		for len(sold) < size {
			if j := d.IntN(markets); !slices.Contains(sold, j) {
				sold = append(sold, j)
			}
		}
		slices.Sort(sold)
		c.Firms[i] = Firm{Markets: sold, Player: player(size)}
	}
	return c
}

// RandomElectricity returns the market of Franci and Grammatico, A damped
// forward–backward algorithm for stochastic generalized Nash equilibrium
// seeking, which has 20 firms and 7 markets. The paper leaves two things open.
// Here the slopes have a standard deviation of 0.1, and firm i sells in market
// i mod markets and in up to two others, drawn by the seed.
func RandomElectricity(firms, markets int, seed uint64) Cournot {
	d := newDice(seed)
	return d.cournot(firms, markets, func() Market {
		return Market{
			Capacity:  new(d.between(0.5, 1)),
			Intercept: sampler.Fixed{d.between(2, 4)},
			Slope:     sampler.Normal{Mean: 0.8, SD: 0.1},
		}
	}, func(size int) Player {
		return Player{
			Upper:     d.vector(size, 1, 1.5),
			Quadratic: sampler.Fixed{d.between(1, 8)},
			Linear:    sampler.Fixed(d.vector(size, 0.1, 0.6)),
		}
	})
}

// RandomNashCournot returns the network game of Franci and Grammatico,
// Stochastic generalized Nash equilibrium seeking under partial-decision
// information, which has 20 firms and 7 markets. Firms get their markets as in
// [RandomElectricity]. The standard deviation, which the paper leaves open, is
// 1 for the intercepts and 0.5 for the quadratic costs.
func RandomNashCournot(firms, markets int, seed uint64) Cournot {
	d := newDice(seed)
	return d.cournot(firms, markets, func() Market {
		return Market{Capacity: new(d.between(1, 2)), Intercept: sampler.Normal{Mean: 15, SD: 1}, Slope: sampler.Fixed{d.between(1, 3)}}
	}, func(size int) Player {
		return Player{Upper: d.vector(size, 5, 10), Quadratic: sampler.Normal{Mean: 4.5, SD: 0.5}, Linear: sampler.Fixed(d.vector(size, 1, 2))}
	})
}

// RandomCharging returns the charging game of the same paper as
// [RandomNashCournot], which has 10 vehicles and 12 slots. The line's capacity
// grows with the fleet. The standard deviations, which the paper leaves open, are 0.5.
func RandomCharging(vehicles, slots int, seed uint64) Aggregative {
	if vehicles < 1 || slots < 1 {
		return Aggregative{}
	}
	d := newDice(seed)
	a := Aggregative{
		Size: slots, Price: sampler.Normal{Mean: -4.5, SD: 0.5}, Slope: sampler.Fixed(d.vector(slots, 1, 2)),
		Capacity: make([]float64, slots), Agents: make([]Player, vehicles),
	}
	for t := range a.Capacity {
		a.Capacity[t] = 0.1 * float64(vehicles)
		// The paper's line is weaker in the first three and the last two of its 12 slots.
		if 12*t < 3*slots || 12*t >= 10*slots {
			a.Capacity[t] = 0.04 * float64(vehicles)
		}
	}
	for i := range a.Agents {
		upper := make([]float64, slots)
		for t := range upper {
			upper[t] = 0.25 * float64(d.IntN(2))
		}
		a.Agents[i] = Player{Upper: upper, Linear: sampler.Normal{Mean: 4, SD: 0.5}}
	}
	return a
}

// RandomSelection returns the game of Benenati, Ananduta and Grammatico, On the
// optimal selection of generalized Nash equilibria in linearly coupled
// aggregative games, which has 6 agents and size 3. It is a Wardrop game, so that
// there are many equilibria. The selection function concerns a third of the
// agents, and the capacity is 5 for every six.
func RandomSelection(agents, size int, seed uint64) Aggregative {
	if agents < 1 || size < 1 {
		return Aggregative{}
	}
	d := newDice(seed)
	a := Aggregative{
		Size: size, Wardrop: true, Price: sampler.Fixed(d.vector(size, -10, 0)), Slope: sampler.Fixed(d.vector(size, 0, 1)),
		Capacity: slices.Repeat([]float64{5 * float64(agents) / 6}, size), Agents: make([]Player, agents),
		Selection: &Selection{Quadratic: make([]float64, agents*size), Linear: make([]float64, agents*size)},
	}
	least := make([]float64, size)
	for i := range a.Agents {
		a.Agents[i] = Player{Lower: d.vector(size, -1, 1), Upper: []float64{100}}
		for t, v := range a.Agents[i].Lower {
			least[t] += v
		}
	}
	for t, v := range least {
		a.Capacity[t] = max(a.Capacity[t], v+0.1) // a rare draw would be infeasible
	}
	for _, i := range d.Perm(agents)[:(agents+2)/3] {
		copy(a.Selection.Quadratic[i*size:], d.vector(size, 1, 2))
		copy(a.Selection.Linear[i*size:], d.vector(size, -1, 1))
	}
	return a
}

// RandomLinear returns the game of the variance study in Franci and Grammatico,
// Forward–backward algorithms for stochastic Nash equilibrium seeking in
// restricted strongly and strictly monotone games, which has 3 players. F(x) = Mx,
// where the mean of M is I + BᵀB/players for a standard normal B, and the
// antidiagonal of M is normal with the given standard deviation.
func RandomLinear(players int, sd float64, seed uint64) Quadratic {
	if players < 1 || players > model.MaxQuadratic {
		return Quadratic{}
	}
	d := newDice(seed)
	b := mat.NewDense(players, players, nil)
	b.Apply(func(int, int, float64) float64 { return d.NormFloat64() / math.Sqrt(float64(players)) }, b)
	var product mat.Dense
	product.Mul(b.T(), b)
	var matrix sampler.Joint
	for i := range players {
		row := product.RawRowView(i)
		row[i]++
		k := players - 1 - i
		matrix = append(matrix, sampler.Fixed(row[:k]), sampler.Normal{Mean: row[k], SD: sd}, sampler.Fixed(row[k+1:]))
	}
	return Quadratic{Sizes: slices.Repeat([]int{1}, players), Matrix: matrix, Lower: []float64{-1000}, Upper: []float64{1000}}
}
