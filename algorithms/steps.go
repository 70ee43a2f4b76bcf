package algorithms

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/box"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/sparse"
)

// Steps are the step sizes of the schemes with shared constraints. Those left
// at zero are chosen, for speed, in a way that does not depend on the units of
// the costs or of the constraints. Steps that are given and lie outside the
// theorem's bounds bring a warning. A slice has one value, or one for each agent.
type Steps struct {
	// Primal is α.
	Primal []float64
	// Auxiliary is ν, the step of z on a graph. Edge-based schemes take one value.
	Auxiliary []float64
	// Dual is σ. A coordinator takes one value.
	Dual []float64
	// Gain is c, the weight of disagreement between neighbours.
	Gain float64
	// Tracking is γ, the step of the aggregative schemes' guess of the average.
	Tracking float64

	// Guaranteed chooses the largest steps that the theorem covers. They are
	// often a thousand times too small to be useful.
	Guaranteed bool
	// Scaled says that the steps apply to the constraints with each row scaled to
	// unit size. It is implied if no step that depends on their units is given.
	Scaled bool
}

// stepUse says how a scheme takes each step: not at all, as one value, or per agent.
type stepUse struct {
	auxiliary, dual arity
	gain, tracking  arity
}

type arity int

const (
	unused arity = iota
	single
	perAgent
)

// check refuses steps that are not positive, or that the named scheme cannot take.
func (s *Steps) check(name string, agents int, use stepUse) error {
	scalar := func(v float64) []float64 {
		if v == 0 {
			return nil
		}
		return []float64{v}
	}
	for _, f := range []struct {
		name   string
		values []float64
		arity  arity
	}{
		{"primal", s.Primal, perAgent}, {"auxiliary", s.Auxiliary, use.auxiliary}, {"dual", s.Dual, use.dual},
		{"gain", scalar(s.Gain), use.gain}, {"tracking", scalar(s.Tracking), use.tracking},
	} {
		switch n := len(f.values); {
		case n > 0 && f.arity == unused:
			return settingError(f.name, "%s has no such step", name)
		case n > 1 && f.arity == single:
			return settingError(f.name, "has %d values, but %s needs the same for all agents", n, name)
		case n > 1 && n != agents:
			return settingError(f.name, "has %d values, want 1 or %d, one for each agent", n, agents)
		}
		for i, v := range f.values {
			if v > 0 && model.Finite(v) {
				continue
			} else if len(f.values) == 1 {
				return settingError(f.name, "is %v, want a finite number above 0", v)
			}
			return settingError(f.name, "is %v for agent %d, want a finite number above 0", v, i)
		}
	}
	return nil
}

// complete reports whether nothing is left to choose.
func (s *Steps) complete(use stepUse) bool {
	return len(s.Primal) > 0 && len(s.Dual) > 0 && (use.auxiliary == unused || len(s.Auxiliary) > 0) &&
		(use.gain == unused || s.Gain > 0) && (use.tracking == unused || s.Tracking > 0)
}

// given reports whether the user set any step.
func (s *Steps) given() bool {
	return len(s.Primal)+len(s.Auxiliary)+len(s.Dual) > 0 || s.Gain+s.Tracking > 0
}

// orOne returns the steps, or the one value if there are none.
func orOne(steps []float64, value func() float64) []float64 {
	if len(steps) > 0 {
		return steps
	}
	return []float64{value()}
}

// forAgents returns the steps, or else a value for each hosted agent.
func (e *Env) forAgents(steps []float64, value func(agent int) float64) []float64 {
	if len(steps) > 0 {
		return steps
	}
	steps = make([]float64, e.m.Agents())
	for i := e.m.First; i < e.m.Last; i++ {
		steps[i] = value(i)
	}
	return steps
}

// expand returns the steps with one for each agent.
func (e *Env) expand(steps []float64) []float64 {
	if len(steps) == 1 {
		return slices.Repeat(steps, e.m.Agents())
	}
	return steps
}

// warnAbove warns of the first hosted agent whose step passes its bound.
func (e *Env) warnAbove(name string, steps []float64, bound func(agent int) float64) {
	for i := e.m.First; i < e.m.Last; i++ {
		if step := box.At(steps, i, 0); step > bound(i) {
			e.Warn("the %s step %.4g is outside the theorem's bound, %.4g for agent %d, so convergence is not guaranteed", name, step, bound(i), i)
			return
		}
	}
}

// stiffness returns 1/β, which limits a forward step, or the nearest thing to it
// that the game has. It is positive, and has the units of the costs.
func (e *Env) stiffness(c *game.Constants) float64 {
	switch {
	case c.Cocoercivity > 0:
		return max(1/c.Cocoercivity, c.Lipschitz)
	case c.Monotonicity > 0 && !c.Symmetric:
		return max(c.Lipschitz*c.Lipschitz/c.Monotonicity, c.Monotonicity)
	}
	return e.lipschitz(c)
}

