package factor

import (
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/arena"
)

// maxPush is the most rows below a panel that pushes its product.
const maxPush = 32

// pushBudget returns the number of places to push to that factors of so many values may list. A place
// saves time in every factorisation, so the list may outgrow the values as long as it stays small.
func pushBudget(values int) int {
	const always, small, perValue = 1 << 17, 1 << 22, 5
	return max(always, min(perValue*values, small), values)
}

func triangle(n int) int { return n * (n + 1) / 2 }

// pairs lists the row and the column of each entry of a lower triangle, by rows, so that one loop covers it.
var pairs = func() (list [maxPush * (maxPush + 1) / 2]struct{ row, column uint8 }) {
	for i := range maxPush {
		for j := range i + 1 {
			list[triangle(i)+j].row = uint8(i)
			list[triangle(i)+j].column = uint8(j)
		}
	}
	return list
}()

// choosePushLimit lets the panels with the fewest rows push, as far as the budget goes.
func (a *Analysis) choosePushLimit() {
	a.pushLimit = none
	if int64(a.sideLength) > math.MaxUint32 {
		return
	}
	var count [maxPush + 1]int
	for _, s := range a.supernodes {
		if s.width <= maxWidth && s.below <= maxPush {
			count[s.below]++
		}
	}
	for below, panels := range count {
		if a.maxPushes+panels*triangle(below) > pushBudget(a.sideLength) {
			return
		}
		a.maxPushes += panels * triangle(below)
		a.pushLimit = int32(below)
	}
}

// findPushes lists the places that the panels push to.
func (b *builder) findPushes() error {
	b.pushes = arena.Make[uint32](b.kept, b.maxPushes)[:0]
	for i := range b.tasks {
		b.listPushes(&b.tasks[i].span, &b.tasks[i])
	}
	for i := range b.trunk {
		b.listPushes(&b.trunk[i], nil)
	}
	return b.ctx.Err()
}

func (b *builder) listPushes(s *span, t *task) {
	s.pushes = len(b.pushes)
	var relative [maxPush]int
	for index := s.lo; index < s.hi && !b.interrupted(int(index-s.lo)); index++ {
		p := &b.panels[index]
		if !p.pushes {
			continue
		}
		rows := b.rowsOf(p)[p.width:]
		start := len(b.pushes)
		b.pushes = b.pushes[:start+triangle(len(rows))]
		places := b.pushes[start:]
		inner := int(p.pulled) - int(p.width)
		var to *panel
		for c, j := range rows {
			var column int
			if c < inner {
				if to == nil || j >= to.end() {
					to = &b.panels[b.panelOf[j]]
					findAll(relative[c:], rows[c:], b.rowsOf(to))
				}
				column = to.values + relative[c]*int(to.height)
			} else {
				if c == inner {
					for k, ghost := range b.ghostRowsOf(p)[p.pulled:] {
						relative[c+k] = int(ghost - t.firstGhost)
					}
				}
				column = t.schur + relative[c]*len(t.boundary)
			}
			for i := c; i < len(rows); i++ {
				places[triangle(i)+c] = uint32(column + relative[i])
			}
		}
	}
}

// findAll sets the places in an increasing list of some of its entries, which increase too.
func findAll(places []int, wanted, list []int32) {
	const near = 8 // so many entries are quicker to pass than to bisect
	var at int
	for k, i := range wanted {
		if at+near < len(list) && list[at+near] < i {
			skip, _ := slices.BinarySearch(list[at:], i)
			at += skip
		}
		for list[at] < i {
			at++
		}
		places[k] = at
		at++
	}
}

