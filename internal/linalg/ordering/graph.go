// Package ordering finds orders of elimination that keep the factors of a
// sparse matrix sparse.
package ordering

import (
	"context"
	"errors"
	"math"
	"unsafe"

	"github.com/sgne-go/sgne/internal/linalg/arena"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// ErrTooLarge reports a matrix whose graph cannot be indexed by 32 bits.
var ErrTooLarge = errors.New("the matrix has too many entries to be ordered")

// pollRows is the number of rows between two looks at the context, in a pass over a graph.
const pollRows = 256

// A Graph is undirected, and has neither loops nor repeated edges.
type Graph struct {
	Start    []int32 // the neighbours of vertex i are at Start[i] to Start[i+1]
	Adjacent []int32
}

// Order returns the number of vertices.
func (g *Graph) Order() int { return len(g.Start) - 1 }

// Neighbours returns those of vertex i, which alias the graph.
func (g *Graph) Neighbours(i int32) []int32 { return g.Adjacent[g.Start[i]:g.Start[i+1]] }

func (g *Graph) degree(i int) int32 { return g.Start[i+1] - g.Start[i] }

// Space returns the bytes that the graph of k and an ordering of it take from an arena.
func Space(k *sparse.Matrix) int {
	const index, padding = 4, 64
	n, edges := k.Rows(), 2*len(k.Index)
	if poolSize(n, edges) > math.MaxInt32 {
		return 0 // NewGraph refuses it
	}
	return int(unsafe.Sizeof(vertex{}))*n + index*(6*n+hashCount(n)+edges+poolSize(n, edges)) + padding
}

// NewGraph returns the graph of k + kᵀ, in which stored zeros count. If
// triangular, k holds no entry together with its mirror image.
func NewGraph(ctx context.Context, space *arena.Arena, k *sparse.Matrix, triangular bool) (*Graph, error) {
	n := k.Rows()
	if poolSize(n, 2*len(k.Index)) > math.MaxInt32 {
		return nil, ErrTooLarge
	}
	// The counts stand two places on, so that filling leaves the offsets in place.
	start := arena.Make[int32](space, n+2)
	for i := range n {
		if i%pollRows == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		for _, j := range k.Index[k.Start[i]:k.Start[i+1]] {
			if int(j) != i {
				start[i+2]++
				start[j+2]++
			}
		}
	}
	for i := range n {
		start[i+2] += start[i+1]
	}
	adjacent := arena.Make[int32](space, int(start[n+1]))
	next := start[1:]
	for i := range n {
		if i%pollRows == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		for _, j := range k.Index[k.Start[i]:k.Start[i+1]] {
			if int(j) != i {
				adjacent[next[i]] = j
				adjacent[next[j]] = int32(i)
				next[i]++
				next[j]++
			}
		}
	}
	g := &Graph{Start: start[:n+1], Adjacent: adjacent}
	if triangular {
		return g, nil
	}
	return g, g.removeRepeats(ctx, space)
}

func (g *Graph) removeRepeats(ctx context.Context, space *arena.Arena) error {
	defer space.Release(space.Mark())
	seenBy := arena.Make[int32](space, g.Order())
	var from, kept int32
	for i := int32(1); int(i) <= g.Order(); i++ {
		if i%pollRows == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		for _, j := range g.Adjacent[from:g.Start[i]] {
			if seenBy[j] != i {
				seenBy[j] = i
				g.Adjacent[kept] = j
				kept++
			}
		}
		from = g.Start[i]
		g.Start[i] = kept
	}
	g.Adjacent = g.Adjacent[:kept]
	return nil
}

// Each visit to a vertex costs its degree, so those with many neighbours would make the
// time of an ordering quadratic. They are left out of it, and put last.
const (
	// A row is dense with more than this multiple of √n entries, as is usual.
	denseRootFactor = 10
	// A row is an outlier with this multiple of the mean number of entries,
	outlierFactor = 2
	// unless it has fewer than this, and so is cheap to visit.
	outlierFloor = 48
)

func (g *Graph) denseDegree() int32 { return int32(denseRootFactor * math.Sqrt(float64(g.Order()))) }

// outlierDegree returns the degree above which a vertex is an outlier, or dense.
// There are so few outliers that a full block of them is no larger than the graph.
func (g *Graph) outlierDegree() int32 {
	edges := len(g.Adjacent)
	for limit := int32(max(outlierFloor, outlierFactor*edges/max(g.Order(), 1))); limit < g.denseDegree(); limit *= 2 {
		if outliers := g.countAbove(limit); outliers*outliers <= edges {
			return limit
		}
	}
	return g.denseDegree()
}

func (g *Graph) countAbove(degree int32) (count int) {
	for i := range g.Order() {
		if g.degree(i) > degree {
			count++
		}
	}
	return count
}

// HasOutliers reports whether an ordering would put last, unvisited, some vertex that is not dense.
func (g *Graph) HasOutliers() bool {
	return g.countAbove(g.outlierDegree()) > g.countAbove(g.denseDegree())
}
