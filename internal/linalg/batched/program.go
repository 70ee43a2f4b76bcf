package batched

import (
	"cmp"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// A program eliminates one block. Its vertices are numbered in the order of elimination,
// and those of the border follow.
//
// Each entry has a slot. First come the diagonal, then the columns of L and, unless the matrix
// is symmetric, the rows of U. Those are stored. Last come the entries of the Schur complement.
type program struct {
	size   int
	border []int32 // its rows in the matrix, increasing
	// column is the place in the order of each vertex as the search numbered it.
	column []int32

	// The entries of the matrix, and their slots.
	entries []entry
	slots   []int32
	// The slots of column j of L are from start[j] to start[j+1], and those of
	// row j of U lie upper further on. upper is 0 if the matrix is symmetric.
	start         []int
	upper, stored int
	// schur has the places in the border of the last slots.
	schur []entry

	// The updates that column j makes are from updateStart[j] to updateStart[j+1].
	updates           []kernel.Product
	updateStart       []int
	forward, backward []kernel.Product
}

// mostUpdates bounds a program. A block that takes more is quicker by supernodes.
const mostUpdates = 1 << 18

// newProgram returns nil if so many copies of the block are not worth a program.
func newProgram(size int, entries []entry, symmetric bool, copies int) *program {
	p := &program{size: size}
	for _, e := range entries {
		if v := min(e.row, e.column); v < 0 {
			p.border = append(p.border, ^v)
		}
	}
	slices.Sort(p.border)
	p.border = slices.Compact(p.border)
	if size+len(p.border) > mostVertices {
		return nil
	}
	numbered := func(v int32) int32 {
		if v >= 0 {
			return v
		}
		place, _ := slices.BinarySearch(p.border, ^v)
		return int32(size + place)
	}
	p.entries = make([]entry, len(entries))
	for k, e := range entries {
		p.entries[k] = entry{numbered(e.row), numbered(e.column)}
	}
	below := p.order()
	if below == nil {
		return nil
	}
	p.start = []int{size}
	updates := 0
	for j, rows := range below {
		p.start = append(p.start, p.start[j]+len(rows))
		updates += len(rows) * (len(rows) + 1) / 2
	}
	if !symmetric {
		p.upper = p.start[size] - size
		updates = 2*updates - p.upper
	}
	p.stored = p.start[size] + p.upper
	// A program that is larger than the factors takes longer to write than it saves.
	const word = 8
	if updates > mostUpdates || updates*int(unsafe.Sizeof(kernel.Product{})) > copies*p.stored*word {
		return nil
	}
	p.updates = make([]kernel.Product, 0, updates)
	p.write(below, symmetric)
	return p
}

// A vertexSet has a bit for each vertex.
type vertexSet []uint64

func (s vertexSet) add(v int32)    { s[v/64] |= 1 << (v % 64) }
func (s vertexSet) remove(v int32) { s[v/64] &^= 1 << (v % 64) }

func (s vertexSet) count() (count int) {
	for _, word := range s {
		count += bits.OnesCount64(word)
	}
	return count
}

func (s vertexSet) members() (members []int32) {
	for w, word := range s {
		for ; word != 0; word &= word - 1 {
			members = append(members, int32(64*w+bits.TrailingZeros64(word)))
		}
	}
	return members
}

// order renumbers the vertices by minimum degree, and returns the rows below each column, or nil if
// they are too many. The border counts in the degrees. So a chain is not eaten from its end, where
// each vertex would inherit the border of all before it, but is halved as in cyclic reduction.
func (p *program) order() (below [][]int32) {
	vertices := p.size + len(p.border)
	words := (vertices + 63) / 64
	all := make(vertexSet, words*vertices)
	neighbours := func(v int32) vertexSet { return all[int(v)*words:][:words] }
	for _, e := range p.entries {
		if e.row != e.column {
			neighbours(e.row).add(e.column)
			neighbours(e.column).add(e.row)
		}
	}
	degree := make([]int, p.size)
	for v := range degree {
		degree[v] = neighbours(int32(v)).count()
	}
	p.column = make([]int32, vertices)
	for v := range p.column {
		p.column[v] = int32(v)
	}
	updates := 0
	for j := range int32(p.size) {
		pivot := int32(slices.Index(degree, slices.Min(degree)))
		p.column[pivot] = j
		degree[pivot] = vertices
		clique := neighbours(pivot).members()
		below = append(below, clique)
		updates += len(clique) * len(clique) / 2
		if updates > mostUpdates {
			return nil
		}
		for _, v := range clique {
			if int(v) >= p.size {
				break
			}
			set := neighbours(v)
			for w, word := range neighbours(pivot) {
				set[w] |= word
			}
			set.remove(v)
			set.remove(pivot)
			degree[v] = set.count()
		}
	}
	for _, rows := range below {
		for k, v := range rows {
			rows[k] = p.column[v]
		}
		slices.Sort(rows)
	}
	for k, e := range p.entries {
		p.entries[k] = entry{p.column[e.row], p.column[e.column]}
	}
	return below
}

// write lists the products of the factorisation and of the solves.
func (p *program) write(below [][]int32, symmetric bool) {
	size := int32(p.size)
	schurSlots := map[entry]uint32{}
	slot := func(i, j int32) uint32 {
		if first := min(i, j); first < size {
			if i == j {
				return uint32(i)
			}
			offset, _ := slices.BinarySearch(below[first], max(i, j))
			if i < j {
				offset += p.upper
			}
			return uint32(p.start[first] + offset)
		}
		e := entry{i - size, j - size}
		if _, known := schurSlots[e]; !known {
			schurSlots[e] = uint32(p.stored + len(p.schur))
			p.schur = append(p.schur, e)
		}
		return schurSlots[e]
	}
	for _, e := range p.entries {
		p.slots = append(p.slots, int32(slot(e.row, e.column)))
	}
	p.updateStart = []int{0}
	for j, rows := range below {
		lower, upper := uint32(p.start[j]), uint32(p.start[j]+p.upper)
		for a, i := range rows {
			columns := rows
			if symmetric {
				columns = rows[:a+1]
			}
			for b, k := range columns {
				p.updates = append(p.updates, kernel.Product{To: slot(i, k), Left: lower + uint32(a), Right: upper + uint32(b)})
			}
			p.forward = append(p.forward, kernel.Product{To: uint32(i), Left: lower + uint32(a), Right: uint32(j)})
			p.backward = append(p.backward, kernel.Product{To: uint32(j), Left: upper + uint32(a), Right: uint32(i)})
		}
		p.updateStart = append(p.updateStart, len(p.updates))
	}
	// In this order no product waits for the one before it.
	slices.SortStableFunc(p.backward, func(a, b kernel.Product) int { return cmp.Compare(b.Right, a.Right) })
}

// bytes returns about the size of the program.
func (p *program) bytes() int {
	return int(unsafe.Sizeof(kernel.Product{})) * (len(p.updates) + len(p.forward) + len(p.backward) + len(p.entries) + len(p.schur))
}

// sumCount returns the number of sums that the blocks pass to the rest, in a factorisation or in a solve.
func (p *program) sumCount() int { return max(len(p.schur), len(p.border)) }

// taskBatches returns the number of batches that one worker takes at a time.
func (p *program) taskBatches() int {
	// A task stores about half a megabyte, and has enough batches to repay adding up its sums.
	const slots, least = 1 << 13, 4
	return max(least, slots/(p.stored+p.size))
}
