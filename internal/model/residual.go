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
	var worst, shift float64
	var point, image []float64
	one := []float64{1}
	spans, end := l.Within(lo, lo+len(x)), 0
	for j := 0; j < len(x); j++ {
		if j == end {
			shift = 0
		}
		if len(spans) > 0 && spans[0].Lo == lo+j {
			span := spans[0]
			spans, end, point = spans[1:], span.Hi-lo, point[:0]
			for k := j; k < end; k++ {
				point = append(point, x[k]-gradient[k])
			}
			if span.Term == nil {
				b := l.BoxOf(span.Lo, span.Hi)
				shift = b.Shift(point, one, span.Min, span.Max)
			} else {
				image = append(image[:0], point...)
				if err := l.Prox(image, point, one, span.Lo); err != nil {
					return math.NaN(), err
				}
				for k, p := range image {
					if worst = max(worst, math.Abs(x[j+k]-p)); p == point[k] {
						worst = max(worst, math.Abs(gradient[j+k]))
					}
				}
				j = end - 1
				continue
			}
		}
		// In this form a huge x cannot swallow the gradient by rounding.
		lower, upper, l1 := l.Box.Entry(lo + j)
		move := gradient[j] + shift
		if l1 > 0 {
			move = box.Clip(x[j], move-l1, move+l1)
		}
		worst = max(worst, math.Abs(box.Clip(move, x[j]-upper, x[j]-lower)))
	}
	return worst, nil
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
