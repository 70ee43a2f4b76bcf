package deviation

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/solver/curvature"
	"github.com/sgne-go/sgne/internal/solver/region"
)

// A lineSet is the directions that are searched from one decision.
type lineSet struct {
	// single move one variable each, with whatever makes up for it in the equalities, and
	// then in the inequalities that bind too.
	single []region.Direction
	// joint move all variables at once.
	joint []region.Direction
	// onFace are the single ones that keep every constraint that binds.
	onFace []region.Direction
}

func (s lineSet) all() []region.Direction { return slices.Concat(s.joint, s.single) }

// lines returns the directions of at most some number of variables.
func (l *landscape) lines(most int) (s lineSet) {
	p := l.origin
	bases := []*region.Basis{p.Basis(l.ctx, p.Equality, l.usual())}
	for row := range p.Low {
		if p.Binds(row) && !p.Equality(row) {
			bases = append(bases, p.Basis(l.ctx, func(row int) bool { return p.Binds(row) || p.Equality(row) }, l.usual()))
			break
		}
	}
	for k, basis := range bases {
		joint := l.jointLines(basis)
		s.joint = append(s.joint, joint...)
		for _, j := range l.choose(basis.Nonbasic, most, joint) {
			d := basis.Direction(j)
			if k == 0 || len(d.Index) > 1 {
				s.single = append(s.single, d)
			}
			if k == len(bases)-1 && !slices.ContainsFunc(d.Index, func(j int) bool { return !p.Free(j) }) {
				s.onFace = append(s.onFace, d)
			}
		}
	}
	if p.Curved() {
		s.single = append(s.single, l.chords(s.single)...)
	}
	return s
}

// jointLines returns the line on which all variables go to 0, and that on which all leave their bounds.
func (l *landscape) jointLines(basis *region.Basis) []region.Direction {
	p := l.origin
	toZero := basis.Combine(len(p.X), func(j int) float64 { return box.Clip(0, p.Lower[j], p.Upper[j]) - p.X[j] })
	inward := basis.Combine(len(p.X), func(j int) float64 {
		switch {
		case p.Free(j) && p.X[j] != 0:
			return 0
		case p.Upper[j]-p.X[j] < p.X[j]-p.Lower[j]:
			return -l.size(j)
		}
		return l.size(j)
	})
	if len(basis.Nonbasic) < 2 {
		return nil
	}
	return slices.DeleteFunc([]region.Direction{toZero, inward}, func(d region.Direction) bool { return len(d.Index) < 2 })
}

// shortStep is the share of a ray's scale over which the gradient is differenced.
const shortStep = 0x1p-12

// choose returns at most some number of variables. Half are those whose gradient is flattest,
// which may be on a tail, or whose curvature is least. The rest are spread evenly.
func (l *landscape) choose(variables []int, most int, joint []region.Direction) []int {
	if len(variables) <= most {
		return variables
	}
	chosen := make([]int, 0, most)
	if len(joint) > 0 {
		r := l.newRay(joint[0])
		l.slope(r.at(r.direction, shortStep*min(r.scale, r.end)), r.direction)
		flatness := func(j int) float64 {
			if l.Hessian != nil {
				return l.Hessian.At(j, j)
			}
			return math.Abs(l.gradient[j]) * l.size(j)
		}
		byFlatness := slices.SortedStableFunc(slices.Values(variables), func(a, b int) int { return cmp.Compare(flatness(a), flatness(b)) })
		chosen = append(chosen, byFlatness[:most/2]...)
	}
	for k, rest := 0, most-len(chosen); k < rest; k++ {
		chosen = append(chosen, variables[k*len(variables)/rest])
	}
	slices.Sort(chosen)
	return slices.Compact(chosen)
}

// chords returns the directions to the projections of steps that a curved local set stops at once.
func (l *landscape) chords(directions []region.Direction) (chords []region.Direction) {
	for _, forward := range directions {
		for _, d := range [2]region.Direction{forward, forward.Reversed()} {
			r := l.newRay(d)
			if r.end > 0 {
				continue
			}
			chord := floats.SubTo(l.scratch, l.at(d, r.scale), l.origin.X)
			if floats.Norm(chord, inf) > shortStep*r.scale*floats.Norm(d.Value, inf) {
				chords = append(chords, region.DirectionOf(chord))
			}
		}
	}
	return chords
}

// mostPaired is the number of lines up to which every two are also combined.
const mostPaired = 6

