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
	"unsafe"

	"github.com/sgne-go/sgne/internal/base/parallel"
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

	panelCount int
	stored     int // the values of one triangle's panels
	indices    int // the row indices of all supernodes
	maxUpdates int // bounds the number of pairs of panels of which one updates the other
	tallest    int // the most rows of a supernode
	widest     int // the most columns of a panel
	entries    int64
	flops      float64
	cost       float64
}

// Analyze orders the square matrix and finds the size of its factors. It looks at
// the pattern alone, in which stored zeros count, and which must not change later.
// If symmetric, k holds only the entries with column ≤ row. Otherwise it holds any
// entries, and the pattern of k + kᵀ is used. The diagonal need not be stored.
// Its memory is proportional to that of k, however large the factors are.
// The error is the context's, or ordering.ErrTooLarge.
func Analyze(ctx context.Context, k *sparse.Matrix, symmetric bool) (*Analysis, error) {
	g, err := ordering.NewGraph(ctx, k, symmetric)
	if err != nil {
		return nil, err
	}
	order, err := ordering.MinimumDegree(ctx, g)
	if err != nil {
		return nil, err
	}
	scratch := make([]int32, scratchArrays*len(order))
	tree, err := newEtree(ctx, g, order, scratch)
	if err != nil {
		return nil, err
	}
	a := &Analysis{pattern: sparse.Matrix{Cols: k.Cols, Start: k.Start, Index: k.Index}, symmetric: symmetric}
	a.supernodes, a.order = tree.amalgamate(scratch)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	a.measure()
	a.subforests = partition(a.supernodes, a.cost)
	return a, nil
}

// maxWidth is the most columns of a panel. A wider supernode is cut into panels.
const maxWidth = 128

// panelWidth returns the width of the panel that starts at the given column of the supernode.
func (s supernode) panelWidth(column int32) int32 { return min(maxWidth, s.width-column) }

// stored returns the number of values in its panels.
func (s supernode) stored() (count int) {
	for c := int32(0); c < s.width; c += maxWidth {
		count += int(s.panelWidth(c)) * int(s.width-c+s.below)
	}
	return count
}

func (a *Analysis) measure() {
	var triangle int64
	for _, s := range a.supernodes {
		w, r := float64(s.width), float64(s.below)
		triangle += int64(s.width)*int64(s.below) + int64(s.width)*int64(s.width-1)/2
		a.flops += w * (r*r + r*w + w*w/3 + r)
		a.cost += cost(s.width, s.below)
		a.stored += s.stored()
		a.indices += int(s.width - s.panelWidth(0) + s.below)
		a.tallest = max(a.tallest, int(s.width+s.below))
		a.widest = max(a.widest, int(s.panelWidth(0)))
		panels := int(s.width+maxWidth-1) / maxWidth
		a.panelCount += panels
		a.maxUpdates += panels*int(s.below) + panels*(panels-1)/2
	}
	a.entries = int64(a.sides())*triangle + int64(len(a.order))
	a.flops *= float64(a.sides())
}

// sides returns the number of triangles that are stored.
func (a *Analysis) sides() int {
	if a.symmetric {
		return 1
	}
	return 2
}

// Flops returns the floating-point operations of one Factor.
func (a *Analysis) Flops() float64 { return a.flops }

// Entries returns the number of entries of the factors, with the zeros that supernodes store.
func (a *Analysis) Entries() int64 { return a.entries }

// Bytes bounds all that New, Factor and Solve will allocate, with all workers.
func (a *Analysis) Bytes() int64 {
	const (
		index, word = 4, 8
		// overhead covers the small structures, and rounding to whole pages.
		overhead = 1 << 12
		rounding = 8
	)
	n, entries := len(a.order), len(a.pattern.Index)
	var ghosts, condensed int
	for _, forest := range a.subforests {
		ghosts += forest.boundary
		condensed += min(forest.boundary*forest.boundary, forest.entries/condenseParts)
	}
	indices := a.indices
	if len(a.subforests) > 0 {
		indices *= 2
	}
	bytes := word * a.sides() * (a.stored + condensed)
	bytes += index*indices + int(unsafe.Sizeof(update{}))*a.maxUpdates + (int(unsafe.Sizeof(panel{}))+word)*(a.panelCount+1)
	bytes += (word+2*index)*entries + (3*word+5*index)*n + 2*index*len(a.supernodes)
	bytes += (word+4*index)*ghosts + 4*int(unsafe.Sizeof(task{}))*len(a.subforests)
	indexScratch, valueScratch := a.scratchSize()
	bytes += a.workers(0) * (index*indexScratch + word*valueScratch + overhead)
	return int64(bytes + min(bytes/rounding, 1<<20) + overhead)
}

// maxWorkers bounds the workers, each of which has an array as long as the order.
const maxWorkers = 16

func (a *Analysis) workers(requested int) int {
	if a.cost < sharedCost {
		return 1
	}
	return min(parallel.Workers(requested), maxWorkers)
}
