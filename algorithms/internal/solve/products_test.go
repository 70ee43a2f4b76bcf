package solve_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

// A knownCase is a game with several variables for an agent, or with rows or noise, whose equilibrium is known.
type knownCase struct {
	name string
	spec game.Spec
	// want is in natural units, and is right within the relative error within.
	want   []float64
	within float64
}

// shop is logit pricing by firms with several products each, whose qualities a common shock may move.
type shop struct {
	products      int
	cost, quality []float64
}

func (d dice) shop(mostProducts int) shop {
	s := shop{products: 1 + d.IntN(mostProducts)}
	level := d.decades(-1, 2)
	s.cost = d.vector(s.products*(1+d.IntN(3)), func(int) float64 { return level + d.between(0, min(level, 2)) })
	s.quality = d.vector(len(s.cost), func(j int) float64 { return s.cost[j] + d.between(0, 8) })
	return s
}

func (s shop) shares(p []float64, shock float64) []float64 {
	shares, total := make([]float64, len(p)), math.Exp(-shock)
	for j, price := range p {
		shares[j] = math.Exp(s.quality[j] - price)
		total += shares[j]
	}
	floats.Scale(1/total, shares)
	return shares
}

// loss returns the negative of a firm's profit, and sets its gradient unless that is nil.
func (s shop) loss(firm int, gradient, p []float64, shock float64) (loss float64) {
	shares, first := s.shares(p, shock), firm*s.products
	for j := first; j < first+s.products; j++ {
		loss -= (p[j] - s.cost[j]) * shares[j]
	}
	for k := range gradient {
		j := first + k
		gradient[k] = -shares[j] * (1 - (p[j] - s.cost[j]) - loss)
	}
	return loss
}

// prices iterates the markup equation of Morrow and Skerlos, with damping, over equally likely shocks. Each price has a cap.
func (s shop) prices(shocks, caps []float64) []float64 {
	p := slices.Clone(s.cost)
	gradient := make([]float64, s.products)
	for range 1500 {
		slopes, shares := make([]float64, len(p)), make([]float64, len(p))
		for _, shock := range shocks {
			floats.Add(shares, s.shares(p, shock))
			for firm := range len(p) / s.products {
				s.loss(firm, gradient, p, shock)
				floats.Add(slopes[firm*s.products:][:s.products], gradient)
			}
		}
		for j := range p {
			p[j] = min(caps[j], p[j]-0.3*slopes[j]/shares[j])
		}
	}
	return p
}

func (d dice) multiproduct(form rendering) knownCase {
	s := d.shop(4)
	c := knownCase{name: "products", within: 1e-5}
	shocks, caps := []float64{0}, slices.Repeat([]float64{math.Inf(1)}, len(s.cost))
	var noise sampler.Distribution
	switch d.IntN(4) {
	case 0:
		c.name += " on scenarios"
		shocks = d.vector(5, func(int) float64 { return d.between(-1, 1) })
		noise = sampler.Scenarios{Data: mat.NewDense(len(shocks), 1, shocks)}
	case 1:
		c.name += " with caps"
		caps = d.vector(len(caps), func(j int) float64 { return s.cost[j] + d.between(0.5, 4) })
	}
	asRows, fromCost := d.chance(0.5), d.chance(0.5)
	scaled := func(v []float64, firm int) []float64 {
		return floats.ScaleTo(make([]float64, s.products), form.unit, v[firm*s.products:][:s.products])
	}
	for firm := range len(s.cost) / s.products {
		bounds := operator.Box{Lower: []float64{0}, Upper: scaled(caps, firm)}
		if fromCost {
			bounds.Lower = scaled(s.cost, firm)
		}
		a := form.agent(s.products, func(gradient, p, xi []float64) float64 { return s.loss(firm, gradient, p, floats.Sum(xi)) })
		if asRows && caps[0] < math.Inf(1) {
			rows := mat.NewDense(s.products, len(caps), nil)
			for k := range s.products {
				rows.Set(k, firm*s.products+k, 1)
			}
			a.Own, bounds.Upper = &game.Constraints{A: rows, B: bounds.Upper}, nil
		}
		a.Local, a.Noise = bounds, noise
		c.spec.Agents = append(c.spec.Agents, a)
	}
	c.want = s.prices(shocks, caps)
	return c
}