// lipschitz returns ℓ or, where the gradient is constant, its size.
func (e *Env) lipschitz(c *game.Constants) float64 {
	size := c.Lipschitz
	if size == 0 && e.whole != nil && e.m.Market != nil {
		size = floats.Norm(e.m.Market.Offset, math.Inf(1))
	} else if size == 0 && e.whole != nil && e.m.Affine != nil {
		size = floats.Norm(e.m.Affine.Offset, math.Inf(1))
	}
	return cmp.Or(size, 1)
}

// blocks are the shared constraints as a scheme uses them: each row is
// multiplied by its scale, and its multiplier is divided by it.
type blocks struct {
	m          *model.Game
	byVariable *sparse.Matrix
	scale, b   []float64
	floor      []float64 // of each multiplier: 0, or −Inf for an equality

	sums    []float64 // scratch for eachRow, all zero between calls
	touched []int32
}

func (e *Env) newBlocks() *blocks {
	s := &e.m.Shared
	rows := len(s.B)
	b := &blocks{m: e.m, byVariable: s.ByVariable, scale: slices.Repeat([]float64{1}, rows), b: s.B, floor: make([]float64, rows), sums: make([]float64, rows)}
	for r := s.Inequalities; r < rows; r++ {
		b.floor[r] = math.Inf(-1)
	}
	return b
}

// eachRow calls f with the sum of measure(entry) over each row of an agent's block that has any.
func (b *blocks) eachRow(agent int, measure func(float64) float64, f func(row int, sum float64)) {
	a := b.byVariable
	b.touched = b.touched[:0]
	for e := a.Start[b.m.Starts[agent]]; e < a.Start[b.m.Starts[agent+1]]; e++ {
		b.touched = append(b.touched, a.Index[e])
		b.sums[a.Index[e]] += measure(a.Value[e])
	}
	for _, r := range b.touched {
		if b.sums[r] > 0 {
			f(int(r), b.sums[r])
			b.sums[r] = 0
		}
	}
}

func square(v float64) float64 { return v * v }

// normalize scales each row by the squares of its agents' entries, as merged by combine.
func (b *blocks) normalize(e *Env, combine func(total, agent float64) float64) error {
	size := make([]float64, len(b.b))
	err := e.reduce(size, func() {
		for i := e.m.First; i < e.m.Last; i++ {
			b.eachRow(i, square, func(r int, sum float64) { size[r] = combine(size[r], sum) })
		}
	})
	b.b = slices.Clone(b.b)
	for r, s := range size {
		b.scale[r] = 1 / math.Sqrt(cmp.Or(s, 1))
		b.b[r] *= b.scale[r]
	}
	b.byVariable = b.byVariable.ScaleColumns(b.scale)
	return err
}

// scaled reports whether any row was scaled.
func (b *blocks) scaled() bool {
	return slices.ContainsFunc(b.scale, func(s float64) bool { return s != 1 })
}

// norms returns ‖A_i‖₁, ‖A_i‖∞ and a bound on ‖A_i‖₂.
func (b *blocks) norms(agent int) (byColumn, byRow, spectral float64) {
	var squares float64
	for j := b.m.Starts[agent]; j < b.m.Starts[agent+1]; j++ {
		_, values := b.byVariable.Row(j)
		var sum float64
		for _, v := range values {
			sum, squares = sum+math.Abs(v), squares+v*v
		}
		byColumn = max(byColumn, sum)
	}
	b.eachRow(agent, math.Abs, func(_ int, sum float64) { byRow = max(byRow, sum) })
	return byColumn, byRow, math.Sqrt(min(squares, byColumn*byRow))
}

// internal returns a copy of λ in the scaled units.
func (b *blocks) internal(multipliers []float64) []float64 {
	return floats.DivTo(make([]float64, len(multipliers)), multipliers, b.scale)
}

// addMultipliers adds to sum, in the game's units, each copy of λ in copies.
func (b *blocks) addMultipliers(sum, copies []float64) {
	for ; len(copies) > 0; copies = copies[len(sum):] {
		for r, s := range b.scale {
			sum[r] += s * copies[r]
		}
	}
}

// descend subtracts step·(gradient + Aᵀλ) from point, for the variables from lo on.
func (b *blocks) descend(point, gradient, multipliers []float64, step float64, lo int) {
	a := b.byVariable
	start := a.Start[lo:][:len(point)+1]
	for j, slope := range gradient[:len(point)] {
		for e := start[j]; e < start[j+1]; e++ {
			slope += a.Value[e] * multipliers[a.Index[e]]
		}
		point[j] -= step * slope
	}
}

// addReflected adds weight·A(2·next − x) to sum, for the variables from lo on.
func (b *blocks) addReflected(sum, next, x []float64, weight float64, lo int) {
	a := b.byVariable
	start := a.Start[lo:][:len(x)+1]
	for j, v := range x {
		v = weight * (2*next[j] - v)
		for e := start[j]; e < start[j+1]; e++ {
			sum[a.Index[e]] += a.Value[e] * v
		}
	}
}
