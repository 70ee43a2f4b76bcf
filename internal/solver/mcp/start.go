package mcp

import (
	"cmp"
	"math"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

func (s *search) newBarrier(start kkt.Point) *barrier {
	n, m := len(start.X), len(start.Y)
	// The two methods never run at once, so they share what neither keeps.
	b := &barrier{search: s, at: s.Chunks.Clone(start), value: s.active.value, step: s.active.step, slack: make([]float64, m), inwardShare: firstInwardShare}
	count := 0
	for j, lower := range s.Box.Lower {
		upper := s.Box.Upper[j]
		count += finiteSides(lower, upper)
		if s.Box.L1 != nil && s.Box.L1[j] > 0 && lower < 0 && upper > 0 {
			b.kinks = append(b.kinks, j)
		}
	}
	for r, low := range s.Low {
		count += finiteSides(low, s.High[r])
	}
	b.bounds = make([]bound, 0, count+2*len(b.kinks))
	// The first touch of the pages takes longer than filling them, and the workers can share it.
	s.Chunks.Each(cap(b.bounds), func(lo, hi int) { clear(b.bounds[lo:hi]) })
	columns := n + m + len(b.kinks)
	all := make([]float64, 3*columns)
	b.curvature, b.duals, b.move = all[:columns], all[columns:2*columns], all[2*columns:]
	if s.Box.L1 != nil {
		b.setSlopes()
	}
	return b
}

// finiteSides returns the number of bounds that a column with a range has.
func finiteSides(lower, upper float64) (count int) {
	if lower < upper && lower > -inf {
		count++
	}
	if lower < upper && upper < inf {
		count++
	}
	return count
}

func (b *barrier) setSlopes() {
	b.slope = make([]float64, len(b.move))
	for j, weight := range b.Box.L1 {
		if b.Box.Upper[j] <= 0 {
			weight = -weight
		}
		b.slope[j] = weight
	}
	for k, j := range b.kinks {
		b.slope[len(b.at.X)+len(b.at.Y)+k] = -b.Box.L1[j]
	}
}

// violationMargin is how far inside its bounds the iterate starts, over how far outside the least-squares point lies.
const violationMargin = 1.5

// begin moves the iterate well inside its bounds, and puts the duals on the central path.
func (b *barrier) begin(start kkt.Point) bool {
	margin := 1.0
	if !b.Sized {
		violation, ok := b.leastSquares()
		if !ok {
			return false
		}
		margin = violationMargin * violation
	}
	if b.Model == nil {
		return b.center(max(margin, 1), 1)
	}
	before, move, change := b.value.Clone(), start.Like(), start.Like()
	for range startTries {
		b.moveInside(margin)
		move.Set(b.at)
		move.Add(-1, start)
		b.System.Apply(change, move)
		if b.ok(b.Evaluate(b.value, b.at)) && b.tame(before, b.value, change, 1) && b.center(max(margin, 1), 1) {
			if b.weight.X == nil {
				b.noteStart()
			}
			return true
		}
		if b.err != nil {
			break
		}
		// The problem is not defined there, or explodes, so go back toward the start.
		b.at.Set(start)
		b.at.Add(retreat, move)
		margin *= retreat
		b.inwardShare *= retreat
	}
	return false
}

// center moves the columns a margin inside their bounds, relative to the scale, and gives all bounds
// the same product, at which the duals have a multiple of their size. It reports whether it could.
func (b *barrier) center(margin, dualMultiple float64) bool {
	b.placeVariables(margin)
	if !b.ok(b.Evaluate(b.value, b.at)) {
		return false
	}
	if _, err := b.Linearize(b.at, b.value, false); !b.ok(err) {
		return false
	}
	b.placeSlacks(margin)
	b.placeDuals(margin, dualMultiple)
	return b.Model == nil || b.ok(b.Evaluate(b.value, b.at))
}

// A start at which the problem is not defined keeps the share retreat of its move, at most startTries times.
const (
	retreat    = 0.25
	startTries = 20
)

// leastSquares moves the iterate to the solution of the equations with a quadratic
// penalty in place of each bound, as Mehrotra's start does. It returns how far that
// lies outside the bounds, relative to the scale. A nonlinear problem's model
// need not hold so far away, so there the move only serves the rows.
func (b *barrier) leastSquares() (violation float64, ok bool) {
	if !b.ok(b.Evaluate(b.value, b.at)) {
		return 0, false
	}
	sizes, terms, diagonal := b.Scale.Point, b.Scale.Value, b.linear.Diagonal()
	b.Chunks.Each(len(diagonal.X), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			diagonal.X[j] = terms.X[j] / sizes.X[j]
			b.step.X[j] = -b.value.X[j]
			switch {
			case b.Box.Lower[j] == b.Box.Upper[j]:
				diagonal.X[j] = inf
			case b.Model != nil:
				b.step.X[j] = 0
			case b.Box.Lower[j] == -inf && b.Box.Upper[j] == inf:
				diagonal.X[j] /= stiff
			}
		}
	})
	for r, value := range b.value.Y {
		b.step.Y[r] = box.Clip(value, b.Low[r], b.High[r]) - value
		diagonal.Y[r] = terms.Y[r] / sizes.Y[r]
		switch {
		case b.Model != nil && (b.step.Y[r] != 0 || b.Low[r] == b.High[r]):
			diagonal.Y[r] /= rigid
		case b.Low[r] == b.High[r]:
			diagonal.Y[r] /= stiff
		}
	}
	if !b.next() || !b.ok(b.linear.Factor(b.ctx, b.System, &b.Scale)) {
		return 0, false
	}
	b.linear.Solve(b.step)
	if b.Model != nil {
		clear(b.step.Y)
	}
	if !b.step.Finite() {
		return 0, true
	}
	b.at.Add(1, b.step)
	if b.at.Norm(sizes) > levelDrift {
		b.setScale(b.at, b.level)
	}
	for j, x := range b.at.X {
		violation = larger(violation, larger(b.Box.Lower[j]-x, x-b.Box.Upper[j])/sizes.X[j])
	}
	return violation, true
}

