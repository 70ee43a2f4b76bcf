package factor

import (
	"context"

	"github.com/sgne-go/sgne/internal/linalg/ordering"
)

const (
	none = -1
	// pollRows is the number of rows between two looks at the context, in a pass over a matrix.
	pollRows = 256
)

// An etree is an elimination tree, with its columns numbered in postorder.
type etree struct {
	order  []int32 // the row of the matrix that each column is
	parent []int32 // or none
	below  []int32 // the number of entries of L below the diagonal
}

// carve cuts n entries off a block, so that many arrays take one allocation.
func carve[T any](block *[]T, n int) []T {
	piece := (*block)[:n:n]
	*block = (*block)[n:]
	return piece
}

func fill(v []int32, value int32) {
	for i := range v {
		v[i] = value
	}
}

func invert(inverse, order []int32) {
	for k, i := range order {
		inverse[i] = int32(k)
	}
}

// scratchArrays is the number of arrays, each as long as the order, that the steps of the analysis share.
const scratchArrays = 5

// newEtree returns the tree of an order of elimination, which it overwrites.
func newEtree(ctx context.Context, g *ordering.Graph, order, scratch []int32) (*etree, error) {
	n := len(order)
	block := make([]int32, 2*n)
	t := &etree{order: order, parent: carve(&block, n), below: carve(&block, n)}
	if err := t.findParents(ctx, g, scratch); err != nil {
		return nil, err
	}
	t.postorder(scratch)
	return t, t.countColumns(ctx, g, scratch)
}

// findParents is Liu's algorithm, with path compression.
func (t *etree) findParents(ctx context.Context, g *ordering.Graph, scratch []int32) error {
	n := len(t.order)
	column, ancestor := carve(&scratch, n), carve(&scratch, n)
	invert(column, t.order)
	for k := range int32(n) {
		if k%pollRows == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		t.parent[k] = none
		ancestor[k] = k
		for _, i := range g.Neighbours(t.order[k]) {
			for j := column[i]; j < k; {
				next := ancestor[j]
				ancestor[j] = k
				if next == j {
					t.parent[j] = k
					break
				}
				j = next
			}
		}
	}
	return nil
}

// postorder renumbers the columns so that each subtree is a range. Siblings keep their order.
func (t *etree) postorder(scratch []int32) {
	n := len(t.order)
	size, place, old := carve(&scratch, n), carve(&scratch, n), carve(&scratch, n)
	fill(size, 1)
	for j, p := range t.parent {
		if p != none {
			size[p] += size[j]
		}
	}
	// Once a column has its place, its size gives way to the end of the room left for its children.
	rootsEnd := int32(n)
	for j := n - 1; j >= 0; j-- {
		end := &rootsEnd
		if p := t.parent[j]; p != none {
			end = &size[p]
		}
		place[j] = *end - 1
		*end -= size[j]
		size[j] = place[j]
	}
	copy(old, t.order)
	for j, i := range old {
		t.order[place[j]] = i
	}
	copy(old, t.parent)
	for j, p := range old {
		if p != none {
			p = place[p]
		}
		t.parent[place[j]] = p
	}
}

// countColumns follows Gilbert, Ng and Peyton, "An efficient algorithm to compute row
// and column counts for sparse Cholesky factorization". A column's count is the number
// of row subtrees that hold it. Each adds 1 at its leaves, and takes 1 from its root and
// from where the paths from successive leaves meet. Sums over subtrees give the counts.
func (t *etree) countColumns(ctx context.Context, g *ordering.Graph, scratch []int32) error {
	n := len(t.order)
	column, firstDescendant := carve(&scratch, n), carve(&scratch, n)
	lastEntry, lastLeaf, set := carve(&scratch, n), carve(&scratch, n), carve(&scratch, n)
	invert(column, t.order)
	for j := range int32(n) {
		firstDescendant[j] = j
		set[j] = j
		lastEntry[j] = none
		lastLeaf[j] = none
	}
	below := t.below
	for j := range int32(n) {
		if j%pollRows == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		first := firstDescendant[j]
		count := below[j]
		if first < j {
			count-- // the root of its own row's subtree
		}
		for _, neighbour := range g.Neighbours(t.order[j]) {
			i := column[neighbour]
			if i < j {
				continue
			}
			if lastEntry[i] < first {
				count++
				if leaf := lastLeaf[i]; leaf != none {
					below[find(set, leaf)]--
				}
				lastLeaf[i] = j
			}
			lastEntry[i] = j
		}
		below[j] = count
		if p := t.parent[j]; p != none {
			set[j] = p
			below[p] += count
			firstDescendant[p] = min(firstDescendant[p], first)
		}
	}
	return nil
}

// find returns the root of a disjoint set, and halves the path to it.
func find(set []int32, i int32) int32 {
	for set[i] != i {
		set[i] = set[set[i]]
		i = set[i]
	}
	return i
}
