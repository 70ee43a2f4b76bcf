package batched

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/internal/linalg/factor"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// A pattern joins pairs of rows.
type pattern struct {
	order int
	pairs []entry
}

func (p *pattern) grow(rows int) (first int32) {
	p.order += rows
	return int32(p.order - rows)
}

// randomFleet has a few kinds of block, each with its own number of copies, under one
// border. The copies of a kind are interleaved, and a few blocks are like no other.
func randomFleet(rng *rand.Rand) *pattern {
	const border, singles = 5, 3
	p := &pattern{order: border, pairs: []entry{{0, 1}, {2, 2}}}
	for kind := range 3 + singles {
		size, copies := 1+rng.Int32N(12), 200+rng.Int32N(400)
		if kind >= 3 {
			copies = 1
		}
		first := p.grow(int(size * copies))
		for range 2 * size {
			i, j, edge := rng.Int32N(size), rng.Int32N(size), rng.Int32N(3*border)
			for c := range copies {
				p.pairs = append(p.pairs, entry{first + i*copies + c, first + j*copies + c})
				if edge < border {
					p.pairs = append(p.pairs, entry{edge, first + i*copies + c})
				}
			}
		}
	}
	return p
}

// chains has blocks that are paths, whose vertex t meets row t of the border.
func chains(copies, length int) *pattern {
	p := &pattern{order: length}
	for range copies {
		first := p.grow(length)
		for t := range int32(length) {
			p.pairs = append(p.pairs, entry{t, first + t}, entry{first + t, first + max(0, t-1)})
		}
	}
	return p
}

// A system has random values on a pattern, and a dominant diagonal of both signs.
type system struct {
	k                  *sparse.Matrix
	symmetric          bool
	diagonal, floor, b []float64
}

func (p *pattern) system(rng *rand.Rand, symmetric bool) *system {
	s := &system{symmetric: symmetric, diagonal: make([]float64, p.order)}
	s.k = sparse.FromEntries(p.order, p.order, func(add func(i, j int, v float64)) {
		for _, e := range p.pairs {
			add(int(max(e.row, e.column)), int(min(e.row, e.column)), 1)
			if !symmetric {
				add(int(e.row), int(e.column), 1)
			}
		}
	})
	for e := range s.k.Value {
		s.k.Value[e] = rng.NormFloat64()
	}
	s.k.Each(func(i, j int, v float64) {
		s.diagonal[i] += math.Abs(v)
		s.diagonal[j] += math.Abs(v)
	})
	for i, d := range s.diagonal {
		sign := math.Copysign(1, rng.NormFloat64())
		s.diagonal[i] = sign * (d + 1)
		s.floor = append(s.floor, sign*1e-9)
		s.b = append(s.b, rng.NormFloat64())
	}
	return s
}

// takeOut takes some rows out, and spoils all that must then not be read.
func (s *system) takeOut(rng *rand.Rand) {
	for i := range s.diagonal {
		if rng.IntN(4) == 0 {
			s.diagonal[i], s.b[i] = math.Inf(1), math.NaN()
		}
	}
	for i, d := range s.diagonal {
		index, values := s.k.Row(i)
		for e, j := range index {
			if isOut(d) || isOut(s.diagonal[j]) {
				values[e] = math.NaN()
			}
		}
	}
}

func (s *system) analyze(t testing.TB) *Analysis {
	a, err := Analyze(t.Context(), s.k, s.symmetric)
	require.NoError(t, err)
	return a
}

func (s *system) solve(t testing.TB, f *Factors) []float64 {
	pivots, err := f.Factor(t.Context(), s.k.Value, s.diagonal, s.floor)
	require.NoError(t, err)
	require.Zero(t, pivots)
	x := slices.Clone(s.b)
	f.Solve(x)
	return x
}

// misfit returns the largest residual of a row that is in, or entry of one that is out.
func (s *system) misfit(x []float64) (worst float64) {
	residual := slices.Clone(s.b)
	s.k.Each(func(i, j int, v float64) {
		if !isOut(s.diagonal[i]) && !isOut(s.diagonal[j]) {
			residual[i] -= v * x[j]
			if s.symmetric && i != j {
				residual[j] -= v * x[i]
			}
		}
	})
	for i, d := range s.diagonal {
		if isOut(d) {
			worst = max(worst, math.Abs(x[i]))
		} else {
			worst = max(worst, math.Abs(residual[i]-d*x[i]))
		}
	}
	return worst
}

