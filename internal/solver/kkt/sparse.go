package kkt

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/linalg/batched"
	"github.com/sgne-go/sgne/internal/linalg/factor"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// A sparseSystem factors in an order that is fixed beforehand, to keep the fill
// small. That is safe for a monotone M once the diagonal is regularized.
//
// Each aggregate is an unknown of its own, with an equation that defines it:
//
//	⎡ Direct + H   Bᵀ   Response ⎤             ⎡ Direct + H   Aᵀ   Sumsᵀ ⎤
//	⎢ A           −E             ⎥   or, with  ⎢ A           −E          ⎥
//	⎣ Sums              −I       ⎦   weights W ⎣ Sums              −W⁻¹  ⎦
type sparseSystem struct {
	product
	symmetric bool
	weights   []float64
	limits    []limit
	// assembled is the matrix without H, E and the aggregates' diagonal. Only its
	// lower triangle is stored if it is symmetric.
	assembled *sparse.Matrix
	analysis  *batched.Analysis
	factors   *batched.Factors

	// packed is the floors of the pivots during a factorisation, and otherwise the vector of a solve.
	diagonal, packed []float64
}

// newSparse assembles and orders a system. It takes over the ordering and the
// memory of an earlier one, which may be nil, if the pattern allows.
func newSparse(ctx context.Context, m *Matrices, workers int, earlier *sparseSystem) (*sparseSystem, error) {
	s := &sparseSystem{product: newProduct(m, &Chunks{Workers: workers})}
	s.weights, s.symmetric = m.symmetricWeights()
	s.limits = m.findLimits(s.weights)
	if err := s.assemble(ctx); err != nil {
		return nil, err
	}
	if earlier != nil && earlier.symmetric == s.symmetric && embed(earlier.assembled, s.assembled) {
		earlier.product, earlier.weights, earlier.limits = s.product, s.weights, s.limits
		return earlier, nil
	}
	var err error
	s.analysis, err = batched.Analyze(ctx, s.assembled, s.symmetric)
	return s, err
}

// countEntries bounds those of the assembled matrix.
func (s *sparseSystem) countEntries() int {
	entries := s.Entries()
	if !s.symmetric {
		return entries + len(s.B.Value)
	}
	if s.Response != nil {
		entries -= len(s.Response.Value)
	}
	for _, l := range s.limits {
		entries -= s.A.Start[l.row+1] - s.A.Start[l.row]
	}
	return entries
}

// rowsBetweenChecks is how many rows are assembled between looks at the context.
const rowsBetweenChecks = 1 << 14

func (s *sparseSystem) assemble(ctx context.Context) error {
	m := s.Matrices
	n, rows := m.A.Cols, m.A.Rows()
	order := n + rows + m.aggregates()
	var transposed *sparse.Matrix
	if !s.symmetric {
		transposed = m.B.Transpose()
	}
	k := sparse.New(order, order, s.countEntries())
	limits := s.limits
	for i := range order {
		if i%rowsBetweenChecks == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		switch {
		case i >= n+rows:
			appendRow(k, m.Sums, i-n-rows, 0)
		case len(limits) > 0 && limits[0].row == i-n:
			limits = limits[1:]
		case i >= n:
			appendRow(k, m.A, i-n, 0)
		case s.symmetric:
			index, values := m.Direct.Row(i)
			end, _ := slices.BinarySearch(index, int32(i+1))
			k.Index = append(k.Index, index[:end]...)
			k.Value = append(k.Value, values[:end]...)
		default:
			appendRow(k, m.Direct, i, 0)
			appendRow(k, transposed, i, n)
			if m.Response != nil {
				appendRow(k, m.Response, i, n+rows)
			}
		}
		k.EndRow()
	}
	s.assembled = k
	return nil
}

// appendRow adds row i of a block, whose first column is at shift, to the row that k is building.
func appendRow(k, block *sparse.Matrix, i, shift int) {
	index, values := block.Row(i)
	for _, j := range index {
		k.Index = append(k.Index, j+int32(shift))
	}
	k.Value = append(k.Value, values...)
}

// embed gives dst the values of src, and reports whether it has a place for each.
// If not, the values of dst are lost.
func embed(dst, src *sparse.Matrix) bool {
	if dst.Rows() != src.Rows() {
		return false
	}
	clear(dst.Value)
	for i := range src.Rows() {
		places, slots := dst.Row(i)
		index, values := src.Row(i)
		at := 0
		for e, j := range index {
			for at < len(places) && places[at] < j {
				at++
			}
			if at == len(places) || places[at] != j {
				return false
			}
			slots[at] = values[e]
		}
	}
	return true
}

func (s *sparseSystem) String() string {
	kind := "LU"
	if s.symmetric {
		kind = "LDLᵀ"
	}
	return fmt.Sprintf("sparse %s of order %d with %d entries", kind, s.assembled.Rows(), s.analysis.Entries())
}

func (s *sparseSystem) Sizes(dst Point, data *Data, scratch [2]Point) {
	equilibrate(dst, s, s.counts(), data, scratch, s.chunks)
}

func (s *sparseSystem) accuracy() float64 { return inf }

func (s *sparseSystem) tookShortcut() bool { return false }

// floorShare is the share of its least value in exact arithmetic below which a
// pivot counts as lost in rounding.
const floorShare = 0.1

func (s *sparseSystem) factor(ctx context.Context, r request) error {
	diagonal, scale := r.diagonal, r.scale
	if s.factors == nil {
		order := s.assembled.Rows()
		s.factors = s.analysis.New(s.chunks.Workers)
		s.diagonal = make([]float64, order)
		s.packed = make([]float64, order)
	}
	least := floorShare * r.regularization
	entries, floors := s.pointIn(s.diagonal), s.pointIn(s.packed)
	s.chunks.eachOf(diagonal, func(c chunk) {
		given := c.of(diagonal)
		n, sign := len(given), c.sign()
		entries, floors := c.of(entries)[:n], c.of(floors)[:n]
		values, sizes := c.of(scale.Value)[:n], c.of(scale.Point)[:n]
		for i, entry := range given {
			entries[i] = sign * entry
			floors[i] = sign * least * values[i] / sizes[i]
		}
	})
	aggregates := s.aggregatesIn(s.diagonal)
	for g := range aggregates {
		aggregates[g] = -1
		if s.symmetric {
			aggregates[g] = -1 / s.weights[g]
		}
	}
	floats.ScaleTo(s.aggregatesIn(s.packed), least, aggregates)
	s.eliminateLimits(diagonal.Y)
	_, err := s.factors.Factor(ctx, s.assembled.Value, s.diagonal, s.packed)
	if errors.Is(err, factor.ErrNotFinite) {
		return ErrSingular
	}
	return err
}

// pointIn returns the variables' and the rows' parts of a vector of the assembled system.
func (s *sparseSystem) pointIn(v []float64) Point {
	n := s.A.Cols
	return Point{X: v[:n], Y: v[n:][:s.A.Rows()]}
}

func (s *sparseSystem) aggregatesIn(v []float64) []float64 { return v[s.A.Cols+s.A.Rows():] }

func (s *sparseSystem) solve(r Point) {
	s.chunks.Set(s.pointIn(s.packed), r)
	clear(s.aggregatesIn(s.packed))
	s.limitsIn(r)
	s.factors.Solve(s.packed)
	s.limitsOut(r)
	s.chunks.Set(r, s.pointIn(s.packed))
}
