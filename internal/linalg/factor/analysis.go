// Package factor factors sparse matrices that need no pivoting, such as the
// quasi-definite systems of an interior point method.
//
// It computes L·D·U with unit triangles of one pattern, of which U is Lᵀ and is
// not stored if the matrix is symmetric. The method is left-looking and
// supernodal. Workers share the subtrees, and then the rows of each large
// panel. The work is cut by the pattern alone, so the bits of a result do not
// depend on the number of workers.
package factor

import (
	"context"
	"errors"
	"math"
	"sync/atomic"

	"github.com/sgne-go/sgne/internal/base/parallel"
	"github.com/sgne-go/sgne/internal/linalg/arena"
	"github.com/sgne-go/sgne/internal/linalg/ordering"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// An Analysis is an order of elimination and the size of the factors in it.
type Analysis struct {
	pattern    sparse.Matrix // without values
	symmetric  bool
	order      []int32 // the row of the matrix that each column of the factors is
	supernodes []supernode
	subforests []subforest
	spare      atomic.Pointer[arena.Arena] // the memory of the ordering, which the first factors inherit

	panelCount int
	largeCount int   // the panels that are not small
	sideLength int   // bounds the values of one triangle, with the squares of the condensed tasks
	indices    int   // the row indices of all supernodes
	maxUpdates int   // bounds the number of pairs of panels of which one pulls the other
	pushLimit  int32 // the most rows below a panel that pushes
	maxPushes  int   // bounds the number of places that panels push to
	tallest    int   // the most rows of a supernode
	widest     int   // the most columns of a panel

	// Those of one triangle.
	entries int64 // off the diagonal
	flops   float64
	cost    float64 // in nanoseconds
}

// Analyze orders the square matrix and finds the size of its factors. It looks at
// the pattern alone, in which stored zeros count, and which must not change later.
// If symmetric, k holds only the entries with column ≤ row. Otherwise it holds any
// entries, and the pattern of k + kᵀ is used. The diagonal need not be stored.
// Its memory is proportional to that of k, however large the factors are.
// The error is the context's, or ordering.ErrTooLarge.
func Analyze(ctx context.Context, k *sparse.Matrix, symmetric bool) (*Analysis, error) {
	pattern := sparse.Matrix{Cols: k.Cols, Start: k.Start, Index: k.Index}
	return parallel.Promptly(ctx, len(k.Index)+k.Cols, func() (*Analysis, error) { return analyze(ctx, &pattern, symmetric) })
}

// spareBytes lets the structure of a tiny matrix fit in the memory of its ordering.
const spareBytes = 1 << 13

func analyze(ctx context.Context, k *sparse.Matrix, symmetric bool) (*Analysis, error) {
	space := arena.New(ordering.Space(k) + spareBytes)
	g, err := ordering.NewGraph(ctx, &space, k, symmetric)
	if err != nil {
		return nil, err
	}
	a, err := cheapest(ctx, &space, g)
	if err != nil {
		return nil, err
	}
	a.pattern = *k
	a.symmetric = symmetric
	a.subforests = partition(&space, a.supernodes, a.cost)
	for _, forest := range a.subforests {
		if forest.condensed() {
			a.sideLength += forest.boundary * forest.boundary
		}
	}
	a.choosePushLimit()
	space.Release(0)
	a.spare.Store(&space)
	return a, nil
}

// Another ordering is tried if a factorisation takes longer than an ordering, but not so long that nobody will start it.
const (
	reorderCost  = 30   // about the time of an ordering, in nanoseconds for each vertex and neighbour
	hopelessCost = 1e11 // in nanoseconds
)

// cheapest returns the best of the orderings that are worth trying. Each after the first gets
// about the time of one factorisation, since it is likely to save a part of a few dozen.
func cheapest(ctx context.Context, space *arena.Arena, g *ordering.Graph) (*Analysis, error) {
	const visitCost = 2 // in nanoseconds
	best, err := analyzeBy(ctx, space, g, ordering.Strategy{})
	if err != nil {
		return nil, err
	}
	for _, strategy := range []ordering.Strategy{{Rule: ordering.MeanFill}, {VisitOutliers: true}} {
		if best.cost < reorderCost*float64(g.Order()+len(g.Adjacent)) {
			break
		}
		if strategy.VisitOutliers && !g.HasOutliers() || !strategy.VisitOutliers && best.cost > hopelessCost {
			continue
		}
		strategy.Budget = int(min(best.cost/visitCost, math.MaxInt32))
		other, err := analyzeBy(ctx, space, g, strategy)
		switch {
		case errors.Is(err, ordering.ErrBudget):
		case err != nil:
			return nil, err
		case other.cost < best.cost:
			best = other
		}
	}
	return best, nil
}

func analyzeBy(ctx context.Context, space *arena.Arena, g *ordering.Graph, strategy ordering.Strategy) (*Analysis, error) {
	defer space.Release(space.Mark())
	order, err := ordering.MinimumDegree(ctx, space, g, strategy)
	if err != nil {
		return nil, err
	}
	tree, err := newEtree(ctx, space, g, order)
	if err != nil {
		return nil, err
	}
	a := new(Analysis)
	a.supernodes, a.order, err = tree.amalgamate(ctx)
	if err != nil {
		return nil, err
	}
	a.measure()
	return a, nil
}
