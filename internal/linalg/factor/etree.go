package factor

import (
	"context"

	"github.com/sgne-go/sgne/internal/linalg/arena"
	"github.com/sgne-go/sgne/internal/linalg/ordering"
)

const (
	none = -1
	// pollRows is the number of rows between two looks at the context, in a pass over a matrix.
	pollRows = 256
)

// An etree is an elimination tree, with its columns numbered in postorder.
type etree struct {
	space  *arena.Arena
	order  []int32 // the row of the matrix that each column is
	parent []int32 // or none
	below  []int32 // the number of entries of L below the diagonal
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

// array returns one entry for each column. Each step releases those that it takes.
func (t *etree) array() []int32 { return arena.Make[int32](t.space, len(t.order)) }

// newEtree returns the tree of an order of elimination, which it overwrites.
func newEtree(ctx context.Context, space *arena.Arena, g *ordering.Graph, order []int32) (*etree, error) {
	t := &etree{space: space, order: order}
	t.parent, t.below = t.array(), t.array()
	if err := t.findParents(ctx, g); err != nil {
		return nil, err
	}
	t.postorder()
	return t, t.countColumns(ctx, g)
}

// findParents is Liu's algorithm, with path compression.
func (t *etree) findParents(ctx context.Context, g *ordering.Graph) error {
	defer t.space.Release(t.space.Mark())
	n := len(t.order)
	column, ancestor := t.array(), t.array()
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
func (t *etree) postorder() {
	defer t.space.Release(t.space.Mark())
	n := len(t.order)
	size, place, old := t.array(), t.array(), t.array()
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
func (t *etree) countColumns(ctx context.Context, g *ordering.Graph) error {
	defer t.space.Release(t.space.Mark())
	n := len(t.order)
	column, firstDescendant := t.array(), t.array()
	lastEntry, lastLeaf, set := t.array(), t.array(), t.array()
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
