// Package firstorder solves monotone variational inequalities without a Jacobian, by the
// extragradient method with adaptive steps and Anderson's acceleration. It needs only
// the prox of the local terms, and evaluates the operator only at outputs of the prox.
package firstorder

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
)

var inf = math.Inf(1)

// A Problem is in the unknowns w = (x, y), with a multiplier for each row Low ≤ c(x) ≤ High.
type Problem struct {
	Local     *model.Local
	Low, High []float64
	// Operator sets dst to (F(x) + B(x)ᵀy, −c(x)). An error that wraps
	// model.ErrNotFinite says that it is not defined there.
	Operator func(dst, w []float64) error
	// Rows is the Jacobian of c at the start.
	Rows *sparse.Matrix
}

// A Monitor counts and judges the iterates.
type Monitor interface {
	// Next takes an iteration from the budget, and reports whether there was one.
	Next() bool
	// Meets measures an iterate, and reports whether it or an earlier one meets the tolerance.
	Meets(w []float64) bool
}

// A Status says how Run ended.
type Status int

// The statuses.
const (
	// Slow means that more steps are needed.
	Slow Status = iota
	// Ended means that the tolerance is met, or that more steps would not help.
	Ended
	// Diverged means that the iterates grew without bound.
	Diverged
)

// A Method is an iteration that can be resumed.
type Method struct {
	*Problem
	monitor Monitor
	// strict ends the iteration as soon as the tolerance is met.
	strict bool
	n      int
	// metric is each entry's step, up to the common length.
	metric []float64
	length float64
	mixer  *anderson

	w, field                   []float64 // the iterate, and the operator there
	middle, other, next, ahead []float64
	steps                      []float64
	count, met                 int
	firstMove, leastMove       float64
}

func undefined(err error) bool { return errors.Is(err, model.ErrNotFinite) }

// New starts at a point of the local sets at which the operator is defined.
func New(p *Problem, start []float64, strict bool, monitor Monitor) (*Method, error) {
	m := &Method{Problem: p, monitor: monitor, strict: strict, n: len(start) - len(p.Low), length: 1, w: slices.Clone(start), met: -1, leastMove: inf}
	for _, v := range []*[]float64{&m.field, &m.middle, &m.other, &m.next, &m.ahead, &m.steps} {
		*v = make([]float64, len(start))
	}
	if err := m.Operator(m.field, m.w); err != nil {
		return nil, err
	}
	if err := m.equilibrate(); err != nil {
		return nil, err
	}
	m.mixer = newAnderson(m.metric)
	return m, nil
}

const (
	// measureEvery is the number of steps between measurements of the residual.
	measureEvery = 16
	// divergence is the size of an entry that counts as unbounded.
	divergence = 0x1p100
	// atRest is the relative move below which the iterates have stopped.
	atRest = 1e-12
	// Steps that are all rounding never come to rest. So the iteration ends once it has taken
	// restFactor times the steps that met the tolerance, and restSteps more.
	restFactor = 4
	restSteps  = 400
	// leastEvidence is the number of steps from which the rate is forecast.
	leastEvidence = 32
)

// Run steps until it has taken limit steps in all. If impatient, it stops once that is forecast not to be enough.
func (m *Method) Run(limit int, impatient bool) (Status, error) {
	for m.count < limit {
		if impatient && m.count >= leastEvidence && m.Forecast() > float64(limit) {
			break
		}
		length := m.length
		if err := m.step(); err != nil {
			return Ended, err
		}
		if !kernel.Within(m.next, divergence) {
			return Diverged, nil
		}
		m.count++
		if m.ended() {
			return Ended, nil
		}
		if length != m.length {
			m.mixer.forget()
		}
		if err := m.advance(); err != nil {
			return Ended, err
		}
	}
	m.monitor.Meets(m.w)
	return Slow, nil
}

// Forecast returns the steps that the iterates need in all to come to rest, at the rate so far.
func (m *Method) Forecast() float64 {
	progress := math.Log(m.firstMove / m.leastMove)
	if !(progress > 0) {
		return inf
	}
	return float64(m.count) * max(1, -math.Log(atRest)/progress)
}

