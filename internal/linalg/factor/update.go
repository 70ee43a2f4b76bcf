package factor

import (
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// locate records the position of the rows lo to hi of a panel.
func (w *worker) locate(p *panel, lo, hi int) {
	position := w.position
	for k, i := range w.f.rowsOf(p)[lo:hi] {
		position[i] = int32(lo + k)
	}
}

// A target is a block of columns among the values, from which products are subtracted.
type target struct{ values, height int }

// pull subtracts from the rows lo to hi of a panel the products of the earlier panels that do not push.
func (w *worker) pull(index int32, lo, hi int) {
	f := w.f
	p := &f.panels[index]
	if !p.pulls || lo == hi {
		return
	}
	w.locate(p, lo, hi)
	to := target{values: p.values, height: int(p.height)}
	own, position := f.rowsOf(p), w.position
	for _, u := range f.updatesOf(index) {
		source := &f.panels[u.source]
		rows := f.rowsOf(source)
		offset := int(u.offset)
		columns := w.columns[:0]
		for _, j := range rows[offset:] {
			if j >= p.end() {
				break
			}
			columns = append(columns, j-p.first)
		}
		from, until := offset, len(rows)
		if lo > 0 {
			from, _ = slices.BinarySearch(rows, own[lo])
		}
		if hi < len(own) {
			until, _ = slices.BinarySearch(rows, own[hi])
		}
		for ; from < until; from += blockRows {
			relative := w.relative[:min(blockRows, until-from)]
			for k, i := range rows[from:][:len(relative)] {
				relative[k] = position[i]
			}
			w.subtract(to, source, offset, columns, from, relative)
		}
		if w.cancelled {
			return
		}
	}
}

// condense subtracts from a task's Schur complement the product of a panel's rows in the boundary.
func (w *worker) condense(t *task, source *panel) {
	to := target{values: t.schur, height: len(t.boundary)}
	ghosts := w.f.ghostRowsOf(source)
	for offset := int(source.pulled); offset < len(ghosts); offset += maxWidth {
		columns := w.columns[:min(maxWidth, len(ghosts)-offset)]
		for k := range columns {
			columns[k] = ghosts[offset+k] - t.firstGhost
		}
		for from := offset; from < len(ghosts); from += blockRows {
			relative := w.relative[:min(blockRows, len(ghosts)-from)]
			for k := range relative {
				relative[k] = ghosts[from+k] - t.firstGhost
			}
			w.subtract(to, source, offset, columns, from, relative)
		}
	}
}

// addSchur adds the summed updates of a condensed task to the panels of its boundary.
func (w *worker) addSchur(t *task) {
	f, size := w.f, len(t.boundary)
	var p *panel
	for c, j := range t.boundary {
		if !w.proceed(size) {
			return
		}
		if p == nil || j >= p.end() {
			index, _ := slices.BinarySearchFunc(f.panels, j, func(p panel, j int32) int { return int(p.end() - 1 - j) })
			p = &f.panels[index]
			w.locate(p, 0, int(p.height))
		}
		for _, values := range f.side[:f.sides()] {
			column, sums := values[p.values+int(j-p.first)*int(p.height):], values[t.schur+c*size:][:size]
			for k := c; k < size; k++ {
				column[w.position[t.boundary[k]]] += sums[k]
			}
		}
	}
}

// scaleRows sets w.scaled to count rows of one side of a panel, from the offset on, times D.
func (w *worker) scaleRows(p *panel, side, offset, count int) {
	width, height := p.size()
	values := w.f.side[side][p.values:]
	for k := range width {
		pivot, scaled := values[k*height+k], w.scaled[k*count:][:count]
		for c, v := range values[k*height+offset:][:count] {
			scaled[c] = pivot * v
		}
	}
}

// scalarProducts is the number of multiplications up to which a call of Gemm does not pay.
const scalarProducts = 32

// subtract takes from the target the product, through D, of two ranges of the source's rows. Those
// from offset on go to the given columns of the target, and those from from on to the given rows.
// It need not compute what falls above the target's diagonal.
func (w *worker) subtract(to target, source *panel, offset int, columns []int32, from int, rows []int32) {
	f := w.f
	width, height := source.size()
	m, n := len(columns), len(rows)
	if !w.proceed(m*n*width + callWork) {
		return
	}
	for side := range f.sides() {
		own, out := f.side[side][source.values:], f.side[side][to.values:]
		w.scaleRows(source, 1-side, offset, m)
		few := m*n*width <= scalarProducts
		switch {
		case !few && contiguous(columns) && contiguous(rows):
			kernel.Gemm(true, m, n, width, -1, w.scaled, m, own[from:], height, out[int(columns[0])*to.height+int(rows[0]):], to.height)
		case few || width == 1:
			for k := range width {
				values := own[k*height+from:][:n]
				for c, j := range columns {
					skip := min(n, max(0, offset+c-from))
					subtractAt(out[int(j)*to.height:], rows[skip:], w.scaled[k*m+c], values[skip:])
				}
			}
		default:
			clear(w.product[:m*n])
			kernel.Gemm(true, m, n, width, 1, w.scaled, m, own[from:], height, w.product, n)
			for c, j := range columns {
				skip := min(n, max(0, offset+c-from))
				subtractAt(out[int(j)*to.height:], rows[skip:], 1, w.product[c*n+skip:])
			}
		}
	}
}

func subtractAt(column []float64, rows []int32, scale float64, values []float64) {
	values = values[:len(rows)]
	for k, i := range rows {
		column[i] -= scale * values[k]
	}
}

func contiguous(increasing []int32) bool {
	return int(increasing[len(increasing)-1]-increasing[0]) == len(increasing)-1
}
