package operator

import (
	"errors"
	"fmt"

	"github.com/sgne-go/sgne/internal/model"
)

// A Resolvent is a maximal monotone operator B, known through (I + step·B)⁻¹.
// For a convex function g that is the prox of step·g, and for a set it is the
// projection, whatever the step.
type Resolvent interface {
	// Resolve sets dst to (I + step·B)⁻¹(x). Callers pass a dst that does not
	// overlap x; the resolvents of this package also accept x itself.
	Resolve(dst, x []float64, step float64)
}

// ResolventFunc makes a [Resolvent] of a func.
type ResolventFunc func(dst, x []float64, step float64)

// Resolve calls f.
func (f ResolventFunc) Resolve(dst, x []float64, step float64) { f(dst, x, step) }

// Validate reports what is wrong with a resolvent of this package in the given
// dimension: a size, a NaN, an empty set. It accepts any other that is not nil.
func Validate(r Resolvent, dim int) error {
	if model.Nil(r) {
		return errors.New("the resolvent is nil")
	}
	if c, ok := r.(interface{ validate(dim int) error }); ok {
		return c.validate(dim)
	}
	return nil
}

// A Product applies one resolvent to each run of consecutive entries.
type Product []Factor

// A Factor is one part of a [Product].
type Factor struct {
	Dim       int
	Resolvent Resolvent
}

// Resolve implements [Resolvent].
func (p Product) Resolve(dst, x []float64, step float64) {
	for _, f := range p {
		f.Resolvent.Resolve(dst[:f.Dim], x[:f.Dim], step)
		dst = dst[f.Dim:]
		x = x[f.Dim:]
	}
}

func (p Product) validate(dim int) error {
	total := 0
	for i, f := range p {
		if f.Dim < 1 || f.Dim > dim {
			return fmt.Errorf("factor %d: has %d entries, want 1 to %d", i, f.Dim, dim)
		}
		if err := Validate(f.Resolvent, f.Dim); err != nil {
			return fmt.Errorf("factor %d: %w", i, err)
		}
		total += f.Dim
	}
	if total != dim {
		return fmt.Errorf("the factors have %d entries, want %d", total, dim)
	}
	return nil
}
