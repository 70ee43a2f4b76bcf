package mcp

import "math"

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
	return b.polishStates(b.mu / b.energy)
}
