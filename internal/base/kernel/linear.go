package kernel

import "math"

// minVector is the length from which a call of the vector code pays.
const minVector = 8

// Affine replaces each entry x by scale·x + shift.
func Affine(v []float64, scale, shift float64) {
	if level != Portable && len(v) >= minVector {
		affineVector(v, scale, shift)
		return
	}
	for i, x := range v {
		v[i] = float64(scale*x) + shift
	}
}

// Axpy adds a·x to y[:len(x)].
func Axpy(y []float64, a float64, x []float64) {
	y = y[:len(x)]
	if level != Portable && len(x) >= minVector {
		axpyVector(y, a, x)
		return
	}
	for i, v := range x {
		y[i] += float64(a * v)
	}
}

// Clamp sets dst, which may be x, to x moved into its bounds. It keeps NaN.
func Clamp(dst, x, lower, upper []float64) {
	dst, lower, upper = dst[:len(x)], lower[:len(x)], upper[:len(x)]
	if level != Portable && len(x) > 0 {
		clampVector(dst, x, lower, upper)
		return
	}
	for i, v := range x {
		if v < lower[i] {
			v = lower[i]
		}
		if v > upper[i] {
			v = upper[i]
		}
		dst[i] = v
	}
}

// Dot returns the inner product of x and y[:len(x)].
func Dot(x, y []float64) float64 {
	y = y[:len(x)]
	n := len(x) &^ (batch - 1)
	var sum float64
	switch {
	case n == 0:
	case level != Portable:
		sum = dotVector(x[:n], y)
	default:
		var part [batch]float64
		for i := 0; i < n; i += batch {
			u, v := (*[batch]float64)(x[i:]), (*[batch]float64)(y[i:])
			for j := range part {
				part[j] += float64(u[j] * v[j])
			}
		}
		for half := batch / 2; half > 0; half /= 2 {
			for j := range half {
				part[j] += part[j+half]
			}
		}
		sum = part[0]
	}
	for i := n; i < len(x); i++ {
		sum += float64(x[i] * y[i])
	}
	return sum
}

// Finite reports whether no entry is NaN or infinite.
func Finite(v ...float64) bool { return Within(v, math.Inf(1)) }

// Within reports whether no entry is NaN and all are below limit in size. The
// limit must be a power of two or +Inf.
func Within(v []float64, limit float64) bool {
	var top uint32
	if n := len(v) &^ (batch - 1); n > 0 && level != Portable {
		top = maxAbsVector(v[:n])
		v = v[n:]
	}
	for _, x := range v {
		top = max(top, uint32(math.Float64bits(x)>>32)&math.MaxInt32)
	}
	return top < uint32(math.Float64bits(limit)>>32)
}

// Adjacency lists weighted edges: those of row i are Start[i] to Start[i+1].
// The kernels trust it: each To must be a row of the matrix being mixed.
type Adjacency struct {
	Start  []int
	To     []int32
	Weight []float64
}

// Mix sets row i−lo of dst to keep·v_i + scale·Σ_j w_ij (v_i − v_j) for i in
// [lo, hi), the rows having the given width. dst must not overlap v.
func (a *Adjacency) Mix(dst, v []float64, width, lo, hi int, keep, scale float64) {
	if width == 0 || lo == hi {
		return
	}
	dst = dst[:(hi-lo)*width]
	own := v[lo*width : hi*width]
	if level != Portable && len(a.To) > 0 {
		a.mixVector(dst, v, own, width, a.Start[lo:hi+1], keep, scale)
		return
	}
	for i := lo; i < hi; i++ {
		mine := v[i*width:][:width]
		out := dst[(i-lo)*width:][:len(mine)]
		clear(out)
		for e := a.Start[i]; e < a.Start[i+1]; e++ {
			w, theirs := a.Weight[e], v[int(a.To[e])*width:][:len(mine)]
			for c, x := range mine {
				out[c] += float64((x - theirs[c]) * w)
			}
		}
		for c, x := range mine {
			out[c] = float64(x*keep) + float64(out[c]*scale)
		}
	}
}
