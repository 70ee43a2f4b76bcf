package jacobian

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver/domain"
)

// The steps are relative to the size of a variable. They are longer than rounding alone
// would ask, since the func may itself come from differences.
const (
	forwardStep = 0x1p-22
	centralStep = 0x1p-17
	// singularStep is relative to the distance from a bound at which the func is singular.
	singularStep = 0x1p-12
	// firstDistance is the least distance from a bound, relative to the size, that the
	// first steps shrink with. After those, the Jacobian shows which must.
	firstDistance = 1e-6
	// inwardShare is how far a point with no room moves toward the middle of its set.
	inwardShare = 1e-6
)

// A stencil is the points at which a func is called.
type stencil struct {
	domain domain.Domain
	// base is the point, or one close by if there is no room around it.
	base []float64
	// Each variable moves by ahead and by behind. The latter is 0 or of the other sign.
	ahead, behind []float64
	// pivot is the variable that makes up for a move within a tight total, or −1.
	pivot []int32
	point []float64
}

func (e *Estimator) newStencil(x, sizes []float64) *stencil {
	n := len(x)
	s := &stencil{domain: e.domain, base: slices.Clone(x), ahead: make([]float64, n), behind: make([]float64, n), pivot: slices.Repeat([]int32{-1}, n)}
	relative := forwardStep
	if e.Central {
		relative = centralStep
	}
	lengths := e.sizesAt(x, sizes)
	floats.Scale(relative, lengths)
	var middle []float64
	for _, span := range e.domain.Spans {
		if s.room(span) >= 2*floats.Max(lengths[span.Lo:span.Hi]) {
			continue
		}
		if middle == nil {
			middle = e.domain.Inside(x, 1)
		}
		for j := span.Lo; j < span.Hi; j++ {
			s.base[j] += inwardShare * (middle[j] - x[j])
		}
		room := max(0, s.room(span))
		for j := span.Lo; j < span.Hi; j++ {
			lengths[j] = min(lengths[j], room/2)
		}
	}
	for j, length := range lengths {
		s.setSteps(j, length, e.isSingular(j, s.base[j], length/relative), e.Central)
	}
	for _, span := range e.domain.Spans {
		if span.Term == nil {
			s.compensate(span)
		}
	}
	s.point = slices.Clone(s.base)
	return s
}

// sizesAt returns the sizes that the steps are relative to. It trusts a given size only up to that of the point.
func (e *Estimator) sizesAt(x, sizes []float64) []float64 {
	at, trusted := make([]float64, len(x)), max(1, floats.Norm(x, inf))
	for j, v := range x {
		size := 1.0
		if j < len(sizes) {
			size = min(sizes[j], trusted)
		}
		at[j] = max(math.Abs(v), min(size, e.domain.Box.Upper[j]-e.domain.Box.Lower[j]))
	}
	return at
}

func (e *Estimator) isSingular(j int, x, size float64) bool {
	distance := min(x-e.domain.Box.Lower[j], e.domain.Box.Upper[j]-x)
	if e.singular == nil {
		return distance > firstDistance*size
	}
	// The step must still be many times the spacing of the numbers at x.
	return e.singular[j] && distance*singularStep > 0x1p-44*math.Abs(x)
}

// setSteps makes a variable's steps go toward the side with more room.
func (s *stencil) setSteps(j int, length float64, singular, central bool) {
	x := s.base[j]
	above, below := s.domain.Box.Upper[j]-x, x-s.domain.Box.Lower[j]
	if singular {
		length = min(length, singularStep*min(above, below))
	}
	length = min(length, max(above, below)/2)
	if below > above {
		length = -length
	}
	// These are the steps that the numbers at x can take.
	s.ahead[j] = (x + length) - x
	if central && 2*math.Abs(length) <= min(above, below) {
		s.behind[j] = (x - length) - x
	}
}

// room returns how far one variable of a span can move, with the help of a pivot if that is needed.
func (s *stencil) room(span model.Span) float64 {
	if span.Term != nil {
		return domain.Room(span, s.base)
	}
	_, room := s.choosePivot(span)
	return max(room, s.slack(span))
}

// slack returns how far a total can move either way.
func (s *stencil) slack(span model.Span) float64 {
	sum := floats.Sum(s.base[span.Lo:span.Hi])
	return min(sum-span.Min, span.Max-sum)
}

// choosePivot returns the variable of a span that is farthest from its bounds, and that distance.
func (s *stencil) choosePivot(span model.Span) (pivot int, room float64) {
	pivot, room = span.Lo, -1
	for j := span.Lo; j < span.Hi; j++ {
		if own := min(s.base[j]-s.domain.Box.Lower[j], s.domain.Box.Upper[j]-s.base[j]); own > room {
			pivot, room = j, own
		}
	}
	return pivot, room
}

