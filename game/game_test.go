package game_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

func gradient(t *testing.T, g *game.Game, s game.Sampling, x []float64, k int) []float64 {
	t.Helper()
	oracle, err := g.NewOracle(t.Context(), s)
	require.NoError(t, err)
	dst := make([]float64, g.Dim())
	require.NoError(t, oracle.Gradient(dst, x, k))
	return dst
}

var mean = game.Sampling{Mode: sampler.Mean}

func TestReferenceEquilibriaPassEveryCheck(t *testing.T) {
	for name, want := range testutil.Equilibria(t) {
		if want.X == nil {
			continue
		}
		g := testutil.Load(t, name).Game
		r, err := g.Residual(t.Context(), want.X, want.Multipliers)
		require.NoError(t, err)
		assert.Less(t, r.Max(), 1e-8, name)
		responses, err := g.BestResponses(t.Context(), want.X)
		require.NoError(t, err)
		for i, response := range responses {
			assert.InDelta(t, 0, response.Gain, 1e-6, "%s, agent %d", name, i)
		}
		conflict, err := g.Conflict(t.Context())
		require.NoError(t, err)
		assert.Empty(t, conflict, name)
	}
}

func TestResidualInItsParts(t *testing.T) {
	g := testutil.Load(t, "two-player").Game // F = (2x₀ − 2, 2x₁ − 1), x₀ + x₁ ≤ 1
	r, err := g.Residual(t.Context(), []float64{1, 1}, []float64{0.5})
	require.NoError(t, err)
	assert.Equal(t, game.Residual{Stationarity: 1.5, Feasibility: 1}, r)
	r, err = g.Residual(t.Context(), []float64{0, 0.25}, []float64{2})
	require.NoError(t, err)
	assert.Equal(t, game.Residual{Stationarity: 1.5, Complementarity: 0.75}, r)

	// A point that has run off must not round its gradient away.
	flat := testutil.New(t, game.Quadratic{Sizes: []int{1}, Offset: sampler.Fixed{-1}})
	r, err = flat.Residual(t.Context(), []float64{1e20}, nil)
	require.NoError(t, err)
	assert.InDelta(t, 1, r.Max(), 0)
}

func TestBestResponsesInADuopoly(t *testing.T) {
	// Against 4, a firm's best is 6, for a cost of −36; at 2 its cost is −20.
	byCost := game.Spec{}
	for i := range 2 {
		byCost.Agents = append(byCost.Agents, game.Agent{Dim: 1, Cost: func(x, _ []float64) float64 { return (x[0] + x[1] - 16) * x[i] }})
	}
	for _, g := range []*game.Game{testutil.Load(t, "duopoly").Game, testutil.New(t, byCost)} {
		r, err := g.BestResponses(t.Context(), []float64{2, 4})
		require.NoError(t, err)
		assert.InDeltaSlice(t, []float64{-20, 6, 16, -40, 7, 9}, []float64{r[0].Cost, r[0].X[0], r[0].Gain, r[1].Cost, r[1].X[0], r[1].Gain}, 1e-8)
	}
	endless, err := testutil.New(t, game.Quadratic{Sizes: []int{1}, Offset: sampler.Fixed{-1}}).BestResponses(t.Context(), []float64{0})
	require.NoError(t, err)
	assert.True(t, math.IsInf(endless[0].Gain, 1))
}

