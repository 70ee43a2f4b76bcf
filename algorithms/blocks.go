package algorithms

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
)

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

// A tally lists the entries of A for a range of variables, each with the place of
// its multiplier. Loops over it have no short inner loops to mispredict.
type tally struct {
	start   []int // of each variable's entries
	entries []tallyEntry
}

type tallyEntry struct {
	value           float64
	variable, place int32
}

// tally numbers the variables of agents first to last from 0. Each agent's
// multipliers lie stride further on than the previous one's.
func (b *blocks) tally(first, last, stride int) tally {
	base := b.m.Starts[first]
	a := b.byVariable.Slice(base, b.m.Starts[last])
	t := tally{start: a.Start, entries: make([]tallyEntry, 0, len(a.Value))}
	for i := first; i < last; i++ {
		for j := b.m.Starts[i] - base; j < b.m.Starts[i+1]-base; j++ {
			for e := a.Start[j]; e < a.Start[j+1]; e++ {
				t.entries = append(t.entries, tallyEntry{a.Value[e], int32(j), int32((i-first)*stride) + a.Index[e]})
			}
		}
	}
	return t
}

// descend subtracts steps·(gradient + Aᵀλ) from the entries lo to hi of a point.
// There is one step, or one for each entry.
func (t *tally) descend(point, steps, gradient, multipliers []float64, lo, hi int) {
	entries := t.entries[t.start[lo]:t.start[hi]]
	if len(steps) == 1 {
		step := steps[0]
		kernel.Axpy(point[lo:hi], -step, gradient[lo:hi])
		for _, e := range entries {
			point[e.variable] -= step * e.value * multipliers[e.place]
		}
		return
	}
	for j := lo; j < hi; j++ {
		point[j] -= float64(steps[j] * gradient[j])
	}
	for _, e := range entries {
		point[e.variable] -= steps[e.variable] * e.value * multipliers[e.place]
	}
}

// subtractReflected takes A(2·next − x), for the variables lo to hi, from sum.
func (t *tally) subtractReflected(sum, next, x []float64, lo, hi int) {
	for _, e := range t.entries[t.start[lo]:t.start[hi]] {
		sum[e.place] -= e.value * (2*next[e.variable] - x[e.variable])
	}
}