// compensate lets a pivot make up for the moves within a total that is too tight for them.
// The pivot itself moves alone, the way that the total allows, if any.
func (s *stencil) compensate(span model.Span) {
	if s.slack(span) >= floats.Norm(s.ahead[span.Lo:span.Hi], inf) {
		return
	}
	pivot, _ := s.choosePivot(span)
	for j := span.Lo; j < span.Hi; j++ {
		s.pivot[j] = int32(pivot)
	}
	sum, x := floats.Sum(s.base[span.Lo:span.Hi]), s.base[pivot]
	length := math.Abs(s.ahead[pivot])
	s.pivot[pivot], s.behind[pivot] = -1, 0
	switch {
	case span.Max-sum >= length:
		s.ahead[pivot] = (x + length) - x
	case sum-span.Min >= length:
		s.ahead[pivot] = (x - length) - x
	default:
		s.ahead[pivot] = 0
	}
}

// addPivots turns the columns of compensated moves into those of plain ones.
func (s *stencil) addPivots(columns *sparse.Matrix) {
	for j, pivot := range s.pivot {
		if pivot >= 0 && s.ahead[pivot] != 0 && s.ahead[j] != 0 {
			_, own := columns.Row(j)
			_, ofPivot := columns.Row(int(pivot))
			for k, v := range ofPivot {
				// What is left of an entry that the pivot alone gave is differencing error.
				if own[k] += v; math.Abs(own[k]) < singularStep*math.Abs(v)/16 {
					own[k] = 0
				}
			}
		}
	}
}

// evaluate sets ahead and behind to the values of f with some variables moved. Where f is not defined on
// one side, the other serves alone. At the base it has a value.
func (s *stencil) evaluate(f Func, ahead, behind, value []float64, variables []int32) error {
	for side, dst := range [2][]float64{ahead, behind} {
		steps := [2][]float64{s.ahead, s.behind}[side]
		if !slices.ContainsFunc(variables, func(j int32) bool { return steps[j] != 0 }) {
			copy(dst, value)
			continue
		}
		err := s.call(f, dst, variables, steps)
		if !undefined(err) {
			if err != nil {
				return err
			}
			continue
		}
		copy(dst, value)
		for _, j := range variables {
			if side == 0 && s.behind[j] == 0 {
				s.behind[j] = s.reversed(int(j))
			}
			steps[j] = 0
		}
	}
	return nil
}

// reversed returns the opposite of a variable's step, as far as its bounds allow.
func (s *stencil) reversed(j int) float64 {
	x := s.base[j]
	return min(max(x-s.ahead[j], s.domain.Box.Lower[j]), s.domain.Box.Upper[j]) - x
}

// call sets dst to f with some variables moved by their steps.
func (s *stencil) call(f Func, dst []float64, variables []int32, steps []float64) error {
	for _, j := range variables {
		s.move(s.point, int(j), steps[j])
	}
	point, err := s.projected(s.point)
	if err == nil {
		err = f(dst, point)
	}
	for _, j := range variables {
		s.point[j] = s.base[j]
		if pivot := s.pivot[j]; pivot >= 0 {
			s.point[pivot] = s.base[pivot]
		}
	}
	return err
}

func (s *stencil) move(point []float64, j int, step float64) {
	bounds := s.domain.Box
	point[j] = box.Clip(point[j]+step, bounds.Lower[j], bounds.Upper[j])
	if p := s.pivot[j]; p >= 0 {
		point[p] = box.Clip(point[p]-step, bounds.Lower[p], bounds.Upper[p])
	}
}

// projected returns a point that is also in the sets that are known only by their projection.
func (s *stencil) projected(point []float64) ([]float64, error) {
	if !slices.ContainsFunc(s.domain.Spans, func(span model.Span) bool { return span.Term.Opaque() }) {
		return point, nil
	}
	point = slices.Clone(point)
	return point, s.domain.Confine(point)
}

// scatter returns the base with every variable moved by a random share of its step.
// The variables of a span split one step's room among them.
func (s *stencil) scatter(seed uint64) ([]float64, error) {
	shares := make([]float64, len(s.base))
	kernel.Stream{Key: seed}.Uniform(shares, 0)
	kernel.Affine(shares, 0.5, 0.5)
	for _, span := range s.domain.Spans {
		floats.Scale(1/float64(span.Hi-span.Lo), shares[span.Lo:span.Hi])
	}
	point := slices.Clone(s.base)
	for j, share := range shares {
		s.move(point, j, share*s.ahead[j])
	}
	return s.projected(point)
}
