package jacobian

import (
	"context"
	"math/bits"
	"slices"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
)

// A pattern lists, for each block of variables, the rows that depend on it, in order.
type pattern struct{ rows [][]int32 }

func (p *pattern) of(block int) []int32 { return p.rows[block] }

// entries returns the size of a pattern whose block b has the variables from starts[b] up to starts[b+1].
func (*Estimator) entries(p *pattern, starts []int) (entries int) {
	for block, rows := range p.rows {
		entries += len(rows) * (starts[block+1] - starts[block])
	}
	return entries
}

// colour splits the blocks into groups in which no two share a row, greedily.
func (p *pattern) colour(rows int) (groups [][]int32) {
	// used[w][i] has a bit for each of 64 groups that row i is in.
	var used [][]uint64
	for block, own := range p.rows {
		for word := 0; ; word++ {
			if word == len(used) {
				used = append(used, make([]uint64, rows))
			}
			var taken uint64
			for _, i := range own {
				if taken |= used[word][i]; taken == ^uint64(0) {
					break
				}
			}
			if taken == ^uint64(0) {
				continue
			}
			bit := bits.TrailingZeros64(^taken)
			for _, i := range own {
				used[word][i] |= 1 << bit
			}
			if 64*word+bit == len(groups) {
				groups = append(groups, nil)
			}
			groups[64*word+bit] = append(groups[64*word+bit], int32(block))
			break
		}
	}
	return groups
}

// fewVariables is the size up to which finding the pattern costs more than it saves.
const fewVariables = 32

// Detect finds the pattern around a point of the domain, unless it is known.
func (e *Estimator) Detect(ctx context.Context, f Func, x, sizes []float64) error {
	if e.pattern != nil {
		return nil
	}
	if len(x) > fewVariables {
		_, err := e.extend(ctx, f, x, sizes)
		return err
	}
	return e.adopt(&pattern{slices.Repeat([][]int32{e.allRows()}, len(e.starts)-1)})
}

func (e *Estimator) allRows() []int32 {
	all := make([]int32, e.rows)
	for i := range all {
		all[i] = int32(i)
	}
	return all
}

// adopt makes a pattern of the units the estimator's, if it is within the limits.
func (e *Estimator) adopt(p *pattern) error {
	e.groups = p.colour(e.rows)
	entries := e.entries(p, e.starts)
	if e.Calls() > e.MaxCalls || entries > e.MaxEntries {
		e.pattern = nil
		return ErrDense
	}
	e.pattern, e.full = p, entries == e.rows*len(e.domain.Box.Lower)
	return nil
}

// extend adds the pattern around a point to the one that is known, and reports whether that has grown.
func (e *Estimator) extend(ctx context.Context, f Func, x, sizes []float64) (grown bool, err error) {
	d, err := e.newDetector(ctx, f, x, sizes)
	if err != nil {
		return false, err
	}
	found, err := d.bisect()
	if err != nil {
		return false, err
	}
	if e.pattern == nil {
		return true, e.adopt(found)
	}
	for u, known := range e.pattern.rows {
		both := slices.Concat(known, found.rows[u])
		slices.Sort(both)
		found.rows[u] = slices.Compact(both)
		grown = grown || len(found.rows[u]) > len(known)
	}
	return grown, e.adopt(found)
}

// A detector sees which rows change when some units move from one point to another.
// Both are random, so that no entry is hidden by a zero or by a cancellation.
type detector struct {
	*Estimator
	ctx          context.Context
	f            Func
	from, to     []float64
	value        []float64 // at from
	point, moved []float64
}

const (
	// probeStep is the distance of the two points, relative to the variables' sizes.
	probeStep = 0.01
	// probeShrink is the factor by which it shrinks, at most probeTries times, where the func is not defined.
	probeShrink = 64
	probeTries  = 4
	// branches is the number of parts into which each round splits a block.
	branches = 3
)

