package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// trials runs a test on each level in turn.
func trials(test func(rng *rand.Rand)) {
	defer Use(level)
	rng := rand.New(rand.NewPCG(5, 5))
	for trial := range 300 {
		Use(Level(trial % 3))
		test(rng)
	}
}

func TestGemmDoesNotDependOnTheCut(t *testing.T) {
	trials(func(rng *rand.Rand) {
		m, n, k := 2+rng.IntN(20), 2+rng.IntN(70), 1+rng.IntN(140)
		a, b, whole := random(rng, m*k), random(rng, k*n), random(rng, m*n)
		parts := slices.Clone(whole)
		Gemm(false, m, n, k, 0.3, a, k, b, n, whole, n)
		i, j := rng.IntN(m), rng.IntN(n)
		Gemm(false, i, n, k, 0.3, a, k, b, n, parts, n)
		Gemm(false, m-i, j, k, 0.3, a[i*k:], k, b, n, parts[i*n:], n)
		Gemm(false, m-i, n-j, k, 0.3, a[i*k:], k, b[j:], n, parts[i*n+j:], n)
		require.True(t, slices.Equal(whole, parts))
	})
}

func TestGemvAndSwap(t *testing.T) {
	trials(func(rng *rand.Rand) {
		m, n := rng.IntN(12), rng.IntN(30)
		a, x, y := random(rng, m*(n+1)), random(rng, n), random(rng, m+1)
		want := slices.Clone(y)
		for i := range m {
			want[i] -= 2 * floats.Dot(a[i*(n+1):][:n], x)
		}
		Gemv(y[:m], -2, a, n+1, x)
		require.InDeltaSlice(t, want, y, 1e-13)

		y = random(rng, n+1)
		want = slices.Concat(y[:n], x, y[n:])
		Swap(x, y)
		require.True(t, slices.Equal(want, slices.Concat(x, y)))
	})
}

func TestSubstitute(t *testing.T) {
	trials(func(rng *rand.Rand) {
		m, n := 1+rng.IntN(MaxSubstitute), 1+rng.IntN(30)
		a, b := random(rng, m*m), mat.NewDense(m, n+1, random(rng, m*(n+1)))
		triangle, scale := mat.NewTriDense(m, mat.Lower, slices.Clone(a)), make([]float64, m)
		for i := range scale {
			scale[i] = 0.1 + rng.Float64()
			triangle.SetTri(i, i, 1/scale[i])
		}
		want := mat.DenseCopyOf(b)
		require.NoError(t, triangle.SolveTo(want.Slice(0, m, 0, n).(*mat.Dense), false, b.Slice(0, m, 0, n)))
		Substitute(n, a, m, scale, b.RawMatrix().Data, n+1)
		require.True(t, mat.EqualApprox(want, b, 1e-12))
	})
}

func TestEliminate(t *testing.T) {
	trials(func(rng *rand.Rand) {
		m, n := 2+rng.IntN(12), 2+rng.IntN(25)
		a := mat.NewDense(m, n+1, random(rng, m*(n+1)))
		want, next := mat.DenseCopyOf(a), 1
		for i := 1; i < m; i++ {
			row := want.RawRowView(i)
			row[0] /= a.At(0, 0)
			floats.AddScaled(row[1:n], -row[0], a.RawRowView(0)[1:n])
			if math.Abs(row[1]) > math.Abs(want.At(next, 1)) {
				next = i
			}
		}
		require.Equal(t, next, Eliminate(m, n, a.RawMatrix().Data, n+1))
		require.True(t, mat.EqualApprox(want, a, 1e-11))
		a.Set(m-1, 1, math.NaN())
		require.Equal(t, m-1, Eliminate(m, n, a.RawMatrix().Data, n+1))
	})
}

func TestTrapezoids(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	for n := 1; n < 30; n++ {
		var parts Trapezoids
		lower := mat.NewTriDense(n, mat.Lower, nil)
		for first := 0; first < n; {
			width := 1 + rng.IntN(min(3, n-first))
			var rows []int32
			for i := first; i < n; i++ {
				if i < first+width || rng.IntN(4) == 0 {
					rows = append(rows, int32(i))
				}
			}
			for j := range width {
				column := random(rng, len(rows))
				lower.SetTri(first+j, first+j, 1)
				for k := j + 1; k < len(rows); k++ {
					lower.SetTri(int(rows[k]), first+j, column[k])
				}
				parts.Values = append(parts.Values, column...)
			}
			parts.Shapes = append(parts.Shapes, Trapezoid{uint16(width), uint16(len(rows))})
			parts.Rows = append(parts.Rows, rows...)
			first += width
		}
		b, scale := random(rng, n), random(rng, n)
		got := onEveryLevel(t, func() []float64 {
			x := slices.Clone(b)
			parts.Forward(x)
			parts.Backward(x, scale)
			return x
		})
		want := mat.NewDense(n, 1, b)
		require.NoError(t, lower.SolveTo(want, false, want))
		floats.Mul(b, scale)
		require.NoError(t, lower.SolveTo(want, true, want))
		require.True(t, floats.EqualApprox(b, got, 1e-11))
	}
}
