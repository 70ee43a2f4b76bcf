package jacobian_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver/domain"
	"github.com/sgne-go/sgne/internal/solver/jacobian"
)

func unitBox(n int, spans ...model.Span) domain.Domain {
	return domain.Of(&model.Local{Box: box.Box{Lower: make([]float64, n), Upper: slices.Repeat([]float64{1}, n)}, Spans: spans})
}

// exponentials is the func exp(Wx), entry by entry, which fails the test if it is called outside the unit box.
func exponentials(t *testing.T, weights *sparse.Matrix) jacobian.Func {
	t.Helper()
	return func(dst, x []float64) error {
		require.True(t, floats.Min(x) >= 0 && floats.Max(x) <= 1)
		for i := range dst {
			dst[i] = math.Exp(weights.Dot(i, x))
		}
		return nil
	}
}

func randomWeights(rng *rand.Rand, n, perRow int) *sparse.Matrix {
	return sparse.FromEntries(n, n, replay(rng.Uint64(), func(rng *rand.Rand, add func(i, j int, v float64)) {
		for i := range n {
			for _, j := range rng.Perm(n)[:min(n, perRow)] {
				add(i, j, 0.2+rng.Float64()/2)
			}
		}
	}))
}

// replay gives the same entries each time that they are listed.
func replay(seed uint64, each func(*rand.Rand, func(i, j int, v float64))) func(func(i, j int, v float64)) {
	return func(add func(i, j int, v float64)) { each(rand.New(rand.NewPCG(seed, 0)), add) }
}

func TestEstimateMatchesTheClosedForm(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for trial := range 60 {
		n := 1 + rng.IntN(150)
		weights, x := randomWeights(rng, n, 3), make([]float64, n)
		for j := range x {
			x[j] = box.Clip(2*rng.Float64()-0.5, 0, 1)
		}
		e := jacobian.New(n, unitBox(n))
		e.Central = trial%2 == 0
		got, err := e.Estimate(t.Context(), exponentials(t, weights), x, nil, nil)
		require.NoError(t, err)
		for i := range n {
			value := math.Exp(weights.Dot(i, x))
			for j := range n {
				tolerance := 1e-5
				if e.Central && 0.01 < x[j] && x[j] < 0.99 {
					tolerance = 1e-8
				}
				require.InDelta(t, weights.At(i, j), got.At(i, j)/value, tolerance, "trial %d, entry (%d, %d)", trial, i, j)
			}
		}
	}
}

func TestABandTakesCallsByItsWidth(t *testing.T) {
	const n = 5000
	band := sparse.FromEntries(n, n, func(add func(i, j int, v float64)) {
		for i := range n {
			for j := max(0, i-1); j < min(n, i+2); j++ {
				add(i, j, 0.5)
			}
		}
	})
	calls, f, e := 0, exponentials(t, band), jacobian.New(n, unitBox(n))
	got, err := e.Estimate(t.Context(), func(dst, x []float64) error { calls++; return f(dst, x) }, slices.Repeat([]float64{0.5}, n), nil, nil)
	require.NoError(t, err)
	assert.Equal(t, band.Index, got.Index)
	assert.LessOrEqual(t, e.Calls(), 5)
	assert.Less(t, calls, n/20, "with the search for the pattern")
}

func TestEstimateStaysOnASimplex(t *testing.T) {
	const n = 6
	weights, x := randomWeights(rand.New(rand.NewPCG(2, 0)), n, 2), []float64{0.5, 0, 0.2, 0.3, 0, 0}
	f := exponentials(t, weights)
	got, err := jacobian.New(n, unitBox(n, model.Span{Hi: n, Min: 1, Max: 1})).Estimate(t.Context(), func(dst, x []float64) error {
		require.InDelta(t, 1, floats.Sum(x), 1e-14)
		return f(dst, x)
	}, x, nil, nil)
	require.NoError(t, err)
	for i := range n {
		for j := 1; j < n; j++ {
			want := (weights.At(i, j) - weights.At(i, 0)) * math.Exp(weights.Dot(i, x))
			assert.InDelta(t, want, got.At(i, j)-got.At(i, 0), 1e-5)
		}
	}
}

func TestEstimateKeepsToItsLimits(t *testing.T) {
	const n = 200
	f, x := exponentials(t, randomWeights(rand.New(rand.NewPCG(3, 0)), n, n)), slices.Repeat([]float64{0.01}, n)
	e := jacobian.New(n, unitBox(n))
	e.MaxCalls = n / 4
	_, err := e.Estimate(t.Context(), f, x, nil, nil)
	require.ErrorIs(t, err, jacobian.ErrDense)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = jacobian.New(n, unitBox(n)).Estimate(ctx, f, x, nil, nil)
	require.ErrorIs(t, err, context.Canceled)
}
