package mcp

import (
	"math"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

// The interior point method works on columns: the variables, then a slack for each
// row, then the negative part of each variable that has a kink between its bounds.
// Each finite bound of a column has a gap and a dual, both positive.

// A bound keeps one column on one side of a number.
type bound struct {
	gap, dual float64
	// target is what gap·dual should become, divided by the gap.
	target float64
	column int32
	// sign is 1 for a lower bound and −1 for an upper one.
	sign float32
}

// A barrier is the iterate of the interior point method, and its Newton step.
type barrier struct {
	*search
	at, value kkt.Point
	slack     []float64
	bounds    []bound
	// kinks are the variables that are split in two.
	kinks []int
	// mu is the mean of gap·dual, and lastMu was that before the last step.
	mu, lastMu float64
	// refreshed says that the Jacobian was just taken anew, at this iterate.
	refreshed bool
	// usual is the mean size of the variables of a nonlinear problem that start off their bounds.
	usual float64
	// radius is how far each variable of a nonlinear problem may move, relative to its size.
	radius []float64

	// By column: the sums of dual/gap and of sign·dual over its bounds, and the slope of its l1 term.
	curvature, duals, slope []float64
	// move is the step of the columns, and step that of the variables and the multipliers.
	move []float64
	step kkt.Point
	// saved is the step before a corrector.
	saved savedStep
}

// advance takes a share of the step.
func (b *barrier) advance(length float64) {
	n, m := len(b.at.X), len(b.slack)
	move, curvature, duals := b.move, b.curvature, b.duals
	clear(curvature)
	clear(duals)
	var products float64
	for i := range b.bounds {
		side := &b.bounds[i]
		sign := float64(side.sign)
		growth := sign * move[side.column]
		side.dual += length * (side.target - side.dual - side.dual*growth/side.gap)
		side.gap += length * growth
		curvature[side.column] += side.dual / side.gap
		duals[side.column] += sign * side.dual
		products += side.dual * side.gap
	}
	b.lastMu = b.mu
	b.mu = products / float64(max(1, len(b.bounds)))
	b.at.Add(length, b.step)
	kernel.Axpy(b.slack, length, move[n:n+m])
}

// dualResidual returns the error in the stationarity of a variable.
func (b *barrier) dualResidual(j int) float64 {
	if b.Box.Lower[j] == b.Box.Upper[j] {
		return 0
	}
	if b.slope == nil {
		return b.value.X[j] - b.duals[j]
	}
	return b.value.X[j] + b.slope[j] - b.duals[j]
}

// infeasibility returns the largest error in the equations, relative to the scale.
func (b *barrier) infeasibility() (worst float64) {
	terms := b.Scale.Value
	for j, size := range terms.X {
		if residual := math.Abs(b.dualResidual(j)); residual > worst*size {
			worst = residual / size
		}
	}
	for r, size := range terms.Y {
		worst = larger(worst, math.Abs(b.value.Y[r]-b.slack[r])/size)
	}
	return worst
}

// factor factors Newton's equations, with the bounds, the slacks and the kinks eliminated.
func (b *barrier) factor() error {
	n, m := len(b.at.X), len(b.slack)
	diagonal := b.linear.Diagonal()
	lower, upper, curvature := b.Box.Lower[:n], b.Box.Upper[:n], b.curvature[:n]
	for j := range diagonal.X {
		// Dividing by a width of 0 takes a fixed variable out, with no branch to mispredict.
		diagonal.X[j] = curvature[j] + 0x1p-1000/math.Abs(smaller(upper[j]-lower[j], 1))
	}
	for k, j := range b.kinks {
		diagonal.X[j] = 1 / (1/b.curvature[j] + 1/b.curvature[n+m+k])
	}
	for r := range diagonal.Y {
		diagonal.Y[r] = 0
		if b.Low[r] < b.High[r] {
			diagonal.Y[r] = 1 / b.curvature[n+r]
		}
	}
	diagonal.Add(1, b.weight)
	if b.Model != nil {
		b.damp(diagonal.X)
		b.Model.Convexify(diagonal.X)
	}
	return b.linear.Factor(b.ctx, b.System, &b.Scale)
}

// An aim is the shares of the errors in the gradients and in the rows that a step is to
// remove, and the tolerance of its linear solve, of which +Inf asks for no refinement.
type aim struct{ gradients, rows, tolerance float64 }

// direction finds the step. On entry, move holds each column's sum of sign·target.
func (b *barrier) direction(aim aim) error {
	share := aim.gradients
	n, m := len(b.at.X), len(b.slack)
	move, step := b.move, b.step
	negatives, negativeCurvature := move[n+m:], b.curvature[n+m:]

	// The right-hand side of each column.
	kernel.Axpy(move, -share, b.value.X)
	kernel.Axpy(move, -share, b.slope)
	kernel.Axpy(move[n:], share, b.at.Y)
	if share < 1 {
		kernel.Axpy(move, share-1, b.duals)
	}

	// Eliminate the negative parts and the slacks.
	copy(step.X, move)
	for k, j := range b.kinks {
		negatives[k] -= share * b.value.X[j]
		step.X[j] = (move[j]*negativeCurvature[k] + negatives[k]*b.curvature[j]) / (negativeCurvature[k] + b.curvature[j])
	}
	for r := range step.Y {
		step.Y[r] = aim.rows * (b.slack[r] - b.value.Y[r])
		if b.Low[r] < b.High[r] {
			step.Y[r] += move[n+r] / b.curvature[n+r]
		}
	}

	if aim.tolerance == inf {
		b.linear.Solve(step)
	} else if err := b.linear.Refine(b.ctx, step, aim.tolerance); err != nil {
		return err
	}

	for r, dy := range step.Y {
		if b.Low[r] < b.High[r] {
			move[n+r] = (move[n+r] + dy) / b.curvature[n+r]
		} else {
			move[n+r] = 0
		}
	}
	for k, j := range b.kinks {
		negatives[k] = (b.curvature[j]*step.X[j] - move[j] + negatives[k]) / (negativeCurvature[k] + b.curvature[j])
	}
	copy(move, step.X)
	for k, j := range b.kinks {
		move[j] -= negatives[k]
	}
	return nil
}

// affineStep finds the step toward μ = 0. It returns how far that can go and the μ
// there, and leaves each bound's second-order term in its target.
func (b *barrier) affineStep() (length, mu float64) {
	clear(b.move)
	_ = b.direction(aim{gradients: 1, rows: 1, tolerance: inf}) // only refinement can fail
	move := b.move
	var secondOrder float64
	blocking := 0.5
	for i := range b.bounds {
		side := &b.bounds[i]
		// The gap changes by this share, and the dual by −1 less this share.
		change := float64(side.sign) * move[side.column] / side.gap
		side.target = -side.dual * side.gap * change * (1 + change)
		secondOrder += side.target
		blocking = larger(blocking, math.Abs(change+0.5))
	}
	length = 1 / (blocking + 0.5)
	return length, (1-length)*b.mu + length*length*secondOrder/float64(len(b.bounds))
}

// setTargets aims each product at mu, less a weight times its second-order term.
func (b *barrier) setTargets(mu, weight float64) {
	move := b.move
	clear(move)
	for i := range b.bounds {
		side := &b.bounds[i]
		side.target = (mu - weight*side.target) / side.gap
		move[side.column] += float64(side.sign) * side.target
	}
}

// stepToBoundary returns how far the step can go before a gap or a dual is zero.
func (b *barrier) stepToBoundary() float64 {
	move := b.move
	var blocking float64
	for i := range b.bounds {
		side := &b.bounds[i]
		change := float64(side.sign) * move[side.column] / side.gap
		blocking = larger(blocking, -change)
		if fall := side.dual*(1+change) - side.target; fall > blocking*side.dual {
			blocking = fall / side.dual
		}
	}
	return 1 / blocking
}

// finish polishes the iterate, which a step of some length has reached, and reports whether that has ended
// the search. A bound is taken to bind if its gap shrank by more than its dual did (Tapia's indicator).
// Unlike the sizes of the two, that does not depend on the scale.
func (b *barrier) finish(length float64) bool {
	if b.Box.L1 != nil || !(b.mu < b.lastMu) {
		return b.polish(b.at, finishing)
	}
	a, n := b.active, len(b.at.X)
	a.at.Set(b.at)
	for j := range n {
		a.states[j] = positive
		if b.Box.Lower[j] == b.Box.Upper[j] {
			a.states[j] = out
		}
	}
	for r, low := range b.Low {
		a.states[n+r] = out
		if low == b.High[r] {
			a.states[n+r] = positive
		}
	}
	even := math.Sqrt(b.mu / b.lastMu)
	for _, side := range b.bounds {
		column := int(side.column)
		switch before := side.gap - length*float64(side.sign)*b.move[column]; {
		case side.gap >= even*before:
		case column >= n:
			a.states[column] = state(-side.sign)
		case side.sign > 0:
			a.states[column], a.at.X[column] = out, b.Box.Lower[column]
		default:
			a.states[column], a.at.X[column] = out, b.Box.Upper[column]
		}
	}
	for r, state := range a.states[n:] {
		if state == out {
			a.at.Y[r] = 0
		}
	}
	return b.ok(b.Evaluate(a.value, a.at)) && b.next() && b.polishStep(true, b.mu/b.energy()) && b.polishFrom(1, finishing)
}
