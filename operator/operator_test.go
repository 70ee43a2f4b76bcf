package operator_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/operator"
)

var inf = math.Inf(1)

func normals(rng *rand.Rand, n int, scale float64) []float64 {
	v := make([]float64, n)
	for j := range v {
		v[j] = scale * rng.NormFloat64()
	}
	return v
}

func resolve(r operator.Resolvent, x []float64, step float64) []float64 {
	dst := make([]float64, len(x))
	r.Resolve(dst, x, step)
	return dst
}

func TestResolventsInClosedForm(t *testing.T) {
	quadratic, err := operator.NewQuadratic(mat.NewSymDense(2, []float64{2, 1, 1, 2}), []float64{1, -1})
	require.NoError(t, err)
	for name, c := range map[string]struct {
		r       operator.Resolvent
		x, want []float64
	}{
		"box":       {operator.Box{Lower: []float64{0, -inf}, Upper: []float64{1}}, []float64{-2, -2}, []float64{0, -2}},
		"orthant":   {operator.Orthant{}, []float64{-1, 3}, []float64{0, 3}},
		"ball":      {operator.Ball{Center: []float64{1}, Radius: 1}, []float64{4, 5}, []float64{1.6, 1.8}},
		"halfspace": {operator.HalfSpace{Normal: []float64{1, 1}, Offset: 1}, []float64{2, 1}, []float64{1, 0}},
		"simplex":   {operator.Simplex{}, []float64{0.9, 0.5, -1}, []float64{0.7, 0.3, 0}},
		"total":     {operator.BoundedTotal{Box: operator.Box{Upper: []float64{1}}, Min: new(1.5)}, []float64{0.9, -1}, []float64{1, 0.5}},
		"l1":        {operator.L1{Weights: []float64{2}, Box: operator.Box{Upper: []float64{1.5}}}, []float64{-3, 0.5, 9}, []float64{-2, 0, 1.5}},
		"quadratic": {quadratic, []float64{3, 2}, []float64{1, 1}},
		"product":   {operator.Product{{Dim: 1, Resolvent: operator.Orthant{}}, {Dim: 2, Resolvent: operator.Simplex{Total: 2}}}, []float64{-1, 0, 0}, []float64{0, 1, 1}},
	} {
		require.NoError(t, operator.Validate(c.r, len(c.x)), name)
		assert.InDeltaSlice(t, c.want, resolve(c.r, c.x, 0.5), 1e-14, name)
		c.r.Resolve(c.x, c.x, 0.5)
		assert.InDeltaSlice(t, c.want, c.x, 1e-14, "%s in place", name)
	}
}

// A point of a set is the projection of x if no other lies at an acute angle.
func TestBoundedTotalIsTheProjection(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		n, scale := 1+rng.IntN(12), math.Pow(10, 6*rng.Float64()-3)
		member := normals(rng, n, scale)
		set := operator.BoundedTotal{Box: operator.Box{Lower: slices.Clone(member), Upper: slices.Clone(member)}}
		widen := func() float64 { return []float64{0, scale * rng.Float64(), inf}[rng.IntN(3)] }
		for j := range member {
			set.Box.Lower[j] -= widen()
			set.Box.Upper[j] += widen()
		}
		set.Min, set.Max = new(floats.Sum(member)-widen()), new(floats.Sum(member)+widen())
		x := normals(rng, n, 10*scale)
		p := resolve(set, x, 1)
		require.Equal(t, p, resolve(set.Box, p, 1))
		require.InDelta(t, min(max(floats.Sum(p), *set.Min), *set.Max), floats.Sum(p), 1e-12*scale)
		for _, other := range [][]float64{member, resolve(set, normals(rng, n, scale), 1)} {
			angle := floats.Dot(floats.SubTo(make([]float64, n), x, p), floats.SubTo(make([]float64, n), other, p))
			require.LessOrEqual(t, angle, 1e-10*scale*scale)
		}
	}
}

