package expr

import (
	"slices"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// A rowSum builds the rows of a matrix as sums of multiples of other rows. It keeps
// zeros, so that the pattern of a Jacobian does not depend on the point.
type rowSum struct {
	out     *sparse.Matrix
	origin  Origin
	ordered bool
	// place has, for each column, 1 more than its place in a row that is being merged.
	place  []int32
	merged []float64
}

// reset starts a matrix, in the memory of out.
func (s *rowSum) reset(out *sparse.Matrix, origin Origin, rows int) {
	out.Start = append(reserve(out.Start[:0], rows+1), 0)
	out.Index = reserve(out.Index[:0], rows)
	out.Value = reserve(out.Value[:0], rows)
	s.out, s.origin, s.ordered = out, origin, true
}

// add adds a multiple of a row to the one being built.
func (s *rowSum) add(multiple float64, index []int32, values []float64) {
	if len(index) == 0 {
		return
	}
	out := s.out
	if end := len(out.Index); end > out.Start[len(out.Start)-1] && out.Index[end-1] >= index[0] {
		if len(index) == 1 && out.Index[end-1] == index[0] {
			out.Value[end-1] += multiple * values[0]
			return
		}
		s.ordered = false
	}
	for e, j := range index {
		out.Index = append(out.Index, j)
		out.Value = append(out.Value, multiple*values[e])
	}
	if len(out.Index) > MaxEntries {
		s.merge()
		checkEntries(s.origin, 2*float64(len(out.Index)))
	}
}

// addPrevious adds the row before the one being built.
func (s *rowSum) addPrevious() {
	index, values := s.out.Row(s.out.Rows() - 1)
	s.add(1, index, values)
}

func (s *rowSum) endRow() {
	if !s.ordered {
		s.merge()
	}
	s.out.EndRow()
}

// shortRow is the length up to which a row is sorted by insertion.
const shortRow = 8

// merge sorts the row being built, and adds up the entries of each column.
func (s *rowSum) merge() {
	out := s.out
	first := out.Start[len(out.Start)-1]
	index, values := out.Index[first:], out.Value[first:]
	var count int
	if len(index) <= shortRow {
		count = mergeByInsertion(index, values)
	} else {
		count = s.mergeByScatter(index, values)
	}
	out.Index, out.Value = out.Index[:first+count], out.Value[:first+count]
	s.ordered = true
}

func mergeByInsertion(index []int32, values []float64) (count int) {
	for e, j := range index {
		v := values[e]
		at := count
		for at > 0 && index[at-1] > j {
			at--
		}
		if at > 0 && index[at-1] == j {
			values[at-1] += v
			continue
		}
		for k := count; k > at; k-- {
			index[k], values[k] = index[k-1], values[k-1]
		}
		index[at], values[at] = j, v
		count++
	}
	return count
}

func (s *rowSum) mergeByScatter(index []int32, values []float64) (count int) {
	if missing := int(slices.Max(index)) + 1 - len(s.place); missing > 0 {
		s.place = append(s.place, make([]int32, missing)...)
	}
	s.merged = s.merged[:0]
	for e, j := range index {
		if at := s.place[j]; at > 0 {
			s.merged[at-1] += values[e]
			continue
		}
		s.merged = append(s.merged, values[e])
		index[count] = j
		count++
		s.place[j] = int32(count)
	}
	slices.Sort(index[:count])
	for e, j := range index[:count] {
		values[e] = s.merged[s.place[j]-1]
		s.place[j] = 0
	}
	return count
}

func checkEntries(origin Origin, entries float64) {
	if entries > MaxEntries {
		panic(tooLarge(origin, "the derivative of the term has more than %d entries", MaxEntries))
	}
}

// AddProduct returns c + a·b, whose product has about so many entries.
func AddProduct(c, a, b *sparse.Matrix, entries int) *sparse.Matrix {
	var s rowSum
	s.reset(sparse.New(c.Cols, c.Rows(), len(c.Value)+entries), nil, c.Rows())
	for r := range c.Rows() {
		columns, values := a.Row(r)
		for e, k := range columns {
			index, row := b.Row(int(k))
			s.add(values[e], index, row)
		}
		index, row := c.Row(r)
		s.add(1, index, row)
		s.endRow()
	}
	return s.out
}

// reserve is slices.Grow, but it does not touch the new room before that is used.
func reserve[T any](v []T, more int) []T {
	if len(v)+more <= cap(v) {
		return v
	}
	return append(make([]T, 0, max(len(v)+more, 2*len(v))), v...)
}
