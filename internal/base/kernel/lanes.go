package kernel

import "unsafe"

// LaneCount is the number of independent computations that Lanes hold.
const LaneCount = 8

// Lanes are one quantity in several computations that take the same steps.
type Lanes [LaneCount]float64

// A Product names the places of one step of SubtractProducts.
type Product struct{ To, Left, Right uint32 }

// SubtractProducts does dst[To] -= left[Left]·right[Right] in each lane, for each product in
// turn. The slices may be the same. The kernels trust that the places lie within them.
func SubtractProducts(dst, left, right []Lanes, products []Product) {
	if level != Portable && len(products) > 0 {
		subtractProductsVector(dst, left, right, products)
		return
	}
	for _, p := range products {
		to, a, b := &dst[p.To], &left[p.Left], &right[p.Right]
		for lane := range to {
			to[lane] -= float64(a[lane] * b[lane])
		}
	}
}

// ScaleLanes sets each of dst to that of src times the factors, lane by lane.
func ScaleLanes(dst, src []Lanes, factors *Lanes) {
	src = src[:len(dst)]
	if level != Portable && len(dst) > 0 {
		scaleLanesVector(dst, src, factors)
		return
	}
	for k := range dst {
		for lane, factor := range factors {
			dst[k][lane] = src[k][lane] * factor
		}
	}
}

// MultiplyLanes is Multiply for each lane.
func MultiplyLanes(dst, a, b []Lanes) { Multiply(flat(dst), flat(a), flat(b)) }

func flat(v []Lanes) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(v))), LaneCount*len(v))
}
