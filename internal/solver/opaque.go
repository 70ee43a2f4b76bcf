package solver

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/linalg/dense"
	"github.com/sgne-go/sgne/internal/model"
)

// opaqueTerms are the local terms that are known only by their prox, at a solution.
// With these steps, their prox of these sources is x.
type opaqueTerms struct{ sources, steps []float64 }

const (
	// proxStep is the step of the differences of a prox, relative to its argument.
	proxStep = 1e-5
	// flatSlope stands in for a slope of zero, along which a prox holds a variable.
	flatSlope = 1e-6
	// visibleMove is the move, relative to a variable's size, that is more than rounding.
	visibleMove = 1e-8
	// straight is how far a prox may bend over a move, relative to it, and still count as straight.
	straight = 0.05
)

// addOpaque adds the opaque terms to the affine part of the form, by their second-order
// model at the solution. If the prox with step t has the Jacobian D, their Hessian is (D⁻¹ − I)/t.
func (v *Sensitivity) addOpaque() error {
	n, value := len(v.at.X), v.at.Like()
	if err := v.standard.Evaluate(value, v.at); err != nil {
		return err
	}
	if _, err := v.standard.Linearize(v.at, value, false); err != nil {
		return err
	}
	scale := &v.standard.Scale
	v.opaque = &opaqueTerms{sources: make([]float64, n), steps: floats.DivTo(make([]float64, n), scale.Point.X, scale.Value.X)}
	var entries []sparseEntry
	for _, span := range v.problem.Local.Spans {
		if !span.Term.Opaque() {
			continue
		}
		step := v.opaque.steps[span.Lo]
		for j := span.Lo; j < span.Hi; j++ {
			v.opaque.sources[j] = v.at.X[j] - step*value.X[j]
		}
		factors, err := v.proxJacobian(span)
		if err != nil {
			return err
		}
		if !factors.Factor() {
			continue
		}
		row := make([]float64, span.Hi-span.Lo)
		for i := range row {
			clear(row)
			row[i] = 1 + flatSlope
			factors.Solve(row)
			row[i]--
			// The term's subgradient balances the rest of the gradient.
			v.offset[span.Lo+i] -= value.X[span.Lo+i] + floats.Dot(row, v.at.X[span.Lo:span.Hi])/step
			for j, entry := range row {
				entries = append(entries, sparseEntry{span.Lo + i, span.Lo + j, entry / step})
			}
		}
	}
	v.linear.Direct = sum(v.linear.Direct, fromEntries(n, n, entries))
	return nil
}

// proxJacobian returns the Jacobian of a term's prox at its source, ready to be factored.
func (v *Sensitivity) proxJacobian(span model.Span) (*dense.LU, error) {
	source, step := slices.Clone(v.opaque.sources[span.Lo:span.Hi]), v.opaque.steps[span.Lo:][:1]
	factors := new(dense.LU)
	slopes, behind := factors.Reset(len(source)), make([]float64, len(source))
	h := proxStep * cmp.Or(floats.Norm(source, inf), 1)
	for j, at := range source {
		ahead := slopes.Row(j)
		source[j] = at + h
		err := v.problem.Local.Prox(ahead, source, step, span.Lo)
		source[j] = at - h
		if err := cmp.Or(err, v.problem.Local.Prox(behind, source, step, span.Lo)); err != nil {
			return nil, err
		}
		source[j] = at
		floats.Sub(ahead, behind)
		floats.Scale(1/(2*h), ahead)
		ahead[j] += flatSlope
	}
	return factors, nil
}

// opaqueEdges returns the variables along which a prox bends within a number of standard errors.
func (v *Sensitivity) opaqueEdges(errors float64) (variables []int) {
	for _, span := range v.problem.Local.Spans {
		if !span.Term.Opaque() {
			continue
		}
		step := v.opaque.steps[span.Lo:][:1]
		source, image := slices.Clone(v.opaque.sources[span.Lo:span.Hi]), make([]float64, span.Hi-span.Lo)
		for k, at := range source {
			j := span.Lo + k
			move := errors * max(math.Sqrt(v.ofPoint.X[j]), step[0]*math.Sqrt(v.ofShift[j]))
			bend := -2 * v.at.X[j]
			for _, side := range [2]float64{-move, move} {
				source[k] = at + side
				_ = v.problem.Local.Prox(image, source, step, span.Lo) // a failure shows as a bend
				bend += image[k]
			}
			source[k] = at
			if move > visibleMove*v.standard.Scale.Point.X[j] && !(math.Abs(bend) <= straight*move) {
				variables = append(variables, j)
			}
		}
	}
	return variables
}
