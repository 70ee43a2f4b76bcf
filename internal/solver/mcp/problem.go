// Package mcp solves mixed complementarity problems in one standard form: find x
// in a box and multipliers y with
//
//	0 ∈ F(x) + B(x)ᵀy + ∂‖x‖_l1 + N_box(x),   y ∈ N_[low, high](c(x)),
//
// where N is the normal cone. The method is a regularized primal–dual interior point
// method, which an active-set method finishes exactly. Both take Newton steps, so
// they serve affine and nonlinear problems alike.
package mcp

import (
	"errors"
	"math"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

var inf = math.Inf(1)

// A Problem is affine unless it has a Model. Its value at a point (x, y) is
//
//	(F(x) + B(x)ᵀy, c(x)),
//
// which for an affine problem is System·(x, y) + Offset.
type Problem struct {
	// System and Data.Offset of a nonlinear problem are its latest linearization.
	System kkt.System
	kkt.Data
	Model Model
	// Chunks shares the long loops among workers.
	Chunks kkt.Chunks
	// Differenced says that the model's F comes from finite differences.
	Differenced bool
	// Unit is the size that the variables of a nonlinear problem are presumed to have at least; 0 is 1.
	Unit float64
	// Solvable says that a solution is known to exist, however far out.
	Solvable bool

	// Scale follows the iterates.
	Scale kkt.Scale
	// typical is the sizes that the data suggests, and level the mean size of the
	// variables and of the multipliers, relative to those, when the scale was last set.
	typical kkt.Point
	level   [2]float64
	// energy is the mean product of an entry's size with that of its value.
	energy float64
	// firstTerms is the size of the gradient's terms at the start.
	firstTerms float64
	// absolute and lastTerms are the memory of terms.
	absolute, lastTerms kkt.Point

	// The proximal term adds weight·(ω − center) to the operator, if center is set.
	center, weight kkt.Point
}

// A Model is a nonlinear problem.
type Model interface {
	// Evaluate sets dst to the value at a point. An error that wraps
	// model.ErrNotFinite says that there is none.
	Evaluate(dst, at kkt.Point) error
	// Linearize returns the Jacobian at a point, where the variables have the given sizes.
	// Unless fresh is set, it returns nil if the last one is still accurate.
	Linearize(at kkt.Point, sizes []float64, fresh bool) (kkt.System, error)
	// Confine moves x into the sets outside which F is only extrapolated.
	Confine(x []float64) error
	// Convexify adds to a diagonal what makes each variable's own curvature positive.
	Convexify(diagonal []float64)
}

func undefined(err error) bool { return errors.Is(err, model.ErrNotFinite) }

func singular(err error) bool { return errors.Is(err, kkt.ErrSingular) }

// NewPoint returns the origin.
func (p *Problem) NewPoint() kkt.Point { return kkt.NewPoint(len(p.Box.Lower), len(p.Low)) }

// Evaluate sets dst to the value at a point.
func (p *Problem) Evaluate(dst, at kkt.Point) error {
	if p.Model == nil {
		p.System.Apply(dst, at)
		p.Chunks.Add(dst, 1, p.Offset)
	} else if err := p.Model.Evaluate(dst, at); err != nil {
		return err
	}
	p.addProximal(dst, at, 1)
	return nil
}

// addProximal adds a multiple of the proximal term to a value.
func (p *Problem) addProximal(dst, at kkt.Point, multiple float64) {
	for j, center := range p.center.X {
		dst.X[j] += multiple * p.weight.X[j] * (at.X[j] - center)
	}
	for r, center := range p.center.Y {
		dst.Y[r] -= multiple * p.weight.Y[r] * (at.Y[r] - center)
	}
}

// Linearize brings the system and the scale up to date at a point with a value, and
// reports whether the system changed. Unless fresh is set, an accurate one is kept.
func (p *Problem) Linearize(at, value kkt.Point, fresh bool) (changed bool, err error) {
	var system kkt.System
	if p.Model != nil {
		if system, err = p.Model.Linearize(at, p.Scale.Point.X, fresh); err != nil {
			return false, err
		}
	}
	if system == nil {
		if p.typical.X == nil {
			p.estimateScale(at)
		}
		return false, nil
	}
	p.System = system
	if p.Offset.X == nil {
		p.Offset = p.NewPoint()
	}
	system.Apply(p.Offset, at)
	p.Offset.Multiply(-1)
	kernel.Axpy(p.Offset.X, 1, value.X)
	kernel.Axpy(p.Offset.Y, 1, value.Y)
	p.addProximal(p.Offset, at, -1)
	p.estimateScale(at)
	return true, nil
}
