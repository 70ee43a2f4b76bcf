package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestLanesAreIndependentScalarComputations(t *testing.T) {
	rng := rand.New(rand.NewPCG(8, 8))
	const places = 6
	for count := range 20 {
		start, products := make([]Lanes, places), make([]Product, count)
		copy(flat(start), random(rng, places*LaneCount))
		for k := range products {
			products[k] = Product{rng.Uint32N(places), rng.Uint32N(places), rng.Uint32N(places)}
		}
		got := onEveryLevel(t, func() []float64 {
			v, scaled := slices.Clone(start), make([]Lanes, places)
			ScaleLanes(scaled, start, &start[0])
			SubtractProducts(v, scaled, v, products)
			MultiplyLanes(v, v, start)
			return flat(v)
		})
		for lane := range LaneCount {
			var v [places]float64
			for k := range v {
				v[k] = start[k][lane]
			}
			for _, p := range products {
				v[p.To] -= float64(start[p.Left][lane] * start[0][lane] * v[p.Right])
			}
			for k := range v {
				require.InDelta(t, v[k]*start[k][lane], got[k*LaneCount+lane], 1e-12)
			}
		}
	}
}
