package firstorder

import (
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
)

// A target is met by an iterate within a relative 1e-8 of it.
type target []float64

func (target) Next() bool { return true }

func (t target) Meets(w []float64) bool {
	return floats.EqualFunc(t, w, func(want, got float64) bool { return math.Abs(want-got) <= 1e-8*math.Abs(want) })
}

func orthant(n int) *model.Local {
	return &model.Local{Box: box.Box{Lower: make([]float64, n), Upper: slices.Repeat([]float64{inf}, n)}}
}

func run(t *testing.T, p *Problem, start, want []float64, limit int) Status {
	t.Helper()
	m, err := New(p, start, true, target(want))
	require.NoError(t, err)
	status, err := m.Run(limit, false)
	require.NoError(t, err)
	return status
}

// Forward steps spiral out of a rotation, whatever their length.
func TestRunSolvesARotation(t *testing.T) {
	p := &Problem{Local: orthant(2), Operator: func(dst, w []float64) error {
		dst[0], dst[1] = w[1]-2, 3-w[0]
		return nil
	}}
	assert.Equal(t, Ended, run(t, p, []float64{1, 1}, []float64{3, 2}, 200))
}

func TestRunUndoesTheUnits(t *testing.T) {
	const n = 50
	rng := rand.New(rand.NewPCG(1, 0))
	units := make([]float64, n)
	for j := range units {
		units[j] = math.Pow(10, 4*rng.Float64()-2)
	}
	p := &Problem{Local: orthant(n), Operator: func(dst, w []float64) error {
		for j, unit := range units {
			next := (j + 1) % n
			dst[j] = (2*w[j]/unit + w[next]/units[next] - 3) / unit
		}
		return nil
	}}
	assert.Equal(t, Ended, run(t, p, make([]float64, n), units, 1000))
}

// The least x·log(x) − x + y·log(y) − y with x + y ≤ 1 has the multiplier log(2).
func TestRunStepsBackFromWhereTheOperatorIsUndefined(t *testing.T) {
	p := &Problem{
		Local: orthant(2), Low: []float64{-inf}, High: []float64{1},
		Rows: sparse.FromEntries(1, 2, func(add func(i, j int, v float64)) { add(0, 0, 1); add(0, 1, 1) }),
		Operator: func(dst, w []float64) error {
			if min(w[0], w[1]) <= 0 {
				return model.ErrNotFinite
			}
			dst[0], dst[1], dst[2] = math.Log(w[0])+w[2], math.Log(w[1])+w[2], -w[0]-w[1]
			return nil
		},
	}
	assert.Equal(t, Ended, run(t, p, []float64{50, 3, 0}, []float64{0.5, 0.5, math.Ln2}, 2000))
}

func TestRunDivergesOnAnEndlessSlope(t *testing.T) {
	p := &Problem{Local: orthant(1), Operator: func(dst, _ []float64) error {
		dst[0] = -1
		return nil
	}}
	assert.Equal(t, Diverged, run(t, p, []float64{0}, []float64{-1}, 1000))
}
