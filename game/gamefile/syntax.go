package gamefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/sgne-go/sgne/internal/base/textfile"
)

// A document is JSON with comments, trailing commas and words for infinity. No
// tree is built: a value is its offset in the text, which keeps the memory for a
// million players small. The first error sticks, and ends every loop.
type document struct {
	name string
	text []byte
	root value
	err  *Error
	// scenarios are the values of the keys "scenario".
	scenarios []value
}

// A value is an offset in the text. The zero value, which is the root's, or
// lies before it, stands for a member that is absent.
type value int

func parse(name string, data []byte) *document {
	d := &document{name: name, text: textfile.Decode(data)}
	d.root = value(d.space(0))
	if d.peek(int(d.root)) == 0 && d.err == nil {
		d.err = &Error{File: name, Err: errEmpty}
	}
	if end := d.space(d.check(int(d.root), 0)); end < len(d.text) {
		d.syntax(end, "the end of the file")
	}
	return d
}

var errEmpty = errors.New("the file is empty")

func (d *document) peek(at int) byte {
	if at >= len(d.text) {
		return 0
	}
	return d.text[at]
}

// The classes of a byte.
const (
	inWord     = 1 << iota
	structural // opens or closes a list, an object, a string or a comment
)

var classes = func() (table [256]uint8) {
	for _, c := range "0123456789+-.abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ" {
		table[c] = inWord
	}
	for _, c := range `[]{}"/#%` {
		table[c] = structural
	}
	return table
}()

// space returns the end of the white space and comments from an offset on.
func (d *document) space(at int) int {
	for at < len(d.text) {
		switch rest := d.text[at:]; {
		case rest[0] == ' ' || rest[0] == '\n' || rest[0] == '\t' || rest[0] == '\r':
			at++
		case rest[0] > '%' && rest[0] != '/' && rest[0] != 0xc2 || rest[0] == '"':
			return at
		case bytes.HasPrefix(rest, []byte("\u00a0")):
			at += 2
		case rest[0] == '#' || rest[0] == '%' || bytes.HasPrefix(rest, []byte("//")):
			if end := bytes.IndexAny(rest, "\r\n"); end >= 0 {
				at += end
			} else {
				at += len(rest)
			}
		case bytes.HasPrefix(rest, []byte("/*")):
			end := bytes.Index(rest[2:], []byte("*/"))
			if end < 0 {
				d.report(at, "", errors.New("this comment is never closed"))
				return len(d.text)
			}
			at += end + 4
		default:
			return at
		}
	}
	return len(d.text)
}

// token returns the end of the string or word at an offset. An unclosed string ends at its line.
func (d *document) token(at int) int {
	if d.peek(at) == '"' {
		for at++; at < len(d.text) && d.text[at] != '\n'; at++ {
			switch d.text[at] {
			case '"':
				return at + 1
			case '\\':
				at++
			}
		}
		return min(at, len(d.text))
	}
	for at < len(d.text) && classes[d.text[at]]&inWord != 0 {
		at++
	}
	return at
}

// closing returns the bracket that closes '[' or '{'. In ASCII both are two places on.
func closing(open byte) byte { return open + 2 }

// check verifies the syntax of the value at an offset, and returns its end.
func (d *document) check(at, depth int) int {
	open := d.peek(at)
	if open != '[' && open != '{' {
		end := d.token(at)
		if end == at {
			return d.syntax(at, "a value")
		} else if open == '"' && (end == at+1 || d.text[end-1] != '"') {
			return d.report(at, d.pathAt(at), errors.New("this string is never closed"))
		}
		return end
	}
	if depth == maxDepth {
		return d.report(at, "", fmt.Errorf("%w: the nesting is deeper than %d", ErrTooLarge, maxDepth))
	}
	at = d.space(at + 1)
	for d.peek(at) != closing(open) && d.err == nil {
		if open == '{' {
			if d.peek(at) != '"' {
				return d.syntax(at, "a key in double quotes")
			}
			end := d.check(at, depth)
			key := d.text[at:end]
			at = d.space(end)
			if d.peek(at) != ':' {
				return d.syntax(at, "a colon")
			}
			at = d.space(at + 1)
			if string(key) == `"scenario"` {
				d.scenarios = append(d.scenarios, value(at))
			}
		}
		at = d.space(d.check(at, depth+1))
		if d.peek(at) == ',' {
			at = d.space(at + 1)
		} else if d.peek(at) != closing(open) {
			return d.syntax(at, fmt.Sprintf("a comma or %q", closing(open)))
		}
	}
	return min(at+1, len(d.text))
}

