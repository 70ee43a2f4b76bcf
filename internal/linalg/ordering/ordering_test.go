package ordering

import (
	"context"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/internal/linalg/arena"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

func graphOf(t *testing.T, n int, edges [][2]int) *Graph {
	t.Helper()
	k := sparse.FromEntries(n, n, func(add func(i, j int, v float64)) {
		for _, e := range edges {
			add(e[0], e[1], 1)
		}
	})
	g, err := NewGraph(t.Context(), new(arena.Arena), k, false)
	require.NoError(t, err)
	return g
}

func orderOf(t *testing.T, g *Graph, rule Rule) []int32 {
	t.Helper()
	order, err := MinimumDegree(t.Context(), new(arena.Arena), g, Strategy{Rule: rule})
	require.NoError(t, err)
	require.Len(t, order, g.Order())
	for i, v := range slices.Sorted(slices.Values(order)) {
		require.Equal(t, int32(i), v)
	}
	return order
}

// entries eliminates on an explicit graph, and returns the entries of the factor below
// its diagonal. With no order, it takes a vertex of the least exact degree each time.
func entries(g *Graph, order []int32) (count int) {
	neighbours := make([]map[int32]bool, g.Order())
	for i := range neighbours {
		neighbours[i] = map[int32]bool{}
		for _, j := range g.Neighbours(int32(i)) {
			neighbours[i][j] = true
		}
	}
	for step := range neighbours {
		pivot := int32(none)
		if order != nil {
			pivot = order[step]
		} else {
			for i, set := range neighbours {
				if set != nil && (pivot == none || len(set) < len(neighbours[pivot])) {
					pivot = int32(i)
				}
			}
		}
		for i := range neighbours[pivot] {
			for j := range neighbours[pivot] {
				neighbours[i][j] = true
			}
			delete(neighbours[i], i)
			delete(neighbours[i], pivot)
			count++
		}
		neighbours[pivot] = nil
	}
	return count
}

func TestGraphHasNoLoopsOrRepeats(t *testing.T) {
	g := graphOf(t, 4, [][2]int{{0, 0}, {0, 2}, {2, 0}, {1, 2}})
	assert.Equal(t, &Graph{Start: []int32{0, 1, 2, 4, 4}, Adjacent: []int32{2, 2, 0, 1}}, g)
}

func TestForestsHaveNoFill(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for n := range 60 {
		var edges [][2]int
		label := rng.Perm(n)
		for i := 1; i < n; i++ {
			if rng.IntN(8) > 0 {
				edges = append(edges, [2]int{label[i], label[rng.IntN(i)]})
			}
		}
		g := graphOf(t, n, edges)
		assert.Equal(t, len(edges), entries(g, orderOf(t, g, Degree)))
	}
}

func TestFillIsNearThatOfExactMinimumDegree(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	var exact int
	var approximate [2]int
	for trial := range 40 {
		n := 20 + rng.IntN(130)
		var edges [][2]int
		for i := range n {
			if trial%2 == 0 {
				edges = append(edges, [2]int{i, rng.IntN(n)}, [2]int{rng.IntN(n), rng.IntN(n)})
			} else {
				edges = append(edges, [2]int{i, (i + 1) % n}, [2]int{i, (i + 9) % n})
			}
		}
		g := graphOf(t, n, edges)
		exact += entries(g, nil)
		for _, rule := range []Rule{Degree, MeanFill} {
			approximate[rule] += entries(g, orderOf(t, g, rule))
		}
	}
	assert.Less(t, float64(max(approximate[Degree], approximate[MeanFill])), 1.05*float64(exact))
}

// Rows that touch every block are far below 10√n here, and must still be put last unvisited.
func TestDenseRowsComeLast(t *testing.T) {
	const blocks, size = 200, 24
	var edges [][2]int
	for i := range blocks * size {
		edges = append(edges, [2]int{size + i, i % size}, [2]int{size + i, size + i - min(i%size, 1)})
	}
	g := graphOf(t, size+blocks*size, edges)
	q, dense, err := newQuotientGraph(t.Context(), new(arena.Arena), g, Strategy{}, nil)
	require.NoError(t, err)
	for q.remaining > 0 {
		q.eliminate(q.takePivot())
	}
	assert.Less(t, q.work, 2*len(g.Adjacent))
	assert.Len(t, dense, size)
	assert.True(t, g.HasOutliers())
	_, err = MinimumDegree(t.Context(), new(arena.Arena), g, Strategy{VisitOutliers: true, Budget: 10 * q.work})
	require.ErrorIs(t, err, ErrBudget)
	assert.Less(t, slices.Max(orderOf(t, g, Degree)[blocks*size:]), int32(size))
}

func TestCompactionAndNewStampsChangeNothing(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	const n = 300
	var edges [][2]int
	for range 3 * n {
		edges = append(edges, [2]int{rng.IntN(n), rng.IntN(n)})
	}
	g := graphOf(t, n, edges)
	q, _, err := newQuotientGraph(t.Context(), new(arena.Arena), g, Strategy{}, nil)
	require.NoError(t, err)
	for q.remaining > 0 {
		q.compact()
		q.resetMarks()
		q.eliminate(q.takePivot())
	}
	assert.Equal(t, orderOf(t, g, Degree), q.order)
}

func TestAHopelessSearchEndsEarly(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	const n = 2000
	var edges [][2]int
	for range 3 * n {
		edges = append(edges, [2]int{rng.IntN(n), rng.IntN(n)})
	}
	g := graphOf(t, n, edges)
	var work []int
	for _, limit := range []int32{n, 30} {
		q, _, err := newQuotientGraph(t.Context(), new(arena.Arena), g, Strategy{}, nil)
		require.NoError(t, err)
		require.NoError(t, q.run(t.Context(), limit, 0))
		require.Len(t, q.order, n)
		require.Len(t, slices.Compact(slices.Sorted(slices.Values(q.order))), n)
		work = append(work, q.work)
	}
	assert.Less(t, 2*work[1], work[0])
}

func TestCancelledContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := NewGraph(ctx, new(arena.Arena), sparse.Zero(3, 3), true)
	require.ErrorIs(t, err, context.Canceled)
	_, err = MinimumDegree(ctx, new(arena.Arena), graphOf(t, 3, nil), Strategy{})
	require.ErrorIs(t, err, context.Canceled)
}
