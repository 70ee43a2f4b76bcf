// Package dense multiplies and factors dense matrices on the vector kernels.
// The bits of a result do not depend on the number of workers.
package dense

import (
	"context"
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/base/parallel"
)

// A Matrix is stored by rows.
type Matrix struct {
	Rows, Cols, Stride int
	Data               []float64
}

// line is the number of values in a cache line.
const line = 8

// Reset makes m a zero matrix, reusing its storage. The stride is an odd number
// of cache lines, so that a column does not crowd into a few cache sets.
func (m *Matrix) Reset(rows, cols int) {
	m.Rows, m.Cols = rows, cols
	m.Stride = (ceilDiv(cols, line) | 1) * line
	m.Data = slices.Grow(m.Data[:0], rows*m.Stride)[:rows*m.Stride]
	clear(m.Data)
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// Row returns row i, which aliases the matrix.
func (m *Matrix) Row(i int) []float64 { return m.Data[i*m.Stride:][:m.Cols] }

// from returns the data from entry (i, j) on.
func (m *Matrix) from(i, j int) []float64 { return m.Data[min(i*m.Stride+j, len(m.Data)):] }

// Mul sets dst to M·x.
func (m *Matrix) Mul(dst, x []float64) {
	clear(dst[:m.Rows])
	kernel.Gemv(dst[:m.Rows], 1, m.Data, m.Stride, x[:m.Cols])
}

// AddMulTrans adds Mᵀ·x to dst.
func (m *Matrix) AddMulTrans(dst, x []float64) {
	// A matrix that is too large for the first caches is read a few rows at a time, which the processor can prefetch.
	const cached, streams = 1 << 15, 8
	if m.Rows*m.Cols <= cached {
		kernel.Gemm(false, 1, m.Cols, m.Rows, 1, x, m.Rows, m.Data, m.Stride, dst, m.Cols)
		return
	}
	for i := 0; i < m.Rows; i += streams {
		kernel.Gemm(false, 1, m.Cols, min(streams, m.Rows-i), 1, x[i:], streams, m.from(i, 0), m.Stride, dst, m.Cols)
	}
}

const (
	// productCost is the time of a multiplication and an addition in Gemm, in nanoseconds.
	productCost = 0.02
	// sharedCost is the time, in nanoseconds, from which a product is shared among workers.
	sharedCost = 30_000
	// A tile is the part of a product between two looks at the context. Its sides are multiples of Gemm's.
	tile, tileDepth = 96, 256
)

func cancelled(ctx context.Context) bool { return ctx != nil && ctx.Err() != nil }

// Gram sets the leading block of m, which must be zero, to BᵀB. Zero workers means one.
// The context may be nil. If it is cancelled, the block is left unfinished.
func (m *Matrix) Gram(ctx context.Context, workers int, b *Matrix) {
	bands := ceilDiv(b.Cols, tile)
	tiles := bands * (bands + 1) / 2
	cost := productCost * float64(b.Rows) * float64(b.Cols) * float64(b.Cols) / 2
	if workers <= 1 || cost < sharedCost {
		m.gramTiles(ctx, b, 0, tiles)
		return
	}
	parallel.New(workers, func(lo, hi int) { m.gramTiles(ctx, b, lo, hi) }).Run(tiles, cost)
}

// gramTiles computes the tiles lo to hi of the upper triangle, counted by columns, and mirrors them.
func (m *Matrix) gramTiles(ctx context.Context, b *Matrix, lo, hi int) {
	row, column := lo, 0
	for range hi - lo {
		for row > column {
			column++
			row -= column
		}
		i, j := row*tile, column*tile
		rows, cols := min(tile, b.Cols-i), min(tile, b.Cols-j)
		for k := 0; k < b.Rows; k += tileDepth {
			if cancelled(ctx) {
				return
			}
			m.addGramTile(1, b, i, j, k, rows, cols, min(tileDepth, b.Rows-k))
		}
		if b.Cols > diagonalStrip {
			m.mirror(i, j, rows, cols)
		}
		row++
	}
}

// diagonalStrip is the width of the strips in which a tile on the diagonal is
// computed, to skip most of what lies below it.
const diagonalStrip = 24

// addGramTile adds to the tile at (i, j) that of alpha·BᵀB, over depth rows of B from k on.
// What it leaves below the diagonal is arbitrary.
func (m *Matrix) addGramTile(alpha float64, b *Matrix, i, j, k, rows, cols, depth int) {
	if i != j {
		kernel.Gemm(true, rows, cols, depth, alpha, b.from(k, i), b.Stride, b.from(k, j), b.Stride, m.from(i, j), m.Stride)
		return
	}
	for c := 0; c < cols; c += diagonalStrip {
		end := min(c+diagonalStrip, cols)
		kernel.Gemm(true, min(end, rows), end-c, depth, alpha, b.from(k, i), b.Stride, b.from(k, j+c), b.Stride, m.from(i, j+c), m.Stride)
	}
}

// mirror copies the part of a tile that lies above the diagonal to below it.
func (m *Matrix) mirror(i, j, rows, cols int) {
	data, stride := m.Data, m.Stride
	for c := j; c < j+cols; c++ {
		to, at := m.from(c, i)[:min(rows, c-i)], i*stride+c
		for r := range to {
			to[r] = data[at]
			at += stride
		}
	}
}
