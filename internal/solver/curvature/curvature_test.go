package curvature

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

func normals(rng *rand.Rand, rows, cols int) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, m)
	return m
}

// gonum's dense eigenvalues, on a basis of the null space, are the independent method.
func TestNegativeAgreesWithTheEigenvaluesOnTheSubspace(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 1))
		n, held := 5+rng.IntN(10), 1+rng.IntN(3)
		direct, response, sums, rows := normals(rng, n, n), normals(rng, n, 2), normals(rng, 2, n), normals(rng, held, n)
		var whole, basis, reduced, twice mat.Dense
		whole.Mul(response, sums)
		whole.Add(&whole, direct)
		var svd mat.SVD
		require.True(t, svd.Factorize(rows, mat.SVDFull))
		svd.VTo(&basis)
		null := basis.Slice(0, n, held, n)
		reduced.Product(null.T(), &whole, null)
		twice.Add(&reduced, reduced.T())
		var eigen mat.EigenSym
		require.True(t, eigen.Factorize(mat.NewSymDense(n-held, twice.RawMatrix().Data), false))
		least := []float64{0, 1, -1e-3, -1}[seed%4]
		for j := range n {
			direct.Set(j, j, direct.At(j, j)+least-eigen.Values(nil)[0]/2)
		}

		f := &Form{Direct: sparse.From(direct), Response: sparse.From(response), Sums: sparse.From(sums), Error: Rounding}
		f.SetScale(slices.Repeat([]float64{1}, n), nil)
		all := func(int) bool { return true }
		d, known := f.Negative(t.Context(), Subspace{Moves: all, ByVariable: sparse.FromTranspose(rows), Holds: all})
		require.True(t, known)
		require.Equal(t, least < 0, d != nil, "seed %d", seed)
		for r := 0; r < held && d != nil; r++ {
			assert.InDelta(t, 0, floats.Dot(rows.RawRowView(r), d), 1e-12, "seed %d", seed)
		}
	}
}

func TestSemidefiniteSeesThroughAggregates(t *testing.T) {
	ones := mat.NewDense(1, 3, []float64{1, 1, 1})
	for response, want := range map[[3]float64]bool{{2, 2, 2}: true, {-2, -2, -2}: false, {2, 2, 1}: false, {2, 2, 0}: false, {0, 2, 2}: false} {
		f := &Form{Direct: sparse.Zero(3, 3), Response: sparse.From(mat.NewDense(3, 1, response[:])), Sums: sparse.From(ones), Error: Rounding}
		f.SetScale([]float64{1, 1, 1}, nil)
		assert.Equal(t, want, f.Semidefinite(t.Context()), "%v", response)
	}
}

func TestAWitnessStandsAboveTheNoise(t *testing.T) {
	// The terms cancel, and leave only their rounding and a slope.
	noisy := func(slope float64) func(dst, x []float64) error {
		return func(dst, x []float64) error {
			dst[0] = math.Exp(math.Log(1e6+x[0])) - x[0] - 1e6 + slope*x[0]
			return nil
		}
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		x, y := []float64{rng.Float64()}, []float64{2 + rng.Float64()}
		_, negative := Witness(noisy(0), x, y)
		assert.False(t, negative)
		_, negative = Witness(noisy(-1e-5), x, y)
		assert.True(t, negative)
	}
}
