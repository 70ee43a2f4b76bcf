package model

import "math"

const (
	// firstStep is the longest step, as a share of the variable's size. Extrapolation
	// removes the error of a long step, and nothing removes the rounding of a short one.
	firstStep = 1.0 / 32
	// crampedStep is the share of that step below which a bound leaves a central
	// quotient so short that a one-sided one may be better.
	crampedStep = 1.0 / 16
	// maxHalvings takes the step down to where a quotient has no digits left.
	maxHalvings = 40
	// maxOrder bounds the columns of Richardson's table; more only amplify rounding.
	maxOrder = 6
	// valueRounding is the relative error of a value of f: two units in the last place.
	valueRounding = 0x1p-51
	// An estimate within roundingMargin times the rounding, or within the relative
	// error goodEnough, cannot be bettered by a shorter step.
	roundingMargin = 8
	goodEnough     = 1e-13
	// roundingFall is the factor by which a halving must lower the rounding for that not to hold.
	roundingFall = 0.75
)

// Derivative returns f′(x) by Richardson extrapolation of difference quotients,
// or NaN if it finds none, with an estimate of its error. It evaluates f only on
// [lower, upper], and keeps to one side where f is not finite on the other.
func Derivative(f func(float64) float64, x, lower, upper float64) (slope, estimate float64) {
	return DerivativeOfSum(f, x, lower, upper, 0)
}

// FirstStep returns the longest step of a difference at x, if the bounds leave room for it.
func FirstStep(x, lower, upper float64) float64 {
	return firstStep * max(math.Abs(x), min(1, upper-lower))
}

// DerivativeOfSum is Derivative for an f in which terms of the given size cancel,
// as in a constraint that binds. Its value then shows nothing of its rounding.
func DerivativeOfSum(f func(float64) float64, x, lower, upper, terms float64) (slope, estimate float64) {
	if lower == upper {
		return 0, 0
	}
	longest := FirstStep(x, lower, upper)
	above := min(longest, (upper-x)/2)
	below := min(longest, (x-lower)/2)
	slope, estimate = math.NaN(), math.Inf(1)
	if h := min(above, below); h > 0 {
		// Close to a bound, either quotient may be the better: the central one
		// drowns in rounding, and the one-sided one fails if f is singular there.
		slope, estimate = extrapolate(f, x, h, terms, true)
		if h > crampedStep*longest && estimate < math.Inf(1) {
			return slope, estimate
		}
	}
	steps := [2]float64{above, -below}
	if below > above {
		steps = [2]float64{-below, above}
	}
	for _, h := range steps {
		oneSided, itsError := extrapolate(f, x, h, terms, false)
		if itsError < estimate {
			return oneSided, itsError
		}
		if itsError < math.Inf(1) {
			break
		}
	}
	return slope, estimate
}

// extrapolate halves the step until rounding outweighs the gain, and returns
// the best quotient with an estimate of its error.
func extrapolate(f func(float64) float64, x, h, terms float64, central bool) (best, estimate float64) {
	best, estimate = math.NaN(), math.Inf(1)
	if h == 0 {
		return best, estimate
	}
	// Halving the step divides a quotient's leading error by gain.
	gain := 4.0
	from, base := x, 0.0
	if !central {
		gain = 2
		base = f(x)
	}
	var row [maxOrder + 1]float64 // the last row of the table, filled up to depth
	depth := 0
	var lastRounding float64
	for level := 0; level < maxHalvings; level, h = level+1, h/2 {
		if central {
			from = x - h
			base = f(from)
		}
		to := x + h
		value := f(to)
		quotient := (value - base) / (to - from)
		if math.IsNaN(quotient) || math.IsInf(quotient, 0) {
			depth = 0
			continue
		}
		rounding := valueRounding * (math.Abs(value) + math.Abs(base) + terms) / math.Abs(to-from)
		factor := gain
		for k := range depth {
			better := quotient + (quotient-row[k])/(factor-1)
			if e := math.Abs(better-row[k]) + rounding; e < estimate {
				best, estimate = better, e
			}
			row[k] = quotient
			quotient = better
			factor *= gain
		}
		row[depth] = quotient
		depth = min(depth+1, maxOrder)
		// In small units the first steps dwarf x, and the rounding is that of the huge values at their ends.
		shrinking := h > math.Abs(x) && x != 0 && rounding < roundingFall*lastRounding
		lastRounding = rounding
		if estimate <= goodEnough*math.Abs(best) || estimate <= roundingMargin*rounding+goodEnough*math.Abs(best) && !shrinking {
			break
		}
	}
	return best, estimate
}
