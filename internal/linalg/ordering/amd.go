package ordering

import (
	"cmp"
	"context"
	"math"
	"slices"
)

const (
	none = -1
	// pollWork is the number of list entries visited between two looks at the context.
	pollWork = 1 << 16
)

// A vertex of the quotient graph is a variable until it is eliminated, and then
// an element: the clique of the variables that were its neighbours.
type vertex struct {
	// Its list is pool[start:start+length]. That of a variable has its elements
	// first, and then its variables. That of an element has its variables.
	start, length, elements int32
	// weight is the number of variables that a supervariable stands for. It is
	// negated within the pivot's element, and 0 for all that is not a supervariable.
	weight int32
	// degree bounds the external degree of a variable. It is the weight of an element's variables.
	degree int32
	// mark is 0 for an absorbed element. For one that meets the pivot's element, it is
	// the stamp plus the weight of its variables outside that element.
	mark int32
	// next and previous link the variables of one degree. Within the pivot's
	// element, next links those of one hash, and previous is the hash.
	next, previous int32
}

type quotientGraph struct {
	vertices  []vertex
	pool      []int32
	free      int32   // where the unused end of the pool starts
	byDegree  []int32 // the first variable of each degree
	byHash    []int32 // the first variable of each hash
	ring      []int32 // links the variables of a supervariable in a circle
	least     int32   // no variable has a lower degree
	remaining int32   // the weight of the variables
	stamp     int32   // above every mark of an earlier step
	largest   int32   // the greatest degree of an element so far
	work      int
	order     []int32
}

// poolSize leaves room for one more element after a compaction, and makes compactions rare.
func poolSize(n, edges int) int { return edges + edges/4 + 2*n }

// MinimumDegree returns the vertices in the order of elimination, by the method of Amestoy,
// Davis and Duff, "An approximate minimum degree ordering algorithm". Dense rows come last.
func MinimumDegree(ctx context.Context, g *Graph) ([]int32, error) {
	q, dense, err := newQuotientGraph(ctx, g)
	if err != nil {
		return nil, err
	}
	for q.remaining > 0 {
		q.eliminate(q.takePivot())
		if q.work > pollWork {
			q.work = 0
			if err := ctx.Err(); err != nil {
				return nil, err
			}
		}
	}
	slices.SortStableFunc(dense, func(i, j int32) int { return cmp.Compare(g.degree(int(i)), g.degree(int(j))) })
	return append(q.order, dense...), nil
}

func newQuotientGraph(ctx context.Context, g *Graph) (q *quotientGraph, dense []int32, err error) {
	n := g.Order()
	hashes := 1
	for hashes < min(n, maxHashes) {
		hashes *= 2
	}
	links := make([]int32, 2*n+hashes)
	q = &quotientGraph{
		vertices: make([]vertex, n),
		pool:     make([]int32, poolSize(n, len(g.Adjacent))),
		ring:     links[:n],
		byDegree: links[n : 2*n],
		byHash:   links[2*n:],
		stamp:    2,
		order:    make([]int32, 0, n),
	}
	for i := n; i < len(links); i++ {
		links[i] = none
	}
	limit := g.denseDegree()
	for i := range n {
		if g.degree(i) > limit {
			dense = append(dense, int32(i))
		}
	}
	for i := range int32(n) {
		if i%pollRows == 0 && ctx.Err() != nil {
			return nil, nil, ctx.Err()
		}
		if g.degree(int(i)) > limit {
			continue
		}
		start := q.free
		if len(dense) == 0 {
			q.free += int32(copy(q.pool[start:], g.Neighbours(i)))
		} else {
			for _, j := range g.Neighbours(i) {
				if g.degree(int(j)) <= limit {
					q.pool[q.free] = j
					q.free++
				}
			}
		}
		length := q.free - start
		if length == 0 {
			q.order = append(q.order, i)
			continue
		}
		q.vertices[i] = vertex{start: start, length: length, weight: 1, degree: length, mark: 1}
		q.ring[i] = i
		q.remaining++
		q.link(i)
	}
	return q, dense, nil
}

