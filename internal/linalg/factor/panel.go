package factor

import (
	"math"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// Usual reports, with one product, that a pivot is finite and beyond its floor on the
// floor's side. It may also be false for such a pivot, if the product is out of range.
func Usual(pivot, floor float64) bool {
	product := pivot * floor
	return product > floor*floor && product <= math.MaxFloat64
}

// Settle counts a pivot that is not usual, and returns the one to use and its inverse.
// Both are 0 if the pivot is not finite.
func (p *Pivots) Settle(pivot, floor float64) (kept, inverse float64, finite bool) {
	switch size := math.Abs(pivot); {
	case !(size <= math.MaxFloat64):
		return 0, 0, false
	case size < math.Abs(floor):
		pivot = floor
		p.Replaced++
	case math.Signbit(pivot) != math.Signbit(floor):
		p.WrongSign++
	}
	inverse = 1 / pivot
	return pivot, inverse, !math.IsInf(inverse, 0)
}

// unusualPivot settles a pivot of column j. The pivot and its inverse are 0 if the row is taken out.
func (w *worker) unusualPivot(j int32, pivot float64) (kept, inverse float64) {
	i := w.f.order[j]
	if math.IsInf(w.f.diagonal[i], 0) {
		return 0, 0
	}
	floor := w.f.floor[i]
	kept, inverse, finite := w.Settle(pivot, floor)
	w.notFinite = w.notFinite || !finite
	if kept < 0 && !math.Signbit(floor) {
		w.firstNegative = min(w.firstNegative, j)
	}
	return kept, inverse
}

// strip is the number of columns of a panel that are eliminated between two products.
const strip = kernel.MaxSubstitute

// eliminate factors the diagonal block of an updated panel, and divides the rows below it up to hi.
func (w *worker) eliminate(p *panel, hi int) {
	f := w.f
	width, height := p.size()
	if !w.proceed(width*width*hi + callWork) {
		return
	}
	if width == 1 {
		w.factorCorner(p.first, p.values, 1, height)
		for _, v := range f.side[:f.sides()] {
			kernel.Affine(v[p.values+1:p.values+hi], f.inverse[p.first], 0)
		}
		return
	}
	for first := 0; first < width; first += strip {
		end := min(first+strip, width)
		corner := p.values + first*height + first
		for _, v := range f.side[:f.sides()] {
			kernel.Gemm(false, end-first, hi-first, first, -1, v[corner-first:], height, v[p.values+first:], height, v[corner:], height)
		}
		w.factorCorner(p.first+int32(first), corner, end-first, height)
		inverse := f.inverse[p.first:][first:end]
		for _, v := range f.side[:f.sides()] {
			kernel.Substitute(hi-end, v[corner:], height, inverse, v[corner+end-first:], height)
		}
		for side := range f.sides() {
			own, other := f.side[side][p.values:], f.side[1-side][p.values:]
			for j := first; j < end; j++ {
				pivot, at := own[j*height+j], end*height+j
				for _, v := range other[j*height+end : j*height+width] {
					own[at] = pivot * v
					at += height
				}
			}
		}
	}
}

// factorCorner factors the small square at a place among the values, whose first column is given.
func (w *worker) factorCorner(column int32, place, order, height int) {
	f := w.f
	lower, upper := f.side[0][place:], f.side[1][place:]
	for j := range order {
		diagonal := j*height + j
		i := f.order[int(column)+j]
		pivot := lower[diagonal] + f.diagonal[i]
		inverse := 1 / pivot
		if !Usual(pivot, f.floor[i]) {
			pivot, inverse = w.unusualPivot(column+int32(j), pivot)
		}
		f.inverse[int(column)+j] = inverse
		lower[diagonal], upper[diagonal] = pivot, pivot
		// From the last column back, so that the entries below each are divided already.
		for k := order - j - 1; k > 0; k-- {
			l, u := lower[diagonal+k], upper[diagonal+k]
			lower[diagonal+k], upper[diagonal+k] = l*inverse, u*inverse
			across := diagonal + k*height
			lower[across], upper[across] = u, l
			for r := k; r < order-j; r++ {
				lower[across+r] -= u * lower[diagonal+r]
			}
			if !f.symmetric {
				for r := k; r < order-j; r++ {
					upper[across+r] -= l * upper[diagonal+r]
				}
			}
		}
	}
}

// divide multiplies the rows lo to hi of an updated panel by the inverse of its factored diagonal block.
func (w *worker) divide(p *panel, lo, hi int) {
	f := w.f
	width, height := p.size()
	if lo == hi || !w.proceed(width*width*(hi-lo)) {
		return
	}
	for _, values := range f.side[:f.sides()] {
		v := values[p.values:]
		for first := 0; first < width; first += strip {
			end := min(first+strip, width)
			kernel.Gemm(false, end-first, hi-lo, first, -1, v[first*height:], height, v[lo:], height, v[first*height+lo:], height)
			kernel.Substitute(hi-lo, v[first*height+first:], height, f.inverse[p.first:][first:end], v[first*height+lo:], height)
		}
	}
}
