package kkt

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/dense"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// denseBlocks are M, A and B in full. B is the same pointer as A if the two are equal.
type denseBlocks struct{ m, a, b *dense.Matrix }

func (k denseBlocks) apply(dst, at Point) {
	k.m.Mul(dst.X, at.X)
	k.b.AddMulTrans(dst.X, at.Y)
	k.a.Mul(dst.Y, at.X)
}

// A denseSystem factors with row pivoting, so it copes with any matrix that is not singular.
type denseSystem struct {
	matrices *Matrices
	blocks   denseBlocks
	absolute denseBlocks
	workers  int

	// The factored equations are those of the free variables and the kept rows.
	// The other rows that are in have been eliminated.
	free, kept []int
	// weight is 1/E for an eliminated row, and otherwise 0.
	weight []float64
	// shortcut says that some row's E was raised, to eliminate it.
	shortcut bool
	// eliminated holds those rows, each times the root of its weight.
	eliminated dense.Matrix
	factors    dense.LU
	rowFactors []float64 // of the factored equations
	packed     []float64
	work       []float64
}

func newDense(m *Matrices, workers int) *denseSystem {
	n, rows := m.A.Cols, m.A.Rows()
	s := &denseSystem{
		matrices: m,
		workers:  workers,
		free:     make([]int, 0, n),
		kept:     make([]int, 0, rows),
		weight:   make([]float64, rows),
		work:     make([]float64, rows),
	}
	s.factors.Workers = workers
	// Growing these later would cost more than the pages that stay untouched.
	s.factors.Reset(n + min(rows, spareRows))
	s.blocks = denseBlocks{m: denseJacobian(m), a: denseOf(m.A)}
	s.blocks.b = s.blocks.a
	s.absolute = denseBlocks{m: absolute(s.blocks.m), a: absolute(s.blocks.a)}
	s.absolute.b = s.absolute.a
	if m.B != m.A {
		s.blocks.b = denseOf(m.B)
		s.absolute.b = absolute(s.blocks.b)
	}
	return s
}

// denseOf returns a matrix in full. It shares the values of one that stores all its entries.
func denseOf(m *sparse.Matrix) *dense.Matrix {
	if len(m.Value) == m.Rows()*m.Cols {
		return &dense.Matrix{Rows: m.Rows(), Cols: m.Cols, Stride: m.Cols, Data: m.Value}
	}
	return expand(m)
}

func expand(m *sparse.Matrix) *dense.Matrix {
	full := new(dense.Matrix)
	full.Reset(m.Rows(), m.Cols)
	for i := range m.Rows() {
		m.AddRow(full.Row(i), 1, i)
	}
	return full
}

func denseJacobian(m *Matrices) *dense.Matrix {
	if m.Sums == nil {
		return denseOf(m.Direct)
	}
	full := expand(m.Direct)
	m.Response.Each(func(j, g int, response float64) { m.Sums.AddRow(full.Row(j), response, g) })
	return full
}

func absolute(m *dense.Matrix) *dense.Matrix {
	abs := *m
	abs.Data = make([]float64, len(m.Data))
	for e, v := range m.Data {
		abs.Data[e] = math.Abs(v)
	}
	return &abs
}

func (s *denseSystem) String() string {
	return fmt.Sprintf("dense LU of order %d", s.blocks.m.Rows)
}

func (s *denseSystem) Apply(dst, at Point) { s.blocks.apply(dst, at) }

func (s *denseSystem) ApplyAbs(dst, at Point) { s.absolute.apply(dst, at) }

func (s *denseSystem) Sizes(dst Point, data *Data, scratch [2]Point) {
	equilibrate(dst, s, s.matrices.counts(), data, scratch, new(Chunks))
}

// pivotedAccuracy allows for the rows that are eliminated with a large weight.
const pivotedAccuracy = 1e-9

func (s *denseSystem) accuracy() float64 { return pivotedAccuracy }

const (
	// leastEliminated is the least E, relative to the scale, of a row that is eliminated.
	// Dividing by a smaller one would bury M in rounding errors.
	leastEliminated = 5e-10
	// spareRows is how many rows are kept beyond two for each variable. More than that are
	// eliminated whatever their E, which bounds the order of the matrix. Unless the request
	// is careful, so are all but this many: refinement mostly makes up for it, at a third of the cost.
	spareRows = 64
)

