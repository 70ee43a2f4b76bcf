package domain

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/model"
)

// randomTotal returns a box, some of it open above, with a total that leaves room.
func randomTotal(rng *rand.Rand, n int) Domain {
	b := box.Box{Lower: make([]float64, n), Upper: make([]float64, n)}
	var total float64
	for j := range n {
		width := 0.1 + rng.Float64()
		b.Lower[j] = rng.NormFloat64()
		b.Upper[j] = b.Lower[j] + width
		total += b.Lower[j] + width*(0.1+0.8*rng.Float64())
		if rng.IntN(3) == 0 {
			b.Upper[j] = inf
		}
	}
	return Of(&model.Local{Box: b, Spans: []model.Span{{Hi: n, Min: total, Max: total + float64(rng.IntN(2))}}})
}

func TestConfineAndInsideReachTheSet(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for range 2000 {
		n := 1 + rng.IntN(8)
		d, x := randomTotal(rng, n), make([]float64, n)
		for j := range x {
			x[j] = 3 * rng.NormFloat64()
		}
		require.NoError(t, d.Confine(x))
		inside := d.Inside(x, 1e-3)
		for _, point := range [][]float64{x, inside} {
			sum := floats.Sum(point)
			require.InDelta(t, box.Clip(sum, d.Spans[0].Min, d.Spans[0].Max), sum, 1e-12)
		}
		for j := range x {
			require.True(t, d.Box.Lower[j] <= x[j] && x[j] <= d.Box.Upper[j])
			require.True(t, d.Box.Lower[j] < inside[j] && inside[j] < d.Box.Upper[j])
		}
	}
}

func TestConfineKeepsSmallSharesPositive(t *testing.T) {
	simplex := Of(&model.Local{Box: box.Box{Lower: make([]float64, 3), Upper: slices.Repeat([]float64{inf}, 3)}, Spans: []model.Span{{Hi: 3, Min: 1, Max: 1}}})
	x := []float64{1.5, 0.5, 2e-30}
	require.NoError(t, simplex.Confine(x))
	assert.InEpsilonSlice(t, []float64{0.75, 0.25, 1e-30}, x, 1e-15)
}

func TestRoom(t *testing.T) {
	x := []float64{9, 3, 4}
	assert.InDelta(t, 2, Room(model.Span{Lo: 1, Hi: 3, Term: &model.Term{Center: []float64{0, 0}, Bound: 7}}, x), 1e-15)
	assert.InDelta(t, 3, Room(model.Span{Lo: 1, Hi: 3, Term: &model.Term{Normal: []float64{1, -2}, Bound: 1}}, x), 1e-15)
	assert.Equal(t, inf, Room(model.Span{Hi: 3, Max: 20}, x))
}
