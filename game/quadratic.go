package game

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/sampler"
)

// Quadratic defines a game with quadratic costs by its affine pseudogradient,
//
//	F(x) = M·x + Offset,
//
// and the local terms Σ L1·|x| on a box. Give M as Matrix or as Sparse.
type Quadratic struct {
	// Sizes is the number of each agent's variables.
	Sizes []int
	// Matrix has all the entries of M, row by row, for at most 16,384 variables.
	Matrix sampler.Distribution
	// Sparse is M for a game of any size. An [operator.Sparse] takes time and
	// memory in proportion to its entries.
	Sparse mat.Matrix
	// RandomEntries are added to Sparse.
	RandomEntries []RandomEntry
	Offset        sampler.Distribution
	// Lower and Upper are no bound if nil.
	Lower, Upper, L1 []float64
	Shared           Constraints
	// Agents is empty, or has an entry for each of Sizes.
	Agents    []QuadraticAgent
	Selection *Selection
}

// A QuadraticAgent is what an agent of a [Quadratic] game may have beside its
// rows of M: a name, and constraints that bind it alone.
type QuadraticAgent struct {
	Name string
	Own  *Constraints
}

// A RandomEntry is an element of a sparse matrix that is drawn from a
// distribution with one entry.
type RandomEntry struct {
	Row, Col int
	Value    sampler.Distribution
}

func (q Quadratic) build() (*Game, error) {
	if err := q.checkSize(); err != nil {
		return nil, err
	}
	m, err := newModel("sizes", "", len(q.Sizes), func(i int) int { return q.Sizes[i] })
	if err != nil {
		return nil, err
	}
	n := m.Dim()
	b := box.Box{Lower: q.Lower, Upper: q.Upper, L1: q.L1}
	if fault := b.Check(n); fault != nil {
		return nil, fieldError(fault.Path(), m.Owner(fault.Entry), "%s", fault.Cause)
	}
	setBox(&m.Local, 0, n, b)

	f := &affine{m: m}
	m.Affine = new(model.Affine)
	if q.Matrix != nil {
		err = f.setDenseMatrix(q.Matrix)
	} else {
		err = f.setSparseMatrix(q.Sparse, q.RandomEntries)
	}
	if err != nil {
		return nil, err
	}
	m.Reads = matrixReads(m, m.Affine.Matrix)
	if err := f.setOffset(q.Offset); err != nil {
		return nil, err
	}
	if len(q.Agents) > 0 && len(q.Agents) != m.Agents() {
		return nil, fieldError("agents", -1, "has %d entries, want %d, one for each of the sizes", len(q.Agents), m.Agents())
	}
	m.AgentNames, err = collectNames("agents", len(q.Agents), func(i int) string { return q.Agents[i].Name })
	if err != nil {
		return nil, err
	}
	if err := installConstraints(m, &q.Shared, "agents", q.own); err != nil {
		return nil, err
	}
	if err := q.Selection.install(m); err != nil {
		return nil, err
	}
	return newBuiltin(m, f), nil
}

func (q *Quadratic) own(agent int) *Constraints {
	if len(q.Agents) == 0 {
		return nil
	}
	return q.Agents[agent].Own
}

// checkSize refuses a game that is too large for its form, before anything is allocated.
func (q Quadratic) checkSize() error {
	limit, reason := maxVariables, "the limit for a game"
	if q.Matrix != nil {
		if !absent(q.Sparse) || len(q.RandomEntries) > 0 {
			return fieldError("matrix", -1, "is given both as Matrix and as Sparse or RandomEntries: give one form")
		}
		limit, reason = model.MaxQuadratic, "the limit for a dense matrix; give it as Sparse"
	}
	total := 0
	for _, size := range q.Sizes {
		if size > limit-total {
			return fieldError("sizes", -1, "add up to more than %d, %s", limit, reason)
		}
		total += max(size, 0)
	}
	return nil
}

func (f *affine) setOffset(d sampler.Distribution) error {
	m := f.m
	if fixed, ok := d.(sampler.Fixed); ok && len(fixed) == m.Dim() && !kernel.Finite(fixed...) {
		j := nonFinite(fixed)
		return fieldError(fmt.Sprintf("offset[%d]", j), m.Owner(j), "is %v", fixed[j])
	}
	m.Affine.Offset = make([]float64, m.Dim())
	random, fault := readMean(m, m.Affine.Offset, "offset", d)
	if fault != nil {
		return fault
	}
	if random {
		f.offset = newLongVector(d, m.Dim())
	}
	return nil
}

