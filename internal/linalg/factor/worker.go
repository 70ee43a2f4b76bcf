package factor

import (
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// A tally is what a worker has met in one factorisation.
type tally struct {
	Pivots
	notFinite     bool
	firstNegative int32 // the first column with a negative pivot and a positive floor
	work          int   // since the last look at the context
	cancelled     bool
}

// A worker has the scratch space of one goroutine.
type worker struct {
	f *Factors
	tally
	position []int32   // of each row in the panel being updated
	relative []int32   // the places in the target of some rows of a source
	columns  []int32   // likewise, of the rows that are the target's columns
	scaled   []float64 // those rows, times D
	product  []float64
	gathered []float64 // the entries of a vector in a panel's rows
	_        [64]byte  // keeps the tallies on separate cache lines
}

const (
	// blockRows is the most rows that are updated at a time, so that they stay in the second cache.
	blockRows = 256
	// pollWork is the number of operations between two looks at the context.
	pollWork = 1 << 20
)

func (a *Analysis) scratchSize() (indices, values int) {
	rows, columns := min(a.tallest, blockRows), min(a.tallest, maxWidth)
	return len(a.order) + rows + columns, a.widest*columns + rows*columns + a.tallest
}

func (w *worker) allocate(f *Factors) {
	indexCount, valueCount := f.scratchSize()
	indices, values := make([]int32, indexCount), make([]float64, valueCount)
	rows, columns := min(f.tallest, blockRows), min(f.tallest, maxWidth)
	w.f = f
	w.position = carve(&indices, len(f.order))
	w.relative = carve(&indices, rows)
	w.columns = carve(&indices, columns)
	w.scaled = carve(&values, f.widest*columns)
	w.product = carve(&values, rows*columns)
	w.gathered = carve(&values, f.tallest)
}

// proceed counts some work, and reports whether to go on with it.
func (w *worker) proceed(work int) bool {
	w.work += work
	if w.work > pollWork {
		w.poll()
	}
	return !w.cancelled
}

func (w *worker) poll() {
	w.work = 0
	w.cancelled = w.f.ctx.Err() != nil
}

func (w *worker) factorTask(item int) {
	t := &w.f.tasks[item]
	clear(t.schur)
	for index := t.lo; index < t.hi && !w.cancelled; index++ {
		p := &w.f.panels[index]
		if p.width == 1 {
			w.factorColumn(index)
		} else {
			w.factorPanel(index)
		}
		if p.inner < p.below {
			w.condense(t, p)
		}
	}
}

func (w *worker) factorTrunk(s span) {
	f := w.f
	for i := range f.tasks {
		if t := &f.tasks[i]; t.schur != nil && s == f.trunk[0] {
			f.addSchur(t)
		}
	}
	for index := s.lo; index < s.hi && !w.cancelled; index++ {
		p := &f.panels[index]
		if p.width == 1 {
			w.factorColumn(index)
			continue
		}
		blocks := p.blocks()
		if f.cost < sharedCost || blocks < 2 {
			w.factorPanel(index)
			continue
		}
		f.target = index
		own := productCost * float64(p.width) * float64(p.width) * float64(p.below)
		f.share((*worker).updateBlock, blocks, own+f.updateCost(index))
		f.share((*worker).divideBlock, blocks-1, own)
	}
}

// updateCost estimates the time that the updates of a panel take.
func (f *Factors) updateCost(index int32) (sum float64) {
	for _, u := range f.updatesOf(index) {
		source := &f.panels[u.source]
		rows := float64(source.below - u.offset)
		sum += columnCost + rows*min(rows, float64(f.panels[index].width))*(scatterCost+productCost*float64(source.width))/2
		if sum > sharedCost {
			break
		}
	}
	return sum
}

func (s *structure) updatesOf(index int32) []update {
	return s.updates[s.updateStart[index]:s.updateStart[index+1]]
}

// minSharedRows is the height from which a panel's rows are shared.
const minSharedRows = 96

// blocks returns the number of blocks of rows that workers may share. The first is the panel's own rows.
func (p *panel) blocks() int {
	if p.height() < minSharedRows || p.below == 0 {
		return 1
	}
	return 1 + (int(p.below)+blockRows-1)/blockRows
}

// block returns the rows of a block, as places in the panel.
func (p *panel) block(item int) (lo, hi int) {
	const tile = 32 // a multiple of the width of Gemm's tiles
	width := int(p.width)
	if item == 0 {
		return 0, width
	}
	parts := p.blocks() - 1
	size := (int(p.below) + parts*tile - 1) / (parts * tile) * tile
	return min(width+(item-1)*size, p.height()), min(width+item*size, p.height())
}

func (w *worker) updateBlock(item int) {
	p := &w.f.panels[w.f.target]
	lo, hi := p.block(item)
	w.updateRows(w.f.target, lo, hi)
	if item == 0 {
		w.eliminate(p, hi)
	}
}

func (w *worker) divideBlock(item int) {
	p := &w.f.panels[w.f.target]
	lo, hi := p.block(item + 1)
	w.divide(p, lo, hi)
}

func (w *worker) factorPanel(index int32) {
	p := &w.f.panels[index]
	w.updateRows(index, 0, p.height())
	first := min(p.height(), blockRows)
	w.eliminate(p, first)
	for lo := first; lo < p.height(); lo += blockRows {
		w.divide(p, lo, min(lo+blockRows, p.height()))
	}
}

// pivot completes and records the pivot of column j, and returns it with its inverse.
// Both are 0 if the row is taken out.
func (w *worker) pivot(j int32, sum float64) (pivot, inverse float64) {
	f := w.f
	i := f.order[j]
	floor := f.floor[i]
	pivot = sum + f.diagonal[i]
	size := math.Abs(pivot)
	switch {
	case !(size <= math.MaxFloat64):
		w.notFinite = w.notFinite || !math.IsInf(f.diagonal[i], 0)
		f.inverse[j] = 0
		return 0, 0
	case size < math.Abs(floor):
		pivot = floor
		w.Replaced++
	case math.Signbit(pivot) != math.Signbit(floor):
		w.WrongSign++
		if pivot < 0 {
			w.firstNegative = min(w.firstNegative, j)
		}
	}
	inverse = 1 / pivot
	if math.Abs(inverse) > math.MaxFloat64 {
		w.notFinite = true
	}
	f.inverse[j] = inverse
	return pivot, inverse
}

// factorColumn updates and factors a panel of one column.
func (w *worker) factorColumn(index int32) {
	f := w.f
	p := &f.panels[index]
	updates := f.updatesOf(index)
	position := w.position
	if len(updates) > 0 {
		position[p.first] = 0
		for k, i := range f.rowsBelow(p) {
			position[i] = int32(k + 1)
		}
	}
	height := int(p.below) + 1
	if !w.proceed((len(updates) + int(columnCost)) * height) {
		return
	}
	for side := range f.sides() {
		own, other := f.side[side], f.side[1-side]
		column := own[p.values : p.values+height]
		for _, u := range updates {
			source := &f.panels[u.source]
			rows := f.rows[source.rows+int(u.offset) : source.rows+int(source.below)]
			diagonal, at := source.values, source.values+int(source.width+u.offset)
			for range source.width {
				multiplier := own[diagonal] * other[at]
				values := own[at : at+len(rows)]
				for k, i := range rows {
					column[position[i]] -= multiplier * values[k]
				}
				at += source.height()
				diagonal += source.height() + 1
			}
		}
	}
	pivot, inverse := w.pivot(p.first, f.values[p.values])
	for side := range f.sides() {
		column := f.side[side][p.values : p.values+height]
		column[0] = pivot
		for k := 1; k < len(column); k++ {
			column[k] *= inverse
		}
	}
}

// strip is the number of columns of a panel that are eliminated between two products.
const strip = 8

// eliminate factors the diagonal block of an updated panel, and divides the rows below it up to hi.
func (w *worker) eliminate(p *panel, hi int) {
	f := w.f
	width, height := int(p.width), p.height()
	if !w.proceed(width * width * hi) {
		return
	}
	lower, upper := f.side[0][p.values:], f.side[1][p.values:]
	for first := 0; first < width; first += strip {
		end := min(first+strip, width)
		for side := range f.sides() {
			v := f.side[side][p.values:]
			kernel.Gemm(false, end-first, hi-first, first, -1, v[first*height:], height, v[first:], height, v[first*height+first:], height)
		}
		for j := first; j < end; j++ {
			diagonal := j*height + j
			for side := range f.sides() {
				v := f.side[side][p.values:]
				kernel.Gemm(false, 1, hi-j, j-first, -1, v[j*height+first:], height, v[first*height+j:], height, v[diagonal:], height)
			}
			pivot, inverse := w.pivot(p.first+int32(j), lower[diagonal])
			for k := 1; k < width-j; k++ {
				lower[diagonal+k*height] = upper[diagonal+k]
				upper[diagonal+k*height] = lower[diagonal+k]
			}
			for side := range f.sides() {
				v := f.side[side][p.values:]
				v[diagonal] = pivot
				kernel.Affine(v[diagonal+1:j*height+hi], inverse, 0)
			}
		}
	}
}

// divide multiplies the rows lo to hi of an updated panel by the inverse of its factored diagonal block.
func (w *worker) divide(p *panel, lo, hi int) {
	f := w.f
	width, height := int(p.width), p.height()
	if !w.proceed(width * width * (hi - lo)) {
		return
	}
	for side := range f.sides() {
		v := f.side[side][p.values:]
		for first := 0; first < width; first += strip {
			end := min(first+strip, width)
			kernel.Gemm(false, end-first, hi-lo, first, -1, v[first*height:], height, v[lo:], height, v[first*height+lo:], height)
			for j := first; j < end; j++ {
				kernel.Gemm(false, 1, hi-lo, j-first, -1, v[j*height+first:], height, v[first*height+lo:], height, v[j*height+lo:], height)
				kernel.Affine(v[j*height+lo:j*height+hi], f.inverse[int(p.first)+j], 0)
			}
		}
	}
}

// addSchur adds the summed updates of a condensed task to the panels of its boundary.
func (f *Factors) addSchur(t *task) {
	size, position := len(t.boundary), f.team[0].position
	var p *panel
	for c, j := range t.boundary {
		if p == nil || j >= p.first+p.width {
			index, _ := slices.BinarySearchFunc(f.panels, j, func(p panel, j int32) int { return int(p.first + p.width - 1 - j) })
			p = &f.panels[index]
			f.team[0].locate(p, 0, p.height())
		}
		for side := range f.sides() {
			column := f.side[side][p.values+int(j-p.first)*p.height():]
			sums := t.schur[(side*size+c)*size:][:size]
			for k := c; k < size; k++ {
				column[position[t.boundary[k]]] += sums[k]
			}
		}
	}
}
