package gamefile

import (
	"errors"
	"strings"
)

// records splits delimited text. A quote is special only at the start of a
// cell, so a stray one in a title or an unused column does no harm, while one
// that is never closed is an error and cannot swallow rows.
type records struct {
	rest      string
	delimiter byte // a space stands for any run of them
	line      int  // of the last record
	next      int  // lines read
	cells     []string
	quoted    bool // the last record had a quoted cell
}

var errOpenQuote = errors.New("a quote is opened and not closed")

// read returns the next record, which is valid until the next call, or nil at the end.
func (r *records) read() ([]string, error) {
	if r.rest == "" {
		return nil, nil
	}
	r.next++
	r.line, r.cells, r.quoted = r.next, r.cells[:0], false
	for {
		text := strings.TrimLeft(r.rest, " ")
		var cell string
		quoted := strings.HasPrefix(text, `"`)
		if quoted {
			end := 1
			for {
				n := strings.IndexByte(text[end:], '"')
				if n < 0 {
					return nil, errOpenQuote
				}
				if end += n + 1; !strings.HasPrefix(text[end:], `"`) {
					break
				}
				end++
			}
			cell, text, r.quoted = strings.ReplaceAll(text[1:end-1], `""`, `"`), text[end:], true
			r.next += strings.Count(cell, "\n")
		}
		end := 0
		for end < len(text) && text[end] != r.delimiter && text[end] != '\n' {
			end++
		}
		if quoted && strings.Contains(cell, "\n") && strings.TrimSpace(text[:end]) != "" {
			return nil, errOpenQuote // what closed it was the opening of a later cell
		}
		r.cells, r.rest = append(r.cells, cell+text[:end]), text[min(end+1, len(text)):]
		if end == len(text) || text[end] == '\n' {
			return r.cells, nil
		}
	}
}

// width returns the number of cells up to the last that is not blank.
func width(cells []string) int {
	n := len(cells)
	for n > 0 && strings.TrimSpace(cells[n-1]) == "" {
		n--
	}
	return n
}
