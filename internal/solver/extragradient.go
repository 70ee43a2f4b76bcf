package solver

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/dense"
)

// A firstOrder is the extragradient method on ω = (x, λ), with a step that
// adapts to the operator's local slope. It evaluates F only at outputs of the prox.
type firstOrder struct {
	*Problem
	n      int
	metric []float64 // each entry's step, up to the common length
	length float64

	field, middle, other, ahead, steps []float64
}

// extragradient takes at most limit steps.
func (s *Solution) extragradient(b *budget, o Options, limit int) error {
	w := slices.Concat(s.X, s.Multipliers)
	vector := func() []float64 { return make([]float64, len(w)) }
	f := &firstOrder{Problem: s.problem, n: len(s.X), length: 1, field: vector(), middle: vector(), other: vector(), ahead: vector(), steps: vector()}
	if err := f.equilibrate(w); err != nil {
		return err
	}
	if s.Unit == nil {
		defer func() {
			s.Unit, s.Force = make([]float64, f.n), make([]float64, f.n)
			for j, x := range s.X {
				s.Unit[j] = max(1, math.Abs(x))
				s.Force[j] = s.Unit[j] / f.metric[j]
			}
		}()
	}
	next, mixer, met := vector(), newAnderson(f.metric), math.MaxInt32
	known := false // f.field starts with F at w
	for count := 0; count < limit; count++ {
		if !known {
			if err := f.Evaluate(f.field[:f.n], w[:f.n]); err != nil {
				return err
			}
		}
		f.AddConstraints(f.field, w)
		length := f.length
		if err := f.step(next, w); err != nil {
			return err
		}
		if !kernel.Within(next, 0x1p100) {
			s.Status = Diverged
			return nil
		}
		// A game in small units meets any tolerance, so the steps must be done too.
		done := f.still(next, w)
		if more := b.next(); done || count%16 == 0 || !more {
			if err := s.offer(next); err != nil {
				return err
			}
			b.show(s.X, s.Multipliers, func() float64 { return s.Residual })
			// Steps that are all rounding never come to rest, so give up on them in the end.
			if s.Residual <= o.Tolerance {
				met = min(met, count)
			}
			if done && count >= met || count/4 > met+100 || !more || slices.Equal(next, w) {
				break
			}
		}
		if length != f.length {
			mixer.forget()
		}
		if err := f.project(w, mixer.mix(w, next)); err != nil {
			return err
		}
		err := f.Evaluate(f.field[:f.n], w[:f.n])
		if known = err == nil; undefined(err) {
			copy(w, next)
			mixer.forget()
		}
	}
	if s.Residual <= o.Tolerance {
		s.Status = Converged
	}
	return nil
}

// still reports whether no entry moves by more than a trifle of its size.
func (f *firstOrder) still(next, w []float64) bool {
	floor := min(1, floats.Norm(w[:f.n], inf))
	for i, v := range w {
		if math.Abs(next[i]-v) > 1e-12*(math.Abs(v)+floor) {
			return false
		}
	}
	return true
}

// offer keeps a point if its residual is the least so far.
func (s *Solution) offer(w []float64) error {
	n := len(s.X)
	residual, err := s.problem.Residual(w[:n], w[n:])
	if err == nil && !(residual > s.Residual) {
		s.Residual = residual
		copy(s.X, w)
		copy(s.Multipliers, w[n:])
	}
	if undefined(err) {
		return nil
	}
	return err
}

// equilibrate sets the metric from how F answers random moves, and from the rows' norms.
func (f *firstOrder) equilibrate(w []float64) error {
	n, x := f.n, w[:f.n]
	f.metric = slices.Repeat([]float64{1}, len(w))
	metric, base, change, slopes := f.metric[:n], f.field[:n], f.other[:n], make([]float64, n)
	if err := f.Evaluate(base, x); err != nil {
		return err
	}
	const rounds, probes = 4, 6
	for round := range uint64(rounds) {
		clear(slopes)
		h := 1e-5 * max(1, floats.Norm(x, inf)) / math.Sqrt(slices.Max(metric))
		for probe := range uint64(probes) {
			kernel.Stream{Key: round, ID: probe}.Normal(f.ahead[:n], 0)
			for j, m := range metric {
				f.ahead[j] = x[j] + h*math.Sqrt(m)*f.ahead[j]
			}
			if err := cmp.Or(f.Local.Project(f.middle[:n], f.ahead[:n], 0), f.Evaluate(change, f.middle[:n])); undefined(err) {
				continue
			} else if err != nil {
				return err
			}
			for j, m := range metric {
				slopes[j] += m * math.Pow((change[j]-base[j])/h, 2) / probes
			}
		}
		// A variable that the probes did not stir is scaled as the others are on average.
		usual := cmp.Or(floats.Sum(slopes)/float64(n), 1)
		for j, slope := range slopes {
			if slope < 1e-24*usual {
				slope = usual
			}
			metric[j] /= math.Sqrt(slope)
		}
		levelSteps(metric, f.Local)
	}
	rows := f.metric[n:]
	clear(rows)
	f.Shared.ByVariable.Each(func(j, r int, v float64) { rows[r] += metric[j] * v * v })
	for r, v := range rows {
		rows[r] = 1 / cmp.Or(v, 1)
	}
	return nil
}