func (e *Estimator) newDetector(ctx context.Context, f Func, x, sizes []float64) (d *detector, err error) {
	d = &detector{Estimator: e, ctx: ctx, f: f, value: make([]float64, e.rows), moved: make([]float64, e.rows)}
	lengths := e.sizesAt(x, sizes)
	step := probeStep
	for range probeTries {
		if d.from, err = e.near(x, lengths, step); err != nil {
			return nil, err
		}
		if d.to, err = e.near(d.from, lengths, step); err != nil {
			return nil, err
		}
		if err = f(d.moved, d.to); err == nil {
			err = f(d.value, d.from)
		}
		if !undefined(err) {
			break
		}
		step /= probeShrink
	}
	d.point = slices.Clone(d.from)
	return d, err
}

// near returns a random point of the domain near x, on the side of each variable that has more room.
func (e *Estimator) near(x, lengths []float64, step float64) ([]float64, error) {
	e.probes++
	point := make([]float64, len(x))
	kernel.Stream{Key: e.probes, ID: 1}.Uniform(point, 0)
	for j, share := range point {
		lower, upper := e.domain.Box.Lower[j], e.domain.Box.Upper[j]
		move := step * (1 + share) / 2 * min(lengths[j], upper-lower)
		if x[j]-lower > upper-x[j] {
			move = -move
		}
		point[j] = box.Clip(x[j]+move, lower, upper)
	}
	return point, e.domain.Confine(point)
}

// bisect returns the pattern of the units. It starts from one block of them all. In each
// round it splits every block, and probes together the parts of blocks that share no row.
func (d *detector) bisect() (*pattern, error) {
	units := len(d.starts) - 1
	bounds := []int{0, units} // block b has the units from bounds[b] up to bounds[b+1]
	blocks := &pattern{[][]int32{d.allRows()}}
	for len(bounds)-1 < units {
		groups := blocks.colour(d.rows)
		if len(groups) > d.MaxCalls {
			return nil, ErrDense
		}
		parts, firstPart := split(bounds)
		next := &pattern{make([][]int32, len(parts)-1)}
		entries := 0
		for _, group := range groups {
			for branch := range branches {
				found, err := d.probe(next, blocks, group, branch, parts, firstPart)
				if err != nil {
					return nil, err
				}
				if entries += found; entries > d.MaxEntries {
					return nil, ErrDense
				}
			}
		}
		bounds, blocks = parts, next
	}
	return blocks, nil
}

// split returns the bounds of the blocks' parts, and the number of each block's first part.
func split(bounds []int) (parts, firstPart []int) {
	for b, lo := range bounds[:len(bounds)-1] {
		firstPart = append(firstPart, len(parts))
		size := bounds[b+1] - lo
		count := min(size, branches)
		for k := range count {
			parts = append(parts, lo+k*size/count)
		}
	}
	return append(parts, bounds[len(bounds)-1]), append(firstPart, len(parts))
}

// probe moves one part of each block of a group, and gives those parts their rows. It returns how many that are.
func (d *detector) probe(next, blocks *pattern, group []int32, branch int, parts, firstPart []int) (found int, err error) {
	eachPart := func(f func(block, part, lo, hi int)) {
		for _, block := range group {
			if part := firstPart[block] + branch; part < firstPart[block+1] {
				f(int(block), part, d.starts[parts[part]], d.starts[parts[part+1]])
			}
		}
	}
	moving := false
	eachPart(func(block, _, lo, hi int) {
		copy(d.point[lo:hi], d.to[lo:hi])
		moving = moving || len(blocks.of(block)) > 0
	})
	if err = d.ctx.Err(); err == nil && moving {
		err = d.f(d.moved, d.point)
	}
	if err != nil && !undefined(err) {
		return 0, err
	}
	eachPart(func(block, part, lo, hi int) {
		copy(d.point[lo:hi], d.from[lo:hi])
		for _, i := range blocks.of(block) {
			// Where the func is not defined, nothing is ruled out.
			if err != nil || d.moved[i] != d.value[i] {
				next.rows[part] = append(next.rows[part], i)
			}
		}
		found += len(next.rows[part])
	})
	return found, nil
}
