package batched

import (
	"context"
	"math"
	"slices"
	"unsafe"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

const (
	none       = -1
	indexBytes = 4
	// leastOrder is that of a matrix whose blocks repay the search.
	leastOrder = 512
	// leastCopies is the number of blocks that repays a program.
	leastCopies = 2 * lanes
	// mostVertices bounds a block with its border, which is ordered in a time that grows as its square.
	mostVertices = 1024
	// A row of the border has more than leastBorderDegree entries, and borderFactor times the mean.
	leastBorderDegree = 48
	borderFactor      = 2
	// pollRows is the number of rows between two looks at the context.
	pollRows = 1 << 10
)

// An entry joins two vertices.
type entry struct{ row, column int32 }

// A block is a connected part of the matrix without its border.
type block struct {
	hash          uint64
	size, entries int32
	// candidate is nil unless the block is in a batch. Its number there is copy.
	candidate *candidate
	copy      int32
	seen      int32 // the entries that have been filed
}

// A candidate is the blocks with one hash, which become a class if they prove alike and are worth it.
type candidate struct {
	class
	copies, given int32
	size, count   int
	// entries name a vertex of the block by its number, and one of the border by the complement of its row.
	entries []entry
	unlike  bool
}

// A blockSearch finds the classes of a matrix. It gives up if the context is done.
type blockSearch struct {
	ctx       context.Context
	k         *sparse.Matrix
	symmetric bool
	// blockOf is none for a row of the border. vertex is then the complement of the row, and otherwise its number in its block.
	blockOf, vertex []int32
	blocks          []block
	// bytes counts the large allocations.
	bytes int
}

// run returns nil unless the classes have most of the rows.
func (s *blockSearch) run() []*class {
	n := s.k.Rows()
	if n < leastOrder || len(s.k.Index) > math.MaxInt32 {
		return nil
	}
	s.blockOf, s.vertex = make([]int32, n), make([]int32, n)
	s.bytes += 2 * indexBytes * n
	s.markBorder()
	s.joinBlocks()
	if !s.numberBlocks() {
		return nil
	}
	s.hashBlocks()
	candidates := s.groupBlocks()
	if !hasMostRows(candidates, n) {
		return nil
	}
	s.fileEntries(candidates)
	for _, c := range candidates {
		if !c.unlike && s.ctx.Err() == nil {
			c.program = newProgram(c.size, c.entries, s.symmetric, int(c.copies))
		}
	}
	candidates = slices.DeleteFunc(candidates, func(c *candidate) bool { return c.program == nil })
	if !hasMostRows(candidates, n) {
		return nil
	}
	return s.fileRows(candidates)
}

func hasMostRows(candidates []*candidate, n int) bool {
	rows := 0
	for _, c := range candidates {
		rows += c.size * int(c.copies)
	}
	return 2*rows > n
}

// eachRow calls f with the columns of each row, and the place of its first entry.
func (s *blockSearch) eachRow(f func(i int32, columns []int32, first int)) {
	k := s.k
	for i := range k.Rows() {
		if i%pollRows == 0 && s.ctx.Err() != nil {
			return
		}
		f(int32(i), k.Index[k.Start[i]:k.Start[i+1]], k.Start[i])
	}
}

// markBorder sets blockOf to none for the border, and to the row itself elsewhere.
// The border is so small that a full block of it is no larger than the matrix.
func (s *blockSearch) markBorder() {
	degree := s.vertex
	s.eachRow(func(i int32, columns []int32, _ int) {
		degree[i] += int32(len(columns))
		for _, j := range columns {
			degree[j]++
		}
	})
	entries := len(s.k.Index)
	for limit := max(leastBorderDegree, borderFactor*2*entries/len(degree)); ; limit *= 2 {
		border := 0
		for i, d := range degree {
			s.blockOf[i] = int32(i)
			if int(d) > limit {
				s.blockOf[i] = none
				border++
			}
		}
		if border*border <= entries {
			return
		}
	}
}

// joinBlocks makes blockOf a forest of disjoint sets, in which each row points to an earlier one or to itself.
func (s *blockSearch) joinBlocks() {
	set := s.blockOf
	find := func(i int32) int32 {
		for set[i] != i {
			set[i] = set[set[i]]
			i = set[i]
		}
		return i
	}
	s.eachRow(func(i int32, columns []int32, _ int) {
		if set[i] == none {
			return
		}
		root := find(i)
		for _, j := range columns {
			if set[j] == none || set[j] == root {
				continue
			}
			other := find(j)
			set[max(root, other)] = min(root, other)
			root = min(root, other)
		}
	})
}

// numberBlocks numbers the blocks and their vertices, and reports whether there are enough of them to go on.
func (s *blockSearch) numberBlocks() bool {
	count := 0
	for i, parent := range s.blockOf {
		if parent == int32(i) {
			count++
		}
	}
	if count < leastCopies || 2*count*mostVertices < len(s.blockOf) || s.ctx.Err() != nil {
		return false
	}
	s.blocks = make([]block, 0, count)
	s.bytes += count * int(unsafe.Sizeof(block{}))
	for i, parent := range s.blockOf {
		switch parent {
		case none:
			s.vertex[i] = ^int32(i)
			continue
		case int32(i):
			s.blockOf[i] = int32(len(s.blocks))
			s.blocks = append(s.blocks, block{})
		default:
			s.blockOf[i] = s.blockOf[parent]
		}
		b := &s.blocks[s.blockOf[i]]
		s.vertex[i] = b.size
		b.size++
	}
	small := 0
	for _, b := range s.blocks {
		if b.size <= mostVertices {
			small += int(b.size)
		}
	}
	return 2*small > len(s.blockOf)
}

func (s *blockSearch) hashBlocks() {
	const multiplier = 0x9e3779b97f4a7c15 // odd, and the golden ratio of 2⁶⁴
	s.eachRow(func(i int32, columns []int32, _ int) {
		own, row := s.blockOf[i], uint64(s.vertex[i])<<32
		for _, j := range columns {
			if index := max(own, s.blockOf[j]); index != none {
				b := &s.blocks[index]
				b.hash = (b.hash ^ b.hash>>32 ^ row ^ uint64(uint32(s.vertex[j]))) * multiplier
				b.entries++
			}
		}
	})
}

// groupBlocks puts the blocks that look alike in full batches. The few that are left over stay in the rest.
func (s *blockSearch) groupBlocks() (candidates []*candidate) {
	type key struct {
		hash          uint64
		size, entries int32
	}
	copies := map[key]int32{}
	for _, b := range s.blocks {
		if b.size <= mostVertices {
			copies[key{b.hash, b.size, b.entries}]++
		}
	}
	byKey := map[key]*candidate{}
	for index := range s.blocks {
		b := &s.blocks[index]
		k := key{b.hash, b.size, b.entries}
		c := byKey[k]
		if c == nil && copies[k] >= leastCopies {
			c = &candidate{copies: copies[k] / lanes * lanes, size: int(b.size), count: int(b.entries)}
			c.batches = int(c.copies / lanes)
			byKey[k] = c
			candidates = append(candidates, c)
		}
		if c != nil && c.given < c.copies {
			b.candidate, b.copy = c, c.given
			c.given++
		}
	}
	return candidates
}

// fileEntries finds the sources of the candidates, and checks that their blocks have the same entries.
func (s *blockSearch) fileEntries(candidates []*candidate) {
	for _, c := range candidates {
		c.sources = make([]indices, c.batches*c.count)
		s.bytes += indexBytes * lanes * len(c.sources)
	}
	s.eachRow(func(i int32, columns []int32, first int) {
		own, row := s.blockOf[i], s.vertex[i]
		for offset, j := range columns {
			index := max(own, s.blockOf[j])
			if index == none || s.blocks[index].candidate == nil {
				continue
			}
			b := &s.blocks[index]
			c, e := b.candidate, entry{row, s.vertex[j]}
			if int(b.seen) == len(c.entries) {
				c.entries = append(c.entries, e)
			} else if c.entries[b.seen] != e {
				c.unlike = true
			}
			c.sources[int(b.copy/lanes)*c.count+int(b.seen)][b.copy%lanes] = int32(first + offset)
			b.seen++
		}
	})
}

// fileRows completes the classes.
func (s *blockSearch) fileRows(candidates []*candidate) (classes []*class) {
	for _, c := range candidates {
		c.rows = make([]indices, c.batches*c.size)
		s.bytes += indexBytes*lanes*len(c.rows) + c.bytes()
		classes = append(classes, &c.class)
	}
	for i, index := range s.blockOf {
		if c := s.classOf(int32(i)); c != nil {
			b := &s.blocks[index]
			c.rows[int(b.copy/lanes)*c.size+int(c.column[s.vertex[i]])][b.copy%lanes] = int32(i)
		}
	}
	return classes
}

// classOf returns the class of a row, or nil if the row is in the rest.
func (s *blockSearch) classOf(i int32) *class {
	if index := s.blockOf[i]; index != none {
		if c := s.blocks[index].candidate; c != nil && c.program != nil {
			return &c.class
		}
	}
	return nil
}
