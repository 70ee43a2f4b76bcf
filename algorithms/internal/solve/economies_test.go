package solve_test

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/operator"
)

// An economy is a game in natural units, in which each agent chooses one number.
type economy struct {
	name string
	// payoff returns what an agent maximizes, and its derivative in the agent's own choice.
	payoff       func(i int, u []float64) (value, slope float64)
	lower, upper []float64
	// center and width say where an agent's payoff has its features.
	center []float64
	width  float64
	// endless marks an economy in which an agent always gains a little more.
	endless bool
}

// sellers returns an economy of firms with random unit costs, whose prices are bounded in one of the usual ways.
func (d dice) sellers(name string, n int) *economy {
	level := d.decades(-1, 2.5)
	e := &economy{name: name, width: 30, center: d.vector(n, func(int) float64 { return level + d.between(0, min(level, 3)) })}
	e.lower = [][]float64{make([]float64, n), e.center, slices.Repeat([]float64{math.Inf(-1)}, n)}[d.IntN(3)]
	e.upper = slices.Repeat([]float64{math.Inf(1)}, n)
	if d.chance(0.25) {
		e.upper = d.vector(n, func(i int) float64 { return e.center[i] + d.decades(0, 4) })
	}
	return e
}

// logitShare is written as people write it, so it overflows at low prices.
func logitShare(i int, quality, prices []float64, sensitivity, outside float64) float64 {
	total := outside
	for j, p := range prices {
		total += math.Exp(quality[j] - sensitivity*p)
	}
	return math.Exp(quality[i]-sensitivity*prices[i]) / total
}

func (d dice) logit() *economy {
	n := 1 + d.IntN(5)
	e := d.sellers("logit", n)
	quality := d.vector(n, func(i int) float64 { return e.center[i] + d.between(-4, 12) })
	e.payoff = func(i int, p []float64) (float64, float64) {
		share, margin := logitShare(i, quality, p, 1, 1), p[i]-e.center[i]
		return margin * share, share * (1 - margin*(1-share))
	}
	return e
}

// mixedLogit has two kinds of buyer, so a profit may have two peaks, and there may be no equilibrium.
func (d dice) mixedLogit() *economy {
	n := 1 + d.IntN(3)
	e := d.sellers("mixed logit", n)
	sensitivity, mass := [2]float64{1, d.decades(-1.3, -0.3)}, [2]float64{1, d.decades(-2, 0)}
	e.width = 30 / sensitivity[1]
	var quality [2][]float64
	for k := range quality {
		quality[k] = d.vector(n, func(i int) float64 { return sensitivity[k]*e.center[i] + d.between(0, 8) })
	}
	e.payoff = func(i int, p []float64) (value, slope float64) {
		margin := p[i] - e.center[i]
		for k, alpha := range sensitivity {
			share := logitShare(i, quality[k], p, alpha, 1)
			value += mass[k] * margin * share
			slope += mass[k] * share * (1 - alpha*margin*(1-share))
		}
		return value, slope
	}
	return e
}

func (d dice) probit() *economy {
	n := 1 + d.IntN(4)
	e := d.sellers("probit", n)
	rivalry := d.between(0, 0.9) / float64(max(1, n-1))
	appeal := d.vector(n, func(int) float64 { return d.between(-2, 6) })
	e.width = 100
	e.payoff = func(i int, p []float64) (float64, float64) {
		margin := p[i] - e.center[i]
		z := appeal[i] - margin + rivalry*(floats.Sum(p)-floats.Sum(e.center)-margin)
		return margin * distuv.UnitNormal.CDF(z), distuv.UnitNormal.CDF(z) - margin*distuv.UnitNormal.Prob(z)
	}
	return e
}

// inelastic is a monopolist whose revenue rises toward a limit, and who therefore has no best price.
func (d dice) inelastic() *economy {
	e := d.bidders("inelastic", 1, 1)
	e.endless = true
	e.payoff = []func(int, []float64) (float64, float64){
		func(_ int, p []float64) (float64, float64) { return -math.Exp(-p[0]), math.Exp(-p[0]) },
		func(_ int, p []float64) (float64, float64) { return p[0] / (1 + p[0]), 1 / (1 + p[0]) / (1 + p[0]) },
		func(_ int, p []float64) (float64, float64) {
			return math.Tanh(p[0]), 1 - math.Tanh(p[0])*math.Tanh(p[0])
		},
		func(_ int, p []float64) (float64, float64) {
			return distuv.UnitNormal.CDF(p[0]), distuv.UnitNormal.Prob(p[0])
		},
	}[d.IntN(4)]
	return e
}