func TestTheKindsOfDefinitionAgree(t *testing.T) {
	const agents, size = 3, 2
	slope, price, quadratic := []float64{1.5, 0.5}, []float64{-3, -2}, []float64{1, 2, 0.5}
	x := []float64{0.3, 1.2, 0.7, 0.1, 0.9, 0.4}
	for _, wardrop := range []bool{false, true} {
		builtin := game.Aggregative{Size: size, Price: sampler.Fixed(price), Slope: sampler.Fixed(slope), Wardrop: wardrop}
		byCost, byGradient := game.AggregativeSpec{Size: size, Wardrop: wardrop}, game.AggregativeSpec{Size: size, Wardrop: wardrop}
		coupled, coupling, want := game.CoupledSpec{}, mat.NewDense(agents*size, agents*size, nil), make([]float64, agents*size)
		for i, q := range quadratic {
			builtin.Agents = append(builtin.Agents, game.Player{Quadratic: sampler.Fixed{q}})
			byCost.Agents = append(byCost.Agents, game.AggregativeAgent{Cost: func(x, u, _ []float64) float64 {
				return q*floats.Dot(x, x) + (price[0]+slope[0]*u[0])*x[0] + (price[1]+slope[1]*u[1])*x[1]
			}})
			byGradient.Agents = append(byGradient.Agents, game.AggregativeAgent{Gradient: func(dx, du, x, u, _ []float64) {
				for k := range x {
					dx[k], du[k] = 2*q*x[k]+price[k]+slope[k]*u[k], slope[k]*x[k]
				}
			}})
			own := map[bool]float64{false: 2, true: 1}[wardrop] / agents
			coupled.Agents = append(coupled.Agents, game.Agent{Dim: size, Gradient: func(dst, x, _ []float64) {
				for k := range x {
					dst[k] = (2*q+own*slope[k])*x[k] + price[k]
				}
			}})
			for k := range size {
				j := i*size + k
				want[j] = (2*q+(own-1.0/agents)*slope[k])*x[j] + price[k] + slope[k]*(x[k]+x[size+k]+x[2*size+k])/agents
				coupling.Set(j, (j+size)%len(x), slope[k]/agents)
				coupling.Set(j, (j+2*size)%len(x), slope[k]/agents)
			}
		}
		coupled.Coupling = coupling
		exact, err := testutil.New(t, builtin).Constants(t.Context(), nil)
		require.NoError(t, err)
		for _, d := range []game.Definition{builtin, byCost, byGradient, coupled} {
			g := testutil.New(t, d)
			assert.InDeltaSlice(t, want, gradient(t, g, mean, x, 0), 1e-11, "%T", d)
			c, err := g.Constants(t.Context(), x)
			require.NoError(t, err)
			assert.InDeltaSlice(t, []float64{exact.Monotonicity, exact.Lipschitz}, []float64{c.Monotonicity, c.Lipschitz}, 1e-6, "%T", d)
			assert.True(t, c.Symmetric)
		}
	}
}

func TestCournotConstantsAgreeWithTheDenseJacobian(t *testing.T) {
	for seed := range uint64(10) {
		c := game.RandomElectricity(12, 4, seed)
		c.Markets[0].Slope = sampler.Fixed{float64(seed) - 4}
		g := testutil.New(t, c)
		n := g.Dim()
		jacobian, origin := mat.NewSymDense(n, nil), gradient(t, g, mean, make([]float64, n), 0)
		for j := range n {
			unit := make([]float64, n)
			unit[j] = 1
			for i, v := range gradient(t, g, mean, unit, 0) {
				jacobian.SetSym(i, j, v-origin[i])
			}
		}
		var eigen mat.EigenSym
		require.True(t, eigen.Factorize(jacobian, false))
		values := eigen.Values(nil)
		got, err := g.Constants(t.Context(), nil)
		require.NoError(t, err)
		assert.InDeltaSlice(t, []float64{values[0], max(-values[0], values[n-1])}, []float64{got.Monotonicity, got.Lipschitz}, 1e-10)
	}
}

func TestNoiseHasItsVarianceAndIsEachAgentsOwn(t *testing.T) {
	noisy := sampler.Normal{Mean: 1, SD: 0.5}
	firm := game.Firm{Markets: []int{0}, Player: game.Player{Quadratic: noisy, Linear: sampler.Uniform{High: 3}}}
	x := []float64{1, 2}
	for _, c := range []struct {
		definition game.Definition
		variances  []float64 // of one sample
	}{
		{game.Cournot{Markets: []game.Market{{Intercept: noisy, Slope: noisy}}, Firms: []game.Firm{firm, firm}}, []float64{0.25*(4+1+16) + 0.75, 0.25*(16+1+25) + 0.75}},
		{game.Aggregative{Size: 1, Price: noisy, Slope: noisy, Agents: make([]game.Player, 2)}, []float64{0.25 * (1 + 4), 0.25 * (1 + 6.25)}},
		{game.Quadratic{Sizes: []int{1, 1}, Matrix: sampler.Joint{sampler.Fixed{1}, sampler.Normal{SD: 1}, sampler.Fixed{0, 1}}, Offset: noisy}, []float64{4.25, 0.25}},
	} {
		g := testutil.New(t, c.definition)
		want := gradient(t, g, mean, x, 0)
		for _, mode := range []sampler.Mode{sampler.Auto, sampler.Draws} {
			const runs, batch = 10_000, 9
			seen := mat.NewDense(runs, 2, nil)
			for k := range runs {
				seen.SetRow(k, gradient(t, g, game.Sampling{Mode: mode, Batch: sampler.FixedBatch(batch)}, x, k))
			}
			first, second := mat.Col(nil, 0, seen), mat.Col(nil, 1, seen)
			for j, column := range [][]float64{first, second} {
				assert.InDelta(t, want[j], stat.Mean(column, nil), 4.5*math.Sqrt(c.variances[j]/batch/runs))
				assert.InEpsilon(t, c.variances[j]/batch, stat.Variance(column, nil), 0.06)
			}
			assert.InDelta(t, 0, stat.Correlation(first, second, nil), 0.045)
		}
	}
}

