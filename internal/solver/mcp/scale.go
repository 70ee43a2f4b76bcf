package mcp

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/solver/kkt"
)

const (
	// leastLevel is how far the scale follows iterates that shrink. At a solution
	// of zero it must stop, or no relative error would ever fall.
	leastLevel = 1e-6
	// levelDrift is the factor by which the iterates' mean size may move before the scale follows.
	levelDrift = 4
	// outgrown is the factor by which one entry may pass its size before the scale follows.
	outgrown = 100
	// overbalance is the factor by which the multipliers' terms may pass the gradient's, as those of nearly dependent rows do.
	overbalance = 1e3
)

// ForgetScale makes the next method start from the scale of the data, not from that of the last iterates.
func (p *Problem) ForgetScale() { p.typical, p.Scale = kkt.Point{}, kkt.Scale{} }

// estimateScale sets the scale from the data, and from a point where that is larger.
func (p *Problem) estimateScale(at kkt.Point) {
	if p.typical.X == nil {
		p.typical = p.NewPoint()
		p.Scale = kkt.Scale{Point: p.NewPoint(), Value: p.NewPoint()}
	}
	p.System.Sizes(p.typical, &p.Data, [2]kkt.Point{p.Scale.Point, p.Scale.Value}) // the scale is set anew below
	if p.Model != nil {
		p.anchor(at.X)
	}
	for j, size := range p.typical.X {
		lower, upper := p.Box.Lower[j], p.Box.Upper[j]
		size = larger(smaller(size, upper-lower), larger(lower, -upper))
		p.typical.X[j] = cmp.Or(size, p.typical.X[j])
	}
	p.setScale(at, [2]float64{1, 1})
	if p.firstTerms == 0 {
		p.noteStart()
	}
}

// anchor keeps the typical sizes of a nonlinear problem near those of a point. A linearization
// says little about distant points, and where it is flat it suggests sizes without bound.
func (p *Problem) anchor(x []float64) {
	usual := max(cmp.Or(p.Unit, 1), floats.Norm(x, 1)/float64(len(x)))
	for j, v := range x {
		p.typical.X[j] = min(p.typical.X[j], max(math.Abs(v), usual))
	}
	// The multipliers need only balance the gradient at those sizes.
	terms := p.NewPoint()
	p.System.ApplyAbs(terms, kkt.Point{X: p.typical.X, Y: make([]float64, len(terms.Y))})
	var ofGradient float64
	for j, size := range p.typical.X {
		ofGradient += (terms.X[j] + p.Cost(j)) * size
	}
	if excess := floats.Dot(terms.Y, p.typical.Y) / (overbalance * ofGradient); 1 < excess && excess < inf {
		floats.Scale(1/excess, p.typical.Y)
	}
}

// follow sets the scale from a point if the point has moved far from it.
func (p *Problem) follow(at kkt.Point) {
	if p.Model != nil {
		// The typical sizes of a nonlinear problem come from its iterates in the first place.
		if (kkt.Point{X: at.X}).Norm(p.typical) > outgrown {
			p.estimateScale(at)
		} else {
			p.setScale(at, p.level)
		}
		return
	}
	var level [2]float64
	moved := false
	for part, entries := range at.Parts() {
		typical, sizes := p.typical.Parts()[part], p.Scale.Point.Parts()[part]
		exponents, outgrew := p.Chunks.Run(len(entries), func(lo, hi int) [2]float64 {
			return compareSizes(entries[lo:hi], typical[lo:hi], sizes[lo:hi])
		})
		level[part] = math.Exp2(exponents / float64(max(1, len(entries))))
		moved = moved || outgrew > 0
		drift := level[part] / p.level[part]
		moved = moved || max(drift, 1/drift) > levelDrift
	}
	if moved {
		p.setScale(at, level)
	}
}

// compareSizes returns the sum of the entries' binary exponents relative to the typical sizes, and 1 if some
// entry has outgrown its size. The level is their geometric mean, so that a few huge entries do not blunt the scale of the rest.
func compareSizes(entries, typical, sizes []float64) (result [2]float64) {
	typical, sizes = typical[:len(entries)], sizes[:len(entries)]
	least := int64(math.Log2(leastLevel))
	var sum int64
	for i, v := range entries {
		v = math.Abs(v)
		sum += max(least, exponent(v)-exponent(typical[i]))
		if v > outgrown*sizes[i] {
			result[1] = 1
		}
	}
	result[0] = float64(sum)
	return result
}

// exponent returns the binary exponent of a number that is not negative.
func exponent(v float64) int64 { return int64(math.Float64bits(v)>>52) - 1023 }

// setScale gives each entry its size at a point, but at least a level times its typical size.
// The size of a value is that of its terms.
func (p *Problem) setScale(at kkt.Point, level [2]float64) {
	p.level = level
	sizes, values := p.Scale.Point, p.Scale.Value
	p.Chunks.Each(len(at.X), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			size := level[0] * p.typical.X[j]
			switch width := p.Box.Upper[j] - p.Box.Lower[j]; {
			case width == 0:
				size = smaller(size, negligible*p.typical.X[j])
			case size > width:
				size = width
			}
			sizes.X[j] = larger(size, math.Abs(at.X[j]))
		}
	})
	for r, y := range at.Y {
		sizes.Y[r] = larger(level[1]*p.typical.Y[r], math.Abs(y))
	}
	p.System.ApplyAbs(values, sizes)
	products, _ := p.Chunks.Run(len(at.X), func(lo, hi int) [2]float64 {
		var products float64
		for j := lo; j < hi; j++ {
			values.X[j] = cmp.Or(values.X[j]+p.Cost(j), 1)
			products += values.X[j] * sizes.X[j]
		}
		return [2]float64{products}
	})
	for r, terms := range values.Y {
		values.Y[r] = cmp.Or(larger(terms, p.Forced(r)), p.Side(r), 1)
		products += values.Y[r] * sizes.Y[r]
	}
	p.energy = products / float64(len(sizes.X)+len(sizes.Y))
}

// negligible is the share of its typical size that a variable fixed at zero is given.
const negligible = 1e-8

// Typical returns the sizes that the data suggests. They are nil until a method has run.
func (p *Problem) Typical() kkt.Point { return p.typical }

// outgrows reports whether the terms of the value at a point are more than a factor larger than the
// data suggests. A nonlinear problem has no data to go by, so there the gradient's terms at the start stand in.
func (p *Problem) outgrows(at kkt.Point, factor float64) bool {
	if p.Model != nil {
		return max(1, at.Norm(p.Scale.Point))*floats.Max(p.Scale.Value.X) > factor*p.firstTerms
	}
	if at.Norm(p.typical) <= factor {
		return false
	}
	usual := p.Chunks.Clone(p.terms(p.typical))
	for j := range usual.X {
		usual.X[j] += p.Cost(j)
	}
	for r := range usual.Y {
		usual.Y[r] += p.Side(r)
	}
	return !(p.terms(at).Norm(usual) <= factor)
}

// noteStart lets the present scale count as that of the start.
func (p *Problem) noteStart() { p.firstTerms = max(p.firstTerms, floats.Max(p.Scale.Value.X)) }

// larger and smaller are max and min without their care for NaN, which would slow the loops.
func larger(a, b float64) float64 {
	if b > a {
		return b
	}
	return a
}

func smaller(a, b float64) float64 {
	if b < a {
		return b
	}
	return a
}
