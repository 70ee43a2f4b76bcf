package algorithms_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

// A denseGame is a small aggregative game with F_i = H_i·x_i + K_i·u + q_i, in
// plain matrices, with random per-agent steps.
type denseGame struct {
	planted
	agents, size int
	own, average []*mat.Dense
	shares       *mat.Dense
	graph        *network.Graph
	steps        algorithms.Steps
}

func newDenseGame(t *testing.T, d dice, edge bool) *denseGame {
	t.Helper()
	g := &denseGame{agents: 2 + d.IntN(4), size: 1 + d.IntN(3)}
	n, rows := g.agents*g.size, 1+d.IntN(3)
	steps := func(count int) (v []float64) {
		for range count {
			v = append(v, 0.02+0.1*d.Float64())
		}
		return v
	}
	for range g.agents {
		g.own, g.average = append(g.own, d.monotone(g.size, nil)), append(g.average, mat.NewDense(g.size, g.size, d.normals(g.size*g.size)))
	}
	g.offset, g.inequalities, g.shares = d.normals(n), d.IntN(rows+1), mat.NewDense(g.agents, rows, d.normals(g.agents*rows))
	g.plantBox(d, d.normals(n), make([]float64, n), nil)
	for r := range rows {
		g.rows, g.rhs = append(g.rows, d.normals(n)), append(g.rhs, floats.Sum(mat.Col(nil, r, g.shares)))
	}
	edges := network.Random(g.agents, 1, d.Uint64()).Edges()
	for i := range edges {
		edges[i].Weight = 0.5 + d.Float64()
	}
	var err error
	g.graph, err = network.New(g.agents, edges)
	require.NoError(t, err)
	g.steps = algorithms.Steps{Primal: steps(g.agents), Auxiliary: steps(g.agents), Dual: steps(g.agents), Gain: 0.5 + d.Float64()}
	if edge {
		g.steps.Auxiliary = g.steps.Auxiliary[:1]
	}
	return g
}

func (g *denseGame) gradient(i int, own, average []float64) (dst []float64) {
	for k := range g.size {
		dst = append(dst, floats.Dot(g.own[i].RawRowView(k), own)+floats.Dot(g.average[i].RawRowView(k), average)+g.offset[i*g.size+k])
	}
	return dst
}

func (g *denseGame) spec() game.AggregativeSpec {
	g.matrix = mat.NewDense(1, 1, nil)
	s := game.AggregativeSpec{Size: g.size, Wardrop: true, Shared: g.definition().Shared}
	s.Shared.Shares = g.shares
	for i := range g.agents {
		lo, hi := i*g.size, (i+1)*g.size
		s.Agents = append(s.Agents, game.AggregativeAgent{
			Local:    operator.L1{Weights: g.l1[lo:hi], Box: operator.Box{Lower: g.lower[lo:hi], Upper: g.upper[lo:hi]}},
			Gradient: func(dx, _, x, u, _ []float64) { copy(dx, g.gradient(i, x, u)) },
		})
	}
	return s
}

func identity(n int) mat.Matrix { return mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)) }

func kron(a mat.Matrix, n int) *mat.Dense {
	var k mat.Dense
	k.Kronecker(a, identity(n))
	return &k
}

func times(a mat.Matrix, x []float64) []float64 {
	var v mat.VecDense
	v.MulVec(a, mat.NewVecDense(len(x), x))
	return v.RawVector().Data
}

