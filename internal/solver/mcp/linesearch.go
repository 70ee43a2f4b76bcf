package mcp

import (
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/solver/kkt"
)

// On a nonlinear problem a step is taken as far as the linear model holds. That is
// stricter than asking the residual to fall: a residual also falls on a flat tail,
// where a gradient merely underflows.
//
// Errors are measured as energies, like the products of the bounds: the error in a
// gradient times the size of its variable, and in a row times that of its multiplier.

const (
	// modelError is the share of a step's promised progress that the model's error may take.
	// Newton's method on a power or an exponential stays below it.
	modelError = 0.7
	// roundingShare is the error, relative to the terms, that funcs have without any nonlinearity.
	roundingShare = 1e-12
	// shortestStep ends the search. A singular Jacobian makes steps as long as the regularization allows.
	shortestStep = 0x1p-60
	// gapShare is the least share of the infeasibility that the products are aimed at.
	gapShare = 0.1
	// mostWaiting is the most centering that this may ask for.
	mostWaiting = 0.5
	// longStep is the factor by which a variable must grow for the middle of the step to be checked too.
	longStep = 2
)

// weights returns the sizes by which errors count. Near a bound that is the gap, and
// for a slack row its dual, so that a singularity on a bound does not hold up the step.
func (b *barrier) weights() kkt.Point {
	weights := b.Scale.Point.Clone()
	for j := range weights.X {
		switch {
		case b.Box.Lower[j] == b.Box.Upper[j]:
			weights.X[j] = 0
		case b.curvature[j] > 0:
			weights.X[j] = min(weights.X[j], math.Sqrt(b.mu/b.curvature[j]))
		}
	}
	for _, j := range b.kinks {
		weights.X[j] = b.Scale.Point.X[j]
	}
	for r, curvature := range b.curvature[len(weights.X):][:len(weights.Y)] {
		if curvature > 0 {
			weights.Y[r] = min(weights.Y[r], math.Sqrt(b.mu*curvature))
		}
	}
	return weights
}

// weightedInfeasibility returns the energy of the errors in the gradients and in the rows.
func (b *barrier) weightedInfeasibility(weights kkt.Point) (gradients, rows float64) {
	for j, weight := range weights.X {
		gradients += weight * math.Abs(b.dualResidual(j))
	}
	for r, weight := range weights.Y {
		rows += weight * math.Abs(b.value.Y[r]-b.slack[r])
	}
	return gradients, rows
}

// leastCentering returns what keeps the products from falling far below the errors in the gradients, and in the rows.
func (b *barrier) leastCentering() (byGradients, byRows float64) {
	gradients, rows := b.weightedInfeasibility(b.weights())
	products := b.mu * float64(len(b.bounds))
	return min(mostWaiting, gapShare*gradients/products), min(mostWaiting, gapShare*rows/products)
}

// A trust region bounds each variable's step, by a multiple of its size.
const (
	firstRadius = 4
	// A radius grows by radiusGrowth after a step that the model held for, and shrinks by at most radiusShrink.
	radiusGrowth = 3
	radiusShrink = 16
	// waitingRadius all but holds a variable still.
	waitingRadius = 1e-3
)

// damp adds to a diagonal what keeps each variable's own step within its radius. That
// vanishes with the residual. Without it, one flat cost would cut short the step of all.
func (b *barrier) damp(diagonal []float64) {
	if b.radius == nil {
		b.radius = slices.Repeat([]float64{firstRadius}, len(diagonal))
	}
	concavity := make([]float64, len(diagonal))
	b.Model.Convexify(concavity)
	for j, radius := range b.radius {
		// Where a cost is concave, the barrier may outweigh its slope all the way out to a flat
		// tail. A variable that the barrier pushes uphill there waits for the barrier to weaken.
		if concavity[j] > 0 && b.value.X[j]*b.dualResidual(j) < 0 {
			radius = min(radius, waitingRadius)
		}
		if b.Box.Lower[j] < b.Box.Upper[j] {
			diagonal[j] = max(diagonal[j], math.Abs(b.dualResidual(j))/(radius*b.Scale.Point.X[j]))
		}
	}
}

// nonlinearStep takes as much of a step as the model holds for, and returns that length.
// If a Jacobian that is not fresh holds for little, it takes a new one instead.
func (b *barrier) nonlinearStep(length float64, fresh bool) (float64, bool) {
	t := b.newTrial()
	for first := length; length > shortestStep && b.err == nil; length /= 2 {
		if t.holds(length) {
			t.resize(length)
			b.advance(length)
			b.value.Set(t.value)
			return length, true
		}
		if !fresh && length < first/2 {
			_, err := b.Linearize(b.at, b.value, true)
			b.refreshed = true
			return 1, b.ok(err)
		}
	}
	return 0, false
}

