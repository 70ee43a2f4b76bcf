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
	cost := scatterCost*float64(f.sideLength) + columnCost/4*float64(len(f.panels))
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

	return f.panels[s.lo].first, f.panels[s.hi-1].end()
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

// trapezoids returns one side of the small panels lo to hi.
func (f *Factors) trapezoids(side int, lo, hi int32) kernel.Trapezoids {
	if lo == hi {
		return kernel.Trapezoids{}
	}
	first, last := &f.panels[lo], &f.panels[hi-1]
	width, height := last.size()
	return kernel.Trapezoids{
		Shapes: f.shapes[lo:hi],
		Rows:   f.ghostRows[first.rows : last.rows+height],
		Values: f.side[side][first.values : last.values+width*height],
	}
}

// forward solves with some panels of L.
func (w *worker) forward(s span) {
	f, lo := w.f, s.lo
	for _, index := range s.large {
		small := f.trapezoids(0, lo, index)
		small.Forward(f.x)
		w.forwardPanel(&f.panels[index])
		lo = index + 1
	}
	small := f.trapezoids(0, lo, s.hi)
	small.Forward(f.x)
}

// backward solves with some panels of D·U.
func (w *worker) backward(s span) {
	f, hi := w.f, s.hi
	for _, index := range slices.Backward(s.large) {
		small := f.trapezoids(1, index+1, hi)
		small.Backward(f.x, f.inverse)
		w.backwardPanel(&f.panels[index])
		hi = index
	}
	small := f.trapezoids(1, s.lo, hi)
	small.Backward(f.x, f.inverse)
}

// A large panel is solved with in groups of so many columns: a triangle entry by entry, and a product for the rest.
const group = 8

func (w *worker) forwardPanel(p *panel) {
	width, height := p.size()
	x, values, v := w.f.x, w.f.side[0][p.values:], w.gathered[:height]
	own := x[p.first:][:width]
	clear(v)
	for first := 0; first < width; first += group {
		end := min(first+group, width)
		for j := first; j < end; j++ {
			sum := own[j] + v[j]
			for k := first; k < j; k++ {
				sum -= values[k*height+j] * own[k]
			}
			own[j] = sum
		}
		kernel.Gemm(false, 1, height-end, end-first, -1, own[first:], width, values[first*height+end:], height, v[end:], height)
	}
	below := v[width:]
	for k, i := range w.f.ghostRowsOf(p)[width:][:len(below)] {
		x[i] += below[k]
	}
}

func (w *worker) backwardPanel(p *panel) {
	width, height := p.size()
	x, values, v := w.f.x, w.f.side[1][p.values:], w.gathered[:height]
	own, inverse := x[p.first:][:width], w.f.inverse[p.first:][:width]
	for j := range own {
		v[j] = own[j] * inverse[j]
	}
	below := v[width:]
	for k, i := range w.f.ghostRowsOf(p)[width:][:len(below)] {
		below[k] = x[i]
	}
	for first := (width - 1) / group * group; first >= 0; first -= group {
		end := min(first+group, width)
		kernel.Gemv(v[first:end], -1, values[first*height+end:], height, v[end:])
		for j := end - 1; j >= first; j-- {
			sum, row := v[j], values[j*height:][:end]
			for k := end - 1; k > j; k-- {
				sum -= row[k] * v[k]
			}
			v[j], own[j] = sum, sum
		}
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
	if !f.symmetric || first == math.MaxInt32 {
		return nil
	}
	x := f.x
	clear(x)
	x[first] = 1
	// Later rows may have overflowed, so the zeros of x are skipped.
	for index := len(f.panels) - 1; index >= 0; index-- {
		p := &f.panels[index]
		rows := f.rowsOf(p)
		for j := int(min(p.end(), first)-p.first) - 1; j >= 0; j-- {
			column := f.values[p.values+j*len(rows):]
			var sum float64
			for k := j + 1; k < len(rows); k++ {
				if v := x[rows[k]]; v != 0 {
					sum -= column[k] * v
				}
			}
			x[rows[j]] = sum
		}
	}
	d := make([]float64, len(f.order))
	for j, i := range f.order {
		d[i] = x[j]
	}
	return d
}