// maxHashes keeps the hash table in the cache. It holds the variables of one element at a time.
const maxHashes = 1 << 14

func (q *quotientGraph) list(v *vertex) []int32 { return q.pool[v.start : v.start+v.length] }

// link puts a variable first among those of its degree.
func (q *quotientGraph) link(i int32) {
	v := &q.vertices[i]
	v.next = q.byDegree[v.degree]
	v.previous = none
	if v.next != none {
		q.vertices[v.next].previous = i
	}
	q.byDegree[v.degree] = i
	q.least = min(q.least, v.degree)
}

func (q *quotientGraph) unlink(v *vertex) {
	if v.next != none {
		q.vertices[v.next].previous = v.previous
	}
	if v.previous != none {
		q.vertices[v.previous].next = v.next
	} else {
		q.byDegree[v.degree] = v.next
	}
}

func (q *quotientGraph) takePivot() int32 {
	for q.byDegree[q.least] == none {
		q.least++
	}
	p := q.byDegree[q.least]
	q.unlink(&q.vertices[p])
	return p
}

// emit appends the variables of a supervariable to the order.
func (q *quotientGraph) emit(i int32) {
	q.order = append(q.order, i)
	for j := q.ring[i]; j != i; j = q.ring[j] {
		q.order = append(q.order, j)
	}
	q.vertices[i].weight = 0
}

func (q *quotientGraph) eliminate(p int32) {
	pivot := &q.vertices[p]
	q.remaining -= pivot.weight
	q.emit(p)
	q.formElement(pivot)
	q.measureElements(pivot)
	q.updateVariables(p)
	q.largest = max(q.largest, pivot.degree)
	q.stamp += q.largest + 1
	q.mergeIndistinguishable(pivot)
	q.relink(pivot)
	// One step raises the stamp by at most twice the order.
	if int(q.stamp) > math.MaxInt32-2*len(q.vertices)-2 {
		for i := range q.vertices {
			q.vertices[i].mark = min(q.vertices[i].mark, 1)
		}
		q.stamp = 2
	}
}

// formElement replaces the pivot's list by the union of its variables and those
// of its elements, which it absorbs.
func (q *quotientGraph) formElement(pivot *vertex) {
	if pivot.elements > 0 && int(q.free)+int(pivot.degree) > len(q.pool) {
		q.compact()
	}
	vertices, pool := q.vertices, q.pool
	own := q.list(pivot)
	start := q.free
	if pivot.elements == 0 {
		start = pivot.start // the list can only shrink
	}
	end := start
	var weight int32
	for k := int32(0); k <= pivot.elements; k++ {
		variables := own[pivot.elements:]
		if k < pivot.elements {
			element := &vertices[own[k]]
			variables = q.list(element)
			element.mark = 0
			element.length = 0
		}
		q.work += len(variables)
		for _, i := range variables {
			v := &vertices[i]
			if v.weight > 0 {
				weight += v.weight
				v.weight = -v.weight
				pool[end] = i
				end++
				q.unlink(v)
			}
		}
	}
	if pivot.elements > 0 {
		q.free = end
	}
	pivot.start = start
	pivot.length = end - start
	pivot.degree = weight
}

// measureElements marks each element that meets the pivot's with its weight outside it.
func (q *quotientGraph) measureElements(pivot *vertex) {
	vertices, stamp := q.vertices, q.stamp
	for _, i := range q.list(pivot) {
		v := &vertices[i]
		weight := -v.weight
		for _, e := range q.pool[v.start : v.start+v.elements] {
			element := &vertices[e]
			mark := element.mark
			if mark < stamp && mark != 0 {
				mark = stamp + element.degree
			}
			element.mark = max(mark-weight, 0)
		}
	}
}

