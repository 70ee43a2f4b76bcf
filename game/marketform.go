package game

import (
	"slices"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
)

func (f *market) meanGradient(i int, dst, own, sums []float64) {
	f.m.Market.Gradient(dst, own, sums, f.m.Group, f.m.Starts[i])
}

// quadratic returns the mean quadratic cost of a variable.
func (f *market) quadratic(j int) float64 {
	return (f.m.Market.Diagonal[j] - f.nash*f.m.Market.Weight[j]) / 2
}

func (f *market) meanCost(i int, own, sums []float64) (cost float64) {
	k := f.m.Market
	for n, x := range own {
		j := f.m.Starts[i] + n
		cost += (f.quadratic(j)*x + k.Offset[j] + k.Weight[j]*sums[f.m.Group[j]]) * x
	}
	return cost
}

// ownBlock is diagonal, since each of an agent's variables is in another group.
// A Wardrop agent does not see its own part in the sums.
func (f *market) ownBlock(i int) *sparse.Matrix {
	k := f.m.Market
	lo, hi := f.m.Starts[i], f.m.Starts[i+1]
	block := sparse.New(hi-lo, hi-lo, hi-lo)
	for j := lo; j < hi; j++ {
		block.Add(j-lo, k.Diagonal[j]+f.nash*k.Weight[j])
		block.EndRow()
	}
	return block
}

func (f *market) random(i int, n *noise) {
	m := f.m
	lo := m.Starts[i]
	size := m.Starts[i+1] - lo
	if f.players != nil {
		n.add(f.players[i].quadratic, size, func(j int) (int, float64) { return kinds*j + quadraticKind, f.quadratic(lo + j) })
		n.add(f.players[i].linear, size, func(j int) (int, float64) {
			return kinds*j + linearKind, m.Market.Offset[lo+j] - f.sign*f.price[m.Group[lo+j]]
		})
	}
	f.groupNoise(n, lo, size)
}

// effect returns what a change in a coefficient does to a variable's diagonal, offset and weight.
func (f *market) effect(kind int, change float64) (diagonal, offset, weight float64) {
	switch kind {
	case quadraticKind:
		return 2 * change, 0, 0
	case linearKind:
		return 0, change, 0
	case priceKind:
		return 0, f.sign * change, 0
	}
	return f.nash * f.share * change, 0, f.share * change
}

func (f *market) perturb(i int, dst, own, sums []float64, n *noise, change []float64) {
	group := f.m.Group[f.m.Starts[i]:]
	for e, target := range n.target {
		j := target / kinds
		diagonal, offset, weight := f.effect(target%kinds, change[e])
		dst[j] += diagonal*own[j] + offset + weight*sums[group[j]]
	}
}

func (f *market) shift(i int, n *noise, change []float64) {
	k := f.m.Market
	for e, target := range n.target {
		j := f.m.Starts[i] + target/kinds
		diagonal, offset, weight := f.effect(target%kinds, change[e])
		k.Diagonal[j] += diagonal
		k.Offset[j] += offset
		k.Weight[j] += weight
		if target%kinds == priceKind {
			f.priceShift[j] += change[e]
		}
	}
}

func (f *market) clone(m *model.Game) form {
	out := *f
	out.m = m
	out.priceShift = make([]float64, m.Dim())
	k := f.m.Market
	m.Market = &model.Market{Diagonal: slices.Clone(k.Diagonal), Offset: slices.Clone(k.Offset), Weight: slices.Clone(k.Weight), Row: k.Row}
	return &out
}

func (f *market) operations() int { return f.m.Dim() }

func (f *market) takesAverage() bool { return f.nash == 0 }