func (dice) bidders(name string, n int, width float64) *economy {
	return &economy{name: name, lower: make([]float64, n), upper: slices.Repeat([]float64{math.Inf(1)}, n), center: make([]float64, n), width: width}
}

func (d dice) prizes(n int) []float64 {
	spread := []float64{0, 0.05, 0.5}[d.IntN(3)]
	return d.vector(n, func(int) float64 { return d.decades(-spread, 0) })
}

func (d dice) tullock() *economy {
	n := 2 + d.IntN(4)
	e := d.bidders("Tullock", n, 1)
	prize, exponent := d.prizes(n), []float64{1, d.between(0.2, 1), d.between(1, 2), d.between(1, 4)}[d.IntN(4)]
	var draw float64
	if d.chance(0.3) {
		draw = math.Pow(d.decades(-3, -0.5), exponent)
	}
	e.payoff = func(i int, u []float64) (float64, float64) {
		rivals := draw
		for j, effort := range u {
			if j != i {
				rivals += math.Pow(effort, exponent)
			}
		}
		own := math.Pow(u[i], exponent)
		total := own + rivals
		return prize[i]*own/total - u[i], prize[i]*exponent*math.Pow(u[i], exponent-1)*rivals/(total*total) - 1
	}
	return e
}

// tournament is won by the best effort plus a logistic or a normal shock.
func (d dice) tournament() *economy {
	n, normal := 2+d.IntN(3), d.chance(0.4)
	if normal {
		n = 2
	}
	e := d.bidders("tournament", n, 2)
	prize, precision, power := d.prizes(n), d.decades(0, 1.3), float64(1+d.IntN(3))
	e.payoff = func(i int, u []float64) (float64, float64) {
		var chance, slope float64
		if z := precision * (u[i] - u[1-min(i, 1)]); normal {
			chance, slope = distuv.UnitNormal.CDF(z), precision*distuv.UnitNormal.Prob(z)
		} else {
			var total float64
			for _, effort := range u {
				total += math.Exp(precision * (effort - u[i]))
			}
			chance = 1 / total
			slope = precision * chance * (1 - chance)
		}
		return prize[i]*chance - math.Pow(u[i], power)/power, prize[i]*slope - math.Pow(u[i], power-1)
	}
	return e
}

func (d dice) isoelastic() *economy {
	n := 1 + d.IntN(6)
	e := d.bidders("isoelastic Cournot", n, 2)
	elasticity, cost := d.between(1/float64(n)+0.15, 3), d.vector(n, func(int) float64 { return d.decades(0, 0.3) })
	e.payoff = func(i int, q []float64) (float64, float64) {
		total := floats.Sum(q)
		price := math.Pow(total, -1/elasticity)
		return (price - cost[i]) * q[i], price*(1-q[i]/(elasticity*total)) - cost[i]
	}
	return e
}

func (d dice) entropic() *economy {
	n := 1 + d.IntN(5)
	e := d.bidders("entropy", n, 50)
	reward, crowding := d.vector(n, func(int) float64 { return d.between(-8, 4) }), d.decades(-2, 0)
	e.payoff = func(i int, q []float64) (float64, float64) {
		net := reward[i] - math.Log(q[i]) - crowding*floats.Sum(q)
		return net * q[i], net - 1 - crowding*q[i]
	}
	return e
}

func (d dice) economy() *economy {
	kinds := []func() *economy{d.logit, d.logit, d.mixedLogit, d.probit, d.probit, d.tullock, d.tullock, d.tullock, d.tournament, d.tournament, d.isoelastic, d.entropic}
	if d.chance(0.03) {
		return d.inelastic()
	}
	return kinds[d.IntN(len(kinds))]()
}

// A rendering is how a user writes an economy down.
type rendering struct {
	// unit is the size of a choice, and money that of a payoff.
	unit, money      float64
	byCost, bySlopes bool
	// overhead is a fixed cost.
	overhead float64
}