func TestRandomFleetsAreSolvedAlikeByAnyWorkers(t *testing.T) {
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 0))
		s := randomFleet(rng).system(rng, seed%2 == 0)
		a := s.analyze(t)
		require.Positive(t, a.Blocks(), "seed %d", seed)
		alone, team := a.New(1), a.New(0)
		for range 2 {
			x := s.solve(t, alone)
			require.Less(t, s.misfit(x), 1e-12, "seed %d", seed)
			require.Equal(t, x, s.solve(t, team))
			s.takeOut(rng)
		}
	}
}

func TestMatricesWithNoBorderOrNoBlocksAreSolved(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	pairs := &pattern{order: 2 * leastOrder}
	for i := range int32(leastOrder) {
		pairs.pairs = append(pairs.pairs, entry{2 * i, 2*i + 1})
	}
	for p, blocks := range map[*pattern]int{pairs: leastOrder, chains(1, leastOrder): 0, chains(2, 3): 0} {
		s := p.system(rng, true)
		a := s.analyze(t)
		assert.Equal(t, blocks, a.Blocks())
		assert.Less(t, s.misfit(s.solve(t, a.New(0))), 1e-12)
	}
}

// Cyclic reduction leaves a chain of n with about n·log₂n entries in the border, where eating it from its ends leaves n²/4.
func TestChainsUnderABorderAreHalved(t *testing.T) {
	const copies, length, levels = 256, 64, 6
	a := chains(copies, length).system(rand.New(rand.NewPCG(2, 2)), true).analyze(t)
	assert.Equal(t, copies, a.Blocks())
	assert.Less(t, a.Entries(), int64(copies*length*(levels+3)))
}

func TestPivotsAreCountedAndChecked(t *testing.T) {
	s := (&pattern{order: leastOrder}).system(rand.New(rand.NewPCG(3, 3)), true)
	f := s.analyze(t).New(0)
	require.Equal(t, leastOrder, f.Blocks())
	s.diagonal[3] = 0
	s.diagonal[70] *= -1
	pivots, err := f.Factor(t.Context(), nil, s.diagonal, s.floor)
	require.NoError(t, err)
	assert.Equal(t, factor.Pivots{Replaced: 1, WrongSign: 1}, pivots)
	x := slices.Clone(s.b)
	f.Solve(x)
	assert.InEpsilon(t, s.b[3]/s.floor[3], x[3], 1e-15)

	s.diagonal[5] = math.NaN()
	_, err = f.Factor(t.Context(), nil, s.diagonal, s.floor)
	assert.ErrorIs(t, err, factor.ErrNotFinite)
}

func TestCancellationLeavesTheFactorsUsable(t *testing.T) {
	s := chains(100, 12).system(rand.New(rand.NewPCG(4, 4)), true)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := Analyze(ctx, s.k, true)
	require.ErrorIs(t, err, context.Canceled)
	f := s.analyze(t).New(0)
	_, err = f.Factor(ctx, s.k.Value, s.diagonal, s.floor)
	require.ErrorIs(t, err, context.Canceled)
	assert.Less(t, s.misfit(s.solve(t, f)), 1e-12)
}

func TestBytesBoundWhatIsAllocated(t *testing.T) {
	for _, symmetric := range []bool{true, false} {
		s := chains(1000, 24).system(rand.New(rand.NewPCG(5, 5)), symmetric)
		a := s.analyze(t)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		f := a.New(0)
		_, err := f.Factor(t.Context(), s.k.Value, s.diagonal, s.floor)
		f.Solve(s.b)
		runtime.ReadMemStats(&after)
		require.NoError(t, err)
		used := int64(after.TotalAlloc - before.TotalAlloc)
		assert.LessOrEqual(t, used, a.Bytes())
		assert.Greater(t, 2*used, a.Bytes())
	}
}

func BenchmarkChains(b *testing.B) {
	for _, copies := range []int{1000, 10_000} {
		s := chains(copies, 24).system(rand.New(rand.NewPCG(6, 6)), true)
		f := s.analyze(b).New(0)
		b.Run(fmt.Sprint(copies), func(b *testing.B) {
			for b.Loop() {
				s.solve(b, f)
			}
		})
	}
}
