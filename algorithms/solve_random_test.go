package algorithms_test

import (
	"flag"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

var games = flag.Int("games", 2000, "the number of random games to solve")

func randomGames() int {
	if testing.Short() {
		return min(*games, 200)
	}
	return *games
}

func TestSolveRandomMonotoneGames(t *testing.T) {
	t.Parallel()
	for seed := range randomGames() {
		p := plant(seed)
		r, err := algorithms.Solve(t.Context(), testutil.New(t, p.definition()), nil)
		if !assert.Equal(t, p.want, r.Status, "seed %d: %v", seed, err) {
			continue
		}
		switch p.want {
		case algorithms.Converged:
			assert.LessOrEqual(t, p.residual(r.X, r.Multipliers), 1e-8, "seed %d", seed)
			// The skew parts of the matrix reach into the agents' own blocks.
			asymmetric := func(warning string) bool { return strings.Contains(warning, "is not symmetric") }
			assert.Empty(t, slices.DeleteFunc(r.Warnings, asymmetric), "seed %d", seed)
		case algorithms.Infeasible:
			assert.Positive(t, p.leastViolation(r.Certificate.Weights), "seed %d", seed)
		default:
			assert.Len(t, r.Certificate.Direction, len(r.X), "seed %d", seed)
		}
	}
}

// leastViolation returns the least of yᵀ(Ax − b) over the box.
func (p *planted) leastViolation(y []float64) float64 {
	if slices.ContainsFunc(y[:p.inequalities], func(v float64) bool { return v < 0 }) {
		return -inf
	}
	least := -floats.Dot(y, p.rhs)
	for j := range p.offset {
		var weight, size float64
		for r, row := range p.rows {
			weight, size = weight+y[r]*row[j], size+math.Abs(y[r]*row[j])
		}
		if math.Abs(weight) > 1e-10*size {
			least += min(weight*p.lower[j], weight*p.upper[j])
		}
	}
	return least
}

// The same games, given by funcs, and with a cubic term that vanishes nowhere.
func TestSolveRandomNonlinearGames(t *testing.T) {
	t.Parallel()
	for seed := range randomGames() / 4 {
		p, cubic := plant(seed), float64(seed/8%2)
		if p.want == algorithms.NoEquilibrium {
			continue
		}
		spec, lo := game.Spec{Shared: p.definition().Shared}, 0
		bend := func(j int, v float64) float64 { return cubic * p.matrix.At(j, j) * p.matrix.At(j, j) * v * v * v }
		for _, size := range p.sizes {
			from, to := lo, lo+size
			spec.Agents = append(spec.Agents, game.Agent{
				Dim:   size,
				Local: operator.L1{Weights: p.l1[from:to], Box: operator.Box{Lower: p.lower[from:to], Upper: p.upper[from:to]}},
				Gradient: func(dst, x, _ []float64) {
					for j := from; j < to; j++ {
						if x[j] < p.lower[j] || x[j] > p.upper[j] {
							panic("outside the local set")
						}
						dst[j-from] = floats.Dot(p.matrix.RawRowView(j), x) + p.offset[j] + bend(j, x[j])
					}
				},
			})
			lo = to
		}
		r, err := algorithms.Solve(t.Context(), testutil.New(t, spec), nil)
		if assert.Equal(t, p.want, r.Status, "seed %d: %v", seed, err) && err == nil {
			for j, v := range r.X {
				p.offset[j] += bend(j, v)
			}
			assert.LessOrEqual(t, p.residual(r.X, r.Multipliers), 1e-8, "seed %d", seed)
		}
	}
}

// randomMarket returns a feasible aggregative game with bounded sets, often with
// ties, flat costs and totals that bind.
func randomMarket(d dice) game.Aggregative {
	size, costs, amounts := 1+d.IntN(9), math.Pow(10, 4*d.Float64()-2), math.Pow(10, 4*d.Float64()-2)
	vector := func(scale float64, f func() float64) []float64 {
		v := make([]float64, size)
		for j := range v {
			v[j] = scale * f()
		}
		return v
	}
	a := game.Aggregative{
		Size: size, Wardrop: d.chance(0.5), Capacity: vector(amounts, d.pressure),
		Price: sampler.Fixed(vector(costs, d.NormFloat64)), Slope: sampler.Fixed(vector(costs/amounts, d.pressure)),
	}
	curved, varied, totals, kinked := d.chance(0.5), d.chance(0.5), d.chance(0.7), d.chance(0.3)
	for range 1 + d.IntN(80) {
		x := vector(amounts, d.NormFloat64)
		p := game.Player{
			Lower: floats.SubTo(make([]float64, size), x, vector(amounts, d.pressure)),
			Upper: floats.AddTo(make([]float64, size), x, vector(amounts, d.pressure)),
		}
		floats.Add(a.Capacity, x)
		if curved {
			p.Quadratic = sampler.Fixed(vector(costs/amounts, d.pressure))
		}
		if varied {
			p.Linear = sampler.Fixed(vector(costs, d.NormFloat64))
		}
		if kinked {
			p.L1 = vector(costs, d.pressure)
		}
		if totals && d.chance(0.8) {
			p.MinTotal, p.MaxTotal = new(floats.Sum(x)-amounts*d.pressure()), new(floats.Sum(x)+amounts*d.pressure())
		}
		a.Agents = append(a.Agents, p)
	}
	return a
}

// marketResidual is the definition, with the prox of a total found by bisection.
func marketResidual(a game.Aggregative, x, multipliers []float64) (worst float64) {
	at := func(d sampler.Distribution, j int) float64 {
		if d == nil {
			return 0
		}
		return d.(sampler.Fixed)[j]
	}
	agents, sums := float64(len(a.Agents)), make([]float64, a.Size)
	for j, v := range x {
		sums[j%a.Size] += v
	}
	for t, sum := range sums {
		worst = max(worst, math.Abs(min(multipliers[t], a.Capacity[t]-sum)))
	}
	for i, player := range a.Agents {
		own, image := x[i*a.Size:][:a.Size], make([]float64, a.Size)
		box := planted{lower: player.Lower, upper: player.Upper, l1: append(player.L1, make([]float64, a.Size)...)}
		total := func(shift float64) float64 {
			for t, v := range own {
				gradient := 2*at(player.Quadratic, t)*v + at(player.Linear, t) + at(a.Price, t) + at(a.Slope, t)*sums[t]/agents + multipliers[t]
				if !a.Wardrop {
					gradient += at(a.Slope, t) * v / agents
				}
				image[t] = box.prox(t, v-gradient-shift, 1)
			}
			return floats.Sum(image)
		}
		if sum := total(0); player.MinTotal != nil && (sum < *player.MinTotal || sum > *player.MaxTotal) {
			target, lo, hi := min(max(sum, *player.MinTotal), *player.MaxTotal), -1e7, 1e7
			for range 90 {
				if mid := (lo + hi) / 2; total(mid) > target {
					lo = mid
				} else {
					hi = mid
				}
			}
		}
		worst = max(worst, floats.Distance(own, image, inf))
	}
	return worst
}

func TestSolveRandomMarkets(t *testing.T) {
	t.Parallel()
	for seed := range randomGames() / 4 {
		a := randomMarket(newDice(seed))
		r, err := algorithms.Solve(t.Context(), testutil.New(t, a), nil)
		if assert.NoError(t, err, "seed %d", seed) {
			assert.LessOrEqual(t, marketResidual(a, r.X, r.Multipliers), 1e-8, "seed %d", seed)
		}
	}
}

func TestSolveReferenceGames(t *testing.T) {
	for name, want := range testutil.Equilibria(t) {
		t.Run(name, func(t *testing.T) {
			r, err := algorithms.Solve(t.Context(), testutil.Load(t, name).Game, nil)
			require.NoError(t, err)
			assert.LessOrEqual(t, r.Residual, 1e-8)
			assert.Empty(t, r.Warnings)
			assert.Nil(t, r.StandardErrors)
			testutil.Close(t, want.Multipliers, r.Multipliers, 1e-8)
			if want.Selection != nil {
				assert.InDelta(t, *want.Selection, *r.Selection, 1e-6)
			}
			if want.Sum == nil {
				testutil.Close(t, want.X, r.X, 1e-8)
				return
			}
			sum := make([]float64, len(want.Sum))
			for own := range slices.Chunk(r.X, len(sum)) {
				floats.Add(sum, own)
			}
			testutil.Close(t, want.Sum, sum, 1e-8)
		})
	}
}
