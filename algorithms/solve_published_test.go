package algorithms_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
)

// A formula is a func of all of x. Complex arguments give its derivatives to
// rounding, by a method that the library does not use.
type formula func(x []complex128) complex128

func (f formula) at(x []float64, moved int) complex128 {
	z := make([]complex128, len(x))
	for j, v := range x {
		z[j] = complex(v, 0)
	}
	if moved >= 0 {
		z[moved] += complex(0, complexStep)
	}
	return f(z)
}

const complexStep = 1e-100

func (f formula) value(x []float64) float64 { return real(f.at(x, -1)) }

// gradient sets dst to the derivatives in the variables from lo on.
func (f formula) gradient(dst, x []float64, lo int) {
	for j := range dst {
		dst[j] = imag(f.at(x, lo+j)) / complexStep
	}
}

// A publishedAgent minimises its cost subject to linear ≤ 0, equal = 0 and curved ≤ 0.
type publishedAgent struct {
	size                  int
	lower, upper          float64
	cost                  formula
	linear, equal, curved []formula
}

type publishedGame struct {
	agents []publishedAgent
	shared []formula // curved
	// want is the equilibrium, if it is the only one.
	want []float64
}

func (p publishedGame) spec(withGradients bool) (s game.Spec) {
	n := 0
	for _, a := range p.agents {
		n += a.size
	}
	linear := func(rows []formula) (mat.Matrix, []float64) {
		if len(rows) == 0 {
			return nil, nil
		}
		a, b := mat.NewDense(len(rows), n, nil), make([]float64, len(rows))
		for r, f := range rows {
			f.gradient(a.RawRowView(r), make([]float64, n), 0)
			b[r] = -f.value(make([]float64, n))
		}
		return a, b
	}
	curved := func(rows []formula) (all []game.NonlinearConstraint) {
		for _, f := range rows {
			c := game.NonlinearConstraint{Value: f.value}
			if withGradients {
				c.Gradient = func(dst, x []float64) { f.gradient(dst, x, 0) }
			}
			all = append(all, c)
		}
		return all
	}
	s.Shared.Nonlinear = curved(p.shared)
	next := 0
	for _, a := range p.agents {
		lo := next
		next += a.size
		own := &game.Constraints{Nonlinear: curved(a.curved)}
		own.A, own.B = linear(a.linear)
		own.EqualA, own.EqualB = linear(a.equal)
		agent := game.Agent{
			Dim: a.size, Own: own, Local: operator.Box{Lower: []float64{a.lower}, Upper: []float64{a.upper}},
			Cost: func(x, _ []float64) float64 { return a.cost.value(x) },
		}
		if withGradients {
			agent.Gradient = func(dst, x, _ []float64) { a.cost.gradient(dst, x, lo) }
		}
		s.Agents = append(s.Agents, agent)
	}
	return s
}

// judge returns the worst miss of any agent's optimality conditions. Each agent's
// problem is convex, so they are enough.
func (p publishedGame) judge(r *algorithms.Result) (worst float64) {
	lo := 0
	for i, a := range p.agents {
		rows := slices.Concat(a.linear, a.equal, a.curved, p.shared)
		multipliers := slices.Concat(r.OwnMultipliers[i], r.Multipliers)
		slope, part := make([]float64, a.size), make([]float64, a.size)
		a.cost.gradient(slope, r.X, lo)
		for k, f := range rows {
			f.gradient(part, r.X, lo)
			for j := range slope {
				slope[j] += multipliers[k] * part[j]
			}
			miss := f.value(r.X)
			if k < len(a.linear) || k >= len(a.linear)+len(a.equal) {
				miss = max(miss, -multipliers[k])
			}
			worst = max(worst, math.Abs(miss))
		}
		for j, v := range r.X[lo : lo+a.size] {
			worst = max(worst, math.Abs(v-min(max(v-slope[j], a.lower), a.upper)))
		}
		lo += a.size
	}
	return worst
}

func dotOf(u, v []complex128) (sum complex128) {
	for j := range u {
		sum += u[j] * v[j]
	}
	return sum
}

// quadraticCost is the cost of the agent with the variables from lo on, whose
// gradient is its rows of matrix·x + offset.
func quadraticCost(lo int, offset []complex128, rows ...[]complex128) formula {
	hi := lo + len(rows)
	return func(x []complex128) (cost complex128) {
		for k, row := range rows {
			cost += x[lo+k] * (dotOf(row, x) - dotOf(row[lo:hi], x[lo:hi])/2 + offset[k])
		}
		return cost
	}
}

