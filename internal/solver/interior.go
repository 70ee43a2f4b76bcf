package solver

import (
	"math"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
)

// The interior point method works on columns: the variables, a slack for each
// row, and the negative part of each variable that has a kink inside its bounds.
// All that is not linear in them is their bounds.

// A bound keeps one column on one side of a number.
type bound struct {
	gap, dual float64
	// target is what gap·dual should become, over gap.
	target float64
	column int32
	sign   float32 // 1 for a lower bound
}

type barrier struct {
	*search
	at     point
	slack  []float64
	bounds []bound
	kinks  []int // the variables that are split in two
	// By column: the barrier's curvature, the l1 slope, and the right-hand side, which becomes the step.
	curvature, slope, move []float64
	dy                     []float64
}

// interior runs Mehrotra's predictor–corrector method, tries to polish its
// iterate now and then, and reports whether that has ended the search.
func (r *search) interior(start point) bool {
	b := newBarrier(r, start)
	if len(b.bounds) == 0 {
		return r.polish(b.at, 12)
	}
	first := b.advance(0)
	mu, infeasibility, attempt, stalls := first, 1.0, 1e-7, 0
	for count := 0; count < 150 && stalls < 5 && r.budget.next() && b.prepare(); count++ {
		b.direction(false)
		reach, linear, quadratic := b.predict()
		centering := math.Pow((mu+reach*(linear+reach*quadratic))/mu, 2)
		// Far from the path the second-order term misleads, so weigh it by a tiny reach.
		b.aim(min(1, max(centering, 1e-4))*mu, min(1, 30*reach))
		b.direction(true)
		length := min(1, (1-min(0.05, max(1e-4, math.Sqrt(mu/first))))*b.reach())
		if !(length > 0) || !kernel.Within(b.move, 0x1p400) || !kernel.Within(b.dy, 0x1p400) {
			break
		}
		mu, infeasibility = b.advance(length), infeasibility*(1-length)
		r.observe(b.at)
		if stalls++; length > 1e-3 {
			stalls = 0
		}
		progress := max(mu/first, infeasibility)
		if progress < attempt {
			if r.polish(b.at, 8) {
				return true
			}
			attempt = progress / 100
		}
		// One μ serves all bounds, so it must fall as far as their energies are spread.
		if mu > 1e25*first || mu < 1e-45*first {
			break
		}
	}
	return r.polish(b.at, 12)
}

func newBarrier(r *search, start point) *barrier {
	b := &barrier{search: r, at: start.clone(), slack: make([]float64, len(r.low)), dy: make([]float64, len(r.low))}
	n, m, lower, upper := len(b.at.x), len(r.low), r.box.Lower, r.box.Upper
	count := 2 * m
	for j := range n {
		if lower[j] < upper[j] {
			count += boolInt(lower[j] > -inf) + boolInt(upper[j] < inf)
			if box.At(r.box.L1, j, 0) > 0 && lower[j] < 0 && upper[j] > 0 {
				b.kinks, count = append(b.kinks, j), count+2
			}
		}
	}
	columns := n + m + len(b.kinks)
	b.bounds, b.curvature, b.move = make([]bound, 0, count), make([]float64, columns), make([]float64, columns)
	if r.box.L1 != nil {
		b.slope = make([]float64, columns)
	}
	// A solution that the proximal term holds back lies far out, so start far in.
	spread := max(1, r.size(start))
	var energy float64
	// place returns a value well inside the bounds, and adds them.
	place := func(column int, v, lo, hi, unit, force float64) float64 {
		if lo == hi {
			return lo
		}
		margin := min(spread*unit, (hi-lo)/2)
		v = box.Clip(v, lo, hi)
		move := box.Clip(0, lo-v+margin, hi-v-margin)
		for _, side := range [2]bound{{gap: v - lo + move, sign: 1}, {gap: hi - v - move, sign: -1}} {
			if side.gap < inf {
				side.column, side.gap = int32(column), max(side.gap, margin)
				b.bounds, energy = append(b.bounds, side), energy+margin*spread*force
			}
		}
		return v + move
	}
	kink := 0
	for j, v := range b.at.x {
		lo, hi, negativePart := lower[j], upper[j], 0.0
		if b.slope != nil {
			if b.slope[j] = r.box.L1[j]; hi <= 0 {
				b.slope[j] = -r.box.L1[j]
			}
		}
		if kink < len(b.kinks) && b.kinks[kink] == j {
			negativePart, b.slope[n+m+kink] = place(n+m+kink, v, lo, 0, r.unit.x[j], r.force.x[j]), -r.box.L1[j]
			lo, kink = 0, kink+1
		}
		b.at.x[j] = place(j, v, lo, hi, r.unit.x[j], r.force.x[j]) + negativePart
	}
	r.evaluate(b.at)
	for row, v := range r.value.y {
		b.slack[row] = place(n+row, v, r.low[row], r.high[row], r.force.y[row], r.unit.y[row])
	}
	for i := range b.bounds {
		side := &b.bounds[i]
		side.dual = energy / float64(len(b.bounds)) / side.gap
	}
	return b
}

