package kernel

import "math"

// In these, dst may be an argument. The arguments are at least as long as dst.

func vectorized(dst []float64) bool { return level != Portable && len(dst) >= minVector }

// Add sets dst to x + y, entry by entry.
func Add(dst, x, y []float64) {
	x, y = x[:len(dst)], y[:len(dst)]
	if vectorized(dst) {
		addVector(dst, x, y)
		return
	}
	for i := range dst {
		dst[i] = x[i] + y[i]
	}
}

// Subtract sets dst to x − y, entry by entry.
func Subtract(dst, x, y []float64) {
	x, y = x[:len(dst)], y[:len(dst)]
	if vectorized(dst) {
		subtractVector(dst, x, y)
		return
	}
	for i := range dst {
		dst[i] = x[i] - y[i]
	}
}

// Multiply sets dst to x·y, entry by entry.
func Multiply(dst, x, y []float64) {
	x, y = x[:len(dst)], y[:len(dst)]
	if vectorized(dst) {
		multiplyVector(dst, x, y)
		return
	}
	for i := range dst {
		dst[i] = x[i] * y[i]
	}
}

// Divide sets dst to x/y, entry by entry.
func Divide(dst, x, y []float64) {
	x, y = x[:len(dst)], y[:len(dst)]
	if vectorized(dst) {
		divideVector(dst, x, y)
		return
	}
	for i := range dst {
		dst[i] = x[i] / y[i]
	}
}

// AffineTo sets dst to scale·x + shift.
func AffineTo(dst, x []float64, scale, shift float64) {
	x = x[:len(dst)]
	if vectorized(dst) {
		affineToVector(dst, x, scale, shift)
		return
	}
	for i, v := range x {
		dst[i] = float64(scale*v) + shift
	}
}

// Sqrt sets dst to the square roots of x.
func Sqrt(dst, x []float64) {
	x = x[:len(dst)]
	if vectorized(dst) {
		sqrtVector(dst, x)
		return
	}
	for i, v := range x {
		dst[i] = math.Sqrt(v)
	}
}

// Log sets dst to the logarithms of x if x is Positive, and reports whether it is.
func Log(dst, x []float64) bool {
	x = x[:len(dst)]
	if !Positive(x) {
		return false
	}
	if vectorized(dst) {
		logVector(dst, x)
		return true
	}
	// With v = 2ᵉm and m near 1, ln m is odd in (m−1)/(m+1).
	for i, v := range x {
		t := math.Float64bits(v) + (oneBits - sqrtHalfBits)
		m := math.Float64frombits(t&fractionMask + sqrtHalfBits)
		q := (m - 1) / (m + 1)
		z := q * q
		dst[i] = float64(float64(int64(t>>52)-1023)*math.Ln2) + float64(q*-0.5*logPoly(z, z*z))
	}
	return true
}

// Positive reports whether all entries are positive, finite and not subnormal.
func Positive(v []float64) bool {
	// The upper halves of the least normal number and of infinity.
	const least, infinity = 0x00100000, 0x7ff00000
	var top uint32
	if n := len(v) &^ (batch - 1); n > 0 && level != Portable {
		top = maxAboveLeastVector(v[:n])
		v = v[n:]
	}
	for _, x := range v {
		top = max(top, uint32(math.Float64bits(x)>>32)-least)
	}
	return top < infinity-least
}
