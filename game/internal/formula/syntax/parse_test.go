package syntax

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/internal/base/limit"
)

// bracketed writes a tree with all its brackets.
func bracketed(n Node) string {
	list := func(nodes []Node, separator string) string {
		texts := make([]string, len(nodes))
		for i, n := range nodes {
			texts[i] = bracketed(n)
		}
		return strings.Join(texts, separator)
	}
	switch n := n.(type) {
	case *Number:
		return fmt.Sprint(n.Value)
	case *Name:
		return strings.TrimPrefix(n.Agent+"."+n.Name, ".")
	case *Negation:
		return "(-" + bracketed(n.Operand) + ")"
	case *Power:
		return "(" + bracketed(n.Base) + "^" + bracketed(n.Exponent) + ")"
	case *Chain:
		text := bracketed(n.Operands[0])
		for i, operator := range n.Operators {
			text = "(" + text + string(operator) + bracketed(n.Operands[i+1]) + ")"
		}
		return text
	case *Call:
		return n.Function.Name + "(" + list(n.Arguments, ",") + ")"
	case *Index:
		if n.Slice {
			return bracketed(n.Vector) + "[" + list([]Node{n.From, n.To}, ":") + "]"
		}
		return bracketed(n.Vector) + "[" + bracketed(n.From) + "]"
	case *Comparison:
		return list(n.Sides, [...]string{AtMost: "<=", AtLeast: ">=", Equal: "=="}[n.Relation])
	}
	return ""
}

func TestOperatorsGroupAsInPython(t *testing.T) {
	for text, want := range map[string]string{
		"a - b - c + d":        "(((a-b)-c)+d)",
		"a + b * c / d":        "(a+((b*c)/d))",
		"-x^2":                 "(-(x^2))",
		"a ^ b ** c":           "(a^(b^c))",
		"2^-x * y":             "((2^(-x))*y)",
		"- -x + +y":            "((-(-x))+y)",
		"Q @ z / 2 - b":        "(((Q@z)/2)-b)",
		"-v[1:]^2":             "(-(v[1:]^2))",
		"v[:2][-1] + v[:]":     "(v[:2][(-1)]+v[:])",
		"north.q[0]":           "north.q[0]",
		"max(a, b + 1, .5e1)":  "max(a,(b+1),5)",
		"1e-3 + 2. * 1E+2":     "(0.001+(2*100))",
		"a <= e + 1 <= b":      "a<=(e+1)<=b",
		"x .* y.^2 ./ z":       "((x*(y^2))/z)",
		"α₁·x − β ≤ 2×γ":       "((α₁*x)-β)<=(2*γ)",
		"a\n\t>=\u00a0(b) ":    "a>=b",
		"total(z - e) == 1e20": "total((z-e))==1e+20",
	} {
		tree, err := Parse(text)
		require.NoError(t, err, text)
		assert.Equal(t, want, bracketed(tree), text)
	}
}

func TestErrorsMarkTheirPlace(t *testing.T) {
	for _, c := range [][3]string{
		{"a + * b", "    ^", "needs a number, a name or a bracket"},
		{"2 x", "  ^", "a product is written with *"},
		{"2(x + 1)", " ^", "a product is written with *"},
		{"α * (a + b", "    ^", "never closed"},
		{"a + b)", "     ^", `found ")"`},
		{"a +", "   ^", "the formula ends"},
		{"a < b", "  ^", "write <="},
		{"a = b", "  ^", "write ==, <= or >="},
		{"a <= b >= c", "       ^^", "joined only as"},
		{"a == b == c", "       ^^", "joined only as"},
		{"v[::2]", "   ^", "cannot have a step"},
		{"north.", "      ^", "a name after the dot"},
		{"1e999 * x", "^^^^^", "too large"},
		{"sum()", "    ^", "needs a number"},
		{"  ", "  ^", "is empty"},
	} {
		_, err := Parse(c[0])
		require.ErrorContains(t, err, c[2], c[0])
		assert.Equal(t, []string{"    " + c[0], "    " + c[1]}, strings.Split(err.Error(), "\n")[1:], c[0])
	}
}

func TestALongFormulaIsCutAroundItsMark(t *testing.T) {
	_, err := Parse(strings.Repeat("a + ", 1000) + "\x1b" + strings.Repeat(" + b", 1000))
	require.Error(t, err)
	lines := strings.Split(err.Error(), "\n")
	require.Len(t, lines, 3)
	assert.Less(t, len(lines[1]), 100)
	assert.NotContains(t, err.Error(), "\x1b")
	assert.Equal(t, "a +   + b", string([]rune(lines[1])[len(lines[2])-5:][:9]))
}

func TestLimits(t *testing.T) {
	nested := func(depth int) string { return strings.Repeat("(", depth-1) + "x" + strings.Repeat(")", depth-1) }
	_, err := Parse(nested(MaxDepth))
	require.NoError(t, err)
	for _, text := range []string{
		nested(MaxDepth + 1), strings.Repeat("-", 1e5) + "x", strings.Repeat("x^", 1e5) + "x",
		"x" + strings.Repeat("[0]", 1e5), strings.Repeat("x+", MaxLength/2) + "x",
	} {
		_, err := Parse(text)
		assert.ErrorIs(t, err, limit.ErrTooLarge)
	}
}

// A formula that parses gives the same tree when it is written out with all its brackets.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{"-limit <= flow @ operator.angle <= limit", "sum(x[1:-1]^2) / 2e3 ** -y", "max(α₁, .5) ≥ 0", "((a)"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		tree, err := Parse(text)
		if err != nil {
			require.Equal(t, 2, strings.Count(err.Error(), "\n"))
			return
		}
		Walk(tree, func(n Node) bool {
			require.Less(t, n.Where().Start, n.Where().End)
			require.LessOrEqual(t, n.Where().End, len(text))
			return true
		})
		again, err := Parse(bracketed(tree))
		if !errors.Is(err, limit.ErrTooLarge) {
			require.NoError(t, err)
			require.Equal(t, bracketed(tree), bracketed(again))
		}
	})
}
