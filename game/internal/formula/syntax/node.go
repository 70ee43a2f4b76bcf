// Package syntax parses formulas. It knows neither names nor sizes.
package syntax

import (
	"fmt"
	"strings"
	"unicode"
)

// A Node is a part of a formula.
type Node interface {
	// Where returns the part's text.
	Where() Span
}

// A Span is the bytes Start up to End of a formula.
type Span struct{ Start, End int }

// Where implements Node.
func (s Span) Where() Span { return s }

// Join returns the span from the start of one node to the end of another.
func Join(first, last Node) Span { return Span{first.Where().Start, last.Where().End} }

// The kinds of node.
type (
	// A Number is finite and not negative.
	Number struct {
		Span
		Value float64
	}
	// A Name has an Agent if it is written as agent.name.
	Name struct {
		Span
		Agent, Name string
	}
	// A Negation is −Operand.
	Negation struct {
		Span
		Operand Node
	}
	// A Chain is operands between which stand operators of one precedence, which group
	// to the left: + and -, or *, / and @.
	Chain struct {
		Span
		Operands  []Node
		Operators []byte
	}
	// A Power is Base^Exponent.
	Power struct {
		Span
		Base, Exponent Node
	}
	// A Call is Function(Arguments).
	Call struct {
		Span
		Function  *Name
		Arguments []Node
	}
	// An Index is Vector[From], or if Slice is set Vector[From:To], where either end may be nil.
	Index struct {
		Span
		Vector, From, To Node
		Slice            bool
	}
	// A Comparison has two sides, or three for a ≤ e ≤ b and its reverse.
	Comparison struct {
		Span
		Sides    []Node
		Relation Relation
	}
)

// A Relation is how a side of a comparison stands to the next.
type Relation int

// The relations.
const (
	AtMost Relation = iota
	AtLeast
	Equal
)

// Walk calls visit on a node and, if that returns true, walks its parts.
func Walk(n Node, visit func(Node) bool) {
	if n == nil || !visit(n) {
		return
	}
	var parts []Node
	switch n := n.(type) {
	case *Negation:
		parts = []Node{n.Operand}
	case *Chain:
		parts = n.Operands
	case *Power:
		parts = []Node{n.Base, n.Exponent}
	case *Call:
		parts = n.Arguments
	case *Index:
		parts = []Node{n.Vector, n.From, n.To}
	case *Comparison:
		parts = n.Sides
	}
	for _, part := range parts {
		Walk(part, visit)
	}
}

// An Error is a fault at a place in a formula.
type Error struct {
	Text string
	Span Span
	Err  error
}

// Errorf returns the error for a part of a formula.
func Errorf(text string, at Node, format string, args ...any) *Error {
	return &Error{Text: text, Span: at.Where(), Err: fmt.Errorf(format, args...)}
}

// Error gives the cause, and below it the formula with the place marked.
func (e *Error) Error() string { return e.Err.Error() + "\n" + Mark(e.Text, e.Span) }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

// A long formula is cut to so many characters of the marked part, and on each side of it.
const (
	markedShown  = 60
	contextShown = 40
)

// Mark returns two indented lines: the formula, and carets under a part of it.
func Mark(text string, at Span) string {
	before, marked, after := printable(text[:at.Start]), printable(text[at.Start:at.End]), printable(text[at.End:])
	if len(before) > contextShown {
		before = before[len(before)-contextShown:]
		before[0] = '…'
	}
	if len(marked) > markedShown {
		marked, after = marked[:markedShown], []rune{'…'}
	}
	if len(after) > contextShown {
		after = append(after[:contextShown], '…')
	}
	const indent = "    "
	return indent + string(before) + string(marked) + string(after) + "\n" +
		indent + strings.Repeat(" ", len(before)) + strings.Repeat("^", max(1, len(marked)))
}

// printable replaces what would break the line, or command a terminal, by spaces.
func printable(text string) []rune {
	runes := []rune(text)
	for i, r := range runes {
		if !unicode.IsPrint(r) {
			runes[i] = ' '
		}
	}
	return runes
}
