package gamefile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/sampler"
)

// ReadScenarios reads the named columns of a CSV file, in that order, with one
// observation in each row. It finds the delimiter, the decimal mark, the
// encoding and the header for itself, and matches names in any letter case.
func ReadScenarios(path string, columns ...string) (sampler.Scenarios, error) {
	data, err := readFile(path)
	if err != nil {
		return sampler.Scenarios{}, err
	}
	s, fault := readScenarios(data, columns)
	if fault != nil {
		fault.File = path
		return s, fault
	}
	return s, nil
}

// maxTitle is the number of rows that may stand above the header.
const maxTitle = 200

// codePages are tried in turn on a name that is not UTF-8. A wrong one cannot
// misread anything: the name it gives just matches no column that is wanted.
var codePages = []*charmap.Charmap{
	charmap.Windows1252, charmap.Windows1250, charmap.Windows1251, charmap.Windows1253, charmap.Windows1254,
	charmap.Windows1257, charmap.ISO8859_15, charmap.CodePage850, charmap.CodePage437, charmap.Macintosh,
}

// fold returns a name without what does not tell it from another.
func fold(name string) string {
	name = strings.Join(strings.Fields(strings.ToLower(norm.NFKC.String(name))), " ")
	return strings.TrimLeft(name, "'# \ufeff")
}

// A header is a row that may name the columns.
type header struct {
	records          // positioned after it
	names   []string // as written
	places  [][]int  // the cells that match each wanted column
	found   int
	numeric bool // a number stands below the first column found
}

// newHeader matches a record against the folded names of the wanted columns.
func newHeader(r records, wanted map[string][]int, count int) header {
	h := header{records: r, names: slices.Clone(r.cells[:width(r.cells)]), places: make([][]int, count)}
	if h.cells = nil; r.delimiter == ' ' && len(h.names) > 0 && h.names[0] == "#" {
		h.names = h.names[1:] // NumPy writes the header as a comment
	}
	for place, name := range h.names {
		for _, page := range codePages {
			matches := wanted[fold(legacy(name, page))]
			for _, column := range matches {
				if h.places[column] = append(h.places[column], place); len(h.places[column]) == 1 {
					h.found++
				}
			}
			if len(matches) > 0 || utf8.ValidString(name) {
				break
			}
		}
	}
	return h
}

// peek looks at the next row that is not blank.
func (h *header) peek() {
	below := h.records
	column := slices.IndexFunc(h.places, func(places []int) bool { return len(places) > 0 })
	for rows := 0; column >= 0 && rows < maxTitle; rows++ {
		cells, _ := below.read() // nil on error, which the real pass reports
		if place := h.places[column][0]; place < width(cells) {
			_, point := numeral(cells[place], '.')
			_, comma := numeral(cells[place], ',')
			h.numeric = point || comma
		}
		if cells == nil || width(cells) > 0 {
			return
		}
	}
}

// beats prefers the row that names more columns. A title may repeat a name, so
// next it prefers the one with numbers below it, and then the wider.
func (h *header) beats(other *header) bool {
	if h.found != other.found {
		return h.found > other.found
	} else if h.numeric != other.numeric {
		return h.numeric
	}
	return len(h.names) > len(other.names)
}

// findHeader returns the best row under any delimiter.
func findHeader(text string, columns []string) header {
	wanted := map[string][]int{}
	for i, name := range columns {
		wanted[fold(name)] = append(wanted[fold(name)], i)
	}
	var best header
	for _, delimiter := range []byte(";\t,| ") {
		r := records{rest: text, delimiter: delimiter}
		for rows := 0; rows <= maxTitle && (delimiter != ' ' || best.found < len(columns)); rows++ {
			if cells, err := r.read(); err != nil {
				_, r.rest, _ = strings.Cut(r.rest, "\n")
				continue
			} else if cells == nil {
				break
			}
			h := newHeader(r, wanted, len(columns))
			// A name may have spaces in it, so they delimit only where that is plain to see.
			if h.peek(); delimiter == ' ' && !(h.numeric && h.found == len(columns) && (h.found > 1 || r.cells[0] == "#")) {
				continue
			}
			if best.names == nil || h.beats(&best) {
				best = h
			}
		}
	}
	return best
}

