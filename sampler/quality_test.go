package sampler_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sgne-go/sgne/sampler"
)

// sigmas is how many standard errors a statistic may be off.
const sigmas = 4.5

func TestNormalMomentsAndTails(t *testing.T) {
	t.Parallel()
	n := 1 << 28
	if testing.Short() {
		n = 1 << 22
	}
	var powers [6]float64
	tails, v := map[float64]float64{}, make([]float64, 4096)
	levels := []float64{4, 4.5, 5, 5.5}
	for at := 0; at < n; at += len(v) {
		sampler.NewStream(1, 2, 3).Normal(v, uint64(at))
		var p [6]float64
		for _, x := range v {
			square := x * x
			p[0], p[1], p[2], p[3], p[5] = p[0]+x, p[1]+square, p[2]+square*x, p[3]+square*square, p[5]+square*square*square
			for i := 0; square > 16 && i < len(levels) && math.Abs(x) > levels[i]; i++ {
				tails[math.Copysign(levels[i], x)]++
			}
		}
		floats.Add(powers[:], p[:])
	}
	for order, want := range map[int][2]float64{1: {0, 1}, 2: {1, 2}, 3: {0, 15}, 4: {3, 96}, 6: {15, 10170}} {
		assert.InDelta(t, want[0], powers[order-1]/float64(n), sigmas*math.Sqrt(want[1]/float64(n)), "moment %d", order)
	}
	for _, level := range levels {
		want := float64(n) * distuv.UnitNormal.Survival(level)
		assert.InDelta(t, want, tails[level], sigmas*math.Sqrt(want)+1, "above %v", level)
		assert.InDelta(t, want, tails[-level], sigmas*math.Sqrt(want)+1, "below −%v", level)
	}
}

// uniformity checks, by χ², that pairs of normals fill a grid of equally likely cells evenly.
func uniformity(t *testing.T, name string, x, y []float64) {
	t.Helper()
	const side = 32
	counts := make([]float64, side*side)
	for i := range x {
		counts[int(side*distuv.UnitNormal.CDF(x[i]))*side+int(side*distuv.UnitNormal.CDF(y[i]))]++
	}
	statistic := stat.ChiSquare(counts, slices.Repeat([]float64{float64(len(x)) / side / side}, side*side))
	assert.InDelta(t, side*side-1, statistic, sigmas*math.Sqrt(2*side*side), name)
	assert.InDelta(t, 0, stat.Correlation(x, y, nil), sigmas/math.Sqrt(float64(len(x))), name)
}

func TestNormalFitsItsLaw(t *testing.T) {
	v := make([]float64, 1<<19)
	sampler.NewStream(4, 0, 0).Normal(v, 0)
	// The lags are those of a pair, of a generator's turn and of a page.
	for _, lag := range []int{1, 2, 16, 17, 1024} {
		uniformity(t, "lagged", v[:len(v)-lag], v[lag:])
	}
	slices.Sort(v)
	var worst float64
	for i, x := range v {
		worst = max(worst, math.Abs(distuv.UnitNormal.CDF(x)-(float64(i)+0.5)/float64(len(v))))
	}
	assert.Less(t, worst*math.Sqrt(float64(len(v))), 1.95, "Kolmogorov–Smirnov at 0.1%")
	assert.Len(t, slices.Compact(v), 1<<19, "values of 24 or 32 bits would repeat")
}

func TestNeighbouringAddressesAreIndependent(t *testing.T) {
	const n = 1 << 16
	for name, stream := range map[string]func(i int) sampler.Stream{
		"seeds":      func(i int) sampler.Stream { return sampler.NewStream(uint64(i), 0, 0) },
		"agents":     func(i int) sampler.Stream { return sampler.NewStream(0, i, 0) },
		"iterations": func(i int) sampler.Stream { return sampler.NewStream(0, 0, i) },
		"splits":     func(i int) sampler.Stream { return sampler.NewStream(0, 0, 0).Split(uint64(i)) },
		"crossed":    func(i int) sampler.Stream { return sampler.NewStream(uint64(i), n-i, 0) },
	} {
		firsts, a, b := make([]float64, n+1), make([]float64, n), make([]float64, n)
		for i := range firsts {
			stream(i).Normal(firsts[i:i+1], 0)
		}
		uniformity(t, "first draws of "+name, firsts[:n], firsts[1:])
		stream(0).Normal(a, 0)
		stream(1).Normal(b, 0)
		uniformity(t, "two "+name, a, b)
	}
}
