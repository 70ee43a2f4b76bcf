package solver

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// proofOf has the rows ⟨a, (x, y)⟩ − t ≤ b, each given as (a, b), for x in [0, 1] and any y.
func proofOf(rows ...[3]float64) *farkas {
	f := &farkas{rows: sparse.New(3, 0, 0), bounds: box.Box{Lower: []float64{0, -inf, 0}, Upper: []float64{1, inf, inf}}}
	for _, row := range rows {
		f.rows.Add(0, row[0])
		f.rows.Add(1, row[1])
		f.rows.Add(2, -1)
		f.rows.EndRow()
		f.low, f.high = append(f.low, -inf), append(f.high, row[2])
	}
	return f
}

func TestFarkasChecksAProof(t *testing.T) {
	// x + y ≥ 4 and y ≤ 1 miss each other by 2, and share that.
	f := proofOf([3]float64{-1, -1, -4}, [3]float64{0, 1, 1}, [3]float64{1, 0, 1})
	require.True(t, f.check([]float64{1, 1, 0}))
	assert.InDelta(t, 1, f.violation(), 1e-15)
	assert.False(t, f.check([]float64{1, 1 + 1e-9, 0}), "y is left with a slope")

	require.True(t, f.check([]float64{1, 1, 0.5}))
	f.prune(3, 1e-8)
	assert.Equal(t, []float64{1, 1, 0}, f.weights)
}

func TestBothSidesOfARowDoNotHideASlope(t *testing.T) {
	// The first two rows say y = 0. Their weights cancel, but would dwarf the slope that the third leaves.
	f := proofOf([3]float64{0, 1, 0}, [3]float64{0, -1, 0}, [3]float64{0, -1e-12, -1})
	weights := []float64{1, 1, 1}
	require.True(t, f.check(weights))
	assert.False(t, f.check(f.net(weights)))

	conflict := proofOf([3]float64{0, 1, 1}, [3]float64{0, -1, -2})
	assert.True(t, conflict.check(conflict.net([]float64{1, 1})))
}