func (s *denseSystem) tookShortcut() bool { return s.shortcut }

// partition sorts the variables and the rows into those that are out, kept and eliminated.
func (s *denseSystem) partition(request request) (eliminated int) {
	diagonal, scale := request.diagonal, request.scale
	s.shortcut = false
	s.free, s.kept = s.free[:0], s.kept[:0]
	for j, h := range diagonal.X {
		if h < inf {
			s.free = append(s.free, j)
		}
	}
	mostKept := spareRows
	if request.careful {
		mostKept += 2 * len(s.free)
	}
	a, b := s.matrices.A, s.matrices.B
	for r, e := range diagonal.Y {
		least := leastEliminated * scale.Value.Y[r] / scale.Point.Y[r]
		oneSided := a.Start[r+1]-a.Start[r] != b.Start[r+1]-b.Start[r]
		s.weight[r] = 0
		switch {
		case e == inf:
		case oneSided, e < least && len(s.kept) < mostKept:
			s.kept = append(s.kept, r)
		default:
			s.weight[r] = 1 / max(e, least)
			s.shortcut = s.shortcut || e < least
			eliminated++
		}
	}
	return eliminated
}

func (s *denseSystem) factor(ctx context.Context, request request) error {
	diagonal, scale := request.diagonal, request.scale
	eliminated := s.partition(request)
	n := len(s.free)
	s.eliminated.Reset(eliminated, n)
	filled := 0
	for r, weight := range s.weight {
		if weight > 0 {
			s.addFree(s.eliminated.Row(filled), math.Sqrt(weight), s.blocks.a.Row(r))
			filled++
		}
	}
	k := s.factors.Reset(n + len(s.kept))
	k.Gram(ctx, s.workers, &s.eliminated)

	// Pivots are chosen by size, so each equation is brought to a size of 1.
	s.rowFactors = slices.Grow(s.rowFactors[:0], k.Rows)
	for i, j := range s.free {
		row := k.Row(i)
		row[i] += diagonal.X[j]
		s.addFree(row, 1, s.blocks.m.Row(j))
		for place, r := range s.kept {
			row[n+place] = s.blocks.b.Data[r*s.blocks.b.Stride+j]
		}
		s.rowFactors = append(s.rowFactors, 1/(scale.Value.X[j]+math.Abs(row[i])*scale.Point.X[j]))
	}
	for i, r := range s.kept {
		row := k.Row(n + i)
		s.addFree(row, 1, s.blocks.a.Row(r))
		row[n+i] = -diagonal.Y[r]
		s.rowFactors = append(s.rowFactors, 1/(scale.Value.Y[r]+diagonal.Y[r]*scale.Point.Y[r]))
	}
	for i, factor := range s.rowFactors {
		kernel.Affine(k.Row(i), factor, 0)
	}
	s.factors.Context = ctx
	if !s.factors.Factor() {
		return cmp.Or(ctx.Err(), ErrSingular)
	}
	return ctx.Err()
}

// addFree adds a multiple of the free entries of a row to dst.
func (s *denseSystem) addFree(dst []float64, multiple float64, row []float64) {
	if len(s.free) == len(row) {
		kernel.Axpy(dst, multiple, row)
		return
	}
	for i, j := range s.free {
		dst[i] += multiple * row[j]
	}
}

func (s *denseSystem) solve(r Point) {
	n, eliminated := len(s.free), s.eliminated.Rows > 0
	if eliminated {
		s.blocks.a.AddMulTrans(r.X, floats.MulTo(s.work, s.weight, r.Y))
	}
	s.packed = slices.Grow(s.packed[:0], len(s.rowFactors))[:len(s.rowFactors)]
	for i, j := range s.free {
		s.packed[i] = r.X[j] * s.rowFactors[i]
	}
	for i, row := range s.kept {
		s.packed[n+i] = r.Y[row] * s.rowFactors[n+i]
	}
	s.factors.Solve(s.packed)
	clear(r.X)
	for i, j := range s.free {
		r.X[j] = s.packed[i]
	}
	if eliminated {
		s.blocks.a.Mul(s.work, r.X)
	}
	for row, weight := range s.weight {
		r.Y[row] = weight * (s.work[row] - r.Y[row])
	}
	for i, row := range s.kept {
		r.Y[row] = s.packed[n+i]
	}
}