// resize shrinks the radii of the variables whose gradients the model missed, and lets the others grow.
func (t *trial) resize(length float64) {
	for j, radius := range t.radius {
		if t.blamed[j] {
			t.radius[j] = max(radius/radiusShrink, min(radius, length*math.Abs(t.step.X[j])/t.Scale.Point.X[j]))
		} else {
			t.radius[j] = radius * radiusGrowth
		}
	}
}

// A trial compares the problem along a step with its linear model.
type trial struct {
	*barrier
	weights, slope kkt.Point
	// promise is the energy that a whole step is to remove, and noise what rounding alone gives.
	promise, noise float64
	point, value   kkt.Point
	// blamed marks the variables whose own gradient was far from the model at some point of the step.
	blamed []bool
}

func (b *barrier) newTrial() *trial {
	t := &trial{barrier: b, weights: b.weights(), slope: b.at.Like(), point: b.at.Like(), value: b.at.Like()}
	t.blamed = make([]bool, len(b.at.X))
	b.System.Apply(t.slope, b.step)
	for part, sign := range [2]float64{1, -1} {
		for i, weight := range b.weight.Parts()[part] {
			t.slope.Parts()[part][i] += sign * weight * b.step.Parts()[part][i]
		}
		for i, weight := range t.weights.Parts()[part] {
			t.noise += roundingShare * weight * b.Scale.Value.Parts()[part][i]
		}
	}
	gradients, rows := b.weightedInfeasibility(t.weights)
	t.promise = gradients + rows + b.mu*float64(len(b.bounds))
	b.merit = t.promise
	return t
}

// holds reports whether the model holds along a length of the step. If so, it leaves the value at its end.
func (t *trial) holds(length float64) bool {
	for j, x := range t.at.X {
		if length*math.Abs(t.step.X[j]) > longStep*math.Abs(x) {
			return t.holdsAt(length/2) && t.holdsAt(length)
		}
	}
	return t.holdsAt(length)
}

func (t *trial) holdsAt(length float64) bool {
	t.point.Set(t.at)
	t.point.Add(length, t.step)
	if !t.ok(t.Evaluate(t.value, t.point)) {
		return false
	}
	if t.fades(length) {
		return false
	}
	var missed float64
	for part, weights := range t.weights.Parts() {
		before, after, slope := t.barrier.value.Parts()[part], t.value.Parts()[part], t.slope.Parts()[part]
		for i, weight := range weights {
			if weight > 0 {
				miss := math.Abs(after[i] - before[i] - length*slope[i])
				missed += weight * miss
				if part == 0 && miss > modelError*length*(math.Abs(t.dualResidual(i))+math.Abs(slope[i]))+roundingShare*t.Scale.Value.X[i] {
					t.blamed[i] = true
				}
			}
		}
	}
	return missed <= modelError*length*t.promise+t.noise && t.tame(t.barrier.value, t.value, t.slope, length)
}

// fading is the share of its size below which a gradient must not fall by surprise.
const fading = 0.25

// fades reports whether a step takes some variable toward a flat tail: its gradient vanishes,
// though the model has it keep most of its size, or though the variable moves uphill.
func (t *trial) fades(length float64) (found bool) {
	for j, move := range t.step.X {
		before, after := t.barrier.value.X[j], t.value.X[j]
		if math.Abs(after) >= fading*math.Abs(before) || math.Abs(before) <= roundingShare*t.Scale.Value.X[j] || t.weights.X[j] == 0 {
			continue
		}
		predicted := before + length*t.slope.X[j]
		if predicted/before > 1-fading || move*before > 0 && math.Abs(after-predicted) > math.Abs(before) {
			t.blamed[j], found = true, true
		}
	}
	return found
}

// explosion is how many times its own size an entry of the value may miss the linear model by.
// A sum of errors lets one entry go far if others are far larger, and an exponential is slow to come back.
const explosion = 1000

// tame reports whether no entry exploded on the way from one value to another, along a length of a linear change.
func (p *Problem) tame(before, after, change kkt.Point, length float64) bool {
	for part, terms := range p.Scale.Value.Parts() {
		from, to, slope := before.Parts()[part], after.Parts()[part], change.Parts()[part]
		for i, size := range terms {
			size += math.Abs(from[i]) + math.Abs(length*slope[i])
			if part == 1 {
				size += p.Side(i)
			}
			if math.Abs(to[i]-from[i]-length*slope[i]) > explosion*size {
				return false
			}
		}
	}
	return true
}