func TestCheckMonotone(t *testing.T) {
	require.NoError(t, testutil.Load(t, "rotation").Game.CheckMonotone(t.Context(), nil))
	var pair *operator.NotMonotoneError
	g := testutil.New(t, game.Quadratic{Sizes: []int{1, 1}, Matrix: sampler.Fixed{1, 1, 1000, 1000}})
	require.ErrorAs(t, g.CheckMonotone(t.Context(), nil), &pair)
	a, b := pair.X[0]-pair.Y[0], pair.X[1]-pair.Y[1]
	assert.Negative(t, (a+b)*(a+1000*b))
}

func TestCheckGradient(t *testing.T) {
	agent := func(factor float64) game.Agent {
		return game.Agent{
			Dim: 1, Noise: sampler.LogNormal{Sigma: 1}, Local: operator.Orthant{},
			Cost:     func(x, xi []float64) float64 { return xi[0] * math.Sqrt(x[1]) * x[0] },
			Gradient: func(dst, x, xi []float64) { dst[0] = factor * xi[0] * x[0] / math.Sqrt(x[1]) },
		}
	}
	first, x := game.Agent{Dim: 1, Cost: agent(0).Cost, Noise: sampler.Fixed{1}}, []float64{2, 1e-4}
	require.NoError(t, testutil.New(t, game.Spec{Agents: []game.Agent{first, agent(0.5)}}).CheckGradient(t.Context(), x))
	var mismatch *game.GradientError
	require.ErrorAs(t, testutil.New(t, game.Spec{Agents: []game.Agent{first, agent(0.501)}}).CheckGradient(t.Context(), x), &mismatch)
	assert.Equal(t, 1, mismatch.Agent)
	assert.InEpsilon(t, 0.501/0.5, mismatch.Given/mismatch.Measured, 1e-8)
}

func TestANilDefinitionIsAnError(t *testing.T) {
	for _, d := range []game.Definition{nil, (*game.Cournot)(nil)} {
		_, err := game.New(d)
		assert.ErrorContains(t, err, "the definition is nil")
	}
}

