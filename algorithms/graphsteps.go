package algorithms

import (
	"cmp"
	"math"
	"slices"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/network"
)

// chooseGraphSteps fills in the steps that were left out, scales the constraints
// if that is up to it, and warns of given steps that the theorem does not cover.
func chooseGraphSteps(e *Env, d design, graph *network.Graph, b *blocks, c *game.Constants, s *Steps) error {
	given := s.given()
	unitsGiven := len(s.Dual)+len(s.Auxiliary) > 0 || d.knows == fullKnowledge && s.Gain > 0
	if s.Scaled || !unitsGiven && !s.Guaranteed {
		if err := b.normalize(e, math.Max); err != nil {
			return err
		}
		s.Scaled = b.scaled()
	}
	if c == nil {
		return nil
	}
	t := &theorem{design: d, env: e, graph: graph, blocks: b, constants: c}
	if s.Guaranteed {
		if err := t.choose(s); err != nil {
			return err
		}
	} else if !s.complete(d.stepUse()) {
		if err := usefulSteps(e, d, graph, b, c, s); err != nil {
			return err
		}
	}
	if given {
		t.warn(s)
	}
	return nil
}

// spectrumOf returns λ₂ and λ_N, which are 1 for a lone agent, who mixes nothing.
func spectrumOf(graph *network.Graph) (second, largest float64) {
	second, largest = graph.Spectrum()
	return cmp.Or(second, 1), cmp.Or(largest, 1)
}

// A tuning holds the pure numbers of the default steps.
type tuning struct {
	// forward is α/β and mixing is αcλ_N. Together they stay below 2.
	forward, mixing float64
	// tracking is γλ_N.
	tracking float64
	// dual is the share of the room for σ that the constraints may take, and
	// damping scales σ to the graph.
	dual, damping float64
}

// The tunings come from a coordinate search over the papers' games and random
// ones, on several graphs. The optimum is flat, so they are rounded.
var tunings = [3][2]tuning{
	fullKnowledge: {nodeBased: {forward: 0.8, mixing: 0.35, dual: 0.4, damping: 0.6}},
	estimates: {
		nodeBased: {forward: 0.7, mixing: 1, dual: 0.6, damping: 0.6},
		edgeBased: {forward: 0.65, mixing: 1.1, dual: 0.6, damping: 0.25},
	},
	tracking: {
		nodeBased: {forward: 0.7, mixing: 0.05, tracking: 0.8, dual: 0.4, damping: 0.6},
		edgeBased: {forward: 0.7, mixing: 0.05, tracking: 0.8, dual: 0.35, damping: 0.8},
	},
}

// usefulSteps divides among the steps the room that keeps the preconditioner
// positive definite, which the theorems' bounds waste most of.
func usefulSteps(e *Env, d design, graph *network.Graph, b *blocks, c *game.Constants, s *Steps) error {
	// The largest ‖A_i‖², and the sum of all squared entries.
	var sizes [2]float64
	err := e.reduce(sizes[:], func() {
		for i := e.m.First; i < e.m.Last; i++ {
			_, _, norm := b.norms(i)
			sizes[0] = max(sizes[0], norm*norm)
			b.eachRow(i, square, func(_ int, sum float64) { sizes[1] += sum })
		}
	})
	if err != nil {
		return err
	}
	block, occupancy := cmp.Or(sizes[0], 1), cmp.Or(sizes[1], 1)/float64(e.m.Agents()*max(1, len(b.b)))
	second, largest := spectrumOf(graph)
	t, stiffness := tunings[d.knows][d.agrees], e.stiffness(c)
	if d.knows == tracking {
		stiffness = max(stiffness, c.AggregateLipschitz)
	}

	s.Primal = orOne(s.Primal, func() float64 {
		inverse := stiffness / t.forward
		if len(s.Dual) > 0 {
			inverse = max(inverse, stiffness/2+slices.Max(s.Dual)*block/t.dual)
		}
		if d.knows != fullKnowledge {
			inverse = max(inverse, s.Gain*largest/1.2)
		}
		return 1 / inverse
	})
	primal := slices.Max(s.Primal)
	room := 1/primal - stiffness/2
	if d.knows != fullKnowledge {
		s.Gain = cmp.Or(s.Gain, t.mixing/(primal*largest))
		if d.knows == tracking {
			s.Tracking = cmp.Or(s.Tracking, t.tracking/largest)
		}
		room -= (s.Gain + s.Tracking/primal) * largest / 2
	}
	room = max(room, 0.1/primal)

	// z and λ form an oscillator for each eigenvalue of L. The primal response
	// damps it in proportion to σ, and the slowest mode fades fastest when that
	// damping is critical.
	reach, slowest := largest*largest, second/largest
	if d.agrees == edgeBased {
		reach, slowest = largest, math.Sqrt(slowest)
	}
	s.Dual = orOne(s.Dual, func() float64 {
		dual := min(t.dual*room/block, t.damping*max(slowest, 1e-3)*e.lipschitz(c)/occupancy)
		if len(s.Auxiliary) > 0 {
			dual = min(dual, 0.4/(slices.Max(s.Auxiliary)*reach))
		}
		if d.knows == fullKnowledge && s.Gain > 0 {
			dual = min(dual, t.mixing/(s.Gain*largest))
		}
		return dual
	})
	dual := slices.Max(s.Dual)
	left := 0.95 - dual*block/room
	if d.knows == fullKnowledge {
		s.Gain = cmp.Or(s.Gain, t.mixing/(dual*largest))
		left -= dual * s.Gain * largest / 2
	}
	s.Auxiliary = orOne(s.Auxiliary, func() float64 { return max(left, 0.05) / (dual * reach) })
	return nil
}
