package gamefile

import (
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"
)

const (
	// maxTitleRows is the number of rows that may stand above the header. Exports
	// have a few dozen at most, and a large file should not be searched whole.
	maxTitleRows = 200
	// delimiters are tried in this order, and the earlier wins a tie.
	delimiters = ";\t,| "
)

// codePages are tried in turn on a name that is not UTF-8.
var codePages = []*charmap.Charmap{
	charmap.Windows1252, charmap.Windows1250, charmap.Windows1251, charmap.Windows1253, charmap.Windows1254,
	charmap.Windows1257, charmap.ISO8859_15, charmap.CodePage850, charmap.CodePage437, charmap.Macintosh,
}

// fold returns the form in which names are compared. It ignores letter case,
// spacing, Unicode composition, and a leading apostrophe or comment sign.
func fold(name string) string {
	words := strings.Fields(strings.ToLower(norm.NFKC.String(name)))
	return strings.TrimLeft(strings.Join(words, " "), "'# \ufeff")
}

// A header is a row that may name the columns.
type header struct {
	records          // positioned after the row
	names   []string // as written
	matches [][]int  // for each wanted column, the cells that have its name
	found   int      // the number of wanted columns that have a match
	numeric bool     // a number stands below the first column found
}

// newHeader matches the record that r has just read against count wanted columns.
// wanted maps a folded name to the columns that have it.
func newHeader(r records, wanted map[string][]int, count int) header {
	h := header{records: r, names: slices.Clone(trimBlankCells(r.cells)), matches: make([][]int, count)}
	h.cells = nil // r goes on using that buffer
	if r.delimiter == ' ' && len(h.names) > 0 && h.names[0] == "#" {
		h.names = h.names[1:] // NumPy writes the header as a comment
	}
	for cell, name := range h.names {
		for _, page := range codePages {
			columns := wanted[fold(legacy(name, page))]
			for _, column := range columns {
				if len(h.matches[column]) == 0 {
					h.found++
				}
				h.matches[column] = append(h.matches[column], cell)
			}
			if len(columns) > 0 || utf8.ValidString(name) {
				break
			}
		}
	}
	h.numeric = h.hasNumberBelow()
	return h
}

// hasNumberBelow reports whether the next row that is not blank has a number in
// the first column found.
func (h *header) hasNumberBelow() bool {
	column := slices.IndexFunc(h.matches, func(cells []int) bool { return len(cells) > 0 })
	if column < 0 {
		return false
	}
	cell := h.matches[column][0]
	below := h.records
	for range maxTitleRows {
		cells, _ := below.read() // nil on an error, which is reported when the rows are read
		if cells == nil {
			break
		}
		if row := trimBlankCells(cells); len(row) > 0 {
			return cell < len(row) && isNumber(row[cell])
		}
	}
	return false
}

// betterThan prefers the row that names more columns. A title may repeat a name,
// so next it prefers the row with numbers below it, and then the wider row.
func (h *header) betterThan(other *header) bool {
	switch {
	case h.found != other.found:
		return h.found > other.found
	case h.numeric != other.numeric:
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
	for _, delimiter := range []byte(delimiters) {
		r := records{rest: text, delimiter: delimiter}
		for range maxTitleRows + 1 {
			if delimiter == ' ' && best.found == len(columns) {
				break
			}
			cells, err := r.read()
			if err != nil {
				r.skipLine()
				continue
			}
			if cells == nil {
				break
			}
			h := newHeader(r, wanted, len(columns))
			// A name may have spaces in it, so they delimit only where that is beyond doubt.
			beyondDoubt := h.numeric && h.found == len(columns) && (h.found > 1 || cells[0] == "#")
			if delimiter == ' ' && !beyondDoubt {
				continue
			}
			if best.names == nil || h.betterThan(&best) {
				best = h
			}
		}
	}
	return best
}

// resolve returns the index of each wanted column among the cells of a row.
func (h *header) resolve(columns []string) ([]int, *Error) {
	if len(h.names) == 0 {
		return nil, &Error{Err: errEmpty}
	}
	indices := make([]int, len(columns))
	for i, name := range columns {
		cells := h.matches[i]
		// Of names that fold alike, the one that is spelled as asked wins.
		exact := slices.DeleteFunc(slices.Clone(cells), func(cell int) bool { return strings.TrimSpace(h.names[cell]) != name })
		if len(exact) == 1 {
			cells = exact
		}
		switch {
		case len(cells) == 0:
			return nil, h.errorf("there is no column %.60q; the nearest in the header is %.60q", name, legacy(nearest(name, h.names), codePages[0]))
		case len(cells) > 1:
			return nil, h.errorf("columns %d and %d are both named %.60q", cells[0]+1, cells[1]+1, name)
		}
		indices[i] = cells[0]
	}
	return indices, nil
}
