package mcp

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

const (
	// interiorSteps bounds the iterations. Few problems take a quarter of them.
	interiorSteps = 300
	// leastGap is where the method gives up. One μ serves all bounds, so it may have to fall as far as their sizes are spread.
	leastGap = 1e-45
	// divergence is the size of a variable that counts as unbounded.
	divergence = 0x1p100
	// blowUp is the growth that shows an affine problem to have no solution near the size of its data.
	blowUp = 1e12

	// firstPolish is the relative error at which the active set is likely to be known.
	firstPolish = 1e-6
	// fastFall is the fall of μ in one step that shows the final, fast phase, in which the active set is clear.
	fastFall = 0.05
	// polishAgain is the factor by which the error must fall before the next attempt.
	polishAgain = 1e-2
	// closeEnough is the relative error at which an iterate may be returned unpolished.
	closeEnough = 1e-10
	// shortStep is the share of the point by which the last step may then have moved it.
	shortStep = 1e-4

	// leastCentering keeps one step from lowering μ by more than the linear algebra can follow.
	leastCentering = 1e-4
	// trustedAffineStep is the least affine step whose second-order term is taken in full.
	// After a shorter one the term is too large.
	trustedAffineStep = 0.03
	// The step stops short of the boundary by a share between these, which falls with the error.
	mostClearance  = 0.01
	leastClearance = 1e-4
	// linearShare is the part of the error that the linear solves may add.
	linearShare = 1e-2
)

// interiorPoint runs Mehrotra's predictor–corrector method.
func (s *search) interiorPoint(start kkt.Point) {
	b := s.newBarrier(start)
	if s.err != nil || !b.begin(start) {
		s.last.Set(start)
		return
	}
	watch := newProgressWatch()
	nextPolish, length := firstPolish, 1.0
	for range interiorSteps {
		progress := Progress{Infeasibility: b.infeasibility(), Gap: b.mu / s.energy, Step: length}
		s.monitor.Observe(b.at, progress)
		if s.Strict && s.meetsTolerance(b.at, b.value) {
			return
		}
		if progress.error() < nextPolish && (b.mu <= fastFall*b.lastMu || progress.error() < closeEnough) {
			if b.finish(length) {
				return
			}
			nextPolish = progress.error() * polishAgain
			if !s.ok(s.Evaluate(b.value, b.at)) {
				break
			}
		}
		if b.arrived(progress) && (s.meetsTolerance(b.at, b.value) || s.exactToRounding(b.at, b.value)) {
			return
		}

		watch.see(progress, b.merit)
		if b.diverged() || len(b.bounds) > 0 && progress.Gap < leastGap || !s.next() {
			break
		}
		var ok bool
		switch {
		case s.Model == nil && watch.jammed(progress):
			margin := watch.restart()
			length, ok = 1, b.center(margin, margin)
		case !watch.stalled():
			length, ok = b.iterate(progress)
		}
		if !ok {
			break
		}
		s.follow(b.at)
	}
	if s.status == Stalled && s.err == nil && s.polish(b.at, finishing) {
		return
	}
	s.last.Set(b.at)
}

// arrived reports whether the iterate may be returned unpolished. A solution that is far
// smaller than the scale has a small relative error long before the steps are short beside it.
func (b *barrier) arrived(progress Progress) bool {
	if !(progress.error() < closeEnough) {
		return false
	}
	moved := progress.Step * floats.Norm(b.step.X, inf)
	return moved <= shortStep*floats.Norm(b.at.X, inf) || progress.error() < closeEnough*closeEnough
}

// iterate takes one step and evaluates at its end. It returns the step's length.
func (b *barrier) iterate(progress Progress) (length float64, ok bool) {
	fresh, err := b.Linearize(b.at, b.value, false)
	fresh, b.refreshed = fresh || b.refreshed, false
	if !b.ok(err) || !b.ok(b.factor()) {
		return 0, false
	}

	// The affine step, and the centering that it calls for.
	var centering, weight float64
	if len(b.bounds) > 0 {
		affineLength, affineMu := b.affineStep()
		centering = min(1, max(leastCentering, math.Pow(affineMu/b.mu, 3)))
		weight = min(1, affineLength/trustedAffineStep)
	}
	// The infeasibility falls as fast as the gap, which keeps the iterates bounded where the solutions
	// are not. A nonlinear problem gains new infeasibility with each step, so its gap must wait for that.
	aim := aim{gradients: 1 - centering, rows: 1 - centering, tolerance: max(settled, linearShare*progress.error())}
	if b.Model != nil && len(b.bounds) > 0 {
		byGradients, byRows := b.leastCentering()
		aim.rows = 1 - max(centering, byGradients)
		centering = max(centering, byGradients, byRows)
	}

	// The combined step.
	b.setTargets(centering*b.mu, weight)
	if !b.ok(b.direction(aim)) || !b.step.Finite() {
		return 0, false
	}
	share := 1 - min(mostClearance, max(leastClearance, math.Sqrt(progress.error())))
	length = b.correct(aim, centering, share)
	if b.Model != nil {
		return b.nonlinearStep(length, fresh)
	}
	b.advance(length)
	return length, length > 0 && b.ok(b.Evaluate(b.value, b.at))
}

// diverged reports whether the iterate has left all sense of scale.
func (b *barrier) diverged() bool {
	if !kernel.Within(b.at.X, divergence) {
		b.status = Diverged
		return true
	}
	return !b.Solvable && b.outgrows(b.at, blowUp)
}