// sampled has a uniform shock, whose expectation the midpoint rule takes.
func (d dice) sampled(form rendering) knownCase {
	s := d.shop(2)
	c := knownCase{name: "sampled products", within: 0.01}
	for firm := range len(s.cost) / s.products {
		a := form.agent(s.products, func(gradient, p, xi []float64) float64 { return s.loss(firm, gradient, p, xi[0]) })
		a.Local, a.Noise = operator.Orthant{}, sampler.Uniform{Low: -0.5, High: 0.5}
		c.spec.Agents = append(c.spec.Agents, a)
	}
	c.want = s.prices(d.vector(10, func(k int) float64 { return (float64(k)+0.5)/10 - 0.5 }), slices.Repeat([]float64{math.Inf(1)}, len(s.cost)))
	return c
}

// battles returns the loss of one of two rivals who contest several prizes.
func battles(prizes []float64, exponent float64, i int) func(gradient, u, _ []float64) float64 {
	n := len(prizes)
	return func(gradient, u, _ []float64) (loss float64) {
		for k, prize := range prizes {
			own, rival := math.Pow(u[i*n+k], exponent), math.Pow(u[(1-i)*n+k], exponent)
			loss -= prize * own / (own + rival)
			if gradient != nil {
				gradient[k] = -prize * exponent * math.Pow(u[i*n+k], exponent-1) * rival / (own + rival) / (own + rival)
			}
		}
		return loss
	}
}

// blotto has Friedman's equilibrium: each rival splits its budget in proportion to the prizes.
func (d dice) blotto(form rendering) knownCase {
	n, exponent := 2+d.IntN(4), []float64{1, d.between(0.3, 1)}[d.IntN(2)]
	prizes := d.vector(n, func(int) float64 { return d.decades(-1, 0) })
	c := knownCase{name: "Blotto", within: 1e-5}
	for i := range 2 {
		budget := d.decades(-0.5, 0.5)
		a := form.agent(n, battles(prizes, exponent, i))
		row := mat.NewDense(1, 2*n, d.vector(2*n, func(j int) float64 { return float64(1 - (j/n+i)%2) }))
		switch d.IntN(3) {
		case 0:
			a.Local = operator.Simplex{Total: form.unit * budget}
		case 1:
			a.Local, a.Own = operator.Orthant{}, &game.Constraints{A: row, B: []float64{form.unit * budget}}
		default:
			a.Local, a.Own = operator.Orthant{}, &game.Constraints{EqualA: row, EqualB: []float64{form.unit * budget}}
		}
		c.spec.Agents = append(c.spec.Agents, a)
		c.want = append(c.want, d.vector(n, func(k int) float64 { return budget * prizes[k] / floats.Sum(prizes) })...)
	}
	return c
}

// quota is isoelastic Cournot under a shared cap on the total Q. With a common shadow price, shares differ by ε·(the gap in costs)/P.
func (d dice) quota(form rendering) knownCase {
	n, elasticity, total := 2+d.IntN(4), d.between(1.1, 2.5), d.decades(-2, -1)
	cost := d.vector(n, func(int) float64 { return d.between(0.5, 0.6) })
	c := knownCase{name: "quota", within: 1e-5}
	c.spec.Shared = game.Constraints{A: mat.NewDense(1, n, slices.Repeat([]float64{1}, n)), B: []float64{form.unit * total}}
	for i := range n {
		a := form.agent(1, func(gradient, q, _ []float64) float64 {
			price := math.Pow(floats.Sum(q), -1/elasticity)
			if gradient != nil {
				gradient[0] = cost[i] - price*(1-q[i]/(elasticity*floats.Sum(q)))
			}
			return (cost[i] - price) * q[i]
		})
		a.Local = operator.Orthant{}
		c.spec.Agents = append(c.spec.Agents, a)
		c.want = append(c.want, total*(1/float64(n)+elasticity*(floats.Sum(cost)/float64(n)-cost[i])*math.Pow(total, 1/elasticity)))
	}
	return c
}

