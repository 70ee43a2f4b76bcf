package batched

import (
	"math"
	"math/bits"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/factor"
)

// A worker has the scratch space of one goroutine.
type worker struct {
	f     *Factors
	slots []kernel.Lanes
	// out has for each vertex a bit for each lane in which it is taken out.
	out       []uint8
	pivots    factor.Pivots
	notFinite bool

	_ [64]byte // keeps the tallies on separate cache lines
}

func gather(dst *kernel.Lanes, v []float64, at *indices) {
	dst[0], dst[1], dst[2], dst[3] = v[at[0]], v[at[1]], v[at[2]], v[at[3]]
	dst[4], dst[5], dst[6], dst[7] = v[at[4]], v[at[5]], v[at[6]], v[at[7]]
}

func scatter(v []float64, at *indices, src *kernel.Lanes) {
	v[at[0]], v[at[1]], v[at[2]], v[at[3]] = src[0], src[1], src[2], src[3]
	v[at[4]], v[at[5]], v[at[6]], v[at[7]] = src[4], src[5], src[6], src[7]
}

// addLanes sets each sum to that of the lanes of a value.
func addLanes(sums []float64, values []kernel.Lanes) {
	for k := range values {
		v := &values[k]
		sums[k] = (v[0] + v[1] + v[2] + v[3]) + (v[4] + v[5] + v[6] + v[7])
	}
}

func (t *task) rowsOf(batch int) []indices { return t.rows[(t.first+batch)*t.size:][:t.size] }

func (t *task) valuesOf(batch int) []kernel.Lanes { return t.values[batch*t.stored:][:t.stored] }

func (w *worker) factor(t *task) {
	if w.f.ctx.Err() != nil {
		return
	}
	if t.values == nil {
		// Here the workers share the first touch of the pages, and the context can end it.
		all := make([]kernel.Lanes, t.count*(t.stored+t.size))
		t.values, t.x = all[:t.count*t.stored], all[t.count*t.stored:]
		t.sums = make([]float64, t.sumCount())
	}
	t.anyOut = false
	for k, row := range t.border {
		w.out[t.size+k] = 0
		if isOut(w.f.diagonal[row]) {
			w.out[t.size+k] = math.MaxUint8
		}
	}
	schur := w.slots[t.stored:][:len(t.schur)]
	clear(schur)
	for batch := range t.count {
		w.assemble(t, batch)
		values, rows := t.valuesOf(batch), t.rowsOf(batch)
		for j := range rows {
			w.invert(&values[j], &w.slots[j], &rows[j])
			lo, hi := t.start[j], t.start[j+1]
			kernel.ScaleLanes(values[lo:hi], w.slots[lo:], &values[j])
			if t.upper > 0 {
				kernel.ScaleLanes(values[lo+t.upper:hi+t.upper], w.slots[lo+t.upper:], &values[j])
			}
			kernel.SubtractProducts(w.slots, values, w.slots, t.updates[t.updateStart[j]:t.updateStart[j+1]])
		}
	}
	addLanes(t.sums, schur)
}

// assemble puts a batch's entries and its diagonal in the slots, and clears the entries of what is out.
func (w *worker) assemble(t *task, batch int) {
	slots, input, diagonal := w.slots, w.f.input, w.f.diagonal
	clear(slots[:t.stored])
	sources := t.sources[(t.first+batch)*len(t.slots):][:len(t.slots)]
	for k, slot := range t.slots {
		gather(&slots[slot], input, &sources[k])
	}
	rows := t.rowsOf(batch)
	for j := range rows {
		var out uint8
		for lane, row := range &rows[j] {
			slots[j][lane] += diagonal[row]
			if isOut(diagonal[row]) {
				out |= 1 << lane
			}
		}
		w.out[j] = out
		t.anyOut = t.anyOut || out != 0
	}
	for k, e := range t.entries {
		if e.row == e.column {
			continue
		}
		for out := w.out[e.row] | w.out[e.column]; out != 0; out &= out - 1 {
			slots[t.slots[k]][bits.TrailingZeros8(out)] = 0
		}
	}
}

// invert sets the inverses of the pivots of some rows.
func (w *worker) invert(inverses, pivots *kernel.Lanes, rows *indices) {
	floor := w.f.floor
	for lane, row := range rows {
		pivot := pivots[lane]
		switch {
		case factor.Usual(pivot, floor[row]):
			inverses[lane] = 1 / pivot
		case isOut(w.f.diagonal[row]):
			inverses[lane] = 0
		default:
			var finite bool
			_, inverses[lane], finite = w.pivots.Settle(pivot, floor[row])
			w.notFinite = w.notFinite || !finite
		}
	}
}

// forward solves with L·D.
func (w *worker) forward(t *task) {
	x, b := w.slots[:t.size+len(t.border)], w.f.b
	clear(x[t.size:])
	for batch := range t.count {
		values, rows := t.valuesOf(batch), t.rowsOf(batch)
		for j := range rows {
			gather(&x[j], b, &rows[j])
		}
		if t.anyOut {
			clearOut(x, values[:t.size])
		}
		kernel.SubtractProducts(x, values, x, t.forward)
		kernel.MultiplyLanes(t.x[batch*t.size:][:t.size], x[:t.size], values[:t.size])
	}
	addLanes(t.sums, x[t.size:])
}

// clearOut clears the entries of a right-hand side, which may be anything, whose rows are out.
func clearOut(x, inverses []kernel.Lanes) {
	for j := range inverses {
		for lane, inverse := range &inverses[j] {
			if inverse == 0 {
				x[j][lane] = 0
			}
		}
	}
}

// backward solves with U, once the rest has been solved.
func (w *worker) backward(t *task) {
	x, b := w.slots[:t.size+len(t.border)], w.f.b
	for k, row := range t.border {
		for lane := range lanes {
			x[t.size+k][lane] = b[row]
		}
	}
	for batch := range t.count {
		rows := t.rowsOf(batch)
		copy(x, t.x[batch*t.size:][:t.size])
		kernel.SubtractProducts(x, t.valuesOf(batch), x, t.backward)
		for j := range rows {
			scatter(b, &rows[j], &x[j])
		}
	}
}