// iterate does the forward–backward step (Φ + B)⁻¹(Φ − A) on ω = (p, z, λ). The
// primal part p is x, all the guesses of x, or x and s. The skew matrix S ties λ
// to x through the constraints, and to z through L or, edge-based, through the
// incidence matrix V with VᵀV = L, where z has an entry for each edge. Φ is the
// steps' diagonal, plus S's lower triangle and its transpose, so Φ + S is
// triangular, and the resolvent is a forward substitution.
func (g *denseGame) iterate(name string, start []float64, iterations int) (x, multipliers []float64) {
	agents, size, n, m := g.agents, g.size, len(start), len(g.rows)
	guessing, tracking, edge := name[:3] == "net", name[:3] == "agg", name[len(name)-4:] == "edge"
	laplacian, tie := mat.DenseCopyOf(g.graph.Laplacian()), g.graph.Laplacian()
	if edge {
		incidence := mat.NewDense(len(g.graph.Edges()), agents, nil)
		for k, e := range g.graph.Edges() {
			incidence.Set(k, e.From, math.Sqrt(e.Weight))
			incidence.Set(k, e.To, -math.Sqrt(e.Weight))
		}
		tie = incidence
	}
	w, place := slices.Clone(start), func(j int) int { return j }
	if guessing {
		w, place = slices.Repeat(start, agents), func(j int) int { return j/size*n + j }
	} else if tracking {
		w = append(w, make([]float64, n)...)
	}
	ties, _ := tie.Dims()
	zAt, lambdaAt := len(w), len(w)+ties*m
	w = append(w, make([]float64, (ties+agents)*m)...)

	lower, step := mat.NewDense(len(w), len(w), nil), make([]float64, len(w))
	lower.Slice(lambdaAt, len(w), zAt, lambdaAt).(*mat.Dense).Copy(kron(tie.T(), m))
	for j := range n {
		for r, row := range g.rows {
			lower.Set(lambdaAt+j/size*m+r, place(j), -row[j])
		}
	}
	for k := range step {
		switch {
		case k >= lambdaAt:
			step[k] = g.steps.Dual[(k-lambdaAt)/m]
		case k >= zAt:
			step[k] = g.steps.Auxiliary[(k-zAt)/m%len(g.steps.Auxiliary)]
		case guessing:
			step[k] = g.steps.Primal[k/n]
		case k >= n:
			step[k] = g.steps.Tracking
		default:
			step[k] = g.steps.Primal[k/size]
		}
	}
	mean := kron(mat.NewDense(1, agents, slices.Repeat([]float64{1 / float64(agents)}, agents)), size)
	for range iterations {
		forward := make([]float64, len(w))
		copy(forward[lambdaAt:], g.shares.RawMatrix().Data)
		averages := slices.Repeat(times(mean, w[:n]), agents)
		switch {
		case guessing:
			floats.AddScaled(forward[:zAt], g.steps.Gain, times(kron(laplacian, n), w[:zAt]))
			averages = times(blockDiagonal(mean, agents), w[:zAt])
		case tracking:
			floats.AddTo(averages, w[:n], w[n:zAt])
			copy(forward[n:], times(kron(laplacian, size), averages))
			floats.AddScaled(forward[:n], g.steps.Gain, forward[n:zAt])
		default:
			floats.AddScaled(forward[lambdaAt:], g.steps.Gain, times(kron(laplacian, m), w[lambdaAt:]))
		}
		for i := range agents {
			at := place(i * size)
			floats.Add(forward[at:at+size], g.gradient(i, w[at:at+size], averages[i*size:][:size]))
		}
		next := make([]float64, len(w))
		for k := range w {
			right := w[k]/step[k] + floats.Dot(lower.RawRowView(k), w) + floats.Dot(mat.Col(nil, k, lower), w) - forward[k]
			next[k] = step[k] * (right - 2*floats.Dot(lower.RawRowView(k), next))
			if j := k % n; k < zAt && place(j) == k {
				next[k] = g.prox(j, next[k], step[k])
			} else if k >= lambdaAt && (k-lambdaAt)%m < g.inequalities {
				next[k] = max(0, next[k])
			}
		}
		w = next
	}
	for j := range n {
		x = append(x, w[place(j)])
	}
	return x, times(kron(mat.NewDense(1, agents, slices.Repeat([]float64{1 / float64(agents)}, agents)), m), w[lambdaAt:])
}