func (f *affine) setDenseMatrix(d sampler.Distribution) error {
	m := f.m
	n := m.Dim()
	entries := make([]float64, n*n)
	if fixed, ok := d.(sampler.Fixed); ok && len(fixed) == n*n {
		if !kernel.Finite(fixed...) {
			e := nonFinite(fixed)
			return fieldError(fmt.Sprintf("matrix[%d][%d]", e/n, e%n), m.Owner(e/n), "is %v", fixed[e])
		}
		m.Affine.Matrix = compress(entries, fixed, n, nil)
		return nil
	}
	random, fault := readMean(m, entries, "matrix", d)
	if fault != nil {
		return fault
	}
	// A random entry is stored even if its mean is zero, so that it can be read and shifted.
	var stored []bool
	if random {
		f.matrix = newLongVector(d, n*n)
		stored = make([]bool, n*n)
		f.matrix.eachRandom(0, n*n, func(at int, part sampler.Distribution) {
			for e := range part.Dim() {
				stored[at+e] = true
			}
		})
	}
	m.Affine.Matrix = compress(entries, entries, n, stored)
	return nil
}

// compress returns a square matrix without its zeros, other than those that are
// marked to be stored. It puts the values in space, which may be the entries.
func compress(space, entries []float64, n int, stored []bool) *sparse.Matrix {
	start := make([]int, n+1)
	index := make([]int32, n*n)
	count := 0
	for r := range n {
		for j, v := range entries[r*n : (r+1)*n] {
			if v != 0 || stored != nil && stored[r*n+j] {
				index[count] = int32(j)
				space[count] = v
				count++
			}
		}
		start[r+1] = count
	}
	return &sparse.Matrix{Cols: n, Start: start, Index: index[:count], Value: space[:count]}
}

func (f *affine) setSparseMatrix(fixed mat.Matrix, random []RandomEntry) error {
	m := f.m
	matrix, err := squareMatrix(m, "matrix", fixed)
	if err != nil {
		return err
	}
	for k, e := range random {
		path := func() string { return fmt.Sprintf("matrix.randomEntries[%d]", k) }
		if min(e.Row, e.Col) < 0 || max(e.Row, e.Col) >= m.Dim() {
			return fieldError(path(), -1, "is at (%d, %d), but the variables are numbered 0 to %d", e.Row, e.Col, m.Dim()-1)
		}
		var mean [1]float64
		if _, fault := readMean(m, mean[:], "", e.Value); fault != nil {
			return &FieldError{Path: path(), Agent: m.Owner(e.Row), Err: fault.Err}
		}
		f.entries = append(f.entries, randomEntry{RandomEntry: e, mean: mean[0]})
	}
	slices.SortStableFunc(f.entries, func(a, b randomEntry) int { return cmp.Or(a.Row-b.Row, a.Col-b.Col) })
	if len(f.entries) > 0 {
		matrix = withMeans(matrix, f.entries)
	}
	m.Affine.Matrix = matrix
	return nil
}

// withMeans adds the means of sorted random entries to a matrix. Such an entry
// is stored even if the sum is zero, so that it can be read and shifted.
func withMeans(fixed *sparse.Matrix, random []randomEntry) *sparse.Matrix {
	sum := sparse.New(fixed.Cols, fixed.Rows(), len(fixed.Value)+len(random))
	for r := range fixed.Rows() {
		add := func(col int32, v float64) {
			last := len(sum.Index) - 1
			if last >= sum.Start[r] && sum.Index[last] == col {
				sum.Value[last] += v
				return
			}
			sum.Index = append(sum.Index, col)
			sum.Value = append(sum.Value, v)
		}
		addRandomBefore := func(col int) {
			for len(random) > 0 && random[0].Row == r && random[0].Col < col {
				add(int32(random[0].Col), random[0].mean)
				random = random[1:]
			}
		}
		index, value := fixed.Row(r)
		for e, j := range index {
			addRandomBefore(int(j))
			add(j, value[e])
		}
		addRandomBefore(fixed.Cols)
		sum.EndRow()
	}
	return sum
}
