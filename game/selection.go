package game

import (
	"fmt"
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
)

// A Selection is a smooth convex function φ(x, λ): of several equilibria, the
// one with the least φ is wanted. Give either the coefficients or the funcs.
type Selection struct {
	// Quadratic and Linear make φ = Σ Quadratic·x² + Linear·x.
	Quadratic, Linear []float64

	// Value returns φ.
	Value func(x, multipliers []float64) float64
	// Gradient sets dx and dMultipliers, which are zero on entry, to the partial
	// gradients of φ. If it is nil, they come from differences of Value.
	Gradient func(dx, dMultipliers, x, multipliers []float64)
}

func (s *Selection) install(m *model.Game) error {
	switch {
	case s == nil:
		return nil
	case s.Value == nil && s.Gradient != nil:
		return fieldError("selection", -1, "has a Gradient but no Value")
	case s.Value != nil && len(s.Quadratic)+len(s.Linear) > 0:
		return fieldError("selection", -1, "has both coefficients and funcs")
	case s.Value != nil:
		funcs := *s
		m.Selection = &model.Selection{Value: funcs.value, Gradient: funcs.gradient}
		return nil
	}
	quadratic, err := selectionVector(m, "selection.quadratic", s.Quadratic, 0)
	if err != nil {
		return err
	}
	linear, err := selectionVector(m, "selection.linear", s.Linear, math.Inf(-1))
	if err != nil {
		return err
	}
	m.Selection = &model.Selection{
		Quadratic: quadratic, Linear: linear,
		Value: func(x, _ []float64) (sum float64, _ error) {
			for j, v := range x {
				sum += (quadratic[j]*v + linear[j]) * v
			}
			return sum, nil
		},
		Gradient: func(dx, dMultipliers, x, _ []float64) error {
			for j, v := range x {
				dx[j] = 2*quadratic[j]*v + linear[j]
			}
			clear(dMultipliers)
			return nil
		},
	}
	return nil
}

// selectionVector returns a coefficient for each variable, none of which may be below least.
func selectionVector(m *model.Game, path string, v []float64, least float64) ([]float64, error) {
	if len(v) > 1 && len(v) != m.Dim() {
		return nil, fieldError(path, -1, "has %d entries, want 1 or %d", len(v), m.Dim())
	}
	filled := make([]float64, m.Dim())
	for j := range filled {
		filled[j] = box.At(v, j, 0)
		if !kernel.Finite(filled[j]) || filled[j] < least {
			return nil, fieldError(fmt.Sprintf("%s[%d]", path, j), m.Owner(j), "is %v, but φ must be finite and convex", filled[j])
		}
	}
	return filled, nil
}

var errSelectionNotFinite = fmt.Errorf("the selection function %w", ErrNotFinite)

func (s *Selection) value(x, multipliers []float64) (v float64, err error) {
	defer model.Recover("the selection function", &err)
	v = s.Value(x, multipliers)
	if !kernel.Finite(v) {
		return v, errSelectionNotFinite
	}
	return v, nil
}

func (s *Selection) gradient(dx, dMultipliers, x, multipliers []float64) (err error) {
	defer model.Recover("the selection function", &err)
	clear(dx)
	clear(dMultipliers)
	if s.Gradient != nil {
		s.Gradient(dx, dMultipliers, x, multipliers)
	} else {
		n := len(x)
		point := slices.Concat(x, multipliers)
		for j, at := range point {
			d, _ := model.Derivative(func(t float64) float64 {
				point[j] = t
				return s.Value(point[:n:n], point[n:])
			}, at, math.Inf(-1), math.Inf(1))
			point[j] = at
			if j < n {
				dx[j] = d
			} else {
				dMultipliers[j-n] = d
			}
		}
	}
	if !kernel.Finite(dx...) || !kernel.Finite(dMultipliers...) {
		return errSelectionNotFinite
	}
	return nil
}
