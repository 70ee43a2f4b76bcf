package ordering

import "math"

// eliminate turns the supervariable p into an element.
func (q *quotientGraph) eliminate(p int32) {
	pivot := &q.vertices[p]
	q.remaining -= pivot.weight
	q.emit(p)
	q.formElement(pivot)
	q.measureElements(pivot)
	q.spreadBorder(p)
	q.updateVariables(p)
	q.largest = max(q.largest, pivot.degree)
	q.stamp += q.largest + 1
	q.mergeIndistinguishable(pivot)
	q.relink(pivot)
	// One step raises the stamp by at most twice the order.
	if int(q.stamp) > math.MaxInt32-2*len(q.vertices)-2 {
		q.resetMarks()
	}
}

func (q *quotientGraph) resetMarks() {
	for i := range q.vertices {
		q.vertices[i].mark = min(q.vertices[i].mark, 1)
	}
	q.stamp = firstStamp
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
		if kept == 0 && q.sameBorder(i, p) {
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

// spreadBorder gives the variables of the new element p its dense neighbours.
func (q *quotientGraph) spreadBorder(p int32) {
	if q.border == nil {
		return
	}
	for _, i := range q.list(&q.vertices[p]) {
		q.border[i] |= q.border[p]
	}
}

func (q *quotientGraph) sameBorder(i, j int32) bool {
	return q.border == nil || q.border[i] == q.border[j]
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
		same := other.length == v.length && other.elements == v.elements && q.sameBorder(i, j)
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
		q.link(i, q.score(i, pivot.degree-v.weight))
		list[kept] = i
		kept++
	}
	pivot.length = kept
}
