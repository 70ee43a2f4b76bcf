package mcp

import "github.com/sgne-go/sgne/internal/solver/kkt"

// Gondzio's correctors lengthen a step that a few products block. Each costs a
// solve, so they pay only where a factorisation costs several.
const (
	// solvesPerCorrector is how many solves a factorisation must cost for each corrector, up to mostCorrectors.
	solvesPerCorrector = 3
	mostCorrectors     = 3
	// goodStep needs no corrector.
	goodStep = 0.8
	// A corrector aims at a step that is longer by the factor aimFactor and then by aimIncrease.
	aimFactor   = 1.5
	aimIncrease = 0.2
	// centralBand is the factor within which a product counts as central.
	centralBand = 10
	// leastGain is the factor by which a corrector must lengthen the step to be kept.
	leastGain = 1.01
)

type savedStep struct {
	targets, move []float64
	step          kkt.Point
}

// correct improves the step, and returns its length, which is at most a share of the way to the boundary.
func (b *barrier) correct(aim aim, centering, share float64) float64 {
	length := min(1, share*b.stepToBoundary())
	correctors := min(mostCorrectors, int(b.System.FactorCost()/solvesPerCorrector))
	for ; correctors > 0 && length < goodStep; correctors-- {
		b.save()
		goal := min(1, aimFactor*length+aimIncrease)
		b.centerTargets(goal, (1-goal*(1-centering))*b.mu)
		ok := b.ok(b.direction(aim)) && b.step.Finite()
		longer := min(1, share*b.stepToBoundary())
		if !ok || !(longer > leastGain*length) {
			b.restore()
			break
		}
		length = longer
	}
	return length
}

// centerTargets changes the targets so that after a length of the step no product would lie far from mu.
func (b *barrier) centerTargets(length, mu float64) {
	least, most := mu/centralBand, mu*centralBand
	for i := range b.bounds {
		side := &b.bounds[i]
		growth := float64(side.sign) * b.move[side.column]
		dual := side.dual + length*(side.target-side.dual-side.dual*growth/side.gap)
		product := (side.gap + length*growth) * dual
		correction := larger(smaller(larger(product, least), most)-product, -most)
		side.target += correction / (length * side.gap)
	}
	clear(b.move)
	for _, side := range b.bounds {
		b.move[side.column] += float64(side.sign) * side.target
	}
}

func (b *barrier) save() {
	s := &b.saved
	if s.targets == nil {
		*s = savedStep{targets: make([]float64, len(b.bounds)), move: make([]float64, len(b.move)), step: b.step.Like()}
	}
	for i, side := range b.bounds {
		s.targets[i] = side.target
	}
	copy(s.move, b.move)
	s.step.Set(b.step)
}

func (b *barrier) restore() {
	for i, target := range b.saved.targets {
		b.bounds[i].target = target
	}
	copy(b.move, b.saved.move)
	b.step.Set(b.saved.step)
}
