package benchmarks

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/sampler"
)

const (
	blockSize = 2048
	blocks    = 500
)

// drawing returns contenders that draw a million values: by the library, and by a loop.
func drawing(b *testing.B, d sampler.Distribution, plain func(*rand.Rand, []float64)) (ours, theirs func() float64) {
	drawer, err := sampler.NewDrawer(d)
	require.NoError(b, err)
	v, rng := make([]float64, blockSize), rand.New(rand.NewPCG(1, 2))
	return timed(func() {
			for i := range int64(blocks) {
				drawer.Draw(v, sampler.NewStream(1, 0, 0), i*blockSize)
			}
		}), timed(func() {
			for range blocks {
				plain(rng, v)
			}
		})
}

func reportDraws(b *testing.B, t []float64) {
	b.ReportMetric(1e9*t[0]/(blockSize*blocks), "ns/draw")
	b.ReportMetric(t[1]/t[0], "x-rand/v2")
}

func BenchmarkNormal(b *testing.B) {
	defer kernel.Use(kernel.Best())
	for level := range kernel.Best() + 1 {
		b.Run(level.String(), func(b *testing.B) {
			kernel.Use(level)
			v, rng := make([]float64, blockSize), rand.New(rand.NewPCG(1, 2))
			reportDraws(b, sideBySide(b, 51, timed(func() {
				for i := range uint64(blocks) {
					sampler.NewStream(1, 0, 0).Normal(v, i*blockSize)
				}
			}), timed(func() {
				for range blocks {
					for j := range v {
						v[j] = rng.NormFloat64()
					}
				}
			})))
		})
	}
}

func BenchmarkDraw(b *testing.B) {
	data := normalMatrix(rand.New(rand.NewPCG(1, 1)), 365, 1)
	column := data.RawMatrix().Data
	for _, c := range []struct {
		name  string
		law   sampler.Distribution
		plain func(*rand.Rand, []float64)
	}{
		{"uniform", sampler.Uniform{Low: 1, High: 3}, func(rng *rand.Rand, v []float64) {
			for j := range v {
				v[j] = 1 + 2*rng.Float64()
			}
		}},
		{"lognormal", sampler.LogNormal{Sigma: 0.5}, func(rng *rand.Rand, v []float64) {
			for j := range v {
				v[j] = math.Exp(0.5 * rng.NormFloat64())
			}
		}},
		{"scenario", sampler.Scenarios{Data: data}, func(rng *rand.Rand, v []float64) {
			for j := range v {
				v[j] = column[rng.IntN(len(column))]
			}
		}},
	} {
		b.Run(c.name, func(b *testing.B) {
			ours, theirs := drawing(b, c.law, c.plain)
			reportDraws(b, sideBySide(b, 31, ours, theirs))
		})
	}
}

// BenchmarkCustomGame times one agent's gradient over a million samples, against
// a loop on math/rand/v2 with the same arithmetic written in place.
func BenchmarkCustomGame(b *testing.B) {
	const samples = 1 << 20
	x, noise := []float64{0.7}, sampler.Normal{Mean: 0.8, SD: 0.1}
	var byHand float64
	rng := rand.New(rand.NewPCG(1, 2))
	loop := timed(func() {
		var sum float64
		for range samples {
			xi := 0.8 + 0.1*rng.NormFloat64()
			sum += xi*xi*x[0] - 1
		}
		byHand = sum / samples
	})
	for name, agent := range map[string]game.Agent{
		"per-sample": {Dim: 1, Noise: noise, Gradient: func(dst, x, xi []float64) { dst[0] = xi[0]*xi[0]*x[0] - 1 }},
		"batch": {Dim: 1, Noise: noise, BatchGradient: func(dst, x, xis []float64) {
			dst[0] = floats.Dot(xis, xis)*x[0] - float64(len(xis))
		}},
	} {
		b.Run(name, func(b *testing.B) {
			g := testutil.New(b, game.Spec{Agents: []game.Agent{agent}})
			oracle, err := g.NewOracle(b.Context(), game.Sampling{Batch: sampler.FixedBatch(samples), Workers: 1})
			require.NoError(b, err)
			gradient := make([]float64, 1)
			t := sideBySide(b, 31, timed(func() { require.NoError(b, oracle.Gradient(gradient, x, 0)) }), loop)
			require.InDelta(b, byHand, gradient[0], 1e-3)
			b.ReportMetric(1e9*t[0]/samples, "ns/sample")
			b.ReportMetric(t[0]/t[1], "of-hand-loop")
		})
	}
}
