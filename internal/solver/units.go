package solver

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/solver/region"
)

// The default start is about 1 from the bounds, which says nothing in a game's own units: a
// price of 1 may lie far out on the flat tail of a demand, or where the demand is saturated.
// Newton's method sees no way from either. So the start is moved along the ray from
// the origin, to just short of where F stops pulling outward.
const (
	// The ray is searched over rayOctaves each way.
	rayOctaves = 36
	// The default start stays if the turn is within fineOctaves of it, and is no cliff.
	fineOctaves = 4
	// At a cliff, the push back beyond the turn is less than cliffShare of the pull before it.
	cliffShare = 0.05
	// turnHalvings bounds the bisection of the turn.
	turnHalvings = 32
)

// A startRay is the points origin + 2^octave·direction.
type startRay struct {
	problem           *Problem
	origin, direction []float64
	x, gradient       []float64
	err               error
}

// findUnits moves the default start, at which the funcs are defined, if it is far from the scale of the problem.
func (r *run) findUnits(origin []float64) error {
	ray := r.newStartRay(origin)
	if floats.Norm(ray.direction, inf) == 0 {
		return nil
	}
	octave, found := ray.findTurn()
	if !found || ray.err != nil {
		return ray.err
	}
	x := ray.at(octave)
	if p := r.problem; !region.New(p.Local, p.Shared, p.rows()).At(x).Feasible() {
		return nil // the rows set the scale then
	}
	if err := r.form.model.evaluateFuncs(x); undefined(err) {
		return nil
	} else if err != nil {
		return err
	}
	copy(r.start.X, x)
	r.form.standard.Unit = min(1, math.Exp2(octave)*floats.Norm(ray.direction, inf))
	r.rescaled = true
	r.logf("starting at a distance of %.3g from the origin", math.Exp2(octave)*floats.Norm(ray.direction, inf))
	return nil
}

// newStartRay returns the ray through the start. A variable that starts at the origin goes where F pulls it.
// Those of a total or of another set stay, since the set gives them their size.
func (r *run) newStartRay(origin []float64) *startRay {
	p, start := r.problem, r.start.X
	if p.Subsample != nil {
		p = p.Subsample
	}
	ray := &startRay{problem: p, origin: slices.Clone(origin), x: slices.Clone(start), gradient: make([]float64, len(start))}
	ray.direction = floats.SubTo(make([]float64, len(start)), start, origin)
	for j, d := range ray.direction {
		if pull := -r.form.model.gradient[j]; d == 0 && pull != 0 && p.Local.Box.Lower[j] < p.Local.Box.Upper[j] {
			ray.direction[j] = math.Copysign(1, pull)
		}
	}
	for _, span := range r.form.domain.Spans {
		copy(ray.origin[span.Lo:span.Hi], start[span.Lo:span.Hi])
		clear(ray.direction[span.Lo:span.Hi])
	}
	return ray
}

// at returns a point of the ray, which keeps a variable off its far bound.
func (s *startRay) at(octave float64) []float64 {
	const mostShare = 0.875
	bounds, length := &s.problem.Local.Box, math.Exp2(octave)
	for j, from := range s.origin {
		s.x[j] = from + box.Clip(length*s.direction[j], mostShare*(bounds.Lower[j]-from), mostShare*(bounds.Upper[j]-from))
	}
	return s.x
}

// pull returns how hard F pulls outward at a point of the ray, or NaN if it has no value there.
func (s *startRay) pull(octave float64) float64 {
	if s.err != nil {
		return math.NaN()
	}
	if err := s.problem.Evaluate(s.gradient, s.at(octave)); err != nil {
		if !undefined(err) {
			s.err = err
		}
		return math.NaN()
	}
	return -floats.Dot(s.gradient, s.direction)
}

// findTurn returns the last octave at which F pulls outward, and reports whether that is a better start than 0.
func (s *startRay) findTurn() (octave float64, found bool) {
	near, far := 0.0, 0.0
	nearPull := s.pull(0)
	farPull := nearPull
	// A func that overflows does so before the turn, if the search comes from beyond it, and the reverse.
	outward := nearPull > 0
	before := func(pull float64) bool { return pull > 0 || math.IsNaN(pull) && !outward }
	if outward {
		for far = fineOctaves; far <= rayOctaves; far *= 3 {
			if farPull = s.pull(far); !before(farPull) {
				break
			}
			near, nearPull = far, farPull
		}
	} else {
		for near = -fineOctaves; near >= -rayOctaves; near *= 3 {
			if nearPull = s.pull(near); before(nearPull) {
				break
			}
			far, farPull = near, nearPull
		}
	}
	if !before(nearPull) || before(farPull) {
		return 0, false
	}
	cliff := func() bool { return !(-farPull >= cliffShare*nearPull) }
	if max(-near, far) <= fineOctaves && !cliff() {
		return 0, false
	}
	for k := 0; k < turnHalvings && (far-near > 1 || cliff()); k++ {
		middle := (near + far) / 2
		if pull := s.pull(middle); before(pull) {
			near, nearPull = middle, pull
		} else {
			far, farPull = middle, pull
		}
	}
	return near, nearPull > 0
}
