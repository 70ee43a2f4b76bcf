package kkt

import (
	"cmp"
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
)

// Data is the numbers of a problem beside its matrix.
type Data struct {
	// Offset is the gradient and the rows' values at the origin. Its Y may be nil for zero.
	Offset Point
	Box    box.Box
	// Low and High bound the rows' values.
	Low, High []float64
}

// Cost returns the size of the constant terms in the gradient of a variable.
func (d *Data) Cost(j int) float64 {
	if d.Box.L1 == nil {
		return math.Abs(d.Offset.X[j])
	}
	return math.Abs(d.Offset.X[j]) + d.Box.L1[j]
}

// sides returns the bounds of a row, less its offset.
func (d *Data) sides(r int) (low, high float64) {
	if d.Offset.Y == nil {
		return d.Low[r], d.High[r]
	}
	return d.Low[r] - d.Offset.Y[r], d.High[r] - d.Offset.Y[r]
}

// Forced returns how far a row must move from its value at the origin.
func (d *Data) Forced(r int) float64 {
	low, high := d.sides(r)
	return max(0, low, -high)
}

// Side returns how far a row can or must move before it meets a bound other than 0.
func (d *Data) Side(r int) float64 {
	low, high := d.sides(r)
	near, far := min(math.Abs(low), math.Abs(high)), max(math.Abs(low), math.Abs(high))
	if near == 0 && far < inf {
		return far
	}
	return near
}

const (
	// equilibrationRounds undo any change of units, which takes a few. Many more
	// would also magnify rounding dust until it looked like data.
	equilibrationRounds = 10
	// balanced is the ratio within which rows count as equally large.
	balanced = 4
	// dustShare is the least share that the right-hand sides may have of the size that
	// the costs and the box suggest. Smaller ones are likely dust.
	dustShare = 1e-3
)

// equilibrate sets dst to likely sizes of the variables and the multipliers.
//
// It scales the matrix [[M, Bᵀ, q, 0], [A, 0, 0, b]] until the nonzero entries of each
// row have a mean near 1, with the same factor for a row and its column. The factors
// of the last two columns give the sizes of the multipliers and of the variables.
func equilibrate(dst Point, s System, counts Point, data *Data, scratch [2]Point, chunks *Chunks) {
	constants, sums := scratch[0], scratch[1]
	chunks.eachOf(dst, func(c chunk) {
		factors, sizes := c.of(dst), c.of(constants)
		for i := range factors {
			factors[i] = 1
			if c.rows {
				sizes[i] = data.Side(c.lo + i)
			} else {
				sizes[i] = data.Cost(c.lo + i)
			}
		}
	})
	for range equilibrationRounds {
		s.ApplyAbs(sums, dst)
		ofCosts := 1 / cmp.Or(meanProduct(constants.X, dst.X), 1)
		ofSides := 1 / cmp.Or(meanProduct(constants.Y, dst.Y), 1)
		var worst float64
		reduce(chunks, dst, func(c chunk) float64 {
			columnFactor := ofCosts
			if c.rows {
				columnFactor = ofSides
			}
			return balance(c.of(dst), c.of(sums), c.of(counts), c.of(constants), columnFactor)
		}, func(ratio float64) { worst = max(worst, ratio) })
		if worst < balanced {
			break
		}
	}

	dual := meanProduct(constants.X, dst.X)
	primal := meanProduct(constants.Y, dst.Y)
	// The multipliers are left out here, so that the sums show M alone.
	clear(constants.Y)
	s.ApplyAbs(sums, Point{X: dst.X, Y: constants.Y})
	curvature := meanProduct(sums.X, dst.X)
	forced, width := boxSizes(data.Box, dst.X)
	free := width
	if curvature > 0 && dual > 0 && (width == inf || !slices.Contains(sums.X, 0)) {
		free = min(width, dual/curvature)
	}
	primal = max(primal, forced)
	switch {
	case free == inf:
		primal = cmp.Or(primal, 1)
	case primal == 0:
		primal = free
	default:
		primal = max(primal, dustShare*free)
	}
	dual = cmp.Or(max(dual, curvature*primal), 1)
	kernel.Affine(dst.X, primal, 0)
	kernel.Affine(dst.Y, dual, 0)
}

// balance moves each factor halfway to the one that gives its row a mean entry
// of 1, and returns the largest ratio by which a row missed that. columnFactor is that of the constants.
func balance(factors, sums, counts, constants []float64, columnFactor float64) float64 {
	least, greatest := 1.0, 1.0
	for i, factor := range factors {
		sum, count := sums[i], counts[i]
		if constants[i] > 0 {
			sum += constants[i] * columnFactor
			count++
		}
		ratio := factor * sum / count
		if !(ratio > 0 && ratio < inf) {
			continue
		}
		factors[i] = factor / math.Sqrt(ratio)
		if ratio < least {
			least = ratio
		} else if ratio > greatest {
			greatest = ratio
		}
	}
	return max(greatest, 1/least)
}

// meanProduct returns the mean of the products that are not zero, or 0 if there is none.
func meanProduct(u, v []float64) float64 {
	var sum, count float64
	for i, entry := range u {
		if entry != 0 {
			sum += entry * v[i]
			count++
		}
	}
	return sum / max(1, count)
}

// boxSizes returns, relative to the factors, the mean distance of the box from
// the origin and the geometric mean of its finite widths, which is +Inf if it has none.
func boxSizes(b box.Box, factors []float64) (forced, width float64) {
	var exponents, widths int
	for j, factor := range factors {
		lower, upper := b.Lower[j], b.Upper[j]
		if lower > 0 || upper < 0 {
			forced += max(lower, -upper) / factor
		}
		if extent := upper - lower; extent > 0 && extent < inf {
			exponents += math.Ilogb(extent / factor)
			widths++
		}
	}
	forced /= float64(len(factors))
	if widths == 0 {
		return forced, inf
	}
	return forced, math.Exp2(float64(exponents) / float64(widths))
}
