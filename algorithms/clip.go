package algorithms

import (
	"math"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/splitting"
)

// clipDoubling is the iteration by which a clip has doubled. A run has left a steep
// start by then, and the bound goes on growing so that it cannot move the limit.
const clipDoubling = 100

func checkClip(clip float64) error {
	if !(clip >= 0) || math.IsInf(clip, 1) {
		return settingError("clip", "is %v, want a finite number of at least 0", clip)
	}
	return nil
}

// clipEntries bounds the entries of F̂ in iteration k, as [Steps].Clip says.
func clipEntries(gradient []float64, clip float64, k int) {
	bound := clip * (1 + float64(k)/clipDoubling)
	for j, v := range gradient {
		gradient[j] = box.Clip(v, -bound, bound)
	}
}

// clipped returns a gradient whose entries are bounded, unless clip is 0.
func clipped(gradient splitting.Map, clip float64) splitting.Map {
	if clip == 0 {
		return gradient
	}
	return func(dst, x []float64, k int) error {
		err := gradient(dst, x, k)
		clipEntries(dst, clip, k)
		return err
	}
}

// An aggregateGradient is F̂ at each agent's decision and its guess of the average.
type aggregateGradient = func(dst, own, averages []float64, k int) error

// clippedAtAggregates is clipped for such a gradient.
func clippedAtAggregates(gradient aggregateGradient, clip float64) aggregateGradient {
	if clip == 0 {
		return gradient
	}
	return func(dst, own, averages []float64, k int) error {
		err := gradient(dst, own, averages, k)
		clipEntries(dst, clip, k)
		return err
	}
}
