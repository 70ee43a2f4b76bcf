// Package formula compiles a game of formulas.
//
// [Declare] sorts the agents into classes of like ones. [Compile] turns each class's formulas
// into nodes of package expr, once however many agents it has, and lays them out as a [Form]:
// bounds, rows and gradients. An [Instance] is a form with what stands in for its expectation.
// The package knows no files, and no methods that solve a game.
package formula

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/game/internal/formula/expr"
	"github.com/sgne-go/sgne/game/internal/formula/syntax"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/sampler"
)

// A Definition is a game.Formulas. See there for the fields.
type Definition struct {
	// Game has the game's parameters, random values and quantities, and the shared constraints.
	Game  Agent
	Types []Agent
	// Names has the name of each agent, or is nil.
	Names  []string
	Agents int
	// Agent returns agent i, which need last only until the next call.
	Agent func(i int) *Agent
}

// The parts of a definition.
type (
	// An Agent is an agent, a type or the game.
	Agent struct {
		Name, Type              string
		Parameters              []Parameter
		Random                  []Random
		Variables               []Variable
		Quantities, Constraints []Formula
		Minimize, Maximize      string
	}
	// A Formula is a named one.
	Formula struct{ Name, Text string }
	// A Parameter is a number, a vector or a matrix.
	Parameter struct {
		Name   string
		Value  float64
		Vector []float64
		Matrix mat.Matrix
	}
	// A Random is a named distribution.
	Random struct {
		Name         string
		Distribution sampler.Distribution
	}
	// A Variable has its lower bound, its upper bound and its start as Bounds.
	Variable struct {
		Name   string
		Size   int
		Bounds [3]Bound
	}
	// A Bound is a formula or numbers.
	Bound struct {
		Formula string
		Values  []float64
	}
)

// The places in a variable's Bounds.
const (
	lowerBound = iota
	upperBound
	startValue
)

var boundKeys = [...]string{"lower", "upper", "start"}

// An Error is a fault in a definition, or a term that has no value.
type Error struct {
	// Path names the field as a game file does.
	Path string
	// Agent is the agent concerned, or −1.
	Agent int
	Err   error
}

func (e *Error) Error() string { return e.Path + ": " + e.Err.Error() }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

// A place is where a field stands in the definition.
type place struct {
	// prefix is that of a type's fields or of the game's. It is empty for an agent's.
	prefix string
	agent  int
}

func (p place) path(field string) string {
	if p.agent >= 0 {
		return fmt.Sprintf("agents[%d].%s", p.agent, field)
	}
	return p.prefix + field
}

func (p place) error(field, format string, args ...any) *Error {
	return &Error{Path: p.path(field), Agent: p.agent, Err: fmt.Errorf(format, args...)}
}

// fail leaves the compiler, by a panic that catch recovers.
func (p place) fail(field, format string, args ...any) { panic(p.error(field, format, args...)) }

// A source is a formula with its place.
type source struct {
	place
	field, name, text string
	tree              syntax.Node
}

// An origin is a part of a formula, as some agent or the game reads it.
type origin struct {
	*source
	span   syntax.Span
	reader int
}

func (o *origin) error(err error) *Error {
	return &Error{Path: o.path(o.field), Agent: o.reader, Err: &syntax.Error{Text: o.text, Span: o.span, Err: err}}
}

// forMember returns the origin as a member of a class reads it. The class may be nil.
func (o *origin) forMember(class *expr.Class, member int) *origin {
	if class == nil {
		return o
	}
	return &origin{o.source, o.span, int(class.Agents[member])}
}

func (o *origin) fail(format string, args ...any) { panic(o.error(fmt.Errorf(format, args...))) }

// catch, when deferred, turns the panics by which the compiler and package expr leave into an *Error.
func catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case *Error:
		*err = r
	case *expr.Error:
		*err = explain(r)
	default:
		panic(r)
	}
}

var errUndefined = fmt.Errorf("the term, or its derivative, %w", model.ErrNotFinite)

// explain names the term of an error of package expr. Other errors pass.
func explain(err error) error {
	fault, ok := errors.AsType[*expr.Error](err)
	if !ok {
		return err
	}
	cause := fault.Err
	if errors.Is(cause, model.ErrNotFinite) {
		cause = errUndefined
	}
	o, ok := fault.Origin.(*origin)
	if !ok {
		return &Error{Path: "agents", Agent: fault.Agent, Err: cause}
	}
	explained := o.error(cause)
	if fault.Agent >= 0 {
		explained.Agent = fault.Agent
	}
	return explained
}
