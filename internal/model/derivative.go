package model

import "math"

// Derivative returns f′(x) by Richardson extrapolation of difference quotients,
// or NaN if it finds none, with an estimate of its error. It evaluates f only on
// [lower, upper], and keeps to one side where f is not finite on the other.
func Derivative(f func(float64) float64, x, lower, upper float64) (slope, estimate float64) {
	if lower == upper {
		return 0, 0
	}
	reach := max(math.Abs(x), min(1, upper-lower)) / 32
	above, below := min(reach, (upper-x)/2), min(reach, (x-lower)/2)
	slope, estimate = math.NaN(), math.Inf(1)
	if h := min(above, below); h > 0 {
		// Close to a bound, either quotient may be the better: the central one
		// drowns in rounding, and the one-sided one fails if f is singular there.
		if slope, estimate = extrapolate(f, x, h, true); h > reach/16 && estimate < math.Inf(1) {
			return slope, estimate
		}
	}
	steps := [2]float64{above, -below}
	if below > above {
		steps = [2]float64{-below, above}
	}
	for _, h := range steps {
		if d, e := extrapolate(f, x, h, false); e < estimate {
			return d, e
		} else if e < math.Inf(1) {
			break
		}
	}
	return slope, estimate
}

// extrapolate halves the step until rounding outweighs the gain, and returns
// the best quotient with an estimate of its error.
func extrapolate(f func(float64) float64, x, h float64, central bool) (best, estimate float64) {
	const levels, order = 40, 6
	var row [order + 1]float64
	best, estimate = math.NaN(), math.Inf(1)
	if h == 0 {
		return best, estimate
	}
	gain, from, base := 4.0, x, 0.0
	if !central {
		gain, base = 2, f(x)
	}
	for level, depth := 0, 0; level < levels; level, h = level+1, h/2 {
		if central {
			from = x - h
			base = f(from)
		}
		to := x + h
		value := f(to)
		quotient := (value - base) / (to - from)
		if quotient-quotient != 0 {
			depth = 0
			continue
		}
		rounding := 0x1p-51 * (math.Abs(value) + math.Abs(base)) / math.Abs(to-from)
		for k, factor := 0, gain; k < depth; k, factor = k+1, factor*gain {
			better := quotient + (quotient-row[k])/(factor-1)
			if e := math.Abs(better-row[k]) + rounding; e < estimate {
				best, estimate = better, e
			}
			row[k], quotient = quotient, better
		}
		row[depth] = quotient
		if depth = min(depth+1, order); estimate <= 8*rounding+1e-13*math.Abs(best) {
			break
		}
	}
	return best, estimate
}