func TestBadDefinitionsNameTheAgentAndTheField(t *testing.T) {
	nan, fine := math.NaN(), game.Agent{Dim: 2, Gradient: func(_, _, _ []float64) {}}
	spec := func(change func(*game.Agent)) game.Spec {
		a := fine
		change(&a)
		return game.Spec{Agents: []game.Agent{fine, a}}
	}
	firms := func(f game.Firm) game.Cournot {
		return game.Cournot{Markets: make([]game.Market, 2), Firms: []game.Firm{{Markets: []int{0}}, f}}
	}
	player := func(p game.Player) game.Cournot { return firms(game.Firm{Markets: []int{0, 1}, Player: p}) }
	shared := func(c game.Constraints) game.Spec { return game.Spec{Agents: []game.Agent{fine}, Shared: c} }
	row := mat.NewDense(1, 2, []float64{1, 1})
	for want, d := range map[string]game.Definition{
		"firms[1].linear (agent 1): is a nil pointer": player(game.Player{Linear: (*sampler.Normal)(nil)}),
		"agents: is empty":                            game.Spec{},
		"agents[1].dim (agent 1)":                     spec(func(a *game.Agent) { a.Dim = 0 }),
		"agents[1].gradient (agent 1)":                spec(func(a *game.Agent) { a.Gradient = nil }),
		"agents[1].local (agent 1): upper[0]":         spec(func(a *game.Agent) { a.Local = operator.Box{Lower: []float64{2}, Upper: []float64{1}} }),
		"agents[1].noise (agent 1): normal":           spec(func(a *game.Agent) { a.Noise = sampler.Normal{SD: nan} }),
		"agents[1].noise (agent 1): scenarios: row 0": spec(func(a *game.Agent) { a.Noise = sampler.Scenarios{Data: mat.NewDense(1, 1, []float64{nan})} }),
		"agents[1].reads[0] (agent 1)":                spec(func(a *game.Agent) { a.Reads = []int{2} }),
		"agents[1].remote":                            game.Spec{Agents: []game.Agent{fine, {Dim: 1, Remote: true}, fine}},
		"inequalities.matrix: has 3 columns":          shared(game.Constraints{A: mat.NewDense(1, 3, nil), B: []float64{1}}),
		"inequalities.matrix[0][1] (agent 0)":         shared(game.Constraints{A: mat.NewDense(1, 2, []float64{1, nan}), B: []float64{1}}),
		"inequalities.rhs: has 0 entries":             shared(game.Constraints{A: row}),
		"game: equalities.rhs[0]: is +Inf":            shared(game.Constraints{EqualA: row, EqualB: []float64{math.Inf(1)}}),
		"shares: column 0 sums to 2":                  shared(game.Constraints{A: row, B: []float64{1}, Shares: mat.NewDense(1, 1, []float64{2})}),
		"coupling[0][1] (agent 0)":                    game.CoupledSpec{Agents: []game.Agent{fine}, Coupling: mat.NewDense(2, 2, []float64{0, 1, 0, 0})},
		"firms[1].markets[0] (agent 1): is 2":         firms(game.Firm{Markets: []int{2}}),
		"firms[1].markets[1] (agent 1): names":        firms(game.Firm{Markets: []int{1, 1}}),
		"firms[1].upper (agent 1): has 3":             player(game.Player{Upper: []float64{1, 1, 1}}),
		"firms[1].linear[1] (agent 1): is NaN":        player(game.Player{Linear: sampler.Fixed{0, nan}}),
		"firms[1].total (agent 1)":                    player(game.Player{Upper: []float64{1}, MinTotal: new(3.0)}),
		"no known mean":                               player(game.Player{Linear: sampler.Func{Size: 1, Draw: func([]float64, *rand.Rand) {}}}),
		"matrix[1][0] (agent 1): is NaN":              game.Quadratic{Sizes: []int{1, 1}, Matrix: sampler.Fixed{1, 0, nan, 1}},
		"upper[1] (agent 1)":                          game.Quadratic{Sizes: []int{1, 1}, Lower: []float64{0}, Upper: []float64{1, -1}},
		"sizes: add up to more":                       game.Quadratic{Sizes: []int{math.MaxInt, math.MaxInt}},
		"selection.quadratic[0]":                      game.Quadratic{Sizes: []int{1}, Selection: &game.Selection{Quadratic: []float64{-1}}},
		"size: is":                                    game.Aggregative{Size: math.MaxInt, Agents: make([]game.Player, 2)},
	} {
		_, err := game.New(d)
		var field *game.FieldError
		assert.ErrorAs(t, err, &field, want)
		assert.ErrorContains(t, err, want)
	}
}

func TestGeneratorsAreSeededAtAnySize(t *testing.T) {
	for _, n := range []int{1, 2, 50} {
		for _, generate := range []func(seed uint64) game.Definition{
			func(s uint64) game.Definition { return game.RandomElectricity(n, 1+n/7, s) },
			func(s uint64) game.Definition { return game.RandomNashCournot(n, 7, s) },
			func(s uint64) game.Definition { return game.RandomCharging(n, 12, s) },
			func(s uint64) game.Definition { return game.RandomSelection(n, 3, s) },
			func(s uint64) game.Definition { return game.RandomLinear(n, 1, s) },
		} {
			assert.Equal(t, generate(1), generate(1))
			assert.NotEqual(t, generate(1), generate(2))
			g := testutil.New(t, generate(1))
			c, err := g.Constants(t.Context(), nil)
			require.NoError(t, err)
			assert.Equal(t, n, g.Agents())
			assert.GreaterOrEqual(t, c.Monotonicity, 0.0)
		}
	}
}

func TestNewCopiesTheNumbers(t *testing.T) {
	q := game.Quadratic{Sizes: []int{1}, Matrix: sampler.Fixed{2}, Offset: sampler.Fixed{1}, Upper: []float64{1}}
	g := testutil.New(t, q)
	q.Matrix.(sampler.Fixed)[0], q.Upper[0] = 9, 9
	x := []float64{3}
	assert.Equal(t, []float64{7}, gradient(t, g, mean, x, 0))
	require.NoError(t, g.Prox(x, slices.Clone(x), 0, 1))
	assert.Equal(t, []float64{1}, x)
}