func TestValidateNamesTheFault(t *testing.T) {
	for want, r := range map[string]operator.Resolvent{
		"lower: has 3 entries":   operator.Box{Lower: []float64{1, 2, 3}},
		"upper[1]: the lower":    operator.Box{Lower: []float64{0, 2}, Upper: []float64{1}},
		"lower[0]: is NaN":       operator.Box{Lower: []float64{math.NaN()}},
		"l1[0]: is -1":           operator.L1{Weights: []float64{-1}},
		"radius: is -1":          operator.Ball{Radius: -1},
		"normal: is zero":        operator.HalfSpace{Normal: []float64{0, 0}},
		"total: min 3 is above":  operator.BoundedTotal{Box: operator.Box{Upper: []float64{1}}, Min: new(3.0)},
		"total: is -1":           operator.Simplex{Total: -1},
		"have 1 entries, want 2": operator.Product{{Dim: 1, Resolvent: operator.Orthant{}}},
		"is nil":                 operator.ResolventFunc(nil),
	} {
		assert.ErrorContains(t, operator.Validate(r, 2), want)
	}
	_, err := operator.NewQuadratic(mat.NewSymDense(2, []float64{1, 2, 2, 1}), nil)
	assert.ErrorContains(t, err, "not convex")
}

func TestConstantsAgreeWithDenseEigenvalues(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for trial := range 30 {
		n := 2 + rng.IntN(25)
		m := mat.NewDense(n, n, normals(rng, n*n, 1))
		for j := range n {
			m.Set(j, j, m.At(j, j)+float64(trial%3*4))
		}
		spectrumOf := func(a mat.Matrix) float64 {
			var sum mat.Dense
			var eigen mat.EigenSym
			sum.Add(a, a.T())
			require.True(t, eigen.Factorize(mat.NewSymDense(n, sum.RawMatrix().Data), false))
			return eigen.Values(nil)[0] / 2
		}
		var svd mat.SVD
		var inverse mat.Dense
		require.True(t, svd.Factorize(m, mat.SVDNone))
		require.NoError(t, inverse.Inverse(m))
		eta, ell, beta := spectrumOf(m), svd.Values(nil)[0], max(0, spectrumOf(&inverse))

		f, err := operator.Affine(m, normals(rng, n, 1))
		require.NoError(t, err)
		estimated, err := operator.Estimate(f, operator.Region{Seed: 1})
		require.NoError(t, err)
		for _, c := range []operator.Constants{f.Constants, estimated} {
			assert.InDeltaSlice(t, []float64{eta, ell, beta}, []float64{c.Monotonicity, c.Lipschitz, c.Cocoercivity}, 1e-6)
			assert.False(t, c.Symmetric)
		}
	}
}

func TestCheckMonotoneFindsANarrowFailure(t *testing.T) {
	for _, n := range []int{30, 300} {
		f := operator.Operator{Dim: n, Apply: func(dst, x []float64) {
			copy(dst, x)
			dst[7] *= -0.05
		}}
		var failure *operator.NotMonotoneError
		require.ErrorAs(t, operator.CheckMonotone(f, operator.Region{}), &failure)
		step, change := floats.SubTo(make([]float64, n), failure.X, failure.Y), make([]float64, n)
		f.Apply(change, step)
		assert.Negative(t, floats.Dot(step, change))
	}
	rotation := operator.Operator{Dim: 2, Apply: func(dst, x []float64) { dst[0], dst[1] = x[1], -x[0] }}
	assert.NoError(t, operator.CheckMonotone(rotation, operator.Region{}))
	cube := operator.Operator{Dim: 1, Apply: func(dst, x []float64) { dst[0] = x[0] * x[0] }}
	assert.NoError(t, operator.CheckMonotone(cube, operator.Region{Domain: operator.Orthant{}}))
	assert.Error(t, operator.CheckMonotone(cube, operator.Region{}))
}

func TestSparseAddsRepeatedEntries(t *testing.T) {
	s, err := operator.NewSparse(2, 3, []operator.Entry{{Row: 1, Col: 2, Value: 1}, {Col: 1, Value: 5}, {Row: 1, Col: 2, Value: 2}})
	require.NoError(t, err)
	assert.True(t, mat.Equal(mat.NewDense(3, 2, []float64{0, 0, 5, 0, 0, 3}), s.T()))
	_, err = operator.NewSparse(2, 3, []operator.Entry{{Row: 2}})
	assert.ErrorContains(t, err, "entries[0]")
}
