package gamefile

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"

	"github.com/sgne-go/sgne/internal/base/textfile"
)

// The stated limits. A game of a million players takes about 150 MB and 2
// million variables.
const (
	maxDepth     = 32
	maxVariables = 50_000_000
)

// ErrTooLarge says that a file passes a limit on its size, its nesting or the sizes that it declares.
var ErrTooLarge = textfile.ErrTooLarge

// An Error says what is wrong with a file, and where.
type Error struct {
	File string
	// Line counts from 1, and is 0 if no line is to blame.
	Line int
	// Path is a place such as "firms[3].upper", or a column of scenario data. It may be empty.
	Path string
	Err  error
}

func (e *Error) Error() string {
	parts := []string{e.File, "", e.Path, e.Err.Error()}
	if e.Line > 0 {
		parts[1] = fmt.Sprint("line ", e.Line)
	}
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), ": ")
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

// readFile returns a file's bytes, unless it is too large or is not text.
func readFile(path string) ([]byte, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, &Error{File: path, Err: err}
	}
	return data, nil
}

// legacy returns a string as UTF-8, reading it in a code page if it is not.
func legacy(s string, page encoding.Encoding) string {
	if utf8.ValidString(s) {
		return s
	}
	s, _ = page.NewDecoder().String(s) // a code page's decoder does not fail
	return s
}
