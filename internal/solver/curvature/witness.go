package curvature

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Underflow is the size below which a value may have lost its digits on the way through the subnormal numbers.
const Underflow = 1e-290

const (
	// valueRounding is the relative error of a func's value, if nothing in it cancels.
	valueRounding = 1e-13
	// noiseMargin is the factor by which an error may exceed the few that were measured.
	noiseMargin = 16
	// plainSignal is the multiple of the noise above which one measurement is enough to accept a signal.
	plainSignal = 1e4
	// Otherwise there are noiseRounds, each at spacingGrowth times the spacing of the last.
	noiseRounds   = 4
	spacingGrowth = 1.7
	// chordSpacing is the share of a chord over which a smooth func has no third differences to speak of.
	chordSpacing = 0x1p-12
)

// Noise bounds the error in the values of a smooth func near a point, by their third differences
// at a short spacing (after Moré and Wild, Estimating computational noise). That shows errors
// which no formula could predict, such as those of terms that cancel. It measures
// as closely as a signal of some size calls for, and is +Inf if a value is not finite.
func Noise(f func(t float64) float64, at, spacing, signal float64) (noise float64) {
	for range noiseRounds {
		noise = max(noise, noiseMargin*thirdDifference(f, at, spacing))
		if noise >= signal || noise > 0 && signal > plainSignal*noise {
			break
		}
		spacing *= spacingGrowth
	}
	return noise
}

func thirdDifference(f func(t float64) float64, at, spacing float64) float64 {
	// The places are uneven, or the rounding errors of a linear func could be linear too.
	places := [...]float64{0, 0.9, 2.1, 2.9, 4.3}
	var table [len(places)]float64
	for k, place := range places {
		table[k] = f(at + place*spacing)
	}
	const order = 3
	for level := 1; level <= order; level++ {
		for k := range len(table) - level {
			table[k] = (table[k+1] - table[k]) * float64(level) / (places[k+level] - places[k])
		}
	}
	noise := max(math.Abs(table[0]), math.Abs(table[1]))
	if math.IsNaN(noise) {
		return math.Inf(1)
	}
	return noise
}

// Witness returns the product ⟨F(x) − F(y), x − y⟩, and reports whether it is negative beyond its error.
// F must be defined between the points.
func Witness(f func(dst, x []float64) error, x, y []float64) (product float64, negative bool) {
	step := floats.SubTo(make([]float64, len(x)), x, y)
	point, value := make([]float64, len(x)), make([]float64, len(x))
	var terms float64
	slope := func(t float64) float64 {
		for j := range point {
			// Rounding must not carry the point past a bound on which an end lies.
			point[j] = min(max(y[j]+t*step[j], min(x[j], y[j])), max(x[j], y[j]))
		}
		if f(value, point) != nil {
			return math.NaN()
		}
		for j, v := range value {
			terms += math.Abs(v * step[j])
		}
		return floats.Dot(value, step)
	}
	product = slope(1) - slope(0)
	margin := -product - valueRounding*terms - Underflow*floats.Norm(step, 1)
	if !(margin > 0) {
		return product, false
	}
	return product, margin > Noise(slope, 0, chordSpacing, margin)+Noise(slope, 1, -chordSpacing, margin)
}
