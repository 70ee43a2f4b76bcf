package mcp

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

// A Face is the solutions that have the same active set: the points between Lower
// and Upper whose values lie between Least and Most.
type Face struct{ Lower, Upper, Least, Most kkt.Point }

// Face returns that of the solution. A constraint that binds with a multiplier of zero
// lies between two faces, and with other set each such constraint gives its other one.
func (t *Tangent) Face(other bool) Face {
	a := t.active
	f := Face{Lower: a.at.Like(), Upper: a.at.Like(), Least: a.at.Like(), Most: a.at.Like()}
	for j, x := range a.at.X {
		least, most := a.holding(j)
		in := a.states[j] != out
		nearLimit := min(a.value.X[j]-least, most-a.value.X[j]) < visible*a.Scale.Value.X[j]
		if other && nearLimit && a.room(j) < visible*a.Scale.Point.X[j] {
			in = !in
		}
		f.Lower.X[j], f.Upper.X[j], f.Least.X[j], f.Most.X[j] = x, x, least, most
		if !in {
			continue
		}
		lower, upper, l1 := a.Box.Entry(j)
		f.Least.X[j], f.Most.X[j] = 0, 0
		switch {
		case l1 == 0:
		case a.value.X[j] < 0:
			lower, f.Least.X[j], f.Most.X[j] = box.Clip(0, lower, upper), -l1, -l1
		default:
			upper, f.Least.X[j], f.Most.X[j] = box.Clip(0, lower, upper), l1, l1
		}
		f.Lower.X[j], f.Upper.X[j] = lower, upper
	}
	for r, state := range a.states[len(a.at.X):] {
		low, high, value := a.Low[r], a.High[r], a.value.Y[r]
		in := state != out
		nearLimit := min(value-low, high-value) < visible*a.Scale.Value.Y[r]
		if other && nearLimit && math.Abs(a.at.Y[r]) < visible*a.Scale.Point.Y[r] {
			in = !in
		}
		switch {
		case low == high:
			f.Lower.Y[r], f.Upper.Y[r] = -inf, inf
		case !in:
		case high-value < value-low:
			f.Upper.Y[r], low = inf, high
		default:
			f.Lower.Y[r], high = -inf, low
		}
		f.Least.Y[r], f.Most.Y[r] = low, high
	}
	return f
}

const (
	// drift is the growth that suggests a point to have drifted along a set of solutions.
	drift = 100
	// likelyRounding is the usual error of a sum, relative to its terms.
	likelyRounding = 0x1p-51
)

// Drifted reports whether a solution is far larger than the data suggests, and so large
// that rounding alone could decide whether it meets a tolerance.
func (p *Problem) Drifted(at kkt.Point, tolerance float64) bool {
	if p.Model == nil && !p.outgrows(at, drift) {
		return false
	}
	terms := p.terms(at)
	return likelyRounding*max(floats.Norm(terms.X, inf), floats.Norm(terms.Y, inf)) > tolerance
}