// emissions is the oligopoly of Murphy, Sherali and Soyster, with a cap on Σq².
func emissions() publishedGame {
	p := publishedGame{
		shared: []formula{func(q []complex128) complex128 { return dotOf(q, q) - 2500 }},
		want:   []float64{19.8323778, 21.3401027, 22.6356817, 23.6131409, 24.1106262},
	}
	for i, beta := range []complex128{1.2, 1.1, 1, 0.9, 0.8} {
		unitCost := complex(float64(10-2*i), 0)
		p.agents = append(p.agents, publishedAgent{size: 1, upper: inf, cost: func(q []complex128) complex128 {
			total := q[0] + q[1] + q[2] + q[3] + q[4]
			if real(total) <= 0 {
				return cmplx.NaN()
			}
			price := cmplx.Pow(5000/total, 1/1.1)
			return (unitCost-price)*q[i] + beta/(1+beta)*cmplx.Pow(5, -1/beta)*cmplx.Pow(q[i], 1+1/beta)
		}})
	}
	return p
}

// The next four are after problems A.3, A.6, A.8 and A.10a of Facchinei and Kanzow,
// Penalty methods for the solution of generalized Nash equilibrium problems.

type vec = []complex128

func ownRows() publishedGame {
	return publishedGame{agents: []publishedAgent{{
		size: 3, lower: -10, upper: 10,
		cost: quadraticCost(0, vec{1, -1, 1}, vec{20, 5, 3, -6, 10, 11, 20}, vec{5, 5, -5, 10, -4, -17, 9}, vec{3, -5, 15, 15, 8, -22, 21}),
		linear: []formula{
			func(x vec) complex128 { return x[0] + x[1] + x[2] - 20 },
			func(x vec) complex128 { return x[0] + x[1] - x[2] - x[3] + x[6] - 5 },
		},
	}, {
		size: 2, lower: -10, upper: 10,
		cost:   quadraticCost(3, vec{1, 0}, vec{20, 1, -3, 11, -1, 12, 1}, vec{10, -4, 8, -1, 9, 16, 21}),
		linear: []formula{func(x vec) complex128 { return x[3] + x[4] - x[1] - x[2] + x[5] - 7 }},
	}, {
		size: 2, lower: -10, upper: 10,
		cost:   quadraticCost(5, vec{-1, 2}, vec{10, -2, 22, 12, 16, 48, 39}, vec{9, 19, 21, -4, 20, 39, 53}),
		linear: []formula{func(x vec) complex128 { return x[6] - x[0] - x[2] + x[3] - 4 }},
	}}}
}

func ownCurvedRows() publishedGame {
	square := func(v complex128) complex128 { return v * v }
	a := quadraticCost(0, vec{1, -2, -3}, vec{20, 5, 3, -2, 0, 1, 2}, vec{5, 5, -5, 1, -4, -7, -9}, vec{3, -5, 15, 3, 8, 22, 21})
	b := quadraticCost(3, vec{1, 2}, vec{-2, 1, -3, 11, -1, -12, -1}, vec{0, -4, 8, -1, 9, 16, 21})
	c := quadraticCost(5, vec{1, -2}, vec{1, -7, 22, -12, 16, 48, 39}, vec{2, -9, 21, 1, 21, 39, 53})
	return publishedGame{agents: []publishedAgent{{
		size: 3, lower: 1, upper: 10,
		cost: func(x vec) complex128 { return a(x) + (square(x[3]*x[0])+square(x[4]*x[1]))/2 },
		linear: []formula{
			func(x vec) complex128 { return x[0] + x[1] + x[2] - 20 },
			func(x vec) complex128 { return x[0] + x[1] - x[2] - x[3] + x[6] - 3.7 },
		},
		curved: []formula{func(x vec) complex128 { return square(square(x[0])) + x[5]*x[1] - x[3] - 2 }},
	}, {
		size: 2, lower: 1, upper: 10,
		cost:   func(x vec) complex128 { return b(x) + square(x[5]*x[3])/2 },
		linear: []formula{func(x vec) complex128 { return x[3] + x[4] - x[1] - x[2] + x[5] - 7 }},
		curved: []formula{func(x vec) complex128 { return square(x[3]-2) + square(x[4]) - square(x[0]) - 0.75 }},
	}, {
		size: 2, lower: 1, upper: 10,
		cost:   func(x vec) complex128 { return c(x) + square(x[0]*x[6])/2 },
		linear: []formula{func(x vec) complex128 { return x[6] - x[0] - x[2] + x[3] - 4 }},
		curved: []formula{func(x vec) complex128 { return 2*square(x[5]) + square(x[6]-2) - x[3]*x[5] - 1.5 }},
	}}}
}