func blockDiagonal(a mat.Matrix, copies int) mat.Matrix {
	var k mat.Dense
	k.Kronecker(identity(copies), a)
	return &k
}

func TestPerAgentRulesEqualTheOperatorIdentity(t *testing.T) {
	for seed := range 100 {
		d, name := newDice(seed), graphNames[seed%5]
		g := newDenseGame(t, d, name[len(name)-4:] == "edge")
		if name[:3] == "agg" {
			g.steps.Tracking = 0.1
		}
		s := exact(12)
		s.Start = d.normals(g.agents * g.size)
		got := run(t, testutil.New(t, g.spec()), named(name, g.graph, g.steps), s)
		x, multipliers := g.iterate(name, s.Start, s.Iterations)
		testutil.Close(t, x, got.X, 1e-11, "%s, seed %d", name, seed)
		testutil.Close(t, multipliers, got.Multipliers, 1e-11, "%s, seed %d", name, seed)
	}
}

// A proximal point step satisfies Γ(ω − ω⁺) ∈ T(ω⁺), which for an own block that
// is not diagonal takes an inner solve.
func TestProximalPointSolvesItsInclusion(t *testing.T) {
	for seed := range 40 {
		d, p := newDice(seed), plant(8*seed)
		n := len(p.offset)
		b := mat.NewDense(n, n, d.normals(n*n))
		p.matrix.Mul(b.T(), b)
		s, alpha := exact(1), 0.3
		s.Start, s.StartMultipliers = d.normals(n), d.normals(len(p.rhs))
		got := run(t, testutil.New(t, p.definition()), algorithms.PPP{Steps: algorithms.Steps{Primal: one(alpha), Dual: one(0.1)}}, s)
		lo := 0
		for _, size := range p.sizes {
			seen := slices.Clone(s.Start)
			copy(seen[lo:lo+size], got.X[lo:])
			for j := lo; j < lo+size; j++ {
				slope := floats.Dot(p.matrix.RawRowView(j), seen) + p.offset[j] + (got.X[j]-s.Start[j])/alpha
				for r, row := range p.rows {
					slope += row[j] * s.StartMultipliers[r]
				}
				require.InDelta(t, got.X[j], p.prox(j, got.X[j]-slope, 1), 1e-10*(1+floats.Norm(got.X, inf)), "seed %d", seed)
			}
			lo += size
		}
	}
}

// On a path, news travels one edge in each round, and there are at most two rounds in an iteration.
func TestNewsTakesTimeToCrossTheGraph(t *testing.T) {
	const agents = 12
	fleet := func(last float64) *game.Game {
		a := game.Aggregative{Size: 2, Price: sampler.Normal{Mean: -5, SD: 1}, Slope: sampler.Fixed{1}, Capacity: []float64{1}}
		for i := range agents {
			a.Agents = append(a.Agents, game.Player{Quadratic: sampler.Fixed{1}, Linear: sampler.Fixed{0.1 * float64(i)}})
		}
		a.Agents[agents-1].Linear = sampler.Fixed{last}
		return testutil.New(t, a)
	}
	for _, name := range graphNames[1:] {
		steps := algorithms.Steps{Primal: one(0.2), Auxiliary: one(0.1), Dual: one(0.3), Gain: 1}
		if name[:3] == "agg" {
			steps.Tracking = 0.2
		}
		first := func(g *game.Game, iterations int) []float64 {
			return run(t, g, named(name, network.Path(agents), steps), algorithms.Settings{Iterations: iterations}).X[:2]
		}
		quiet := map[string]int{"node": (agents - 1) / 2, "edge": agents - 1}[name[len(name)-4:]]
		require.Equal(t, first(fleet(0), quiet), first(fleet(-50), quiet), name)
		require.NotEqual(t, first(fleet(0), 2*agents), first(fleet(-50), 2*agents), name)
	}
}