// resolve returns the cell of each wanted column.
func (h *header) resolve(columns []string) ([]int, *Error) {
	if len(h.names) == 0 {
		return nil, &Error{Err: errEmpty}
	}
	cells := make([]int, len(columns))
	for i, name := range columns {
		places := h.places[i]
		if exact := slices.DeleteFunc(slices.Clone(places), func(p int) bool { return strings.TrimSpace(h.names[p]) != name }); len(exact) == 1 {
			places = exact
		}
		switch {
		case len(places) == 0:
			return nil, &Error{Line: h.line, Err: fmt.Errorf("there is no column %.60q; the nearest in the header is %.60q", name, legacy(nearest(name, h.names), codePages[0]))}
		case len(places) > 1:
			return nil, &Error{Line: h.line, Err: fmt.Errorf("columns %d and %d are both named %.60q", places[0]+1, places[1]+1, name)}
		}
		cells[i] = places[0]
	}
	return cells, nil
}

func readScenarios(data []byte, columns []string) (sampler.Scenarios, *Error) {
	if len(columns) == 0 {
		return sampler.Scenarios{}, &Error{Err: errors.New("no column was asked for")}
	}
	h := findHeader(strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(string(decode(data))), columns)
	places, fault := h.resolve(columns)
	if fault != nil {
		return sampler.Scenarios{}, fault
	}
	labels := make([]string, len(columns))
	for i, name := range columns {
		labels[i] = fmt.Sprintf("column %.60q", name)
	}
	var numbers numerals
	rows, labelled := 0, false // labelled: the first row has a summary's label too, so it is data
	for {
		cells, err := h.read()
		if err != nil {
			return sampler.Scenarios{}, &Error{Line: h.line, Err: err}
		} else if cells == nil {
			break
		}
		// A lone "" is how a missing value is written in a file of one column.
		n := width(cells)
		if n == 0 && !(h.quoted && len(cells) == 1) || slices.Equal(cells[:n], h.names) {
			continue
		}
		if n > len(h.names) {
			return sampler.Scenarios{}, &Error{Line: h.line, Err: fmt.Errorf(
				"the row has %d cells, but the header has %d; a cell with %q in it needs quotes", n, len(h.names), h.delimiter)}
		}
		for i, place := range places {
			cell := ""
			if place < n {
				cell = cells[place]
			}
			if err := numbers.add(cell, h.line, labels[i]); err != nil {
				return sampler.Scenarios{}, &Error{Line: h.line, Path: labels[i], Err: err}
			}
		}
		if rows++; rows == 1 {
			labelled = isSummary(cells[0])
		} else if !labelled && isSummary(cells[0]) {
			return sampler.Scenarios{}, &Error{Line: h.line, Err: fmt.Errorf("the row is labelled %q, so it is not an observation: delete it", cells[0])}
		}
	}
	values, fault := numbers.result(h.delimiter == ';' && len(h.names) > 1)
	if fault == nil && len(values) == 0 {
		fault = &Error{Line: h.line, Err: errors.New("there are no rows below the header")}
	}
	if fault != nil {
		return sampler.Scenarios{}, fault
	}
	return sampler.Scenarios{Data: mat.NewDense(len(values)/len(columns), len(columns), values), Names: slices.Clone(columns)}, nil
}

func isSummary(label string) bool {
	label = strings.Trim(label, " :")
	return slices.ContainsFunc([]string{"total", "totals", "grand total", "sum", "mean", "average"}, func(s string) bool { return strings.EqualFold(s, label) })
}
