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
	// They start at least inwardShare of their size from those.
	usual, inwardShare float64
	// merit is the energy of all errors of a nonlinear problem before the last step.
	merit float64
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

// eachBounds calls body on chunks of the bounds, with the results of kkt.Chunks.Run. No column is in two chunks.
func (b *barrier) eachBounds(body func(bounds []bound) [2]float64) (sum, largest float64) {
	align := func(i int) int {
		if i > 0 && i < len(b.bounds) && b.bounds[i].column == b.bounds[i-1].column {
			return i + 1
		}
		return i
	}
	return b.Chunks.Run(len(b.bounds), func(lo, hi int) [2]float64 { return body(b.bounds[align(lo):align(hi)]) })
}

// advance takes a share of the step.
func (b *barrier) advance(length float64) {
	n, m := len(b.at.X), len(b.slack)
	b.Chunks.Each(len(b.move), func(lo, hi int) {
		clear(b.curvature[lo:hi])
		clear(b.duals[lo:hi])
		if lo < n {
			kernel.Axpy(b.at.X[lo:], length, b.step.X[lo:min(hi, n)])
		}
	})
	products, _ := b.eachBounds(func(bounds []bound) [2]float64 {
		move, curvature, duals := b.move, b.curvature, b.duals
		var products float64
		for i := range bounds {
			side := &bounds[i]
			sign := float64(side.sign)
			growth := sign * move[side.column]
			side.dual += length * (side.target - side.dual - side.dual*growth/side.gap)
			side.gap += length * growth
			curvature[side.column] += side.dual / side.gap
			duals[side.column] += sign * side.dual
			products += side.dual * side.gap
		}
		return [2]float64{products}
	})
	b.lastMu = b.mu
	b.mu = products / float64(max(1, len(b.bounds)))
	b.Chunks.Each(m, func(lo, hi int) {
		kernel.Axpy(b.at.Y[lo:], length, b.step.Y[lo:hi])
		kernel.Axpy(b.slack[lo:], length, b.move[n+lo:n+hi])
	})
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
func (b *barrier) infeasibility() float64 {
	terms := b.Scale.Value
	_, worst := b.Chunks.Run(len(terms.X), func(lo, hi int) [2]float64 {
		sizes := terms.X[lo:hi]
		gradient, duals := b.value.X[lo:][:len(sizes)], b.duals[lo:][:len(sizes)]
		lower, upper := b.Box.Lower[lo:][:len(sizes)], b.Box.Upper[lo:][:len(sizes)]
		var worst float64
		for j, size := range sizes {
			residual := gradient[j] - duals[j]
			if b.slope != nil {
				residual += b.slope[lo+j]
			}
			// This is dualResidual, with no branch to mispredict on the fixed variables.
			residual = min(math.Abs(residual), (upper[j]-lower[j])*0x1p1000)
			if residual > worst*size {
				worst = residual / size
			}
		}
		return [2]float64{1: worst}
	})
	for r, size := range terms.Y {
		worst = larger(worst, math.Abs(b.value.Y[r]-b.slack[r])/size)
	}
	return worst
}

// factor factors Newton's equations, with the bounds, the slacks and the kinks eliminated.
func (b *barrier) factor() error {
	n, m := len(b.at.X), len(b.slack)
	diagonal := b.linear.Diagonal()
	b.Chunks.Each(n, func(lo, hi int) {
		entries := diagonal.X[lo:hi]
		lower, upper, curvature := b.Box.Lower[lo:][:len(entries)], b.Box.Upper[lo:][:len(entries)], b.curvature[lo:][:len(entries)]
		for j := range entries {
			// Dividing by a width of 0 takes a fixed variable out, with no branch to mispredict.
			entries[j] = curvature[j] + 0x1p-1000/math.Abs(min(upper[j]-lower[j], 1))
		}
	})
	for k, j := range b.kinks {
		diagonal.X[j] = 1 / (1/b.curvature[j] + 1/b.curvature[n+m+k])
	}
	b.Chunks.Each(m, func(lo, hi int) {
		for r := lo; r < hi; r++ {
			diagonal.Y[r] = 0
			if b.Low[r] < b.High[r] {
				diagonal.Y[r] = 1 / b.curvature[n+r]
			}
		}
	})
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
	b.Chunks.Each(len(move), func(lo, hi int) {
		if b.slope != nil {
			kernel.Axpy(move[lo:], -share, b.slope[lo:hi])
		}
		if share < 1 {
			kernel.Axpy(move[lo:], share-1, b.duals[lo:hi])
		}
		if lo < n {
			kernel.Axpy(move[lo:], -share, b.value.X[lo:min(hi, n)])
			copy(step.X[lo:], move[lo:min(hi, n)])
		}
	})

	// Eliminate the negative parts and the slacks.
	for k, j := range b.kinks {
		negatives[k] -= share * b.value.X[j]
		step.X[j] = (move[j]*negativeCurvature[k] + negatives[k]*b.curvature[j]) / (negativeCurvature[k] + b.curvature[j])
	}
	b.Chunks.Each(m, func(lo, hi int) {
		kernel.Axpy(move[n+lo:], share, b.at.Y[lo:hi])
		for r := lo; r < hi; r++ {
			step.Y[r] = aim.rows * (b.slack[r] - b.value.Y[r])
			if b.Low[r] < b.High[r] {
				step.Y[r] += move[n+r] / b.curvature[n+r]
			}
		}
	})

	if aim.tolerance == inf {
		b.linear.Solve(step)
	} else if err := b.linear.Refine(b.ctx, step, aim.tolerance); err != nil {
		return err
	}

	b.Chunks.Each(m, func(lo, hi int) {
		for r := lo; r < hi; r++ {
			if b.Low[r] < b.High[r] {
				move[n+r] = (move[n+r] + step.Y[r]) / b.curvature[n+r]
			} else {
				move[n+r] = 0
			}
		}
	})
	for k, j := range b.kinks {
		negatives[k] = (b.curvature[j]*step.X[j] - move[j] + negatives[k]) / (negativeCurvature[k] + b.curvature[j])
	}
	b.Chunks.Each(n, func(lo, hi int) { copy(move[lo:hi], step.X[lo:hi]) })
	for k, j := range b.kinks {
		move[j] -= negatives[k]
	}
	return nil
}

// affineStep finds the step toward μ = 0. It returns how far that can go and the μ
// there, and leaves each bound's second-order term in its target.
func (b *barrier) affineStep() (length, mu float64) {
	b.clearMove()
	_ = b.direction(aim{gradients: 1, rows: 1, tolerance: inf}) // only refinement can fail
	secondOrder, blocking := b.eachBounds(func(bounds []bound) [2]float64 {
		move := b.move
		secondOrder, blocking := 0.0, 0.5
		for i := range bounds {
			side := &bounds[i]
			// The gap changes by this share, and the dual by −1 less this share.
			change := float64(side.sign) * move[side.column] / side.gap
			side.target = -side.dual * side.gap * change * (1 + change)
			secondOrder += side.target
			blocking = larger(blocking, math.Abs(change+0.5))
		}
		return [2]float64{secondOrder, blocking}
	})
	length = 1 / (blocking + 0.5)
	return length, (1-length)*b.mu + length*length*secondOrder/float64(len(b.bounds))
}

func (b *barrier) clearMove() {
	b.Chunks.Each(len(b.move), func(lo, hi int) { clear(b.move[lo:hi]) })
}

// setTargets aims each product at mu, less a weight times its second-order term.
func (b *barrier) setTargets(mu, weight float64) {
	b.clearMove()
	b.eachBounds(func(bounds []bound) (none [2]float64) {
		move := b.move
		for i := range bounds {
			side := &bounds[i]
			side.target = (mu - weight*side.target) / side.gap
			move[side.column] += float64(side.sign) * side.target
		}
		return none
	})
}

// stepToBoundary returns how far the step can go before a gap or a dual is zero.
func (b *barrier) stepToBoundary() float64 {
	_, blocking := b.eachBounds(func(bounds []bound) [2]float64 {
		move := b.move
		var blocking float64
		for i := range bounds {
			side := &bounds[i]
			change := float64(side.sign) * move[side.column] / side.gap
			blocking = larger(blocking, -change)
			if fall := side.dual*(1+change) - side.target; fall > blocking*side.dual {
				blocking = fall / side.dual
			}
		}
		return [2]float64{1: blocking}
	})
	return 1 / blocking
}