// ended reports whether the step to next is the last. A game in small units meets any
// tolerance, so unless that is strict, the iterates must have come to rest too.
func (m *Method) ended() bool {
	resting, more := m.resting(), m.monitor.Next()
	if !resting && more && m.count%measureEvery != 1 {
		return false
	}
	if m.monitor.Meets(m.next) && m.met < 0 {
		m.met = m.count
	}
	if m.met >= 0 && (m.strict || resting || m.count > restFactor*m.met+restSteps) {
		return true
	}
	return !more || slices.Equal(m.next, m.w)
}

// resting reports whether no entry moves by more than a trifle of its size, and notes the move for the forecast.
func (m *Method) resting() bool {
	floor := min(1, floats.Norm(m.w[:m.n], inf))
	resting, squares := true, 0.0
	for i, v := range m.w {
		move := m.next[i] - v
		resting = resting && math.Abs(move) <= atRest*(math.Abs(v)+floor)
		squares += move * move / m.metric[i]
	}
	move := math.Sqrt(squares) / m.length
	if m.count == 1 {
		m.firstMove = move
	}
	m.leastMove = min(m.leastMove, move)
	return resting
}

// advance moves to an extrapolation of the step or, if the operator is not defined there, along the step.
func (m *Method) advance() error {
	err := m.moveTo(m.mixer.mix(m.w, m.next))
	if !undefined(err) {
		return err
	}
	m.mixer.forget()
	if err = m.moveTo(m.next); undefined(err) {
		m.length /= 2
		return nil
	}
	return err
}

// moveTo makes the projection of a point the iterate, unless the operator fails there.
func (m *Method) moveTo(point []float64) error {
	for r, y := range point[m.n:] {
		if y < 0 && m.Low[r] == -inf || y > 0 && m.High[r] == inf {
			y = 0
		}
		m.middle[m.n+r] = y
	}
	if err := m.Local.Project(m.middle[:m.n], point[:m.n], 0); err != nil {
		return err
	}
	if err := m.Operator(m.other, m.middle); err != nil {
		return err
	}
	m.w, m.middle = m.middle, m.w
	m.field, m.other = m.other, m.field
	return nil
}

// descend sets dst to prox(w − steps·field).
func (m *Method) descend(dst, field []float64) error {
	for j, step := range m.steps[:m.n] {
		m.ahead[j] = m.w[j] - step*field[j]
	}
	for r, step := range m.steps[m.n:] {
		y, value := m.w[m.n+r], -field[m.n+r]
		dst[m.n+r] = max(0, y+step*(value-m.High[r])) + min(0, y+step*(value-m.Low[r]))
	}
	return m.Local.Prox(dst[:m.n], m.ahead[:m.n], m.steps[:m.n], 0)
}

// These compare squared norms in the metric of the steps.
const (
	// contraction is the most that the operator may change, over the move. The theorem needs less than 1.
	contraction = 0.8
	// timid is the ratio below which the step may double.
	timid = 1e-3
	// lostMove is a move, relative to the point, that is all rounding, and clearMove one that is clearly not.
	lostMove  = 1e-30
	clearMove = 1e-26
	// shortestLength ends the search for a step.
	shortestLength = 0x1p-200
)

// step sets next. It halves the length until the operator changes less than the point
// does, and doubles it for the next step if the operator changes far less.
func (m *Method) step() error {
	for ; m.length > shortestLength; m.length /= 2 {
		floats.ScaleTo(m.steps, m.length, m.metric)
		if err := m.descend(m.middle, m.field); err != nil {
			return err
		}
		if err := m.Operator(m.other, m.middle); undefined(err) {
			continue
		} else if err != nil {
			return err
		}
		var moved, changed, size float64
		for i, step := range m.steps {
			move, change := m.middle[i]-m.w[i], m.other[i]-m.field[i]
			moved += move * move / step
			changed += change * change * step
			size += m.w[i] * m.w[i] / step
		}
		if changed > contraction*moved && moved > lostMove*size {
			continue
		}
		if changed < timid*moved && moved > clearMove*size {
			m.length *= 2
		}
		return m.descend(m.next, m.other)
	}
	copy(m.next, m.w)
	return nil
}
