package factor

import (
	"slices"

	"github.com/sgne-go/sgne/internal/linalg/arena"
)

// A subforest is a range of supernodes that make up whole subtrees with one
// parent. One worker factors it, and it depends on nothing outside it.
type subforest struct {
	lo, hi   int32
	cost     float64
	entries  int // of one triangle
	boundary int // bounds the number of later rows that it touches
}

const (
	// sharedCost is the time of a factorisation, in nanoseconds, from which it pays to wake a second worker.
	sharedCost = 400_000
	// A subforest takes about one in so many parts of the time, which balances a few workers.
	subforestParts = 24
	// Subtrees that take less than one in so many parts are not worth a boundary of their own.
	negligibleParts = 1024
	// A subforest sums its updates of later rows by itself if their square is at most one
	// in so many parts of its entries. So the many blocks under a few dense rows update those in parallel.
	condenseParts = 8
)

func (s subforest) condensed() bool { return s.boundary*s.boundary <= s.entries/condenseParts }

// partition finds the subforests. The supernodes outside them are the trunk.
func partition(space *arena.Arena, supernodes []supernode, total float64) []subforest {
	if total < sharedCost {
		return nil
	}
	subtree := arena.Make[float64](space, len(supernodes))
	size := arena.Make[int32](space, len(supernodes))
	for s, node := range supernodes {
		subtree[s] += cost(node.width, node.below)
		size[s]++
		if node.parent != none {
			subtree[node.parent] += subtree[s]
			size[node.parent] += size[s]
		}
	}
	limit := total / subforestParts
	var forests []subforest
	var open subforest
	parent := int32(none)
	closeOpen := func() {
		if open.cost < total/negligibleParts {
			return
		}
		if parent != none {
			open.boundary = min(open.boundary, int(supernodes[parent].width+supernodes[parent].below))
		}
		for _, node := range supernodes[open.lo:open.hi] {
			open.entries += node.stored()
		}
		forests = append(forests, open)
	}
	for s, node := range supernodes {
		if subtree[s] > limit || node.parent != none && subtree[node.parent] <= limit {
			continue
		}
		lo := int32(s+1) - size[s]
		if lo != open.hi || node.parent != parent || open.cost+subtree[s] > limit {
			closeOpen()
			open = subforest{lo: lo}
			parent = node.parent
		}
		open.hi = int32(s + 1)
		open.cost += subtree[s]
		open.boundary += int(node.below)
	}
	closeOpen()
	if len(forests) < 2 {
		return nil
	}
	return forests
}

// findTasks turns the subforests into tasks, and the rest into the trunk.
func (b *builder) findTasks() error {
	b.ghostRows = b.rows
	var ghostOf []int32
	if len(b.subforests) > 0 {
		b.ghostRows = arena.Make[int32](b.kept, len(b.rows))
		b.tasks = make([]task, 0, len(b.subforests))
		ghostOf = arena.Make[int32](b.scratch, len(b.order))
	}
	b.trunk = make([]span, 0, len(b.subforests)+1)
	large := arena.Make[int32](b.kept, b.largeCount)[:0]
	newSpan := func(lo, hi int32) span {
		large = large[len(large):]
		for index := lo; index < hi; index++ {
			if b.shapes[index].Width == 0 {
				large = append(large, index)
			}
		}
		if len(b.subforests) > 0 && lo < hi {
			from, last := b.panels[lo].rows, &b.panels[hi-1]
			copy(b.ghostRows[from:], b.rows[from:last.rows+int(last.height)])
		}
		return span{lo: lo, hi: hi, large: large}
	}
	var done int32
	for _, forest := range b.subforests {
		if err := b.ctx.Err(); err != nil {
			return err
		}
		last := b.supernodes[forest.hi-1]
		lo, hi := b.panelOf[b.supernodes[forest.lo].first], b.panelOf[last.first+last.width-1]+1
		if done < lo {
			b.trunk = append(b.trunk, newSpan(done, lo))
		}
		b.addTask(newSpan(lo, hi), forest, ghostOf)
		done = hi
	}
	b.trunk = append(b.trunk, newSpan(done, int32(len(b.panels))))
	return nil
}

// addTask finds the boundary of a subforest, and gives it ghosts. ghostOf has the ghosts of earlier tasks.
func (b *builder) addTask(s span, forest subforest, ghostOf []int32) {
	t := task{span: s, firstGhost: int32(len(b.order) + b.ghosts), boundary: arena.Make[int32](b.kept, forest.boundary)[:0], condensed: forest.condensed()}
	panels := b.panels[s.lo:s.hi]
	end := panels[len(panels)-1].end()
	for index := range panels {
		rows := b.rowsOf(&panels[index])
		if len(rows) == int(panels[index].width) || rows[panels[index].width] < end {
			continue // only the roots matter
		}
		for _, i := range rows[panels[index].width:] {
			if ghostOf[i] < t.firstGhost {
				ghostOf[i] = t.firstGhost
				t.boundary = append(t.boundary, i)
			}
		}
	}
	slices.Sort(t.boundary)
	for k, i := range t.boundary {
		ghostOf[i] = t.firstGhost + int32(k)
	}
	for index := range panels {
		p := &panels[index]
		rows, ghosts := b.rowsOf(p), b.ghostRowsOf(p)
		k := len(rows)
		for ; rows[k-1] >= end; k-- {
			ghosts[k-1] = ghostOf[rows[k-1]]
		}
		if t.condensed {
			p.pulled = int32(k)
		} else if k < len(rows) {
			p.pushes = false // other workers would write to the same places
		}
	}
	if t.condensed {
		t.schur = b.filled
		b.filled += len(t.boundary) * len(t.boundary)
	}
	b.ghosts += len(t.boundary)
	b.tasks = append(b.tasks, t)
}
