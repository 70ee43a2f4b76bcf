package algorithms

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/dense"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/splitting"
)

// A descent is the coordinator's selection step: the gradient of φ in the norm of
//
//	Γ = [[diag(1/α) − C, −Aᵀ], [−A, I/σ]].
type descent struct {
	*responder
	euclidean bool
	told      *network.Field // the direction of x, from shard 0

	diagonal    []float64 // of Γ
	factors     *dense.LU // of Γ, if it is small
	gradient    []float64
	multipliers []float64
	work        [3][]float64
}

// directLimit is the largest order of Γ that is factored. Beyond it, conjugate
// gradients keep the cost proportional to the game.
const directLimit = 400

func newDescent(r *responder, euclidean bool) (*descent, error) {
	e, n := r.env, r.env.m.Dim()
	d := &descent{responder: r, euclidean: euclidean}
	var err error
	if d.told, err = r.announcement(n); err != nil {
		return nil, err
	}
	if r.coupling != nil && !euclidean {
		if r.coupling, err = gatherRows(e, r.coupling); err != nil {
			return nil, err
		}
	}
	if !r.leads {
		return d, nil
	}
	size := n + len(r.blocks.b)
	d.gradient, d.multipliers, d.diagonal = make([]float64, size), make([]float64, size-n), slices.Repeat([]float64{1 / r.dual}, size)
	for j := range n {
		d.diagonal[j] = 1 / box.At(r.primal, e.m.Owner(j), 0)
	}
	for i := range d.work {
		d.work[i] = make([]float64, size)
	}
	if size <= directLimit && !euclidean {
		d.factors = new(dense.LU)
		gamma := d.factors.Reset(size)
		for j, unit := 0, d.work[0]; j < size; j++ {
			clear(unit)
			unit[j] = 1
			d.multiply(gamma.Row(j), unit)
		}
		if !d.factors.Factor() {
			return nil, settingError("primal", "the steps make Γ singular; use smaller ones")
		}
	}
	return d, nil
}

// multiply sets dst to Γ·v.
func (d *descent) multiply(dst, v []float64) {
	m, n, a := d.env.m, d.env.m.Dim(), d.blocks.byVariable
	if clear(d.sums); d.coupling == nil {
		m.AddGroups(d.sums, v, 0, n)
	}
	d.couple(dst[:n], v[:n], d.sums, 0)
	a.MulTrans(dst[n:], v[:n])
	for j := range n {
		dst[j] += a.Dot(j, v[n:])
	}
	for j := range dst {
		dst[j] = d.diagonal[j]*v[j] - dst[j]
	}
}

// divide replaces v by Γ⁻¹v.
func (d *descent) divide(v []float64) {
	if d.factors != nil {
		d.factors.Solve(v)
		return
	}
	residual, search, image := d.work[0], d.work[1], d.work[2]
	copy(residual, v)
	clear(v)
	clear(search)
	var first, previous float64
	for count := range 1000 {
		floats.DivTo(image, residual, d.diagonal)
		size := kernel.Dot(image, residual)
		if count == 0 {
			first, previous = size, size
		}
		if size <= 1e-26*first {
			return
		}
		kernel.Affine(search, size/previous, 0)
		kernel.Axpy(search, 1, image)
		d.multiply(image, search)
		length := size / kernel.Dot(search, image)
		kernel.Axpy(v, length, search)
		kernel.Axpy(residual, -length, image)
		previous = size
	}
}

// slope sets dst to the gradient of φ in x and in the scaled multipliers.
func (d *descent) slope(dst, x, multipliers []float64) error {
	floats.MulTo(d.multipliers, multipliers, d.blocks.scale)
	err := d.env.m.Selection.Gradient(dst[:len(x)], dst[len(x):], x, d.multipliers)
	floats.Mul(dst[len(x):], d.blocks.scale)
	return err
}

// direction sets dst to this process's part of Γ⁻¹∇φ. Shard 0 has just heard all of x°.
func (d *descent) direction(dst, state []float64, _ int) error {
	n := d.env.m.Dim()
	lo, hi := d.env.variables()
	if d.leads {
		if err := d.slope(d.gradient, d.proposals.Values(), state[hi-lo:]); err != nil {
			return err
		}
		if !d.euclidean {
			d.divide(d.gradient)
		}
		d.told.Set(d.gradient[:n])
		copy(dst[hi-lo:], d.gradient[n:])
	}
	err := d.exchange.Round(d.told)
	copy(dst, d.told.Values()[lo:hi])
	return err
}

// defaultSchedule starts at a fraction of the step that φ's curvature allows.
// The error in φ is proportional to β_k, so a small start pays.
func (d *descent) defaultSchedule() (splitting.Schedule, error) {
	scale := []float64{0}
	if d.leads {
		n := d.env.m.Dim()
		var failure error
		slope := func(dst, w []float64) {
			if failure = cmp.Or(failure, d.slope(dst, w[:n:n], w[n:])); !d.euclidean {
				floats.Div(dst, d.diagonal)
			}
		}
		c, err := operator.Estimate(operator.Operator{Dim: len(d.gradient), Apply: slope}, operator.Region{Pairs: 8})
		if err != nil {
			return splitting.Schedule{}, settingError("step", "cannot be chosen: %w", cmp.Or(failure, err))
		}
		slope(d.gradient, make([]float64, len(d.gradient)))
		scale[0] = 0.1 / cmp.Or(c.Lipschitz, floats.Norm(d.gradient, math.Inf(1)), 1)
	}
	err := d.env.group.Broadcast(scale)
	return splitting.Schedule{Scale: scale[0], Shift: 1, Power: 0.6}, err
}