func boolInt(b bool) int {
	if b {
		return 1
	}
	return 0
}

// advance takes a step, sums the curvatures at the new point, and returns the mean of gap·dual.
func (b *barrier) advance(length float64) float64 {
	n, m := len(b.at.x), len(b.slack)
	clear(b.curvature)
	var sum float64
	move, curvature := b.move, b.curvature
	for i := range b.bounds {
		side := &b.bounds[i]
		grow := float64(side.sign) * move[side.column]
		side.dual += length * (side.target - side.dual - side.dual*grow/side.gap)
		side.gap += length * grow
		curvature[side.column] += side.dual / side.gap
		sum += side.dual * side.gap
	}
	b.at.add(length, point{b.move[:n], b.dy})
	kernel.Axpy(b.slack, length, b.move[n:n+m])
	for k, j := range b.kinks {
		b.at.x[j] += length * b.move[n+m+k]
	}
	return sum / float64(len(b.bounds))
}

// prepare factors Newton's equations, with the slacks and the kinks eliminated.
func (b *barrier) prepare() bool {
	n, m, d := len(b.at.x), len(b.slack), b.diagonal
	regularization := 1e-11 + b.pull
	b.evaluate(b.at)
	copy(d.x, b.curvature)
	for k, j := range b.kinks {
		d.x[j] = 1 / (1/b.curvature[j] + 1/b.curvature[n+m+k])
	}
	lower, upper, force, unit := b.box.Lower[:n], b.box.Upper[:n], b.force.x[:n], b.unit.x[:n]
	for j := range lower {
		// Dividing by a width of 0 takes a fixed variable out, with no branch to mispredict.
		d.x[j] += regularization*force[j]/unit[j] + 0x1p-1000/math.Abs(min(upper[j]-lower[j], 1))
	}
	for r := range d.y {
		if d.y[r] = regularization * b.force.y[r] / b.unit.y[r]; b.low[r] < b.high[r] {
			d.y[r] += 1 / b.curvature[n+r]
		}
	}
	return b.factor(b.system, d)
}

// direction sets move and dy. If aimed, move holds the pull of the bounds' targets on entry.
func (b *barrier) direction(aimed bool) {
	n, m, step := len(b.at.x), len(b.slack), b.step
	move, kinks, bends := b.move, b.move[n+m:], b.curvature[n+m:]
	if !aimed {
		clear(move)
	}
	kernel.Axpy(move, -1, b.value.x)
	kernel.Axpy(move, -1, b.slope)
	kernel.Axpy(move[n:], 1, b.at.y)
	copy(step.x, move)
	for k, j := range b.kinks {
		kinks[k] -= b.value.x[j]
		step.x[j] = (move[j]*bends[k] + kinks[k]*b.curvature[j]) / (bends[k] + b.curvature[j])
	}
	for r := range step.y {
		if step.y[r] = b.slack[r] - b.value.y[r]; b.low[r] < b.high[r] {
			step.y[r] += move[n+r] / b.curvature[n+r]
		}
	}
	b.algebra.solve(step)
	copy(b.dy, step.y)
	for r, dy := range step.y {
		if move[n+r] = (move[n+r] + dy) / b.curvature[n+r]; b.low[r] == b.high[r] {
			move[n+r] = 0
		}
	}
	for k, j := range b.kinks {
		both, lead := bends[k]+b.curvature[j], move[j]-kinks[k]
		step.x[j], kinks[k] = (bends[k]*step.x[j]+lead)/both, (b.curvature[j]*step.x[j]-lead)/both
	}
	copy(move, step.x)
}

// predict returns how far the affine direction can go, and the coefficients of
// the mean of gap·dual along it. It leaves each bound's second-order term in target.
func (b *barrier) predict() (reach, linear, quadratic float64) {
	worst, move := 1.0, b.move
	for i := range b.bounds {
		side := &b.bounds[i]
		ratio := float64(side.sign) * move[side.column] / side.gap // the dual's is −1 − ratio
		product := side.dual * side.gap
		side.target = -product * ratio * (1 + ratio)
		linear, quadratic = linear-product, quadratic+side.target
		if v := math.Abs(ratio + 0.5); v > worst-0.5 {
			worst = v + 0.5
		}
	}
	return 1 / worst, linear / float64(len(b.bounds)), quadratic / float64(len(b.bounds))
}

// aim sets the targets, and their pull on the columns.
func (b *barrier) aim(mu, correction float64) {
	move := b.move
	clear(move)
	for i := range b.bounds {
		side := &b.bounds[i]
		side.target = (mu - correction*side.target) / side.gap
		move[side.column] += float64(side.sign) * side.target
	}
}

// reach returns how far the direction can go before a gap or a dual is zero.
func (b *barrier) reach() float64 {
	worst, move := 1e-3, b.move
	for i := range b.bounds {
		side := &b.bounds[i]
		ratio := float64(side.sign) * move[side.column] / side.gap
		if -ratio > worst {
			worst = -ratio
		}
		if fall := side.dual*(1+ratio) - side.target; fall > worst*side.dual {
			worst = fall / side.dual
		}
	}
	return 1 / worst
}
