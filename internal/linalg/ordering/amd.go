package ordering

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/bits"
	"slices"

	"github.com/sgne-go/sgne/internal/linalg/arena"
)

const (
	none = -1
	// firstStamp is above the marks 0, of an absorbed element, and 1, of any other vertex.
	firstStamp = 2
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
	// next and previous link the variables of one score; the first has the complement of
	// the score for its previous. Within the pivot's element, next links those of one hash, and previous is the hash.
	next, previous int32
}

type quotientGraph struct {
	Strategy
	vertices  []vertex
	pool      []int32
	free      int32   // where the unused end of the pool starts
	byScore   []int32 // the first variable of each score
	byHash    []int32 // the first variable of each hash
	ring      []int32 // links the variables of a supervariable in a circle
	least     int32   // no variable has a lower score
	remaining int32   // the weight of the variables
	stamp     int32   // above every mark of an earlier step
	largest   int32   // the greatest degree of an element so far
	work      int     // the list entries visited
	order     []int32

	// border has for each variable a bit for each of its neighbours that is left out, or is nil.
	// Without it a chain under dense rows is eaten from its ends, and meets ever more of them.
	border []uint64
}

// poolSize leaves room for one more element after a compaction, and makes compactions rare.
func poolSize(n, edges int) int { return edges + edges/4 + 2*n }

// A Rule says which variable is eliminated next.
type Rule int

const (
	// Degree takes that with the fewest neighbours.
	Degree Rule = iota
	// MeanFill takes the supervariable that makes the least fill for each of its variables, after Rothberg
	// and Eisenstat, "Node selection strategies for bottom-up sparse matrix ordering". It is often better on large graphs.
	MeanFill
)

// A Strategy is a variant of the method. The zero value is the quickest.
type Strategy struct {
	Rule Rule
	// VisitOutliers orders the rows with many more entries than most among the others, unless they are dense.
	VisitOutliers bool
	// Budget is the most list entries to visit, each of which takes a few nanoseconds. Zero means any number.
	Budget int
}

// ErrBudget reports that a strategy has spent its budget.
var ErrBudget = errors.New("the ordering has spent its budget")

// MinimumDegree returns the vertices in the order of elimination, by the method of Amestoy,
// Davis and Duff, "An approximate minimum degree ordering algorithm". Dense rows and outliers come last.
func MinimumDegree(ctx context.Context, space *arena.Arena, g *Graph, strategy Strategy) ([]int32, error) {
	order := arena.Make[int32](space, g.Order())
	defer space.Release(space.Mark())
	q, dense, err := newQuotientGraph(ctx, space, g, strategy, order[:0])
	if err != nil {
		return nil, err
	}
	if err := q.run(ctx, hopelessDegree, hopelessWork*(len(g.Adjacent)+g.Order())); err != nil {
		return nil, err
	}
	slices.SortStableFunc(dense, func(i, j int32) int { return cmp.Compare(g.degree(int(i)), g.degree(int(j))) })
	return append(q.order, dense...), nil
}

// The search ends once it has visited this multiple of the graph and every variable has
// this degree. The factors then take gigabytes in any case, and on a graph with no small
// separators the steps that remain would take minutes, only for the caller to refuse the result.
const (
	hopelessWork   = 8
	hopelessDegree = 1 << 14
)

// run eliminates all variables. Past both limits, it takes those left by their scores as they stand.
func (q *quotientGraph) run(ctx context.Context, degreeLimit int32, workLimit int) error {
	var polled int
	for q.remaining > 0 {
		p := q.takePivot()
		if pivot := &q.vertices[p]; pivot.degree > degreeLimit && q.work > workLimit {
			q.remaining -= pivot.weight
			q.emit(p)
			degreeLimit = none
			continue
		}
		q.eliminate(p)
		if q.work > polled+pollWork {
			polled = q.work
			if q.Budget > 0 && q.work > q.Budget {
				return ErrBudget
			}
			if err := ctx.Err(); err != nil {
				return err
			}
		}
	}
	return nil
}

func newQuotientGraph(ctx context.Context, space *arena.Arena, g *Graph, strategy Strategy, order []int32) (q *quotientGraph, dense []int32, err error) {
	n := g.Order()
	links := arena.Make[int32](space, 2*n+hashCount(n))
	q = &quotientGraph{
		Strategy: strategy,
		vertices: arena.Make[vertex](space, n),
		pool:     arena.Make[int32](space, poolSize(n, len(g.Adjacent))),
		ring:     links[:n],
		byScore:  links[n : 2*n],
		byHash:   links[2*n:],
		stamp:    firstStamp,
		order:    order,
	}
	for i := n; i < len(links); i++ {
		links[i] = none
	}
	limit := g.denseDegree()
	if !strategy.VisitOutliers {
		limit = g.outlierDegree()
	}
	for i := range n {
		if g.degree(i) > limit {
			dense = append(dense, int32(i))
		}
	}
	q.markBorder(space, g, dense)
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
		q.link(i, q.score(i, 0))
	}
	return q, dense, nil
}

// borderBits is the number of rows that the border can tell apart.
const borderBits = 64

// markBorder lets the rows that are left out count in the degrees. Dense rows share bits if they must.
// More outliers than bits do not count, since a strategy that visits them serves better where they matter.
func (q *quotientGraph) markBorder(space *arena.Arena, g *Graph, leftOut []int32) {
	isOutlier := func(i int32) bool { return g.degree(int(i)) <= g.denseDegree() }
	if leftOut == nil || len(leftOut) > borderBits && slices.ContainsFunc(leftOut, isOutlier) {
		return
	}
	q.border = arena.Make[uint64](space, g.Order())
	for k, i := range leftOut {
		for _, j := range g.Neighbours(i) {
			q.border[j] |= 1 << (k % borderBits)
		}
	}
}

// hashCount returns a power of two. The table holds the variables of one element at a time, and so can stay in the cache.
func hashCount(n int) int {
	const most = 1 << 14
	return min(1<<bits.Len(uint(n/2)), most)
}

func (q *quotientGraph) list(v *vertex) []int32 { return q.pool[v.start : v.start+v.length] }

// score returns the rank of a variable as a pivot. The clique is the weight of its neighbours in its newest element.
func (q *quotientGraph) score(i, clique int32) int32 {
	v := &q.vertices[i]
	degree := v.degree
	if q.border != nil {
		degree += int32(bits.OnesCount64(q.border[i]))
	}
	if q.Rule == Degree {
		return degree
	}
	d, c := float64(degree), float64(clique)
	fill := (d*(d-1) - c*(c-1)) / 2
	// The root keeps the scores in the range of the degrees, and the factor keeps low ones apart.
	const resolution = 8
	return int32(min(math.Sqrt(resolution*fill/float64(v.weight)), float64(len(q.byScore)-1)))
}

// link puts a variable first among those of its score.
func (q *quotientGraph) link(i, score int32) {
	v := &q.vertices[i]
	v.next = q.byScore[score]
	v.previous = ^score
	if v.next != none {
		q.vertices[v.next].previous = i
	}
	q.byScore[score] = i
	q.least = min(q.least, score)
}

func (q *quotientGraph) unlink(v *vertex) {
	if v.next != none {
		q.vertices[v.next].previous = v.previous
	}
	if v.previous >= 0 {
		q.vertices[v.previous].next = v.next
	} else {
		q.byScore[^v.previous] = v.next
	}
}

func (q *quotientGraph) takePivot() int32 {
	for q.byScore[q.least] == none {
		q.least++
	}
	p := q.byScore[q.least]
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
