package model

import (
	"math"

	"github.com/sgne-go/sgne/internal/base/box"
)

// Stationarity returns ‖x − prox(x − gradient − Aᵀλ)‖∞ over the variables from
// lo on. It overwrites gradient with gradient + Aᵀλ.
func Stationarity(l *Local, s *Shared, x, gradient, multipliers []float64, lo int) (float64, error) {
	if len(multipliers) > 0 {
		for j := range gradient {
			gradient[j] += s.ByVariable.Dot(lo+j, multipliers)
		}
	}
	var worst float64
	var point, image []float64 // of the prox on a span
	done := 0
	for _, span := range l.Within(lo, lo+len(x)) {
		from, to := span.Lo-lo, span.Hi-lo
		worst = max(worst, boxResidual(l.BoxOf(lo+done, span.Lo), x[done:from], gradient[done:from], 0))
		done = to
		point = point[:0]
		for j := from; j < to; j++ {
			point = append(point, x[j]-gradient[j])
		}
		if span.Term == nil {
			b := l.BoxOf(span.Lo, span.Hi)
			shift := b.Shift(point, unitStep, span.Min, span.Max)
			worst = max(worst, boxResidual(b, x[from:to], gradient[from:to], shift))
			continue
		}
		image = append(image[:0], point...)
		if err := l.Prox(image, point, unitStep, span.Lo); err != nil {
			return math.NaN(), err
		}
		for k, p := range image {
			worst = max(worst, math.Abs(x[from+k]-p))
			if p == point[k] {
				// The prox did nothing here, and a huge x may have swallowed the gradient.
				worst = max(worst, math.Abs(gradient[from+k]))
			}
		}
	}
	return max(worst, boxResidual(l.BoxOf(lo+done, lo+len(x)), x[done:], gradient[done:], 0)), nil
}

var unitStep = []float64{1}

// boxResidual returns ‖x − prox(x − gradient − shift)‖∞, in a form in which a huge
// x cannot swallow the gradient by rounding.
func boxResidual(b box.Box, x, gradient []float64, shift float64) (worst float64) {
	for j, v := range x {
		lower, upper, l1 := b.Entry(j)
		move := gradient[j] + shift
		if l1 > 0 {
			move = box.Clip(v, move-l1, move+l1)
		}
		worst = max(worst, math.Abs(box.Clip(move, v-upper, v-lower)))
	}
	return worst
}

// Accumulate adds the part of Ax that comes from the variables from lo on. The
// sum has two entries for each row, the value and its rounding error: a plain
// sum over a million agents would err by more than the usual tolerance.
func (s *Shared) Accumulate(sum, x []float64, lo int) {
	for j, v := range x {
		rows, values := s.ByVariable.Row(lo + j)
		for e, r := range rows {
			AddExactly(sum[2*r:2*r+2], values[e]*v)
		}
	}
}

// AddExactly adds a term to a value and its rounding error.
func AddExactly(sum []float64, term float64) {
	total := sum[0] + term
	part := total - sum[0]
	sum[1] += (sum[0] - (total - part)) + (term - part)
	sum[0] = total
}

// Slackness splits ‖λ − P(λ + Ax − b)‖∞, given Ax from Accumulate, into the
// worst violation of a row and the worst multiplier on a row that is slack.
func (s *Shared) Slackness(sum, multipliers []float64) (feasibility, complementarity float64) {
	for r, b := range s.B {
		slack := b - sum[2*r] - sum[2*r+1]
		if r >= s.Inequalities {
			feasibility = max(feasibility, math.Abs(slack))
			continue
		}
		feasibility = max(feasibility, -slack)
		complementarity = max(complementarity, math.Abs(min(multipliers[r], max(0, slack))))
	}
	return feasibility, complementarity
}
