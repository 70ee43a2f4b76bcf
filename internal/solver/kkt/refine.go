package kkt

import (
	"context"
	"math"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// reserve makes room for direction k.
func (s *Solver) reserve(k int) {
	if k == len(s.directions) {
		s.directions = append(s.directions, s.residual.Like())
		s.images = append(s.images, s.residual.Like())
	}
}

// firstResidual sets the residual of a solution, given its product with the matrix without the
// diagonal. It returns the residual's size, and the parts of it that come from the factors and
// from the regularization. It clears the entries of the right-hand side that are out.
func (s *Solver) firstResidual(given, product, solution Point) (size, rounding, bias float64) {
	excess := s.factored - leastRegularization
	type sizes struct{ whole, rounding, bias float64 }
	var worst sizes
	measure := func(c chunk) (found sizes) {
		residual := c.of(s.residual)
		n, sign := len(residual), c.sign()
		want, got, step := c.of(given)[:n], c.of(product)[:n], c.of(solution)[:n]
		values, points, diagonal := c.of(s.scale.Value)[:n], c.of(s.scale.Point)[:n], c.of(s.diagonal)[:n]
		if !kernel.Within(step, overflow) {
			found.rounding = inf
		}
		for i := range residual {
			if diagonal[i] == inf {
				want[i], residual[i] = 0, 0
				continue
			}
			regularized := sign * excess * step[i] / points[i]
			residual[i] = want[i] - got[i] - sign*diagonal[i]*step[i] + regularized*values[i]
			whole := residual[i] / values[i]
			found.whole = larger(found.whole, math.Abs(whole))
			found.bias = larger(found.bias, math.Abs(regularized))
			found.rounding = larger(found.rounding, math.Abs(whole-regularized))
		}
		return found
	}
	reduce(s.chunks, solution, measure, func(found sizes) {
		worst = sizes{max(worst.whole, found.whole), max(worst.rounding, found.rounding), max(worst.bias, found.bias)}
	})
	if worst.rounding == inf {
		return inf, inf, 0
	}
	return worst.whole, worst.rounding, worst.bias
}

// apply sets dst to the product of v with the system that refinement aims at.
func (s *Solver) apply(dst, v Point) {
	s.system.Apply(dst, v)
	excess := s.factored - leastRegularization
	s.chunks.eachOf(dst, func(c chunk) {
		out := c.of(dst)
		n, sign := len(out), c.sign()
		in, diagonal := c.of(v)[:n], c.of(s.diagonal)[:n]
		values, sizes := c.of(s.scale.Value)[:n], c.of(s.scale.Point)[:n]
		for i := range out {
			if diagonal[i] == inf {
				out[i] = 0
				continue
			}
			out[i] += sign * (diagonal[i] - excess*values[i]/sizes[i]) * in[i]
		}
	})
}

// larger is max without its care for NaN, which would slow the loops.
func larger(a, b float64) float64 {
	if b > a {
		return b
	}
	return a
}

// improve refines a solution by the generalized conjugate residual method, with the
// factors as the preconditioner. It returns the steps taken, or their limit if it stalls.
func (s *Solver) improve(ctx context.Context, solution Point, size, tolerance float64) int {
	var squares [refinementSteps]float64 // of the images' norms
	for k := range refinementSteps {
		if ctx.Err() != nil {
			break
		}
		s.reserve(k)
		direction, image := s.directions[k], s.images[k]
		s.chunks.Set(direction, s.residual)
		s.system.solve(direction)
		if ctx.Err() != nil {
			break
		}
		s.apply(image, direction)
		for earlier := range k {
			overlap := s.dot(image, s.images[earlier]) / squares[earlier]
			s.chunks.Add(image, -overlap, s.images[earlier])
			s.chunks.Add(direction, -overlap, s.directions[earlier])
		}
		squares[k] = s.dot(image, image)
		if !(squares[k] > 0 && squares[k] < inf) {
			break
		}
		length := s.dot(s.residual, image) / squares[k]
		previous := size
		size = s.lowerResidual(length, image)
		if size > refinementGain*previous {
			break
		}
		s.chunks.Add(solution, length, direction)
		if size <= tolerance {
			return k + 1
		}
	}
	return refinementSteps
}

// lowerResidual takes a multiple of an image from the residual, and returns the new size.
func (s *Solver) lowerResidual(length float64, image Point) (size float64) {
	lower := func(c chunk) float64 {
		kernel.Axpy(c.of(s.residual), -length, c.of(image))
		return scaledNorm(c.of(s.residual), c.of(s.scale.Value))
	}
	reduce(s.chunks, image, lower, func(norm float64) { size = max(size, norm) })
	return size
}

// dot is the inner product in the scale of the values.
func (s *Solver) dot(u, v Point) (total float64) {
	multiply := func(c chunk) (sum float64) {
		scale := c.of(s.scale.Value)
		a, b := c.of(u)[:len(scale)], c.of(v)[:len(scale)]
		for i, size := range scale {
			sum += a[i] * b[i] / (size * size)
		}
		return sum
	}
	reduce(s.chunks, u, multiply, func(sum float64) { total += sum })
	return total
}
