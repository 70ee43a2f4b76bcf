package algorithms

import (
	"cmp"
	"math"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/parallel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// A responder is the coordinator of a linearly coupled game, whose agents answer
// with a proximal best response. With the pull of the others and of λ folded
// into a point p, that is the prox of α(ℓ_i + g_i) at p.
type responder struct {
	*coordinator
	// coupling is C, or nil for a market, where it is a weight times the others' sum.
	coupling *sparse.Matrix
	sum      *parallel.Sum
	sums     []float64
	pull     []float64

	// Where ℓ_i is a diagonal quadratic, offset is its linear term and shrunk is
	// α/(1 + α·curvature): the response is a prox with those steps.
	offset, shrunk []float64
	// Otherwise own is the gradient of ℓ_i.
	own     func(agent int, dst, y []float64) error
	scratch [4][]float64
}

func newResponder(e *Env, name string, steps *Steps) (*responder, error) {
	c, err := newCoordinator(e, name, steps)
	if err != nil {
		return nil, err
	}
	m := e.m
	r := &responder{coordinator: c, pull: make([]float64, len(e.Start))}
	switch {
	case m.Market != nil:
		r.sums = make([]float64, m.Groups)
		r.sum = parallel.NewSum(e.settings.Workers, m.Dim(), m.Groups, func(sums []float64, lo, hi int) {
			m.AddGroups(sums, c.decisions.Values(), lo, hi)
		})
		return r, r.diagonal(m.Market.Offset, func(j int) float64 { return m.Market.Diagonal[j] + m.Market.Weight[j] })
	case m.Affine != nil:
		r.coupling = m.OffBlocks(m.Affine.Matrix)
		blocks, diagonal := sparse.New(m.Dim(), m.Dim(), 0), true
		for j := range m.Dim() {
			lo, hi := e.Game.Span(m.Owner(j))
			for k := lo; k < hi; k++ {
				blocks.Add(k-lo, m.Affine.Matrix.At(j, k))
				diagonal = diagonal && (k == j || m.Affine.Matrix.At(j, k) == 0)
			}
			blocks.EndRow()
		}
		if c.load += float64(len(r.coupling.Value)); diagonal {
			return r, r.diagonal(m.Affine.Offset, func(j int) float64 { return m.Affine.Matrix.At(j, j) })
		}
		r.own = func(i int, dst, y []float64) error {
			for j := range dst {
				dst[j] = blocks.Dot(m.Starts[i]+j, y) + m.Affine.Offset[m.Starts[i]+j]
			}
			return nil
		}
	default:
		r.coupling = m.Coupled.Matrix
		r.own = func(i int, dst, y []float64) error { return m.Coupled.Own(e.ctx, i, dst, y) }
	}
	for i := range r.scratch {
		r.scratch[i] = make([]float64, len(e.Start))
	}
	c.respond, c.load, c.space = r.iterate, 100*c.load, make([]float64, len(e.Start))
	return r, nil
}

func (r *responder) diagonal(offset []float64, curvature func(j int) float64) error {
	lo, hi := r.env.variables()
	r.offset, r.shrunk, r.respond = offset[lo:hi], make([]float64, hi-lo), r.solve
	for j := range r.shrunk {
		step := box.At(r.primalOf, j, 0)
		if r.shrunk[j] = step / (1 + step*curvature(lo+j)); !(r.shrunk[j] > 0) || math.IsInf(r.shrunk[j], 1) {
			return settingError("primal", "is %v, too large for agent %d, whose cost is not convex", step, r.env.m.Owner(lo+j))
		}
	}
	return nil
}

// resolve is the resolvent of the whole game under Γ.
func (r *responder) resolve(next, state, _ []float64, k int) error {
	if err := r.announce(state); err != nil {
		return err
	}
	if r.sum != nil {
		r.sum.Run(r.sums)
	}
	return r.backward(next, state, r.pull, k)
}

// couple sets dst to the entries of C·x from lo on, given the groups' sums of x.
func (r *responder) couple(dst, x, sums []float64, lo int) {
	m := r.env.m
	if r.coupling != nil {
		for j := range dst {
			dst[j] = r.coupling.Dot(lo+j, x)
		}
		return
	}
	weight, group, x := m.Market.Weight[lo:][:len(dst)], m.Group[lo:][:len(dst)], x[lo:][:len(dst)]
	for j := range dst {
		dst[j] = weight[j] * (sums[group[j]] - x[j])
	}
}

// solve responds in closed form.
func (r *responder) solve(lo, hi int) error {
	base, _ := r.env.variables()
	r.couple(r.pull[lo:hi], r.decisions.Values(), r.sums, base+lo)
	r.aim(lo, hi)
	point, shrunk, step, offset := r.point[lo:hi], r.shrunk[lo:hi], part(r.primalOf, lo, hi), r.offset[lo:hi]
	for j, p := range point {
		point[j] = shrunk[j] * (p/box.At(step, j, 0) - offset[j])
	}
	return r.env.m.Local.Prox(r.next[lo:hi], point, shrunk, base+lo)
}

// iterate responds by minimising, for each agent in turn.
func (r *responder) iterate(lo, hi int) error {
	m := r.env.m
	base, _ := r.env.variables()
	r.couple(r.pull[lo:hi], r.decisions.Values(), nil, base+lo)
	r.aim(lo, hi)
	for i := m.Owner(base + lo); m.Starts[i] < base+hi; i++ {
		if err := r.minimize(i, m.Starts[i]-base, m.Starts[i+1]-base); err != nil {
			return err
		}
	}
	return nil
}

// minimize runs the accelerated proximal gradient method on
// ℓ_i(y) + g_i(y) + ‖y − p‖²/(2α), which is 1/α-strongly convex. The step starts
// at α and is halved until it suits ℓ_i.
func (r *responder) minimize(agent, lo, hi int) error {
	local, start := &r.env.m.Local, r.env.m.Starts[agent]
	alpha, p, y := box.At(r.primal, agent, 0), r.point[lo:hi], r.next[lo:hi:hi]
	ahead, slope, trial, work := r.scratch[0][lo:hi:hi], r.scratch[1][lo:hi:hi], r.scratch[2][lo:hi:hi], r.scratch[3][lo:hi:hi]
	if err := local.Project(y, r.x[lo:hi], start); err != nil {
		return err
	}
	copy(ahead, y)
	step, best, stalled := [1]float64{alpha}, math.Inf(1), 0.0
	for count := 0; count < 1_000_000 && stalled < 20*math.Sqrt(alpha/step[0]); count++ {
		if err := cmp.Or(r.env.ctx.Err(), r.own(agent, slope, ahead)); err != nil {
			return err
		}
		// The quadratic term is taken implicitly, with the prox.
		shrunk := [1]float64{step[0] / (1 + step[0]/alpha)}
		for j := range work {
			work[j] = shrunk[0] * (ahead[j]/step[0] - slope[j] + p[j]/alpha)
		}
		if err := cmp.Or(local.Prox(trial, work, shrunk[:], start), r.own(agent, work, trial)); err != nil {
			return err
		}
		var bend, length, size float64
		for j, v := range trial {
			bend, length, size = bend+(work[j]-slope[j])*(v-ahead[j]), length+square(v-ahead[j]), size+v*v+p[j]*p[j]
		}
		if length <= 1e-30*size {
			copy(y, trial)
			break
		}
		if bend*step[0] > length && length > 1e-20*size {
			step[0] /= 2
			continue
		}
		if stalled++; length < best {
			best, stalled = length, 0
		}
		root := math.Sqrt(shrunk[0] / alpha)
		for j, v := range trial {
			work[j], y[j] = v+(1-root)/(1+root)*(v-y[j]), v
		}
		if err := local.Project(ahead, work, start); err != nil {
			return err
		}
	}
	return nil
}
