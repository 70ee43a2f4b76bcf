// Package ordering finds orders of elimination that keep the factors of a
// sparse matrix sparse.
package ordering

import (
	"context"
	"errors"
	"math"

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

// NewGraph returns the graph of k + kᵀ, in which stored zeros count. If
// triangular, k holds no entry together with its mirror image.
func NewGraph(ctx context.Context, k *sparse.Matrix, triangular bool) (*Graph, error) {
	n := k.Rows()
	if poolSize(n, 2*len(k.Index)) > math.MaxInt32 {
		return nil, ErrTooLarge
	}
	// The counts stand two places on, so that filling leaves the offsets in place.
	start := make([]int32, n+2)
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
	adjacent := make([]int32, start[n+1])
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
	return g, g.removeRepeats(ctx)
}

func (g *Graph) removeRepeats(ctx context.Context) error {
	seenBy := make([]int32, g.Order())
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

const (
	// A row is dense with more than this multiple of √n entries, as is usual.
	denseRootFactor = 10
	// A row with fewer entries than this is cheap enough to visit.
	outlierFloor = 128
	// A row is an outlier with this multiple of the mean number of entries.
	outlierFactor = 10
)

// denseDegree returns the degree above which a vertex is left out of the
// ordering and put last. Each visit to a vertex costs its degree, so these
// would make the time quadratic. Outliers count as dense as long as they are so
// few that a full block of them is no larger than the graph.
func (g *Graph) denseDegree() int32 {
	n, edges := g.Order(), len(g.Adjacent)
	usual := int32(denseRootFactor * math.Sqrt(float64(n)))
	for limit := int32(max(outlierFloor, outlierFactor*edges/max(n, 1))); limit < usual; limit *= 2 {
		outliers := 0
		for i := range n {
			if g.degree(i) > limit {
				outliers++
			}
		}
		if outliers*outliers <= edges {
			return limit
		}
	}
	return usual
}
