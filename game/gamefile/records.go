package gamefile

import (
	"errors"
	"fmt"
	"strings"
)

// records splits delimited text. A quote is special only at the start of a cell,
// so a stray one in a title or an unused column does no harm. A quote that is
// never closed is an error, so it cannot swallow rows.
type records struct {
	rest      string
	delimiter byte // a space stands for any run of them
	line      int  // where the last record starts
	linesRead int
	cells     []string
	quoted    bool // the last record had a quoted cell
	// strayQuotes lists the cells of the last record that go on after their closing quote.
	strayQuotes []int
}

var (
	errOpenQuote  = errors.New("a quote is opened and not closed")
	errStrayQuote = errors.New("the cell goes on after its closing quote")
)

// read returns the next record, which is valid until the next call, or nil at the end.
func (r *records) read() ([]string, error) {
	if r.rest == "" {
		return nil, nil
	}
	r.linesRead++
	r.line = r.linesRead
	r.cells = r.cells[:0]
	r.quoted = false
	r.strayQuotes = r.strayQuotes[:0]
	for {
		text := strings.TrimLeft(r.rest, " ")
		var inQuotes string
		quoted := strings.HasPrefix(text, `"`)
		if quoted {
			var closed bool
			inQuotes, text, closed = cutQuoted(text)
			if !closed {
				return nil, errOpenQuote
			}
			r.quoted = true
		}
		end := 0
		for end < len(text) && text[end] != r.delimiter && text[end] != '\n' {
			end++
		}
		if quoted && strings.TrimSpace(text[:end]) != "" {
			if strings.Contains(inQuotes, "\n") {
				return nil, errOpenQuote // the quote that closed it opens a later cell
			}
			r.strayQuotes = append(r.strayQuotes, len(r.cells))
		}
		r.linesRead += strings.Count(inQuotes, "\n")
		r.cells = append(r.cells, inQuotes+text[:end])
		r.rest = text[min(end+1, len(text)):]
		if end == len(text) || text[end] == '\n' {
			return r.cells, nil
		}
	}
}

// cutQuoted splits text that starts with a quote into what the quotes enclose,
// and the rest. Between them, a doubled quote stands for one.
func cutQuoted(text string) (inQuotes, rest string, closed bool) {
	end := 1
	for {
		n := strings.IndexByte(text[end:], '"')
		if n < 0 {
			return "", text, false
		}
		end += n + 1
		if !strings.HasPrefix(text[end:], `"`) {
			return strings.ReplaceAll(text[1:end-1], `""`, `"`), text[end:], true
		}
		end++
	}
}

// skipLine passes over the rest of a line that read has refused.
func (r *records) skipLine() { _, r.rest, _ = strings.Cut(r.rest, "\n") }

// errorf returns an error at the line of the last record.
func (r *records) errorf(format string, args ...any) *Error {
	return &Error{Line: r.line, Err: fmt.Errorf(format, args...)}
}

// trimBlankCells returns the cells up to the last that is not blank.
func trimBlankCells(cells []string) []string {
	n := len(cells)
	for n > 0 && strings.TrimSpace(cells[n-1]) == "" {
		n--
	}
	return cells[:n]
}
