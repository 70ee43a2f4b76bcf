package kernel

import (
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// onEveryLevel returns f's portable result after checking that each vector
// level gives the same bits.
func onEveryLevel(t *testing.T, f func() []float64) []float64 {
	t.Helper()
	defer Use(Use(Portable))
	want := f()
	for l := AVX2; l <= Best(); l++ {
		Use(l)
		for i, v := range f() {
			if math.Float64bits(v) != math.Float64bits(want[i]) {
				require.Failf(t, "bits differ", "%v, entry %d: %v, portable %v", l, i, v, want[i])
			}
		}
	}
	return want
}

func random(rng *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return v
}

// The expected words are the known-answer vectors of the Random123 library.
func TestPhiloxKnownAnswers(t *testing.T) {
	for _, c := range [][5]uint64{
		{0, 0, 0, 0xe169c58d_6627e8d5, 0x9b00dbd8_bc57ac4c},
		{math.MaxUint64, math.MaxUint64, math.MaxUint64, 0x41c83b0e_408f276d, 0x6d5451fd_a20bc7c6},
		{0x299f31d0_a4093822, 0x03707344_13198a2e, 0x85a308d3_243f6a88, 0x94fdcceb_d16cfe09, 0x24126ea1_5001e420},
	} {
		a, b := Stream{Key: c[0], ID: c[1]}.Block(c[2])
		assert.Equal(t, c[3:], []uint64{a, b})
	}
}

func TestDrawsDependOnPositionAlone(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, fill := range []func(Stream, []float64, uint64){Stream.Normal, Stream.Uniform} {
		for _, origin := range []uint64{0, 1<<38 - 1001, 1 << 62} {
			s := Stream{rng.Uint64(), rng.Uint64()}
			draw := func(from, n int) []float64 {
				return onEveryLevel(t, func() []float64 {
					v := make([]float64, n)
					fill(s, v, origin+uint64(from))
					return v
				})
			}
			whole := draw(0, 100_000)
			for n := range 150 {
				from := rng.IntN(3000)
				require.Equal(t, whole[from:from+n], draw(from, n))
			}
		}
	}
}

func nextXoshiro(s *[4]uint64) uint64 {
	out, t := s[0]+s[3], s[1]<<17
	for _, p := range [][2]int{{2, 0}, {3, 1}, {1, 2}, {0, 3}} {
		s[p[0]] ^= s[p[1]]
	}
	s[2], s[3] = s[2]^t, s[3]<<45|s[3]>>19
	return out
}

func TestNormalIsBoxMullerToFullPrecision(t *testing.T) {
	s, got := Stream{3, 4}, make([]float64, 400_000)
	s.Normal(got, 0)
	var worst float64
	var states [8][4]uint64
	for i := 0; i < len(got); i += 2 {
		state := &states[i/2%8]
		if i%Page < 16 {
			block := uint64(i/Page*16 + i/2%8)
			state[0], state[1] = s.Block(block)
			state[2], state[3] = s.Block(block + 8)
		}
		a, b := nextXoshiro(state), nextXoshiro(state)
		r := math.Sqrt(-2*math.Log((float64(a>>12)+0.5)/(1<<52))) * (1 - 2*float64(b>>11&1))
		sin, cos := math.Sincos((float64(b>>12)/(1<<52) - 0.5) * math.Pi / 2)
		if b>>10&1 != 0 {
			sin, cos = cos, sin
		}
		worst = max(worst, math.Abs(got[i]/(r*cos)-1), math.Abs(got[i+1]/(r*sin)-1))
	}
	assert.Less(t, worst, 1.2e-15)
}

func TestExp(t *testing.T) {
	x := random(rand.New(rand.NewPCG(2, 2)), 10_001)
	floats.Scale(100, x)
	x[0], x[1], x[2] = 0, 1e9, -1e9
	got := onEveryLevel(t, func() []float64 {
		v := slices.Clone(x)
		Exp(v)
		return v
	})
	for i := range x {
		require.InEpsilon(t, math.Exp(max(-708, min(708, x[i]))), got[i], 1e-15)
	}
}

func TestVectorOperations(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	defer Use(level)
	for n := 1; n < 100; n++ {
		x, y := random(rng, n), random(rng, n+1)
		got := onEveryLevel(t, func() []float64 {
			v := slices.Clone(y)
			Axpy(v, 0.3, x)
			Affine(v[:n], 2, 1)
			return append(v, Dot(x, y))
		})
		want := append(floats.AddScaledTo(make([]float64, n), y[:n], 0.3, x), y[n], floats.Dot(x, y[:n]))
		floats.Scale(2, want[:n])
		floats.AddConst(1, want[:n])
		require.InDeltaSlice(t, want, got, 1e-13)

		for l := range Best() + 1 {
			Use(l)
			require.True(t, Within(x, 16))
			for _, bad := range []float64{math.NaN(), math.Inf(-1), -16} {
				v := slices.Clone(x)
				v[rng.IntN(n)] = bad
				require.False(t, Within(v, 16))
			}
		}
	}
}

func TestClamp(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	for n := 1; n < 50; n++ {
		x, lower, upper := random(rng, n), slices.Repeat([]float64{-0.5}, n), slices.Repeat([]float64{0}, n)
		x[n/2] = math.NaN()
		got := onEveryLevel(t, func() []float64 {
			dst := make([]float64, n+1)
			Clamp(dst, x, lower, upper)
			return dst
		})
		for i := range x {
			x[i] = min(max(x[i], -0.5), 0)
		}
		require.True(t, floats.Same(append(x, 0), got))
	}
}

func TestMix(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	const n = 9
	a, want := Adjacency{Start: []int{0}}, mat.NewDense(n, n, nil)
	for i := range n {
		want.Set(i, i, 0.5)
		for range i % 4 {
			j, w := rng.IntN(n), rng.Float64()
			a.To, a.Weight = append(a.To, int32(j)), append(a.Weight, w)
			want.Set(i, i, want.At(i, i)-2*w)
			want.Set(i, j, want.At(i, j)+2*w)
		}
		a.Start = append(a.Start, len(a.To))
	}
	for width := 1; width < 75; width++ {
		v := random(rng, n*width)
		got := onEveryLevel(t, func() []float64 {
			dst := make([]float64, 7*width)
			a.Mix(dst, v, width, 2, 8, 0.5, -2)
			return dst
		})
		var product mat.Dense
		product.Mul(want.Slice(2, 8, 0, n), mat.NewDense(n, width, v))
		require.InDeltaSlice(t, append(product.RawMatrix().Data, make([]float64, width)...), got, 1e-13)
	}
}

func TestGemm(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	defer Use(level)
	for trial := range 90 {
		Use(Level(trial % 3))
		m, n, k := 1+rng.IntN(300), 1+rng.IntN(40), 1+rng.IntN(300)
		transposed := trial%2 == 0
		a, b, c := random(rng, m*k), random(rng, k*n), random(rng, m*(n+1))
		lda, left := k, mat.Matrix(mat.NewDense(m, k, a))
		if transposed {
			lda, left = m, mat.NewDense(k, m, a).T()
		}
		var product mat.Dense
		product.Mul(left, mat.NewDense(k, n, b))
		want := slices.Clone(c)
		for i := range m {
			floats.AddScaled(want[i*(n+1):][:n], -0.5, product.RawRowView(i))
		}
		Gemm(transposed, m, n, k, -0.5, a, lda, b, n, c, n+1)
		require.Less(t, floats.Distance(want, c, math.Inf(1)), 1e-12)
	}
}

// The register allocator may reach for registers that only AVX-512 has, which
// no test on an AVX-512 machine would notice.
func TestAVX2CodeUsesSixteenRegisters(t *testing.T) {
	source, err := os.ReadFile("kernel_amd64.s")
	require.NoError(t, err)
	newer := regexp.MustCompile(`\b([XY](1[6-9]|[23]\d)|Z\d+|K\d)\b`)
	for _, body := range strings.Split(string(source), "TEXT ·")[1:] {
		if name, _, _ := strings.Cut(body, "("); strings.HasSuffix(name, "AVX2") {
			assert.Empty(t, newer.FindString(body), name)
		}
	}
}
