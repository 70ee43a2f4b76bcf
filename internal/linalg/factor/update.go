package factor

import (
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// locate records the position of the rows lo to hi of a panel.
func (w *worker) locate(p *panel, lo, hi int) {
	width := int(p.width)
	for k := lo; k < min(hi, width); k++ {
		w.position[int(p.first)+k] = int32(k)
	}
	rows := w.f.rowsBelow(p)
	for k := max(lo, width); k < hi; k++ {
		w.position[rows[k-width]] = int32(k)
	}
}

// A target is a block of columns for each triangle, from which products are subtracted.
type target struct {
	side   [2][]float64
	height int
}

// updateRows subtracts from the rows lo to hi of a panel the products of all earlier panels.
func (w *worker) updateRows(index int32, lo, hi int) {
	f := w.f
	p := &f.panels[index]
	updates := f.updatesOf(index)
	if len(updates) == 0 || lo == hi {
		return
	}
	w.locate(p, lo, hi)
	to := target{side: [2][]float64{f.side[0][p.values:], f.side[1][p.values:]}, height: p.height()}
	below, end := f.rowsBelow(p), p.first+p.width
	for _, u := range updates {
		source := &f.panels[u.source]
		rows := f.rowsBelow(source)
		offset := int(u.offset)
		count := 0
		for _, j := range rows[offset:] {
			if j >= end {
				break
			}
			w.columns[count] = j - p.first
			count++
		}
		from, until := offset, len(rows)
		if lo > 0 {
			from, _ = slices.BinarySearch(rows, below[lo-int(p.width)])
		}
		if hi < to.height {
			until, _ = slices.BinarySearch(rows, below[hi-int(p.width)])
		}
		for ; from < until; from += blockRows {
			relative := w.relative[:min(blockRows, until-from)]
			for k, i := range rows[from : from+len(relative)] {
				relative[k] = w.position[i]
			}
			w.subtract(&to, source, offset, w.columns[:count], from, relative)
		}
		if w.cancelled {
			return
		}
	}
}

// condense subtracts from a task's Schur complement the product of a panel's rows in the boundary.
func (w *worker) condense(t *task, source *panel) {
	size := len(t.boundary)
	to := target{side: [2][]float64{t.schur, t.schur[len(t.schur)-size*size:]}, height: size}
	ghosts := w.f.ghostRowsBelow(source)
	for offset := int(source.inner); offset < len(ghosts); offset += maxWidth {
		columns := w.columns[:min(maxWidth, len(ghosts)-offset)]
		for k := range columns {
			columns[k] = ghosts[offset+k] - t.firstGhost
		}
		for from := offset; from < len(ghosts); from += blockRows {
			relative := w.relative[:min(blockRows, len(ghosts)-from)]
			for k := range relative {
				relative[k] = ghosts[from+k] - t.firstGhost
			}
			w.subtract(&to, source, offset, columns, from, relative)
		}
	}
}

// scalarProducts is the number of multiplications up to which a call of Gemm does not pay.
const scalarProducts = 48

// subtract takes from the target the product, through D, of two ranges of the source's rows below.
// Those from offset on go to the given columns of the target, and those from from on to the given rows.
// It need not compute what falls above the target's diagonal.
func (w *worker) subtract(to *target, source *panel, offset int, columns []int32, from int, rows []int32) {
	f := w.f
	width, height := int(source.width), source.height()
	m, n := len(columns), len(rows)
	if !w.proceed(m*n*width + int(columnCost)) {
		return
	}
	for side := range f.sides() {
		own, other, out := f.side[side][source.values:], f.side[1-side][source.values:], to.side[side]
		if width == 1 || m*n*width <= scalarProducts {
			for k := range width {
				pivot := own[k*height+k]
				multipliers := other[k*height+width+offset:][:m]
				values := own[k*height+width+from:][:n]
				for c, j := range columns {
					column, multiplier := out[int(j)*to.height:], pivot*multipliers[c]
					for i := max(0, offset+c-from); i < len(rows); i++ {
						column[rows[i]] -= multiplier * values[i]
					}
				}
			}
			continue
		}
		for k := range width {
			pivot, scaled := own[k*height+k], w.scaled[k*m:][:m]
			for c, v := range other[k*height+width+offset:][:m] {
				scaled[c] = pivot * v
			}
		}
		if contiguous(columns) && contiguous(rows) {
			kernel.Gemm(true, m, n, width, -1, w.scaled, m, own[width+from:], height, out[int(columns[0])*to.height+int(rows[0]):], to.height)
			continue
		}
		clear(w.product[:m*n])
		kernel.Gemm(true, m, n, width, 1, w.scaled, m, own[width+from:], height, w.product, n)
		for c, j := range columns {
			column, product := out[int(j)*to.height:], w.product[c*n:][:n]
			for i := max(0, offset+c-from); i < len(rows); i++ {
				column[rows[i]] -= product[i]
			}
		}
	}
}

func contiguous(increasing []int32) bool {
	return int(increasing[len(increasing)-1]-increasing[0]) == len(increasing)-1
}
