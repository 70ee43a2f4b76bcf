package solver

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/dense"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// denseAlgebra holds M and A in full.
type denseAlgebra struct {
	matrix *dense.Matrix // nil for zero
	rows   *dense.Matrix

	// The factored equations are over the free variables and the kept rows. The
	// soft rows are eliminated.
	free, kept, soft []int
	weight           []float64 // 1/E for each soft row
	scaled           dense.Matrix
	factors          dense.LU
	scale, packed    []float64
	work             []float64
}

// A cut is a local row ⟨normal, x⟩ ≤ bound, on the variables from lo on.
type cut struct {
	lo     int
	normal []float64
	bound  float64
}

func denseOf(m *sparse.Matrix) *dense.Matrix {
	d := new(dense.Matrix)
	d.Reset(m.Rows(), m.Cols)
	for i := range m.Rows() {
		m.AddRow(d.Row(i), 1, i)
	}
	return d
}

func newDenseSystem(p *Problem, matrix *dense.Matrix, offset []float64, cuts []cut) *system {
	rows, totals, shared := new(dense.Matrix), totalsOf(p.Local), len(p.Shared.B)
	rows.Reset(shared+len(totals)+len(cuts), len(offset))
	for j := range offset {
		index, value := p.Shared.ByVariable.Row(j)
		for e, r := range index {
			rows.Data[int(r)*rows.Stride+j] = value[e]
		}
	}
	for i, span := range totals {
		kernel.Affine(rows.Row(shared + i)[span.Lo:span.Hi], 0, 1)
	}
	for i, c := range cuts {
		copy(rows.Row(shared + len(totals) + i)[c.lo:], c.normal)
	}
	return newSystem(p, &denseAlgebra{matrix: matrix, rows: rows}, offset, cuts)
}

func (a *denseAlgebra) constraints() algebra { return &denseAlgebra{rows: a.rows} }

func (a *denseAlgebra) apply(dst, at point) {
	for j := range dst.x {
		if dst.x[j] = 0; a.matrix != nil {
			dst.x[j] = kernel.Dot(a.matrix.Row(j), at.x)
		}
	}
	for r, y := range at.y {
		if dst.y[r] = kernel.Dot(a.rows.Row(r), at.x); y != 0 {
			kernel.Axpy(dst.x, y, a.rows.Row(r))
		}
	}
}

func absolute(m *dense.Matrix) *dense.Matrix {
	if m == nil {
		return nil
	}
	abs := *m
	abs.Data = make([]float64, len(m.Data))
	for e, v := range m.Data {
		abs.Data[e] = math.Abs(v)
	}
	return &abs
}

func (a *denseAlgebra) applyAbs(dst, at point) {
	for j := range dst.x {
		var sum float64
		if a.matrix != nil {
			for k, v := range a.matrix.Row(j) {
				sum += math.Abs(v) * at.x[k]
			}
		}
		dst.x[j] = sum
	}
	for r, y := range at.y {
		var sum float64
		for j, v := range a.rows.Row(r) {
			sum, dst.x[j] = sum+math.Abs(v)*at.x[j], dst.x[j]+math.Abs(v)*y
		}
		dst.y[r] = sum
	}
}

func (a *denseAlgebra) transposed(dst, size, d []float64) {
	clear(dst)
	clear(size)
	for j := 0; a.matrix != nil && j < len(d); j++ {
		for k, v := range a.matrix.Row(j) {
			dst[k], size[k] = dst[k]+v*d[j], size[k]+math.Abs(v*d[j])
		}
	}
}