// pushColumns factors a panel of one column that pushes, and those like it that follow
// and pull nothing, up to hi. It returns the index of the next panel and the places left.
func (w *worker) pushColumns(index, hi int32, places []uint32) (int32, []uint32) {
	f := w.f
	lower, upper := f.side[0], f.side[1]
	panels := f.panels[index:hi]
	first := panels[0].first
	order, inverses := f.order[first:][:len(panels)], f.inverse[first:][:len(panels)]
	at := panels[0].values
	for k := range panels {
		p := &panels[k]
		if p.width > 1 || !p.pushes || p.pulls && k > 0 {
			return index + int32(k), places
		}
		pivot := lower[at] + f.diagonal[order[k]]
		inverse := 1 / pivot
		if !Usual(pivot, f.floor[order[k]]) {
			_, inverse = w.unusualPivot(p.first, pivot) // nothing pulls the column, so D need not be stored
		}
		inverses[k] = inverse
		below := int(p.height) - 1
		switch {
		case !f.symmetric:
			places = w.pushColumn(lower[at+1:][:below], upper[at+1:][:below], inverse, places)
		case below == 1:
			a := lower[at+1]
			lower[at+1] = a * inverse
			lower[places[0]] -= a * (a * inverse)
			places = places[1:]
		case below == 2:
			column, to := (*[2]float64)(lower[at+1:]), (*[3]uint32)(places)
			a, b := column[0], column[1]
			u, v := a*inverse, b*inverse
			column[0], column[1] = u, v
			lower[to[0]] -= a * u
			lower[to[1]] -= a * v
			lower[to[2]] -= b * v
			places = places[3:]
		case below == 3:
			column, to := (*[3]float64)(lower[at+1:]), (*[6]uint32)(places)
			a, b, c := column[0], column[1], column[2]
			u, v, x := a*inverse, b*inverse, c*inverse
			column[0], column[1], column[2] = u, v, x
			lower[to[0]] -= a * u
			lower[to[1]] -= a * v
			lower[to[2]] -= b * v
			lower[to[3]] -= a * x
			lower[to[4]] -= b * x
			lower[to[5]] -= c * x
			places = places[6:]
		default:
			w.scale(0, lower[at+1:][:below], inverse)
			subtractOuter(lower, places[:triangle(below)], &w.divided[0], &w.undivided[0])
			places = places[triangle(below):]
		}
		at += below + 1
	}
	return hi, places
}

// pushColumn divides a column of L and a row of U by their pivot, and pushes their product.
func (w *worker) pushColumn(column, row []float64, inverse float64, places []uint32) []uint32 {
	count := triangle(len(column))
	w.scale(0, column, inverse)
	w.scale(1, row, inverse)
	subtractOuter(w.f.side[0], places[:count], &w.divided[0], &w.undivided[1])
	subtractOuter(w.f.side[1], places[:count], &w.divided[1], &w.undivided[0])
	return places[count:]
}

// scale multiplies a column by the inverse of its pivot, and keeps copies from before and after.
func (w *worker) scale(side int, column []float64, inverse float64) {
	before, after := &w.undivided[side], &w.divided[side]
	for k, v := range column {
		before[k%maxPush] = v
		after[k%maxPush] = v * inverse
		column[k] = v * inverse
	}
}

// subtractOuter takes the lower triangle of a·bᵀ from its places. The remainders spare the checks of bounds.
func subtractOuter(values []float64, places []uint32, a, b *[maxPush]float64) {
	for k, pair := range pairs[:len(places)] {
		values[places[k]] -= a[pair.row%maxPush] * b[pair.column%maxPush]
	}
}

// pushPanel pushes the product of a factored panel, and returns the places left.
func (w *worker) pushPanel(p *panel, places []uint32) []uint32 {
	f := w.f
	width, height := p.size()
	below := height - width
	count := triangle(below)
	for side := range f.sides() {
		values := f.side[side]
		w.scaleRows(p, 1-side, width, below)
		product := w.product[:below*below]
		clear(product)
		kernel.Gemm(true, below, below, width, 1, w.scaled, below, values[p.values+width:], height, product, below)
		for k, pair := range pairs[:count] {
			values[places[k]] -= product[int(pair.column)*below+int(pair.row)]
		}
	}
	return places[count:]
}
