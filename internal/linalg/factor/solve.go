package factor

import (
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// Solve replaces b by the solution, in the caller's numbering. The last Factor must have succeeded.
func (f *Factors) Solve(b []float64) {
	f.b = b[:len(f.order)]
	for _, i := range f.out {
		b[i] = 0
	}
	cost := scatterCost*float64(f.stored) + columnCost/4*float64(len(f.panels))
	w := &f.team[0]
	f.share((*worker).forwardTask, len(f.tasks), cost)
	for _, s := range f.trunk {
		f.gather(s)
	}
	for i := range f.tasks {
		t := &f.tasks[i]
		for k, row := range t.boundary {
			f.x[row] += f.x[int(t.firstGhost)+k]
		}
	}
	for _, s := range f.trunk {
		w.forward(s)
	}
	for _, s := range slices.Backward(f.trunk) {
		w.backward(s)
		f.scatter(s)
	}
	f.share((*worker).backwardTask, len(f.tasks), cost)
	for _, i := range f.out {
		b[i] = 0
	}
}

// columnsOf returns the range of the columns of some panels.
func (f *Factors) columnsOf(s span) (lo, hi int32) {
	if s.lo == s.hi {
		return 0, 0
	}
	last := &f.panels[s.hi-1]
	return f.panels[s.lo].first, last.first + last.width
}

func (f *Factors) gather(s span) {
	lo, hi := f.columnsOf(s)
	x, b := f.x[lo:hi], f.b
	for k, i := range f.order[lo:hi] {
		x[k] = b[i]
	}
}

func (f *Factors) scatter(s span) {
	lo, hi := f.columnsOf(s)
	x, b := f.x[lo:hi], f.b
	for k, i := range f.order[lo:hi] {
		b[i] = x[k]
	}
}

func (w *worker) forwardTask(item int) {
	t := &w.f.tasks[item]
	w.f.gather(t.span)
	clear(w.f.x[t.firstGhost:][:len(t.boundary)])
	w.forward(t.span)
}

func (w *worker) backwardTask(item int) {
	t, x := &w.f.tasks[item], w.f.x
	for k, row := range t.boundary {
		x[int(t.firstGhost)+k] = x[row]
	}
	w.backward(t.span)
	w.f.scatter(t.span)
}

// forward solves with some panels of L.
func (w *worker) forward(s span) {
	f := w.f
	x, lower, panels := f.x, f.side[0], f.panels[s.lo:s.hi]
	for index := range panels {
		p := &panels[index]
		rows := f.ghostRowsBelow(p)
		if p.width > 1 {
			w.forwardPanel(p, rows)
			continue
		}
		known, values := x[p.first], lower[p.values+1:][:len(rows)]
		for k, i := range rows {
			x[i] -= known * values[k]
		}
	}
}

func (w *worker) forwardPanel(p *panel, rows []int32) {
	x, width, height := w.f.x, int(p.width), p.height()
	values, v := w.f.side[0][p.values:], w.gathered[:height]
	copy(v[:width], x[p.first:])
	clear(v[width:])
	for j := range width {
		kernel.Axpy(v[j+1:], -v[j], values[j*height+j+1:(j+1)*height])
	}
	copy(x[p.first:], v[:width])
	for k, i := range rows {
		x[i] += v[width+k]
	}
}

// backward solves with some panels of D·U.
func (w *worker) backward(s span) {
	f := w.f
	x, upper, panels := f.x, f.side[1], f.panels[s.lo:s.hi]
	for index := len(panels) - 1; index >= 0; index-- {
		p := &panels[index]
		rows := f.ghostRowsBelow(p)
		if p.width > 1 {
			w.backwardPanel(p, rows)
			continue
		}
		sum, values := x[p.first]*f.inverse[p.first], upper[p.values+1:][:len(rows)]
		for k, i := range rows {
			sum -= values[k] * x[i]
		}
		x[p.first] = sum
	}
}

func (w *worker) backwardPanel(p *panel, rows []int32) {
	x, width, height := w.f.x, int(p.width), p.height()
	values, v := w.f.side[1][p.values:], w.gathered[:height]
	for k, i := range rows {
		v[width+k] = x[i]
	}
	own, inverse := x[p.first:][:width], w.f.inverse[p.first:]
	for j := width - 1; j >= 0; j-- {
		v[j] = own[j]*inverse[j] - kernel.Dot(values[j*height+j+1:(j+1)*height], v[j+1:])
		own[j] = v[j]
	}
}

// NegativeCurvature returns d with dᵀKd < 0, or nil. It comes from the first pivot of a symmetric
// factorisation that was negative although its floor was positive: d solves Lᵀd = e for that
// pivot's unit vector e, and dᵀKd is the pivot if none before it was replaced.
func (f *Factors) NegativeCurvature() []float64 {
	first := int32(math.MaxInt32)
	for i := range f.team {
		first = min(first, f.team[i].firstNegative)
	}
	if !f.symmetric || f.ctx == nil || first == math.MaxInt32 {
		return nil
	}
	x := f.x
	clear(x)
	x[first] = 1
	// Later rows may have overflowed, so the zeros of x are skipped.
	for index := len(f.panels) - 1; index >= 0; index-- {
		p := &f.panels[index]
		for j := min(p.width, first-p.first) - 1; j >= 0; j-- {
			column := f.values[p.values+int(j)*p.height():][:p.height()]
			var sum float64
			for k := j + 1; k < p.width; k++ {
				if v := x[p.first+k]; v != 0 {
					sum -= column[k] * v
				}
			}
			for k, i := range f.rowsBelow(p) {
				if x[i] != 0 {
					sum -= column[int(p.width)+k] * x[i]
				}
			}
			x[p.first+j] = sum
		}
	}
	d := make([]float64, len(f.order))
	for j, i := range f.order {
		d[i] = x[j]
	}
	return d
}
