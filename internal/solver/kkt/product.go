package kkt

import (
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// A product multiplies by the matrices. Workers share it by chunks of the variables.
type product struct {
	*Matrices
	chunks *Chunks
	// rowTiles and sumTiles are those of A and of Sums. They are nil if one worker takes that matrix whole.
	rowTiles, sumTiles *tiling
	sums               []float64
}

func newProduct(m *Matrices, chunks *Chunks) product {
	p := product{Matrices: m, chunks: chunks, sums: make([]float64, m.aggregates())}
	if m.A == m.B {
		p.rowTiles = newTiling(m.A)
	}
	if m.Sums != nil {
		p.sumTiles = newTiling(m.Sums)
	}
	return p
}

// Apply sets dst to (Mx + Bᵀy, Ax). It overwrites sums, which has an entry for each aggregate.
func (m *Matrices) Apply(dst, at Point, sums []float64) {
	p := product{Matrices: m, chunks: new(Chunks), sums: sums}
	p.Apply(dst, at)
}

func (p *product) Apply(dst, at Point) { p.apply(dst, at, &plain) }

func (p *product) ApplyAbs(dst, at Point) { p.apply(dst, at, &inAbsoluteValue) }

func (p *product) apply(dst, at Point, by *rowLoops) {
	clear(p.sums)
	if p.sumTiles != nil {
		p.chunks.Each(len(at.X), func(lo, _ int) { p.sumTiles.multiply(lo/chunkSize, by, p.sums, at.X) })
		p.sumTiles.addPieces(p.sums)
	} else if p.Sums != nil {
		by.add(p.sums, p.Sums, p.Sums.Start, at.X)
	}
	p.chunks.Each(len(at.X), func(lo, hi int) {
		gradient := dst.X[lo:hi]
		clear(gradient)
		by.add(gradient, p.Direct, p.Direct.Start[lo:], at.X)
		if p.Sums != nil {
			by.add(gradient, p.Response, p.Response.Start[lo:], p.sums)
		}
		if p.rowTiles != nil {
			p.rowTiles.multiplyBoth(lo/chunkSize, by, dst, at)
		}
	})
	if p.rowTiles != nil {
		p.rowTiles.addPieces(dst.Y)
		return
	}
	by.both(dst, p.B, p.B.Start, at)
	if p.A != p.B {
		clear(dst.Y)
		by.add(dst.Y, p.A, p.A.Start, at.X)
	}
}

// rowLoops pass over consecutive rows of a matrix, whose entries begin at the offsets
// in start. They make no call for each of the many short rows.
type rowLoops struct {
	// add adds the rows' products with x to dst.
	add func(dst []float64, m *sparse.Matrix, start []int, x []float64)
	// both sets dst.Y to the rows' products with at.X, and adds the rows times at.Y to dst.X.
	both func(dst Point, m *sparse.Matrix, start []int, at Point)
}

var (
	plain           = rowLoops{add: addRows, both: bothProducts}
	inAbsoluteValue = rowLoops{add: addAbsRows, both: bothAbsProducts}
)

func addRows(dst []float64, m *sparse.Matrix, start []int, x []float64) {
	index, values := m.Index, m.Value[:len(m.Index)]
	e := start[0]
	for i, end := range start[1:][:len(dst)] {
		var sum float64
		for ; e < end; e++ {
			sum += values[e] * x[index[e]]
		}
		dst[i] += sum
	}
}

func addAbsRows(dst []float64, m *sparse.Matrix, start []int, x []float64) {
	index, values := m.Index, m.Value[:len(m.Index)]
	e := start[0]
	for i, end := range start[1:][:len(dst)] {
		var sum float64
		for ; e < end; e++ {
			sum += math.Abs(values[e]) * x[index[e]]
		}
		dst[i] += sum
	}
}

func bothProducts(dst Point, m *sparse.Matrix, start []int, at Point) {
	index, values := m.Index, m.Value[:len(m.Index)]
	x, gradient, e := at.X, dst.X[:len(at.X)], start[0]
	for i, end := range start[1:][:len(dst.Y)] {
		sum, y := 0.0, at.Y[i]
		for ; e < end; e++ {
			j, v := index[e], values[e]
			sum += v * x[j]
			gradient[j] += v * y
		}
		dst.Y[i] = sum
	}
}

func bothAbsProducts(dst Point, m *sparse.Matrix, start []int, at Point) {
	index, values := m.Index, m.Value[:len(m.Index)]
	x, gradient, e := at.X, dst.X[:len(at.X)], start[0]
	for i, end := range start[1:][:len(dst.Y)] {
		sum, y := 0.0, at.Y[i]
		for ; e < end; e++ {
			j, v := index[e], math.Abs(values[e])
			sum += v * x[j]
			gradient[j] += v * y
		}
		dst.Y[i] = sum
	}
}

// A tiling sorts the entries of a matrix by the chunk of their column. So workers can share
// a product with its transpose, and its long rows read each chunk of x while that is in the cache.
type tiling struct {
	matrix *sparse.Matrix
	tiles  []tile
	// cut lists the rows that lie in several tiles.
	cut []int32
}

// A tile has the rows that lie wholly in one chunk, and the pieces of the others.
type tile struct {
	runs   []run
	pieces []piece
}

// A run is a range of rows.
type run struct{ lo, hi int }

// A piece is a range of the entries of one row, with its latest product.
type piece struct {
	row     int
	entries [2]int
	product [1]float64
}

// entriesPerPiece is the least mean length of the runs and pieces that repays their overhead.
const entriesPerPiece = 32

// newTiling returns nil if the matrix has only one chunk, or if its rows are scattered.
func newTiling(m *sparse.Matrix) *tiling {
	if m.Cols <= chunkSize {
		return nil
	}
	t := &tiling{matrix: m, tiles: make([]tile, (m.Cols+chunkSize-1)/chunkSize)}
	budget := len(m.Index) / entriesPerPiece
	latest := &t.tiles[0] // takes the empty rows
	for r := 0; r < m.Rows() && budget >= 0; r++ {
		if lo, hi := m.Start[r], m.Start[r+1]; lo < hi {
			first := m.Index[lo] / chunkSize
			if first != m.Index[hi-1]/chunkSize {
				budget -= t.cutRow(r)
				continue
			}
			latest = &t.tiles[first]
		}
		if last := len(latest.runs) - 1; last >= 0 && latest.runs[last].hi == r {
			latest.runs[last].hi++
		} else {
			latest.runs = append(latest.runs, run{r, r + 1})
			budget--
		}
	}
	if budget < 0 {
		return nil
	}
	return t
}

// cutRow gives each tile its piece of a row, and returns their number.
func (t *tiling) cutRow(r int) (pieces int) {
	m := t.matrix
	t.cut = append(t.cut, int32(r))
	for lo, end := m.Start[r], m.Start[r+1]; lo < end; pieces++ {
		chunk := m.Index[lo] / chunkSize
		length, _ := slices.BinarySearch(m.Index[lo:end], (chunk+1)*chunkSize)
		t.tiles[chunk].pieces = append(t.tiles[chunk].pieces, piece{row: r, entries: [2]int{lo, lo + length}})
		lo += length
	}
	return pieces
}

// multiply adds the products of one tile's rows to dst, and sets those of its pieces.
func (t *tiling) multiply(chunk int, by *rowLoops, dst, x []float64) {
	tile := &t.tiles[chunk]
	for _, rows := range tile.runs {
		by.add(dst[rows.lo:rows.hi], t.matrix, t.matrix.Start[rows.lo:], x)
	}
	for i := range tile.pieces {
		p := &tile.pieces[i]
		p.product[0] = 0
		by.add(p.product[:], t.matrix, p.entries[:], x)
	}
}

// multiplyBoth is rowLoops.both for one tile.
func (t *tiling) multiplyBoth(chunk int, by *rowLoops, dst, at Point) {
	tile := &t.tiles[chunk]
	for _, rows := range tile.runs {
		by.both(Point{X: dst.X, Y: dst.Y[rows.lo:rows.hi]}, t.matrix, t.matrix.Start[rows.lo:], Point{X: at.X, Y: at.Y[rows.lo:]})
	}
	for i := range tile.pieces {
		p := &tile.pieces[i]
		by.both(Point{X: dst.X, Y: p.product[:]}, t.matrix, p.entries[:], Point{X: at.X, Y: at.Y[p.row:]})
	}
}

// addPieces sets the products of the rows that are cut.
func (t *tiling) addPieces(dst []float64) {
	for _, r := range t.cut {
		dst[r] = 0
	}
	for _, tile := range t.tiles {
		for _, p := range tile.pieces {
			dst[p.row] += p.product[0]
		}
	}
}
