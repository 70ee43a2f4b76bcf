package mcp

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

// A counter allows some iterations, and accepts any point.
type counter struct{ left int }

func (c *counter) Next() bool                  { c.left--; return c.left >= 0 }
func (*counter) Observe(kkt.Point, Progress)   {}
func (*counter) Offer(kkt.Point, float64) bool { return true }

func sparseOf(m mat.Matrix) *sparse.Matrix {
	rows, cols := m.Dims()
	return sparse.FromEntries(rows, cols, func(add func(i, j int, v float64)) {
		for k := range rows * cols {
			add(k/cols, k%cols, m.At(k/cols, k%cols))
		}
	})
}

// sides draws a range that holds a value, and an element of its normal cone there.
func sides(rng *rand.Rand, value float64, mayBind bool) (low, high, normal float64) {
	gap, push := 0.1+rng.Float64(), 0.1+rng.Float64()
	kinds := [][3]float64{
		{-inf, value + gap, 0}, {value - gap, inf, 0}, {value - gap, value + 1, 0},
		{value, inf, -push}, {value - gap, value, push}, {value, value, push - 0.6},
	}
	if !mayBind {
		kinds = kinds[:3]
	}
	kind := kinds[rng.IntN(len(kinds))]
	return kind[0], kind[1], kind[2]
}

// plant returns a strongly monotone problem and its solution. Few enough constraints bind for the multipliers to be unique.
func plant(t *testing.T, seed uint64) (*Problem, kkt.Point) {
	t.Helper()
	rng := rand.New(rand.NewPCG(seed, 0))
	n, m := 2+rng.IntN(20), 1+rng.IntN(20)
	normals := func(rows, cols int) *mat.Dense {
		d := mat.NewDense(rows, cols, nil)
		d.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, d)
		return d
	}
	var operator mat.Dense
	root, skew, rows := normals(n, n+2), normals(n, n), normals(m, n)
	operator.Mul(root, root.T())
	operator.Add(&operator, skew)
	operator.Sub(&operator, skew.T())

	want := kkt.Point{X: normals(1, n).RawRowView(0), Y: make([]float64, m)}
	data := kkt.Data{Offset: kkt.Point{X: make([]float64, n)}, Low: make([]float64, m), High: make([]float64, m)}
	data.Box = box.Box{Lower: make([]float64, n), Upper: make([]float64, n)}
	for r := range m {
		data.Low[r], data.High[r], want.Y[r] = sides(rng, floats.Dot(rows.RawRowView(r), want.X), r < n/2)
	}
	for j, x := range want.X {
		var normal float64
		data.Box.Lower[j], data.Box.Upper[j], normal = sides(rng, x, j < n/2)
		data.Offset.X[j] = -normal - floats.Dot(operator.RawRowView(j), want.X) - floats.Dot(mat.Col(nil, j, rows), want.Y)
	}
	a := sparseOf(rows)
	system, err := kkt.New(t.Context(), &kkt.Matrices{Direct: sparseOf(&operator), A: a, B: a}, kkt.Options{Workers: 1, MemoryLimit: math.MaxInt64}, nil)
	require.NoError(t, err)
	return &Problem{System: system, Data: data}, want
}

func inBox(p *Problem) kkt.Point {
	start := p.NewPoint()
	p.confine(start)
	return start
}

func assertSolved(t *testing.T, want, got kkt.Point, status Status, seed uint64) {
	t.Helper()
	require.Contains(t, []Status{Solved, Exact}, status, "seed %d", seed)
	assert.InDeltaSlice(t, want.X, got.X, 1e-9, "seed %d", seed)
	assert.InDeltaSlice(t, want.Y, got.Y, 1e-7, "seed %d", seed)
}

func TestEachMethodFindsAPlantedSolution(t *testing.T) {
	type method func(*Problem, context.Context, kkt.Point, Settings, Monitor) (kkt.Point, Status, error)
	for name, c := range map[string]struct {
		solve      method
		iterations int
	}{"interior point": {(*Problem).Solve, 40}, "proximal point": {(*Problem).Proximal, 400}} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(300) {
				p, want := plant(t, seed)
				got, status, err := c.solve(p, t.Context(), inBox(p), Settings{Tolerance: 1e-8}, &counter{c.iterations})
				require.NoError(t, err)
				assertSolved(t, want, got, status, seed)
			}
		})
	}
}

func TestPolishNeedsFewStepsNearASolution(t *testing.T) {
	for seed := range uint64(100) {
		p, want := plant(t, seed)
		start := want.Clone()
		floats.AddConst(1e-6, start.X)
		p.confine(start)
		got, status, err := p.Polish(t.Context(), start, Settings{Tolerance: 1e-8}, &counter{3})
		require.NoError(t, err)
		assertSolved(t, want, got, status, seed)
	}
}

func TestTheTangentPredictsASecondSolve(t *testing.T) {
	const move = 1e-5
	for seed := range uint64(100) {
		p, at := plant(t, seed)
		tangent, err := p.Tangent(t.Context(), at)
		require.NoError(t, err)
		step, change, shift := at.Like(), at.Like(), at.Like()
		floats.AddConst(move, shift.X)
		require.NoError(t, tangent.Respond(step, change, shift))

		floats.Add(p.Offset.X, shift.X)
		got, status, err := p.Solve(t.Context(), inBox(p), Settings{Tolerance: 1e-8}, &counter{100})
		require.NoError(t, err)
		at.Add(1, step)
		assertSolved(t, at, got, status, seed)
	}
}

func TestSolveKeepsToItsBudget(t *testing.T) {
	p, _ := plant(t, 1)
	got, status, err := p.Solve(t.Context(), inBox(p), Settings{Tolerance: 1e-8}, &counter{1})
	require.NoError(t, err)
	assert.Equal(t, Stalled, status)
	assert.True(t, got.Finite())
}
