package syntax

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind int

const (
	tokenEnd tokenKind = iota
	tokenNumber
	tokenName
	tokenSymbol
)

// A token has as its text the usual spelling of a symbol.
type token struct {
	Span
	kind tokenKind
	text string
}

// spellings are the symbols that are longer than a byte, with the usual spelling of each. They
// include MATLAB's entrywise operators, and what comes with a formula that is copied from a paper.
var spellings = [...]struct{ written, usual string }{
	{"**", "^"}, {"<=", "<="}, {">=", ">="}, {"==", "=="},
	{".*", "*"}, {"./", "/"}, {".^", "^"},
	{"≤", "<="}, {"≥", ">="}, {"−", "-"}, {"·", "*"}, {"⋅", "*"}, {"×", "*"},
}

// scan returns the first token from an offset on. Any character that starts no other token is a symbol.
func scan(text string, at int) token {
	at = skip(text, at, unicode.IsSpace)
	rest := text[at:]
	first, width := utf8.DecodeRuneInString(rest)
	kind, end := tokenSymbol, at+width
	switch {
	case rest == "":
		kind = tokenEnd
	case startsName(first):
		kind, end = tokenName, skip(text, at, continuesName)
	case isDigit(first) || first == '.' && len(rest) > 1 && isDigit(rune(rest[1])):
		kind, end = tokenNumber, scanNumber(text, at)
	default:
		for _, s := range spellings {
			if strings.HasPrefix(rest, s.written) {
				return token{Span{at, at + len(s.written)}, tokenSymbol, s.usual}
			}
		}
	}
	return token{Span{at, end}, kind, text[at:end]}
}

// skip returns the end of the run of characters from an offset on that are in a class.
func skip(text string, at int, in func(rune) bool) int {
	return len(text) - len(strings.TrimLeftFunc(text[at:], in))
}

func scanNumber(text string, at int) int {
	at = skip(text, at, isDigit)
	if strings.HasPrefix(text[at:], ".") {
		at = skip(text, at+1, isDigit)
	}
	if at == len(text) || text[at] != 'e' && text[at] != 'E' {
		return at
	}
	digits := at + 1
	if digits < len(text) && (text[digits] == '+' || text[digits] == '-') {
		digits++
	}
	if end := skip(text, digits, isDigit); end > digits {
		return end
	}
	return at
}

func isDigit(r rune) bool    { return '0' <= r && r <= '9' }
func startsName(r rune) bool { return r == '_' || unicode.IsLetter(r) }

func continuesName(r rune) bool {
	return startsName(r) || unicode.IsDigit(r) || unicode.IsMark(r) || '₀' <= r && r <= '₉'
}

// IsName reports whether a formula can use a text as a name.
func IsName(text string) bool {
	first, _ := utf8.DecodeRuneInString(text)
	return startsName(first) && skip(text, 0, continuesName) == len(text)
}