func rowsOfTwo() publishedGame {
	both := []formula{
		func(x vec) complex128 { return x[2] - x[0] - x[1] },
		func(x vec) complex128 { return x[0] + x[1] - 1 },
	}
	return publishedGame{agents: []publishedAgent{
		{size: 1, upper: inf, linear: both, cost: func(x vec) complex128 { return -x[0] }},
		{size: 1, upper: inf, linear: both, cost: func(x vec) complex128 { return (x[1] - 0.5) * (x[1] - 0.5) }},
		{size: 1, upper: 2, cost: func(x vec) complex128 { return (x[2] - 1.5*x[0]) * (x[2] - 1.5*x[0]) }},
	}}
}

// economy has two firms, five consumers and a market that sets the prices of three goods.
func economy() (p publishedGame) {
	const firms, consumers = 2, 5
	part := func(x vec, agent int) vec { return x[3*agent:][:3] }
	prices := func(x vec) vec { return part(x, firms+consumers) }
	for i := range firms {
		reach := complex(float64(10*(i+1)), 0)
		p.agents = append(p.agents, publishedAgent{
			size: 3, upper: inf,
			cost:   func(x vec) complex128 { return -dotOf(prices(x), part(x, i)) },
			curved: []formula{func(x vec) complex128 { return dotOf(part(x, i), part(x, i)) - reach }},
		})
	}
	var endowments []vec
	for k, b := range (vec{33, 34, 40, 42, 44}) {
		cost, endowment := quadraticCost(0, vec{-b, -b, -b}, vec{6, -2, 5}, vec{-2, 6, -7}, vec{5, -7, 20}), vec{2, 3, 4}
		if k >= 2 {
			cost, endowment = quadraticCost(0, vec{-b, -b, -b}, vec{6, 1, 0}, vec{1, 7, -5}, vec{0, -5, 7}), vec{6, 5, 4}
		}
		endowments = append(endowments, endowment)
		p.agents = append(p.agents, publishedAgent{
			size: 3, upper: inf,
			cost:   func(x vec) complex128 { return cost(part(x, firms+k)) },
			curved: []formula{func(x vec) complex128 { return dotOf(prices(x), part(x, firms+k)) - dotOf(prices(x), endowment) }},
		})
	}
	p.agents = append(p.agents, publishedAgent{
		size: 3, upper: inf,
		cost: func(x vec) (surplus complex128) {
			for i := range firms {
				surplus += dotOf(prices(x), part(x, i))
			}
			for k, endowment := range endowments {
				surplus += dotOf(prices(x), endowment) - dotOf(prices(x), part(x, firms+k))
			}
			return surplus
		},
		equal: []formula{func(x vec) complex128 { return dotOf(prices(x), vec{1, 1, 1}) - 1 }},
	})
	return p
}

func TestSolvePublishedGamesWithOwnAndNonlinearRows(t *testing.T) {
	for name, p := range map[string]publishedGame{
		"emissions": emissions(), "own-rows": ownRows(), "own-curved-rows": ownCurvedRows(), "rows-of-two": rowsOfTwo(), "economy": economy(),
	} {
		for _, withGradients := range []bool{true, false} {
			t.Run(fmt.Sprintf("%s/gradients=%v", name, withGradients), func(t *testing.T) {
				g := testutil.New(t, p.spec(withGradients))
				r, err := algorithms.Solve(t.Context(), g, nil)
				require.NoError(t, err)
				if r.OwnMultipliers == nil {
					r.OwnMultipliers = make([][]float64, g.Agents())
				}
				assert.LessOrEqual(t, p.judge(r), 2e-8)
				if p.want != nil {
					testutil.Close(t, p.want, r.X, 1e-7)
				}
				responses, err := g.BestResponses(t.Context(), r.X)
				require.NoError(t, err)
				for i, response := range responses {
					assert.InDelta(t, 0, response.Gain, 1e-6, "agent %d", i)
				}
				residual, err := g.Residual(t.Context(), r.X, r.Multipliers)
				require.NoError(t, err)
				assert.Less(t, residual.Max(), 1e-7, "with the agents' own multipliers estimated")
			})
		}
	}
}
