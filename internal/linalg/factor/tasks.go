package factor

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

func condenses(boundary, entries int) bool { return boundary*boundary <= entries/condenseParts }

// partition finds the subforests. The supernodes outside them are the trunk.
func partition(supernodes []supernode, total float64) []subforest {
	if total < sharedCost {
		return nil
	}
	subtree := make([]float64, len(supernodes))
	size := make([]int32, len(supernodes))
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