func (d dice) rendering() rendering {
	r := rendering{unit: []float64{1, 1e-6, 1e6, d.decades(-6, 6)}[d.IntN(4)]}
	r.money = r.unit * []float64{1, 1, d.decades(-3, 6)}[d.IntN(3)]
	form := d.IntN(3)
	r.byCost, r.bySlopes = form != 0, form != 1
	if d.chance(0.2) {
		r.overhead = d.between(0, 1)
	}
	return r
}

func (r rendering) natural(x []float64) []float64 {
	return floats.ScaleTo(make([]float64, len(x)), 1/r.unit, x)
}

// agent returns one whose cost, in natural units, also sets its gradient unless that is nil.
func (r rendering) agent(dim int, cost func(gradient, u, xi []float64) float64) game.Agent {
	a := game.Agent{Dim: dim}
	if r.byCost {
		a.Cost = func(x, xi []float64) float64 { return r.money * (r.overhead + cost(nil, r.natural(x), xi)) }
	}
	if r.bySlopes {
		a.Gradient = func(dst, x, xi []float64) {
			cost(dst, r.natural(x), xi)
			floats.Scale(r.money/r.unit, dst)
		}
	}
	return a
}

func (r rendering) spec(e *economy) (s game.Spec) {
	for i := range e.lower {
		a := r.agent(1, func(gradient, u, _ []float64) float64 {
			value, slope := e.payoff(i, u)
			if gradient != nil {
				gradient[0] = -slope
			}
			return -value
		})
		a.Local = operator.Box{Lower: []float64{r.unit * e.lower[i]}, Upper: []float64{r.unit * e.upper[i]}}
		s.Agents = append(s.Agents, a)
	}
	return s
}

// deviates reports whether a grid search finds an agent a payoff that is better by more than a millionth.
func (e *economy) deviates(u []float64) bool {
	const points, share, rounding = 400, 1e-6, 1e-14
	for i, own := range u {
		now, _ := e.payoff(i, u)
		trial := slices.Clone(u)
		for k := range points + 1 {
			t := float64(k) / points
			for _, v := range [...]float64{e.center[i] + t*e.width, e.center[i] + e.width*math.Pow(1e-9, t), own * (0.5 + t)} {
				trial[i] = min(max(v, e.lower[i]), e.upper[i])
				if then, _ := e.payoff(i, trial); then-now > share*max(math.Abs(now), math.Abs(then))+rounding*math.Abs(own) || math.IsNaN(now) {
					return true
				}
			}
		}
	}
	return false
}

// hasEquilibrium looks for one by Newton's method, from random starts with each set of agents on their lower bounds.
func (e *economy) hasEquilibrium(d dice) bool {
	const starts = 6
	n := len(e.lower)
	for out := 0; out < 1<<n && !e.endless; out++ {
		for range starts {
			u := d.vector(n, func(i int) float64 { return e.center[i] })
			var active []int
			scale := e.width * d.decades(-2, -0.3)
			for i := range n {
				if out>>i&1 == 0 {
					active = append(active, i)
					u[i] += scale * d.between(0.8, 1.2)
				}
			}
			if e.findRoot(u, active) && !e.deviates(u) {
				return true
			}
		}
	}
	return false
}

// findRoot solves the first-order conditions of some agents, by Newton's method on the logarithms of their margins.
func (e *economy) findRoot(u []float64, active []int) bool {
	const steps, difference, longest = 40, 1e-6, 0.5
	k := len(active)
	if k == 0 {
		return true
	}
	slopes := func(dst []float64) []float64 {
		for a, i := range active {
			_, dst[a] = e.payoff(i, u)
		}
		return dst
	}
	transposed, value := mat.NewDense(k, k, nil), make([]float64, k)
	var step mat.VecDense
	for range steps {
		slopes(value)
		for a, i := range active {
			own := u[i]
			u[i] += difference * (own - e.center[i])
			floats.Sub(slopes(transposed.RawRowView(a)), value)
			u[i] = own
		}
		if sum := mat.Sum(transposed); math.IsNaN(sum) || math.IsInf(sum, 0) || step.SolveVec(transposed.T(), mat.NewVecDense(k, value)) != nil {
			return false
		}
		length := difference * mat.Norm(&step, math.Inf(1))
		for a, i := range active {
			u[i] = min(e.upper[i], e.center[i]+(u[i]-e.center[i])*math.Exp(-difference*step.AtVec(a)*min(1, longest/length)))
		}
		if length < 1e-8 {
			return true
		}
	}
	return false
}
