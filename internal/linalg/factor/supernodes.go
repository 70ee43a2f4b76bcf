package factor

import (
	"context"

	"github.com/sgne-go/sgne/internal/linalg/arena"
)

// A supernode is a range of columns that are stored with one set of rows.
type supernode struct {
	first, width int32
	below        int32 // the number of rows below its own
	parent       int32 // or none
}

// The cost model, in nanoseconds. It only steers choices, none of which depends on the workers.
const (
	columnCost      = 8.0  // the overhead of a single column
	panelCost       = 60.0 // the overhead of a panel
	panelColumnCost = 12.0 // and of each of its columns
	entryCost       = 1.5  // to clear and scale an entry, and to pass it in a few solves
	scatterCost     = 0.5  // to update an entry through an index
	productCost     = 0.03 // a multiplication and an addition in Gemm
)

// cost estimates the time that a supernode takes, with its updates of later ones.
func cost(width, below int32) float64 {
	w, r := float64(width), float64(below)
	scatter := scatterCost * r * (r + 1) / 2
	if width == 1 {
		return columnCost + entryCost*r + scatter
	}
	entries := w * (r + w/2)
	products := w * (r*r + r*w + w*w/3) / 2
	return panelCost + panelColumnCost*w + entryCost*entries + scatter + productCost*products
}

// worthMerging reports whether a child's columns should join its parent's supernode,
// where they would be stored with the given number of rows below them.
func worthMerging(width, below, mergedBelow int32) bool {
	w, r, merged := float64(width), float64(below), float64(mergedBelow)
	added := w * (merged - r) * (entryCost + productCost*(merged+r+w)/2)
	saved := scatterCost * r * (r + 1) / 2
	if width > 1 {
		saved += columnCost
	}
	return added <= saved
}

// amalgamate groups the columns into relaxed supernodes, which may store zeros. It returns
// them in postorder, with the row of the matrix that each of their columns is.
func (t *etree) amalgamate(ctx context.Context) (supernodes []supernode, order []int32, err error) {
	defer t.space.Release(t.space.Mark())
	n := len(t.order)
	// top is the last column of a column's supernode, and width is kept at that column.
	top, width := t.array(), t.array()
	t.merge(top, width)
	if err := ctx.Err(); err != nil {
		return nil, nil, err
	}
	count := t.dissolve(top, width)
	if err := ctx.Err(); err != nil {
		return nil, nil, err
	}

	index, next := t.array(), t.array()
	supernodes = make([]supernode, 0, count)
	var first int32
	for j := range int32(n) {
		if top[j] == j {
			index[j] = int32(len(supernodes))
			next[j] = first
			supernodes = append(supernodes, supernode{first: first, width: width[j], below: t.below[j], parent: t.parent[j]})
			first += width[j]
		}
	}
	for s := range supernodes {
		if p := supernodes[s].parent; p != none {
			supernodes[s].parent = index[top[p]]
		}
	}
	order = make([]int32, n)
	for j, i := range t.order {
		order[next[top[j]]] = i
		next[top[j]]++
	}
	return supernodes, order, ctx.Err()
}

// merge offers each column the supernodes of its children, that with the most rows first.
func (t *etree) merge(top, width []int32) {
	defer t.space.Release(t.space.Mark())
	n := len(top)
	child, sibling := t.array(), t.array()
	fill(child, none)
	for j := range int32(n) {
		top[j] = j
		width[j] = 1
		for c := child[j]; c != none; c = sibling[c] {
			if worthMerging(width[c], t.below[c], width[j]+t.below[j]) {
				top[c] = j
				width[j] += width[c]
			}
		}
		p := t.parent[j]
		if p == none {
			continue
		}
		link := &child[p]
		if head := *link; head != none && t.below[head] > t.below[j] {
			link = &sibling[head]
		}
		sibling[j] = *link
		*link = j
	}
	for j := n - 1; j >= 0; j-- {
		top[j] = top[top[j]]
	}
}

// dissolve breaks up the supernodes whose columns are quicker one by one, and returns the number left.
func (t *etree) dissolve(top, width []int32) (count int) {
	defer t.space.Release(t.space.Mark())
	apart := arena.Make[float32](t.space, len(top))
	for j, last := range top {
		apart[last] += float32(cost(1, t.below[j]))
	}
	for j, last := range top {
		if width[last] > 1 && float64(apart[last]) < cost(width[last], t.below[last]) {
			top[j] = int32(j)
			width[j] = 1
		}
		if top[j] == int32(j) {
			count++
		}
	}
	return count
}