// choice is one agent with an entropy on a simplex, whose shares are a softmax.
func (d dice) choice(form rendering) knownCase {
	n := 2 + d.IntN(8)
	cost := d.vector(n, func(int) float64 { return d.between(0, 10) })
	a := form.agent(n, func(gradient, u, _ []float64) (sum float64) {
		for j, share := range u {
			sum += share * (cost[j] + math.Log(share))
			if gradient != nil {
				gradient[j] = cost[j] + math.Log(share) + 1
			}
		}
		return sum
	})
	a.Local = operator.Simplex{Total: form.unit}
	want := d.vector(n, func(j int) float64 { return math.Exp(-cost[j]) })
	floats.Scale(1/floats.Sum(want), want)
	return knownCase{name: "choice", spec: alone(a), want: want, within: 1e-4}
}

func TestEconomiesWithSeveralVariablesRowsAndNoise(t *testing.T) {
	t.Parallel()
	var solved, all int
	eachSeed(t, 0.25, func(seed int, settings *algorithms.Settings) {
		d := newDice(seed)
		form := d.rendering()
		draw := []func(rendering) knownCase{d.multiproduct, d.multiproduct, d.blotto, d.quota, d.choice}[d.IntN(5)]
		if seed%50 == 49 {
			draw, settings.Samples = d.sampled, 2000
		}
		c := draw(form)
		r, err := try(t, c.spec, settings)
		u := form.natural(r.X)
		label := fmt.Sprintf("seed %d: %s %+v: %.6g, want %.6g: %v", seed, c.name, form, u, c.want, err)
		all++
		if err != nil {
			t.Log("missed ", label)
			return
		}
		solved++
		assert.InEpsilonSlice(t, c.want, u, c.within, label)
	})
	t.Logf("%d of %d solved", solved, all)
	assert.GreaterOrEqual(t, solved, all*98/100)
}

// With increasing returns a rival may gain by giving up some battles, which no local test shows.
func TestBattlesWithIncreasingReturnsAreNeverWronglyConverged(t *testing.T) {
	t.Parallel()
	var solved int
	eachSeed(t, 0.05, func(seed int, settings *algorithms.Settings) {
		d := newDice(seed)
		form := d.rendering()
		n, exponent := 2+d.IntN(4), d.between(1.1, 3)
		prizes := d.vector(n, func(int) float64 { return d.decades(-0.5, 0) })
		var s game.Spec
		budgets := []float64{1, d.decades(-0.2, 0)}
		for i, budget := range budgets {
			a := form.agent(n, battles(prizes, exponent, i))
			a.Local = operator.Simplex{Total: form.unit * budget}
			s.Agents = append(s.Agents, a)
		}
		r, err := try(t, s, settings)
		if err != nil {
			return
		}
		solved++
		for i, budget := range budgets {
			u, loss := form.natural(r.X), battles(prizes, exponent, i)
			now, own := loss(nil, u, nil), u[i*n:][:n]
			for range 4000 {
				copy(own, d.vector(n, func(k int) float64 { return prizes[k] * d.between(0.5, 1) * float64(min(1, d.IntN(3))) }))
				floats.Scale(budget/floats.Sum(own), own)
				if gain := now - loss(nil, u, nil); gain > 1e-6 {
					t.Errorf("seed %d: %+v: at %.4g agent %d gains %g by %.4g", seed, form, form.natural(r.X), i, gain, own)
					return
				}
			}
		}
	})
	t.Logf("%d solved", solved)
	if !testing.Short() && *onlySeed < 0 {
		assert.Positive(t, solved)
	}
}
