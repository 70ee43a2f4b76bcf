package dualqp

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

var inf = math.Inf(1)

func fill(n int, v float64) []float64 { return slices.Repeat([]float64{v}, n) }

func normals(rng *rand.Rand, n int, scale float64) []float64 {
	v := make([]float64, n)
	for j := range v {
		v[j] = scale * rng.NormFloat64()
	}
	return v
}

// planted returns a set, and a point x whose projection is known to be want: x − want
// is a combination of the normals that bind at want, with multipliers of the right sign.
// Many constraints bind with no force, and some rows are sums of others.
func planted(rng *rand.Rand, n, rows int, distance float64) (s *Set, x, want []float64) {
	want = normals(rng, n, 1)
	if rng.IntN(4) == 0 {
		clear(want[:rng.IntN(n+1)])
	}
	x = slices.Clone(want)
	sides := func(normal []float64) (lower, upper float64) {
		value := floats.Dot(normal, want)
		lower, upper = value-rng.Float64(), inf
		force := distance * rng.Float64() * float64(rng.IntN(2))
		switch rng.IntN(7) {
		case 0:
			lower, upper = value, value
			floats.AddScaled(x, force*rng.NormFloat64(), normal)
		case 1, 2:
			lower = value
			floats.AddScaled(x, -force, normal)
		case 3, 4:
			upper = value
			floats.AddScaled(x, force, normal)
		case 5:
			lower = -inf
		}
		return lower, upper
	}
	s = new(Set)
	for j := range n {
		unit := make([]float64, n)
		unit[j] = 1
		lower, upper := sides(unit)
		s.Lower, s.Upper = append(s.Lower, lower), append(s.Upper, upper)
	}
	a := mat.NewDense(rows, n, nil)
	whole := rng.IntN(2) == 0
	for r := range rows {
		row := a.RawRowView(r)
		for j := range row {
			if whole {
				row[j] = float64(rng.IntN(3)-1) * float64(rng.IntN(2))
			} else {
				row[j] = rng.NormFloat64()
			}
		}
		if r > 1 && rng.IntN(3) == 0 {
			floats.AddTo(row, a.RawRowView(rng.IntN(r)), a.RawRowView(rng.IntN(r)))
		}
		lower, upper := sides(row)
		s.RowLower, s.RowUpper = append(s.RowLower, lower), append(s.RowUpper, upper)
	}
	for r := range rows {
		unit := math.Ldexp(1, rng.IntN(61)-30)
		floats.Scale(unit, a.RawRowView(r))
		s.RowLower[r] *= unit
		s.RowUpper[r] *= unit
	}
	s.Matrix = sparse.From(a)
	return s, x, want
}

func TestPlantedProjections(t *testing.T) {
	for seed := range uint64(5000) {
		rng := rand.New(rand.NewPCG(seed, 0))
		n := 1 + rng.IntN(12)
		if seed%100 == 0 {
			n = 60
		}
		distance := math.Pow(10, float64(rng.IntN(12)-4))
		s, x, want := planted(rng, n, 1+rng.IntN(2*n), distance)
		got := make([]float64, n)
		require.NoError(t, s.Project(got, x), "seed %d", seed)
		require.LessOrEqual(t, floats.Distance(got, want, inf), 1e-11*(1+floats.Norm(x, inf)), "seed %d", seed)
		for j, v := range got {
			require.True(t, v >= s.Lower[j] && v <= s.Upper[j], "seed %d", seed)
		}
		// However far x is, the rows hold to the rounding of the result.
		for r := range s.RowLower {
			_, values := s.Matrix.Row(r)
			value := s.Matrix.Dot(r, got)
			require.LessOrEqual(t, max(s.RowLower[r]-value, value-s.RowUpper[r]), 1e-11*floats.Norm(values, 1), "seed %d", seed)
		}
	}
}

func TestABoundedTotalAgreesWithItsOwnProx(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for range 500 {
		n := 1 + rng.IntN(30)
		b := box.Box{Lower: fill(n, 0), Upper: fill(n, 1)}
		least := float64(n) * rng.Float64()
		most := least + float64(rng.IntN(2))
		s := Set{Matrix: sparse.From(mat.NewDense(1, n, fill(n, 1))), RowLower: []float64{least}, RowUpper: []float64{most}, Lower: b.Lower, Upper: b.Upper}
		x := normals(rng, n, 3)
		want := make([]float64, n)
		b.ProxTotal(want, x, []float64{1}, least, most)
		require.NoError(t, s.Project(x, x))
		require.InDeltaSlice(t, want, x, 1e-13)
	}
}

func TestEmptySets(t *testing.T) {
	// The last row is the sum of the others, and is held beyond what they allow.
	for seed := range uint64(2000) {
		rng := rand.New(rand.NewPCG(seed, 1))
		n, rows := 1+rng.IntN(10), 1+rng.IntN(10)
		a := mat.NewDense(rows+1, n, append(normals(rng, rows*n, 1), make([]float64, n)...))
		point := normals(rng, n, 1)
		s := Set{Lower: fill(n, -inf), Upper: fill(n, inf), RowLower: fill(rows+1, -inf), RowUpper: fill(rows+1, inf)}
		for r := range rows {
			floats.Add(a.RawRowView(rows), a.RawRowView(r))
			s.RowUpper[r] = floats.Dot(a.RawRowView(r), point)
			if rng.IntN(2) == 0 {
				s.RowLower[r] = s.RowUpper[r]
			}
		}
		s.Matrix = sparse.From(a)
		s.RowLower[rows] = floats.Sum(s.RowUpper[:rows])
		require.NoError(t, s.Project(make([]float64, n), normals(rng, n, 5)), "seed %d: the set just holds a point", seed)
		s.RowLower[rows] += 1e-5
		require.ErrorIs(t, s.Project(make([]float64, n), normals(rng, n, 5)), ErrEmpty, "seed %d", seed)
	}
	zeroRow := Set{Matrix: sparse.Zero(1, 1), RowLower: []float64{1}, RowUpper: []float64{2}, Lower: []float64{0}, Upper: []float64{1}}
	assert.ErrorIs(t, zeroRow.Project([]float64{0}, []float64{0}), ErrEmpty)
}

func TestEarlierProjectionsLeaveNoTrace(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 0))
	s, x, _ := planted(rng, 20, 15, 1)
	first, again := make([]float64, 20), make([]float64, 20)
	require.NoError(t, s.Project(first, x))
	for n := 1; n < 40; n += 7 {
		other, y, _ := planted(rng, n, n, 1)
		require.NoError(t, other.Project(y, y))
		require.NoError(t, s.Project(again, x))
		assert.Equal(t, first, again)
	}
}

// BenchmarkBattery projects a day's charging on the rate and the capacity of a battery.
func BenchmarkBattery(b *testing.B) {
	const hours = 24
	stored := mat.NewDense(hours, hours, nil)
	stored.Apply(func(i, j int, _ float64) float64 { return float64(min(1, max(0, i-j+1))) }, stored)
	s := Set{Matrix: sparse.From(stored), RowLower: fill(hours, 0), RowUpper: fill(hours, 4), Lower: fill(hours, -1), Upper: fill(hours, 1)}
	x := make([]float64, hours)
	for t := range x {
		x[t] = -3 * math.Sin(float64(t)/2)
	}
	dst := make([]float64, hours)
	for b.Loop() {
		require.NoError(b, s.Project(dst, x))
	}
}