func (d *document) syntax(at int, want string) int {
	if d.err != nil {
		return len(d.text)
	}
	found := "the end of the file"
	if r, _ := utf8.DecodeRune(d.text[at:]); at < len(d.text) {
		found = strconv.QuoteRune(r)
	}
	return d.report(at, d.pathAt(at), fmt.Errorf("found %s where JSON needs %s", found, want))
}

// report notes the first error, and returns the end of the text.
func (d *document) report(at int, path string, err error) int {
	if before := d.text[:at]; d.err == nil {
		lines := bytes.Count(before, []byte("\n")) + bytes.Count(before, []byte("\r")) - bytes.Count(before, []byte("\r\n"))
		d.err = &Error{File: d.name, Line: 1 + lines, Path: path, Err: err}
	}
	return len(d.text)
}

func (d *document) fail(v value, format string, args ...any) {
	if d.err == nil {
		d.report(int(v), d.pathAt(int(v)), fmt.Errorf(format, args...))
	}
}

// pathAt returns the path of the value at an offset, from the text before it.
func (d *document) pathAt(target int) string {
	type level struct {
		index int // −1 in an object
		key   string
	}
	var levels []level
	for at := int(d.root); at < target; at = d.space(max(at+1, d.token(at))) {
		switch top := len(levels) - 1; {
		case d.text[at] == '[':
			levels = append(levels, level{})
		case d.text[at] == '{':
			levels = append(levels, level{index: -1})
		case top < 0:
		case d.text[at] == ']' || d.text[at] == '}':
			levels = levels[:top]
		case d.text[at] == ',' && levels[top].index >= 0:
			levels[top].index++
		case d.text[at] == ',':
			levels[top].key = ""
		case d.text[at] == '"' && levels[top] == level{index: -1}:
			levels[top].key = "." + strings.Trim(strconv.Quote(fmt.Sprintf("%.40s", d.unquote(value(at)))), `"`)
		}
	}
	var path strings.Builder
	for _, l := range levels {
		path.WriteString(l.key)
		if l.index >= 0 {
			fmt.Fprintf(&path, "[%d]", l.index)
		}
	}
	return strings.TrimPrefix(path.String(), ".")
}

// skip returns the end of a value whose syntax has been checked.
func (d *document) skip(v value) int {
	text, at := d.text, int(v)
	if text[at] != '[' && text[at] != '{' {
		return d.token(at)
	}
	for depth := 0; ; {
		for classes[text[at]]&structural == 0 {
			at++
		}
		switch text[at] {
		case '[', '{':
			depth++
			at++
		case ']', '}':
			depth--
			at++
			if depth == 0 {
				return at
			}
		case '"':
			at = d.token(at)
		default:
			at = d.space(at)
		}
	}
}

// children yields the elements of a list, or the keys and values of an object in turn.
func (d *document) children(v value) iter.Seq[value] {
	return func(yield func(value) bool) {
		end := closing(d.text[v])
		at := d.space(int(v) + 1)
		for d.err == nil && d.text[at] != end && yield(value(at)) {
			at = d.space(d.skip(value(at)))
			if d.text[at] == ',' || d.text[at] == ':' {
				at = d.space(at + 1)
			}
		}
	}
}

// word returns the text of a string, with its quotes, or of a word.
func (d *document) word(v value) []byte { return d.text[v:d.token(int(v))] }

// unquote returns the text of a string. One with a bad escape, as in a Windows
// path typed by hand, is taken as it stands.
func (d *document) unquote(v value) string {
	quoted := legacy(string(d.word(v)), charmap.Windows1252)
	var s string
	if !strings.Contains(quoted, `\`) || json.Unmarshal([]byte(quoted), &s) != nil {
		return strings.Trim(quoted, `"`)
	}
	return s
}