// updateVariables prunes the list of each variable of the new element p, adds p to
// it, bounds the variable's degree outside p, and files it under a hash of the list.
func (q *quotientGraph) updateVariables(p int32) {
	vertices, stamp := q.vertices, q.stamp
	pivot := &vertices[p]
	for _, i := range q.list(pivot) {
		v := &vertices[i]
		list := q.list(v)
		q.work += len(list)
		var kept, degree int
		var hash int32
		for _, e := range list[:v.elements] {
			element := &vertices[e]
			if outside := element.mark - stamp; outside > 0 {
				degree += int(outside)
				hash += e
				list[kept] = e
				kept++
			} else {
				// Aggressive absorption: all of it lies within p.
				element.mark = 0
				element.length = 0
			}
		}
		elements := kept
		for _, j := range list[v.elements:] {
			if weight := vertices[j].weight; weight > 0 {
				degree += int(weight)
				hash += j
				list[kept] = j
				kept++
			}
		}
		if kept == 0 {
			// Mass elimination: it has no neighbour outside p, and so makes no fill.
			pivot.degree += v.weight
			q.remaining += v.weight
			v.length = 0
			q.emit(i)
			continue
		}
		// The list has lost p as a variable, or an element that p absorbed, so there is room.
		list[kept] = list[elements]
		list[elements] = list[0]
		list[0] = p
		v.elements = int32(elements + 1)
		v.length = int32(kept + 1)
		v.degree = int32(min(int(v.degree), degree))
		hash &= int32(len(q.byHash) - 1)
		v.previous = hash
		v.next = q.byHash[hash]
		q.byHash[hash] = i
	}
}

// mergeIndistinguishable joins the variables of the pivot's element that have the same list.
func (q *quotientGraph) mergeIndistinguishable(pivot *vertex) {
	vertices := q.vertices
	for _, member := range q.list(pivot) {
		if vertices[member].weight == 0 {
			continue
		}
		hash := vertices[member].previous
		first := q.byHash[hash]
		q.byHash[hash] = none
		for i := first; i != none && vertices[i].next != none; i = vertices[i].next {
			q.absorbTwins(i)
		}
	}
}

// absorbTwins merges into i the later variables of its hash that have its list.
func (q *quotientGraph) absorbTwins(i int32) {
	vertices := q.vertices
	v := &vertices[i]
	marked := false
	for before := v; before.next != none; {
		j := before.next
		other := &vertices[j]
		same := other.length == v.length && other.elements == v.elements
		if same && !marked {
			marked = true
			q.stamp++
			for _, e := range q.list(v) {
				vertices[e].mark = q.stamp - 1
			}
		}
		if !same || !q.allMarked(q.list(other)) {
			before = other
			continue
		}
		v.weight += other.weight
		other.weight = 0
		other.length = 0
		q.ring[i], q.ring[j] = q.ring[j], q.ring[i]
		before.next = other.next
	}
}

func (q *quotientGraph) allMarked(list []int32) bool {
	for _, e := range list {
		if q.vertices[e].mark != q.stamp-1 {
			return false
		}
	}
	return true
}

// relink completes the degrees of the supervariables of the pivot's element, and drops the rest from it.
func (q *quotientGraph) relink(pivot *vertex) {
	list := q.list(pivot)
	var kept int32
	for _, i := range list {
		v := &q.vertices[i]
		if v.weight == 0 {
			continue
		}
		v.weight = -v.weight
		v.degree = min(v.degree+pivot.degree, q.remaining) - v.weight
		q.link(i)
		list[kept] = i
		kept++
	}
	pivot.length = kept
}

// compact moves the lists to the start of the pool. To find them in one pass,
// it swaps the first entry of each for the complement of its owner.
func (q *quotientGraph) compact() {
	pool := q.pool
	for i := range q.vertices {
		if v := &q.vertices[i]; v.length > 0 {
			v.start, pool[v.start] = pool[v.start], ^int32(i)
		}
	}
	var to int32
	for from := int32(0); from < q.free; {
		if pool[from] >= 0 {
			from++
			continue
		}
		v := &q.vertices[^pool[from]]
		pool[from] = v.start
		v.start = to
		copy(pool[to:], pool[from:from+v.length])
		from += v.length
		to += v.length
	}
	q.free = to
}