// pairs returns the lines on which two of a few directions are taken together, or against each other.
func (l *landscape) pairs(directions []region.Direction) (pairs []region.Direction) {
	if len(directions) > mostPaired {
		return nil
	}
	for a, first := range directions {
		for _, second := range directions[:a] {
			for _, sign := range [2]float64{1, -1} {
				clear(l.scratch)
				first.AddTo(l.scratch, l.size(first.Index[0]))
				second.AddTo(l.scratch, sign*l.size(second.Index[0]))
				if d := region.DirectionOf(l.scratch); len(d.Index) > 1 {
					pairs = append(pairs, d)
				}
			}
		}
	}
	return pairs
}

// saddle returns a direction of negative curvature among those that keep every constraint
// that binds, if there is one. No single variable need show it.
func (l *landscape) saddle(onFace []region.Direction) []region.Direction {
	if l.Hessian != nil {
		p := l.origin
		face := curvature.Subspace{Moves: p.Free, ByVariable: p.ByVariable, Holds: p.Binds}
		if d, _ := formOf(l.Hessian, p.X, l.sizes.Typical).Negative(l.ctx, face); d != nil {
			return []region.Direction{region.DirectionOf(d)}
		}
		return nil
	}
	hessian, steps := l.reducedHessian(onFace)
	if hessian == nil {
		return nil
	}
	// The shift allows for the differences' error, and spares a singular Hessian the eigenvalues.
	k := len(onFace)
	shift := shortStep * max(mat.Max(hessian), -mat.Min(hessian))
	for a := range k {
		hessian.SetSym(a, a, hessian.At(a, a)+shift)
	}
	var cholesky mat.Cholesky
	var eigen mat.EigenSym
	if shift == 0 || cholesky.Factorize(hessian) || !eigen.Factorize(hessian, true) {
		return nil
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	clear(l.scratch)
	for a, d := range onFace {
		d.AddTo(l.scratch, steps[a]*vectors.At(a, 0))
	}
	return []region.Direction{region.DirectionOf(l.scratch)}
}

// formOf returns the curvature of a quadratic cost, on the scale of a decision.
func formOf(hessian *sparse.Matrix, x []float64, typical float64) *curvature.Form {
	sizes := make([]float64, len(x))
	for j, v := range x {
		sizes[j] = max(cmp.Or(typical, 1), math.Abs(v))
	}
	f := &curvature.Form{Direct: hessian, Error: curvature.Rounding}
	f.SetScale(sizes, nil)
	return f
}

// reducedHessian returns the Hessian in a short step along each direction, and those steps. It is nil if it cannot be had.
func (l *landscape) reducedHessian(directions []region.Direction) (*mat.SymDense, []float64) {
	k := len(directions)
	if k < 2 {
		return nil, nil
	}
	steps := make([]float64, k)
	for a, d := range directions {
		r := l.newRay(d)
		steps[a] = shortStep * min(r.scale, r.end)
	}
	hessian := mat.NewSymDense(k, nil)
	if l.byValues && l.Differenced {
		l.secondDifferences(hessian, directions, steps)
	} else {
		l.gradientDifferences(hessian, directions, steps)
	}
	if sum := mat.Sum(hessian); math.IsNaN(sum) || math.IsInf(sum, 0) {
		return nil, nil
	}
	return hessian, steps
}

func (l *landscape) secondDifferences(hessian *mat.SymDense, directions []region.Direction, steps []float64) {
	rises := make([]float64, len(steps))
	for a, d := range directions {
		rises[a] = l.value(l.at(d, steps[a])) - l.base
		for b, other := range directions[:a+1] {
			y := l.at(d, steps[a])
			other.AddTo(y, steps[b])
			rise := inf
			if l.origin.Confine(y) == nil {
				rise = l.value(y) - l.base
			}
			hessian.SetSym(a, b, rise-rises[a]-rises[b])
		}
	}
}

func (l *landscape) gradientDifferences(hessian *mat.SymDense, directions []region.Direction, steps []float64) {
	l.slope(l.origin.X, directions[0])
	before := slices.Clone(l.gradient)
	for a, d := range directions {
		if slope, _ := l.slope(l.at(d, steps[a]), d); slope == inf {
			hessian.SetSym(a, a, inf)
		}
		floats.Sub(l.gradient, before)
		for b, other := range directions {
			change, _ := other.Dot(l.gradient)
			if b != a {
				change /= 2
			}
			hessian.SetSym(a, b, hessian.At(a, b)+change*steps[b])
		}
	}
}
