package game

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/sgne-go/sgne/internal/base/box"
)

// Where a constraint binds its value is zero, but it has the rounding of its terms.
func TestDifferencesOfABindingConstraint(t *testing.T) {
	var worst float64
	for seed := range uint64(3000) {
		rng := rand.New(rand.NewPCG(seed, 0))
		const n = 4
		var at, units, weights, got [n]float64
		bounds := box.Box{Lower: make([]float64, n), Upper: make([]float64, n)}
		for j := range n {
			units[j] = math.Pow(10, 4*rng.Float64()-2)
			at[j] = units[j] * rng.NormFloat64()
			weights[j] = 0.1 + rng.Float64()
			// A bound is far, near or met.
			bounds.Lower[j] = at[j] - units[j]*[]float64{1, 1e-9, 0}[rng.IntN(3)]
			bounds.Upper[j] = math.Inf(1)
		}
		sum := func(v []float64) (total float64) {
			for j, x := range v {
				if x < bounds.Lower[j] {
					t.Fatal("outside the bounds")
				}
				total += weights[j] * math.Exp(x/units[j]/2)
			}
			return total
		}
		rhs := sum(at[:])
		differencesWithin(got[:], func(v []float64) float64 { return sum(v) - rhs }, at[:], []int32{0, 1, 2, 3}, &bounds)
		for j, slope := range got {
			worst = max(worst, math.Abs(slope*units[j]-weights[j]*math.Exp(at[j]/units[j]/2)/2)/rhs)
		}
	}
	assert.Less(t, worst, 1e-10)
}