// The weights of the least-squares problem, relative to the scale.
const (
	// stiff is that of an equality, and its inverse that of a free variable. Holding the
	// equalities exactly would give an ill-conditioned problem huge multipliers to start with.
	stiff = 1e4
	// rigid is that of the rows that a nonlinear problem's start must meet.
	rigid = 1e8
)

// firstInwardShare is the least distance from a bound at which a nonlinear problem starts,
// relative to the size of the variable. It is small, since the start was chosen with care.
const firstInwardShare = 0.05

// placeVariables moves each variable a margin, relative to its size, inside its bounds, and adds those.
func (b *barrier) placeVariables(margin float64) {
	if b.Model != nil {
		margin = 0 // moveInside has done that
	}
	b.bounds = b.bounds[:0]
	negatives, kinks := len(b.at.X)+len(b.at.Y), b.kinks
	for j, x := range b.at.X {
		lower, upper, distance := b.Box.Lower[j], b.Box.Upper[j], b.inward(j, margin)
		var negativePart float64
		if len(kinks) > 0 && kinks[0] == j {
			negativePart = b.place(negatives, x, lower, 0, distance)
			negatives, kinks, lower = negatives+1, kinks[1:], 0
		}
		b.at.X[j] = b.place(j, x, lower, upper, distance) + negativePart
	}
}

// inward returns the distance from its bounds at which variable j starts.
func (b *barrier) inward(j int, margin float64) float64 {
	size := b.Scale.Point.X[j]
	if b.Model == nil {
		return margin * size
	}
	own := math.Abs(b.at.X[j])
	// A variable on a bound says nothing of its size.
	if x := b.at.X[j]; x == 0 || x <= b.Box.Lower[j] || x >= b.Box.Upper[j] {
		own = max(own, b.usual)
	}
	return max(margin*size, b.inwardShare*min(own, b.Box.Upper[j]-b.Box.Lower[j]))
}

// moveInside moves the variables a margin inside their bounds, as far as the sets of the model allow.
func (b *barrier) moveInside(margin float64) {
	var sum, count float64
	for j, x := range b.at.X {
		if x > b.Box.Lower[j] && x < b.Box.Upper[j] {
			sum += math.Abs(x)
			count++
		}
	}
	b.usual = cmp.Or(sum/max(1, count), 1)
	for j, x := range b.at.X {
		lower, upper := b.Box.Lower[j], b.Box.Upper[j]
		distance := min(b.inward(j, margin), (upper-lower)/2)
		b.at.X[j] = box.Clip(x, lower+distance, upper-distance)
	}
	b.ok(b.Model.Confine(b.at.X))
}

// place adds the bounds of a column, and returns the value nearest v at a distance from them.
func (b *barrier) place(column int, v, lower, upper, distance float64) float64 {
	if lower == upper {
		return lower
	}
	distance = smaller(distance, (upper-lower)/2)
	v = smaller(larger(v, lower), upper)
	// The gaps are found apart from the value, which could round a small distance away.
	shift := smaller(larger(0, lower-v+distance), upper-v-distance)
	if lower > -inf {
		b.bounds = append(b.bounds, bound{gap: larger(v-lower+shift, distance), column: int32(column), sign: 1})
	}
	if upper < inf {
		b.bounds = append(b.bounds, bound{gap: larger(upper-v-shift, distance), column: int32(column), sign: -1})
	}
	return v + shift
}

func (b *barrier) placeSlacks(margin float64) {
	for r, value := range b.value.Y {
		b.slack[r] = b.place(len(b.at.X)+r, value, b.Low[r], b.High[r], margin*b.Scale.Value.Y[r])
	}
}

func (b *barrier) placeDuals(margin, multiple float64) {
	n, m := len(b.at.X), len(b.at.Y)
	var sum float64
	var exponents int64
	for _, side := range b.bounds {
		var primal, dual float64
		switch column := int(side.column); {
		case column < n:
			primal, dual = b.Scale.Point.X[column], b.Scale.Value.X[column]
		case column < n+m:
			primal, dual = b.Scale.Value.Y[column-n], b.Scale.Point.Y[column-n]
		default:
			j := b.kinks[column-n-m]
			primal, dual = b.Scale.Point.X[j], b.Scale.Value.X[j]
		}
		product := smaller(side.gap, margin*primal) * dual
		sum += product
		exponents += exponent(product)
	}
	// The arithmetic mean lets a few large columns push the rest far out, and the geometric one leaves those jammed.
	count := float64(max(1, len(b.bounds)))
	mu := multiple * math.Sqrt(sum/count) * math.Exp2(float64(exponents)/count/2)
	for i := range b.bounds {
		b.bounds[i].dual = mu / b.bounds[i].gap
	}
	if b.Scatter != 0 {
		factors := make([]float64, len(b.bounds))
		kernel.Stream{Key: b.Scatter}.Normal(factors, 0)
		for i, logarithm := range factors {
			b.bounds[i].dual *= math.Exp(logarithm)
		}
	}
	b.clearMove()
	b.step.Multiply(0)
	b.advance(0)
	if b.Model != nil {
		// A nonlinear row's curvature enters the Jacobian with its multiplier, which must therefore have its sign.
		for r := range b.at.Y {
			if b.Low[r] < b.High[r] {
				b.at.Y[r] = -b.duals[n+r]
			}
		}
	}
}
