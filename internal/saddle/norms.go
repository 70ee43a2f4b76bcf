package saddle

import (
	"cmp"
	"math"
	"slices"
)

// ScaleRows scales each constraint to unit size. An agent's part of a row has
// the sum of its squared entries as its size, and combine merges the agents' sizes.
func (p *Problem) ScaleRows(combine func(total, agent float64) float64) error {
	sizes := make([]float64, p.Rows())
	first, last := p.Hosted()
	err := p.Peers.AllReduce(sizes, func() {
		for i := first; i < last; i++ {
			p.eachRow(i, square, func(row int, sum float64) { sizes[row] = combine(sizes[row], sum) })
		}
	})
	if err != nil {
		return err
	}
	p.B = slices.Clone(p.B)
	for row, size := range sizes {
		p.Scale[row] = 1 / math.Sqrt(cmp.Or(size, 1))
		p.B[row] *= p.Scale[row]
	}
	p.ByVariable = p.ByVariable.ScaleColumns(p.Scale)
	return nil
}

// Scaled reports whether any row was scaled.
func (p *Problem) Scaled() bool {
	return slices.ContainsFunc(p.Scale, func(s float64) bool { return s != 1 })
}

// Norms are those of one agent's block A_i.
type Norms struct {
	// One is ‖A_i‖₁, Infinity is ‖A_i‖∞, and Spectral is a bound on ‖A_i‖₂.
	One, Infinity, Spectral float64
}

// Norms returns the norms of a hosted agent's block.
func (p *Problem) Norms(agent int) Norms {
	var n Norms
	var squares float64
	for j := p.Starts[agent]; j < p.Starts[agent+1]; j++ {
		_, column := p.ByVariable.Row(j)
		var sum float64
		for _, v := range column {
			sum += math.Abs(v)
			squares += v * v
		}
		n.One = max(n.One, sum)
	}
	p.eachRow(agent, math.Abs, func(_ int, sum float64) { n.Infinity = max(n.Infinity, sum) })
	n.Spectral = math.Sqrt(min(squares, n.One*n.Infinity))
	return n
}

// SquaredNorms returns a bound on the largest ‖A_i‖₂², and the sum of all squared
// entries of A, over the agents of all processes.
func (p *Problem) SquaredNorms() (largestBlock, frobenius float64, err error) {
	var norms [2]float64
	first, last := p.Hosted()
	err = p.Peers.AllReduce(norms[:], func() {
		for i := first; i < last; i++ {
			norms[0] = max(norms[0], square(p.Norms(i).Spectral))
			p.eachRow(i, square, func(_ int, sum float64) { norms[1] += sum })
		}
	})
	return norms[0], norms[1], err
}

// eachRow calls f with the sum of measure(entry) over each row of an agent's block that has any.
func (p *Problem) eachRow(agent int, measure func(float64) float64, f func(row int, sum float64)) {
	a := p.ByVariable
	p.touched = p.touched[:0]
	for e := a.Start[p.Starts[agent]]; e < a.Start[p.Starts[agent+1]]; e++ {
		p.touched = append(p.touched, a.Index[e])
		p.rowSums[a.Index[e]] += measure(a.Value[e])
	}
	for _, row := range p.touched {
		if p.rowSums[row] > 0 {
			f(int(row), p.rowSums[row])
			p.rowSums[row] = 0
		}
	}
}

func square(v float64) float64 { return v * v }
