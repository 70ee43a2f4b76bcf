package syntax

import (
	"strconv"
	"strings"

	"github.com/sgne-go/sgne/internal/base/limit"
)

// The limits of one formula. No formula that a person writes comes near them.
const (
	// MaxDepth bounds the nesting of brackets, signs and powers.
	MaxDepth = 100
	// MaxLength bounds the bytes.
	MaxLength = 1 << 20
)

// Parse returns the tree of a formula, which may be a *Comparison. The error is an *Error.
//
//	formula = sum [relation sum [relation sum]]
//	sum     = product {("+" | "-") product}
//	product = signed {("*" | "/" | "@") signed}
//	signed  = ("+" | "-") signed | indexed ["^" signed]
//	indexed = atom {"[" sum "]" | "[" [sum] ":" [sum] "]"}
//	atom    = number | name ["." name] | name "(" sum {"," sum} ")" | "(" sum ")"
func Parse(text string) (root Node, err error) {
	p := &parser{text: text, next: scan(text, 0)}
	defer func() {
		switch r := recover().(type) {
		case nil:
		case *Error:
			root, err = nil, r
		default:
			panic(r)
		}
	}()
	if len(text) > MaxLength {
		p.fail(Span{}, "%w: a formula may have %d bytes", limit.ErrTooLarge, MaxLength)
	}
	if p.next.kind == tokenEnd {
		p.fail(p.next, "the formula is empty")
	}
	root = p.formula()
	if p.next.kind != tokenEnd {
		p.unexpected("an operator or the end")
	}
	return root, nil
}

// A parser descends recursively, and leaves by a panic at the first error.
type parser struct {
	text  string
	next  token
	end   int // of the last token taken
	depth int
}

func (p *parser) fail(at Node, format string, args ...any) {
	panic(Errorf(p.text, at, format, args...))
}

func (p *parser) take() token {
	t := p.next
	p.end = t.End
	p.next = scan(p.text, t.End)
	return t
}

func (p *parser) sees(symbol string) bool { return p.next.kind == tokenSymbol && p.next.text == symbol }

// accept takes a symbol if it comes next.
func (p *parser) accept(symbol string) bool {
	if !p.sees(symbol) {
		return false
	}
	p.take()
	return true
}

// from returns the span from an offset to the last token taken.
func (p *parser) from(start int) Span { return Span{start, p.end} }

func (p *parser) unexpected(want string) {
	t := p.next
	switch {
	case t.kind == tokenEnd:
		p.fail(t, "the formula ends where it needs %s", want)
	case p.sees("<"), p.sees(">"):
		p.fail(t, "a comparison cannot be strict; write %s=", t.text)
	case p.sees("="):
		p.fail(t, "write ==, <= or >= to compare")
	case t.kind != tokenSymbol || p.sees("("):
		p.fail(t, "found %.40q where the formula needs %s; a product is written with *", t.text, want)
	}
	p.fail(t, "found %q where the formula needs %s", p.text[t.Start:t.End], want)
}

// close takes the bracket that closes an open one.
func (p *parser) close(open token, symbol string) {
	if p.accept(symbol) {
		return
	}
	if p.next.kind == tokenEnd {
		p.fail(open, "this bracket is never closed")
	}
	p.unexpected("an operator or " + strconv.Quote(symbol))
}

var relations = map[string]Relation{"<=": AtMost, ">=": AtLeast, "==": Equal}

func (p *parser) formula() Node {
	start := p.next.Start
	c := &Comparison{Sides: []Node{p.sum()}}
	for {
		relation, found := relations[p.next.text]
		switch {
		case !found && len(c.Sides) == 1:
			return c.Sides[0]
		case !found:
			c.Span = p.from(start)
			return c
		case len(c.Sides) == 3, len(c.Sides) == 2 && (relation != c.Relation || relation == Equal):
			p.fail(p.next, "comparisons can be joined only as a <= e <= b or b >= e >= a")
		}
		p.take()
		c.Relation = relation
		c.Sides = append(c.Sides, p.sum())
	}
}

func (p *parser) sum() Node     { return p.chain("+-", p.product) }
func (p *parser) product() Node { return p.chain("*/@", p.signed) }

func (p *parser) chain(operators string, operand func() Node) Node {
	continues := func() bool { return p.next.kind == tokenSymbol && strings.Contains(operators, p.next.text) }
	start := p.next.Start
	first := operand()
	if !continues() {
		return first
	}
	c := &Chain{Operands: []Node{first}}
	for continues() {
		c.Operators = append(c.Operators, p.take().text[0])
		c.Operands = append(c.Operands, operand())
	}
	c.Span = p.from(start)
	return c
}

// descend counts a level of nesting.
func (p *parser) descend() {
	p.depth++
	if p.depth > MaxDepth {
		p.fail(p.next, "%w: the nesting is deeper than %d", limit.ErrTooLarge, MaxDepth)
	}
}

func (p *parser) signed() Node {
	outer := p.depth
	defer func() { p.depth = outer }()
	p.descend()
	start := p.next.Start
	if p.accept("+") {
		return p.signed()
	}
	if p.accept("-") {
		operand := p.signed()
		return &Negation{p.from(start), operand}
	}
	base := p.atom()
	for p.sees("[") {
		p.descend()
		base = p.index(start, base)
	}
	if !p.accept("^") {
		return base
	}
	exponent := p.signed()
	return &Power{p.from(start), base, exponent}
}

func (p *parser) index(start int, vector Node) Node {
	open := p.take()
	n := &Index{Vector: vector}
	if !p.sees(":") {
		n.From = p.sum()
	}
	n.Slice = p.accept(":")
	if n.Slice && !p.sees("]") && !p.sees(":") {
		n.To = p.sum()
	}
	if p.sees(":") {
		p.fail(p.next, "a slice cannot have a step")
	}
	p.close(open, "]")
	n.Span = p.from(start)
	return n
}

func (p *parser) atom() Node {
	switch {
	case p.next.kind == tokenNumber:
		t := p.take()
		value, err := strconv.ParseFloat(t.text, 64)
		if err != nil {
			p.fail(t, "the number is too large")
		}
		return &Number{t.Span, value}
	case p.next.kind == tokenName:
		return p.named()
	case !p.sees("("):
		p.unexpected("a number, a name or a bracket")
	}
	open := p.take()
	inner := p.sum()
	p.close(open, ")")
	// The brackets belong to the span, so that one that joins it with another is balanced.
	inner.(interface{ widen(Span) }).widen(p.from(open.Start))
	return inner
}

func (s *Span) widen(to Span) { *s = to }

func (p *parser) named() Node {
	t := p.take()
	name := &Name{Span: t.Span, Name: t.text}
	if p.accept(".") {
		if p.next.kind != tokenName {
			p.fail(p.next, "want a name after the dot, as in north.q")
		}
		name.Agent = t.text
		name.Name = p.take().text
		name.Span = p.from(t.Start)
		return name
	}
	if !p.sees("(") {
		return name
	}
	open := p.take()
	call := &Call{Function: name, Arguments: []Node{p.sum()}}
	for p.accept(",") {
		call.Arguments = append(call.Arguments, p.sum())
	}
	p.close(open, ")")
	call.Span = p.from(t.Start)
	return call
}
