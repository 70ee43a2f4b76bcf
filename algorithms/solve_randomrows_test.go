package algorithms_test

import (
	"flag"
	"slices"
	"testing"
	"time"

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

var onlySeed = flag.Int("seed", -1, "solve only this one of the random games with rows, and log its iterations")

var families = []family{
	{name: "sparse", sparse: true},
	{name: "own", own: true},
	{name: "sparse-own", sparse: true, own: true},
	{name: "nonlinear", nonlinear: true},
	{name: "own-nonlinear", own: true, nonlinear: true},
	{name: "sparse-own-nonlinear", sparse: true, own: true, nonlinear: true},
	{name: "rivals", own: true, readsRivals: true},
	{name: "rivals-nonlinear", own: true, nonlinear: true, readsRivals: true},
}

// eachSeed calls f on a tenth of the flag's number of games, so that the ten kinds here make that number.
func eachSeed(t *testing.T, f func(seed int, s *algorithms.Settings)) (games int) {
	t.Helper()
	if *onlySeed >= 0 {
		f(*onlySeed, &algorithms.Settings{Log: t.Output()})
		return 1
	}
	for seed := range randomGames() / 10 {
		// The timeout only keeps a fault from holding up the rest.
		f(seed, &algorithms.Settings{Timeout: 20 * time.Second})
	}
	return randomGames() / 10
}

func TestSolveRandomGamesWithRows(t *testing.T) {
	for _, f := range families {
		t.Run(f.name, func(t *testing.T) {
			t.Parallel()
			var undecided, unproved []int
			games := eachSeed(t, func(seed int, s *algorithms.Settings) {
				// A game that is left undecided takes long.
				if f.readsRivals && *games == 2000 && seed >= 50 && *onlySeed < 0 {
					return
				}
				g := plantFamily(f, seed)
				var d game.Definition = g.byCoefficients(t)
				// A func cannot prove that agents gain without end.
				if seed/8%3 == 2 && g.want != algorithms.NoEquilibrium {
					d = g.byFuncs(t)
				}
				r, err := algorithms.Solve(t.Context(), testutil.New(t, d), s)
				open := r.Status == algorithms.Limit || r.Status == algorithms.Diverged
				switch {
				case open && f.readsRivals:
					// Such rows make a game nonmonotone, and then no method is sure to end.
					undecided = append(undecided, seed)
				case r.Status == algorithms.Limit && g.want == algorithms.NoEquilibrium:
					// A certificate must hold to 1e-11, which a nearly singular matrix may not allow.
					unproved = append(unproved, seed)
				case r.Status != g.want:
					t.Errorf("%s, seed %d, %T: want %s, got %s: %v", f.name, seed, d, g.want, r.Status, err)
				case err == nil && !(g.judge(r) <= 1e-8):
					t.Errorf("%s, seed %d, %T: converged, but misses by %.3g, with ‖x‖ = %.3g and ‖λ‖ = %.3g", f.name, seed, d, g.judge(r),
						floats.Norm(r.X, inf), floats.Norm(slices.Concat(r.Multipliers, slices.Concat(r.OwnMultipliers...)), inf))
				}
			})
			if len(undecided) > 0 {
				t.Logf("%s: %d of %d games were left undecided: %v", f.name, len(undecided), games, undecided[:min(20, len(undecided))])
			}
			if len(unproved) > 0 {
				t.Logf("%s: %d of %d games had no certificate of unboundedness: %v", f.name, len(unproved), games, unproved)
			}
			assert.LessOrEqual(t, len(unproved), 1+games/250)
			// Many of these are singular at their planted equilibrium. docs/accuracy.md gives the share that is solved.
			assert.LessOrEqual(t, len(undecided), 1+games/8)
		})
	}
}

// The agents' rows become their local sets. The projection on those has tests of its own.
func TestSolveRandomGamesOnPolyhedra(t *testing.T) {
	t.Parallel()
	eachSeed(t, func(seed int, s *algorithms.Settings) {
		g := plantFamily(family{own: true, sparse: seed%5 == 0}, 8*seed)
		clear(g.l1)
		// Without the penalties the planted point is no equilibrium. A strongly monotone game has one all the same.
		for j := range g.offset {
			g.matrix.Set(j, j, 1.1*g.matrix.At(j, j)+0.1)
		}
		spec := g.byFuncs(t)
		for i := range spec.Agents {
			lo, hi := g.span(i)
			p := operator.Polyhedron{Box: operator.Box{Lower: g.lower[lo:hi], Upper: g.upper[lo:hi]}}
			var rows [][]float64
			for _, r := range g.all {
				if r.owner != i {
					continue
				}
				rows = append(rows, r.linear[lo:hi])
				p.Upper = append(p.Upper, r.rhs)
				p.Lower = append(p.Lower, map[bool]float64{true: r.rhs, false: -inf}[r.equality])
			}
			if len(rows) > 0 {
				p.Matrix = sparseOf(t, hi-lo, rows...)
				spec.Agents[i].Local, spec.Agents[i].Own = p, nil
			}
		}
		built := testutil.New(t, spec)
		r, err := algorithms.Solve(t.Context(), built, s)
		if !assert.NoError(t, err, "seed %d", seed) {
			return
		}
		point := floats.SubTo(make([]float64, len(r.X)), r.X, g.offset)
		for j := range point {
			point[j] -= floats.Dot(g.matrix.RawRowView(j), r.X)
		}
		for k, multiplier := range r.Multipliers {
			floats.AddScaled(point, -multiplier, g.all[k].linear)
			miss := g.all[k].excess(r.X)
			if !g.all[k].equality {
				miss = max(miss, -multiplier)
			}
			assert.InDelta(t, 0, miss, 1e-8, "seed %d", seed)
		}
		image := make([]float64, len(point))
		for i := range spec.Agents {
			lo, hi := g.span(i)
			require.NoError(t, built.Prox(image[lo:hi], point[lo:hi], i, 1))
		}
		// A projection can spread the miss of each of an agent's conditions over its other variables.
		assert.LessOrEqual(t, floats.Distance(r.X, image, inf), 1e-7, "seed %d", seed)
	})
}

// A market with general rows and players' own is judged as the quadratic game that it is.
func TestSolveRandomMarketsWithRows(t *testing.T) {
	t.Parallel()
	eachSeed(t, func(seed int, s *algorithms.Settings) {
		d := newDice(seed)
		size, agents := 1+d.IntN(6), 1+d.IntN(25)
		n := size * agents
		x := d.normals(n)
		a := game.Aggregative{Size: size, Wardrop: d.chance(0.5), Price: sampler.Fixed(d.normals(size)), Agents: make([]game.Player, agents)}
		g := &rowGame{planted: planted{matrix: mat.NewDense(n, n, nil), sizes: slices.Repeat([]int{size}, agents), l1: make([]float64, n)}}
		var slope sampler.Fixed
		for range size {
			slope = append(slope, d.pressure())
		}
		a.Slope = slope
		quadratic := make([]float64, n)
		for j, v := range x {
			quadratic[j] = d.pressure() * float64(seed%2)
			g.offset = append(g.offset, a.Price.(sampler.Fixed)[j%size])
			g.lower = append(g.lower, v-d.pressure())
			g.upper = append(g.upper, v+d.pressure())
			share := slope[j%size] / float64(agents)
			for k := j % size; k < n; k += size {
				g.matrix.Set(j, k, share)
			}
			if a.Wardrop {
				g.matrix.Set(j, j, share+2*quadratic[j])
			} else {
				g.matrix.Set(j, j, 2*share+2*quadratic[j])
			}
		}
		for i := range agents + 1 {
			g.starts = append(g.starts, i*size)
		}
		unused := make([]float64, n)
		for owner := noOwner; owner < agents; owner++ {
			if d.chance(0.7) {
				g.plantOwner(d, family{sparse: true}, owner, x, unused, nil)
			}
		}
		slices.SortStableFunc(g.all, func(a, b plantedRow) int { return a.rank() - b.rank() })
		a.Shared = *g.constraints(t, noOwner)
		for i := range a.Agents {
			lo, hi := g.span(i)
			a.Agents[i] = game.Player{Lower: g.lower[lo:hi], Upper: g.upper[lo:hi], Quadratic: sampler.Fixed(quadratic[lo:hi]), Own: g.constraints(t, i)}
		}
		var capacities []plantedRow
		for group := range size {
			row := plantedRow{owner: noOwner, linear: make([]float64, n)}
			for j := group; j < n; j += size {
				row.linear[j] = 1
			}
			row.rhs = floats.Dot(row.linear, x) + d.pressure()
			capacities = append(capacities, row)
			a.Capacity = append(a.Capacity, row.rhs)
		}
		g.all = append(capacities, g.all...)

		r, err := algorithms.Solve(t.Context(), testutil.New(t, a), s)
		if assert.NoError(t, err, "seed %d", seed) {
			assert.LessOrEqual(t, g.judge(r), 1e-8, "seed %d", seed)
		}
	})
}

// An agent's slope is rounding dust over a plateau, which ends in the kink of a penalty.
func TestADustyPlateauIsNoTail(t *testing.T) {
	g := plantFamily(family{nonlinear: true}, 1676)
	r := solve(t, g.byFuncs(t), algorithms.Settings{})
	assert.LessOrEqual(t, g.judge(r), 1e-8)
}