// evaluate sets dst to (F(x) + Aᵀλ, b − Ax).
func (f *firstOrder) evaluate(dst, w []float64) error {
	err := f.Evaluate(dst[:f.n], w[:f.n])
	f.AddConstraints(dst, w)
	return err
}

func (f *firstOrder) clipMultipliers(dst, w []float64) {
	copy(dst[f.n:], w[f.n:])
	for r := f.n; r < f.n+f.Shared.Inequalities; r++ {
		dst[r] = max(0, dst[r])
	}
}

func (f *firstOrder) project(dst, w []float64) error {
	f.clipMultipliers(dst, w)
	return f.Local.Project(dst[:f.n], w[:f.n], 0)
}

// descend sets dst to prox(w − steps·field).
func (f *firstOrder) descend(dst, w, field []float64) error {
	for i, step := range f.steps {
		f.ahead[i] = w[i] - step*field[i]
	}
	f.clipMultipliers(dst, f.ahead)
	return f.Local.Prox(dst[:f.n], f.ahead[:f.n], f.steps[:f.n], 0)
}

// step halves the length until the operator changes less than the point does, and
// doubles it where it changes far less. The operator at w must be in f.field.
func (f *firstOrder) step(next, w []float64) error {
	for ; f.length > 0x1p-200; f.length /= 2 {
		floats.ScaleTo(f.steps, f.length, f.metric)
		if err := f.descend(f.middle, w, f.field); err != nil {
			return err
		}
		if err := f.evaluate(f.other, f.middle); undefined(err) {
			continue
		} else if err != nil {
			return err
		}
		var moved, changed, size float64
		for i, step := range f.steps {
			d, c := f.middle[i]-w[i], f.other[i]-f.field[i]
			moved, changed, size = moved+d*d/step, changed+c*c*step, size+w[i]*w[i]/step
		}
		if changed > 0.8*moved && moved > 1e-30*size {
			continue
		}
		if err := f.descend(next, w, f.other); err != nil {
			return err
		}
		if err := f.Evaluate(f.other[:f.n], next[:f.n]); undefined(err) {
			continue
		}
		if changed < 1e-3*moved && moved > 1e-26*size {
			f.length *= 2
		}
		return nil
	}
	copy(next, w)
	return nil
}

// anderson extrapolates a fixed-point iteration from its last few steps. It
// falls back on the plain step whenever that turns out not to have helped.
type anderson struct {
	weight            []float64
	images, residuals [][]float64
	fallback          []float64 // the plain step, while an extrapolation is on trial
	least             float64
	factors           dense.LU
}

const memory = 10

func newAnderson(metric []float64) *anderson {
	a := &anderson{weight: make([]float64, len(metric)), least: inf}
	for i, m := range metric {
		a.weight[i] = 1 / math.Sqrt(m)
	}
	return a
}

func (a *anderson) forget() { a.images, a.residuals, a.fallback, a.least = nil, nil, nil, inf }

// mix returns the point to go on from, given that w maps to next.
func (a *anderson) mix(w, next []float64) []float64 {
	residual := floats.SubTo(make([]float64, len(w)), next, w)
	floats.Mul(residual, a.weight)
	norm := floats.Norm(residual, 2)
	if plain := a.fallback; plain != nil && !(norm < a.least) {
		a.forget()
		return plain
	}
	keep := max(0, len(a.images)-memory+1)
	a.images, a.residuals = append(a.images[keep:], slices.Clone(next)), append(a.residuals[keep:], residual)
	a.least, a.fallback = norm, nil
	// Minimise the norm of a combination of the residuals whose weights sum to 1.
	k := len(a.images)
	gram, weights := a.factors.Reset(k), slices.Repeat([]float64{1}, k)
	for i, u := range a.residuals {
		for j, v := range a.residuals {
			gram.Row(i)[j] = kernel.Dot(u, v)
		}
		gram.Row(i)[i] *= 1 + 1e-13
	}
	if k < 2 || !a.factors.Factor() {
		return next
	}
	a.factors.Solve(weights)
	mixed := make([]float64, len(w))
	for i, image := range a.images {
		kernel.Axpy(mixed, weights[i]/floats.Sum(weights), image)
	}
	if !kernel.Within(mixed, 0x1p90) {
		return next
	}
	a.fallback = a.images[k-1]
	return mixed
}