// guess scales the matrix [[M, Aᵀ, q], [A, 0, b]] symmetrically until the
// nonzero entries of each row have a mean of 1. That scaling is unique, so it
// undoes whatever units the game was written in.
func (a *denseAlgebra) guess(s *system, unit point) {
	abs := &denseAlgebra{matrix: absolute(a.matrix), rows: absolute(a.rows)}
	data, count, sum := s.newPoint(), s.newPoint(), s.value
	for j := range data.x {
		data.x[j], unit.x[j] = math.Abs(s.offset[j])+box.At(s.box.L1, j, 0), 1
		for k := 0; a.matrix != nil && k < len(data.x); k++ {
			count.x[j] += float64(boolInt(a.matrix.Data[j*a.matrix.Stride+k] != 0))
		}
	}
	for r := range data.y {
		data.y[r], unit.y[r] = s.bound(r), 1
		for j, v := range a.rows.Row(r) {
			if v != 0 {
				count.x[j]++
				count.y[r]++
			}
		}
	}
	last := 1.0 // the scale of the column of q and b
	for round, worst := 0, inf; round < 200 && worst > 1.1; round++ {
		abs.apply(sum, unit)
		var lastSum, lastCount float64
		worst = 1
		balance := func(scale *float64, sum, count float64) {
			if ratio := *scale * sum / count; ratio > 0 && ratio < inf {
				*scale, worst = *scale/math.Sqrt(ratio), max(worst, ratio, 1/ratio)
			}
		}
		for _, part := range [2][4][]float64{{unit.x, sum.x, count.x, data.x}, {unit.y, sum.y, count.y, data.y}} {
			for i, d := range part[3] {
				// The data weighs as much as a row's entries together do when they cancel at random.
				weight := float64(boolInt(d > 0)) * math.Sqrt(max(1, part[2][i]))
				lastSum, lastCount = lastSum+d*part[0][i], lastCount+weight
				balance(&part[0][i], part[1][i]+d*last, part[2][i]+weight)
			}
		}
		balance(&last, lastSum, lastCount)
	}
	kernel.Affine(unit.x, 1/last, 0)
	kernel.Affine(unit.y, 1/last, 0)
	// One scale for q gives all variables the same energy. Where that leaves nothing
	// to answer an entry of q, its own variable must go as far as it takes.
	abs.apply(sum, unit)
	for j := 0; a.matrix != nil && j < len(data.x); j++ {
		if own := a.matrix.Row(j)[j]; own > 0 && data.x[j] > 1e3*sum.x[j] {
			unit.x[j] = data.x[j] / own
		}
	}
}

func (a *denseAlgebra) factor(s *system, diagonal point) bool {
	a.free, a.kept, a.soft, a.weight = a.free[:0], a.kept[:0], a.soft[:0], a.weight[:0]
	for j, h := range diagonal.x {
		if h < inf {
			a.free = append(a.free, j)
		}
	}
	// Eliminating a row whose E is tiny would bury M in rounding errors. Rows
	// beyond a few for each variable must be eliminated all the same.
	n := len(a.free)
	for r, e := range diagonal.y {
		if least := 5e-10 * s.force.y[r] / s.unit.y[r]; e < least && len(a.kept) < 2*n+64 {
			a.kept = append(a.kept, r)
		} else if e < inf {
			a.soft, a.weight = append(a.soft, r), append(a.weight, 1/max(e, least))
		}
	}
	a.scaled.Reset(len(a.soft), n)
	for i, r := range a.soft {
		a.addFree(a.scaled.Row(i), math.Sqrt(a.weight[i]), a.rows.Row(r))
	}
	k := a.factors.Reset(n + len(a.kept))
	k.AddGram(&a.scaled)
	for i, r := range a.kept {
		row := k.Row(n + i)
		a.addFree(row, 1, a.rows.Row(r))
		for j, v := range row[:n] {
			k.Data[j*k.Stride+n+i] = v
		}
		row[n+i] = -diagonal.y[r]
	}
	// Pivots are chosen by size, so bring the equations to one.
	a.scale = a.scale[:0]
	for i, j := range a.free {
		row := k.Row(i)
		if row[i] += diagonal.x[j]; a.matrix != nil {
			a.addFree(row, 1, a.matrix.Row(j))
		}
		a.scale = append(a.scale, 1/(s.force.x[j]+math.Abs(row[i])*s.unit.x[j]))
	}
	for _, r := range a.kept {
		a.scale = append(a.scale, 1/s.force.y[r])
	}
	for i, scale := range a.scale {
		kernel.Affine(k.Row(i), scale, 0)
	}
	return a.factors.Factor()
}

// addFree adds a multiple of the free entries of a row to dst.
func (a *denseAlgebra) addFree(dst []float64, multiple float64, row []float64) {
	if len(a.free) == len(row) {
		kernel.Axpy(dst, multiple, row)
		return
	}
	for i, j := range a.free {
		dst[i] += multiple * row[j]
	}
}

func (a *denseAlgebra) solve(r point) {
	for i, row := range a.soft {
		kernel.Axpy(r.x, a.weight[i]*r.y[row], a.rows.Row(row))
	}
	a.packed, a.work = a.packed[:0], append(a.work[:0], r.y...)
	for _, j := range a.free {
		a.packed = append(a.packed, r.x[j])
	}
	for _, row := range a.kept {
		a.packed = append(a.packed, r.y[row])
	}
	floats.Mul(a.packed, a.scale)
	a.factors.Solve(a.packed)
	clear(r.x)
	clear(r.y)
	for i, j := range a.free {
		r.x[j] = a.packed[i]
	}
	for i, row := range a.kept {
		r.y[row] = a.packed[len(a.free)+i]
	}
	for i, row := range a.soft {
		r.y[row] = a.weight[i] * (kernel.Dot(a.rows.Row(row), r.x) - a.work[row])
	}
}
