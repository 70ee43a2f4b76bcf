package kkt

import (
	"math"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// Matrices are the blocks of a system. The Jacobian of the operator is
//
//	M = Direct + Response·Sums,
//
// where Sums maps the variables to a few aggregates. Keeping the product apart
// keeps M sparse.
type Matrices struct {
	Direct *sparse.Matrix
	// Response and Sums are nil if there are no aggregates.
	Response, Sums *sparse.Matrix
	// B is the same pointer as A if the two are equal.
	A, B *sparse.Matrix
	// Error is the relative error of the entries of M.
	Error float64
}

func (m *Matrices) aggregates() int {
	if m.Sums == nil {
		return 0
	}
	return m.Sums.Rows()
}

// Entries returns the number of entries that M and A store.
func (m *Matrices) Entries() int {
	entries := len(m.Direct.Value) + len(m.A.Value)
	if m.Sums != nil {
		entries += len(m.Response.Value) + len(m.Sums.Value)
	}
	return entries
}

// Diagonal returns entry j of the diagonal of M.
func (m *Matrices) Diagonal(j int) float64 {
	entry := m.Direct.At(j, j)
	if m.Sums != nil {
		aggregates, values := m.Response.Row(j)
		for e, g := range aggregates {
			entry += values[e] * m.Sums.At(int(g), j)
		}
	}
	return entry
}

// counts returns the number of entries in each row of [[M, Bᵀ], [A, 0]].
func (m *Matrices) counts() Point {
	counts := NewPoint(m.A.Cols, m.A.Rows())
	for j := range counts.X {
		counts.X[j] = float64(m.Direct.Start[j+1] - m.Direct.Start[j])
	}
	if m.Sums != nil {
		// The many small terms of an aggregate weigh as one entry.
		for j := range counts.X {
			counts.X[j] += float64(m.Response.Start[j+1] - m.Response.Start[j])
		}
	}
	for _, j := range m.B.Index {
		counts.X[j]++
	}
	for r := range counts.Y {
		counts.Y[r] = float64(m.A.Start[r+1] - m.A.Start[r])
	}
	return counts
}

// symmetricWeights reports whether the system is symmetric. That needs
// Response = Sumsᵀ·diag(weights), and it returns those weights.
func (m *Matrices) symmetricWeights() (weights []float64, symmetric bool) {
	// Entries that were computed in two ways differ by rounding at least.
	tolerance := max(m.Error, 0x1p-48)
	if m.A != m.B || !m.Direct.Symmetric(tolerance) {
		return nil, false
	}
	weights = make([]float64, m.aggregates())
	if m.Sums == nil {
		return weights, true
	}
	matched := 0
	for g := range weights {
		members, values := m.Sums.Row(g)
		for e, j := range members {
			weight := m.Response.At(int(j), g) / values[e]
			if e == 0 {
				weights[g] = weight
			}
			if math.Abs(weight-weights[g]) > tolerance*math.Abs(weight) {
				return nil, false
			}
			if weight != 0 {
				matched++
			}
		}
	}
	return weights, matched == len(m.Response.Value)
}
