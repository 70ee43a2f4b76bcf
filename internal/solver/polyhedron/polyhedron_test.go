package polyhedron

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// flows returns the flows from node 0 to all others of a ring with chords. The
// rows of conservation depend on each other, and a last row holds two links' sum.
func flows(rng *rand.Rand, nodes int, unit, imbalance float64) *Set {
	const linksPerNode = 3
	links := linksPerNode * nodes
	heads := make([]int, links)
	for l := range heads {
		heads[l] = (l + 1 + (l/nodes)*rng.IntN(9)) % nodes
	}
	matrix := sparse.FromEntries(nodes+1, links, func(add func(i, j int, v float64)) {
		for l, head := range heads {
			add(l%nodes, l, 1)
			add(head, l, -1)
		}
		add(nodes, nodes+1, 1)
		add(nodes, nodes+2, 1)
	})
	supply := make([]float64, nodes)
	supply[0] = imbalance
	for node := 1; node < nodes; node++ {
		supply[node] = -unit * rng.Float64() * float64(rng.IntN(2))
		supply[0] -= supply[node]
	}
	return New(matrix, append(slices.Clone(supply), unit), append(supply, 2*unit), box.Box{Lower: []float64{0}})
}

// The active-set method, which takes a set of any size if given time, is the independent one.
func TestALargeSetAgreesWithTheActiveSetMethod(t *testing.T) {
	for seed := range uint64(24) {
		rng := rand.New(rand.NewPCG(seed, 0))
		unit := math.Pow(1000, float64(seed%3)-1)
		s := flows(rng, 70, unit, 0)
		require.Greater(t, s.Matrix.Cols, denseLimit)
		x := make([]float64, s.Matrix.Cols)
		for j := range x {
			x[j] = unit * rng.NormFloat64() * float64(10*(seed%4))
		}
		want, got, again := slices.Clone(x), slices.Clone(x), slices.Clone(x)
		require.NoError(t, s.Set.Project(want, x))
		require.NoError(t, s.Project(got, x), "seed %d", seed)
		assert.LessOrEqual(t, floats.Distance(want, got, math.Inf(1)), 1e-12*floats.Norm(want, math.Inf(1)), "seed %d", seed)
		assert.GreaterOrEqual(t, slices.Min(got), 0.0)
		s.Resolve(again, again, 1)
		assert.Equal(t, got, again)
	}
}

func TestAnEmptySetOfEitherSize(t *testing.T) {
	for _, nodes := range []int{10, 100} {
		s := flows(rand.New(rand.NewPCG(1, 0)), nodes, 1, 1e-3)
		x := make([]float64, s.Matrix.Cols)
		require.ErrorIs(t, s.Project(x, x), ErrEmpty)
		s.Resolve(x, x, 1)
		assert.True(t, math.IsNaN(x[0]))
	}
}
