package gamefile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/textfile"
	"github.com/sgne-go/sgne/sampler"
)

// ReadScenarios reads the named columns of a CSV file, in that order, with one
// observation in each row. It detects the delimiter, the decimal mark, the
// encoding and the header, and matches names in any letter case.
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

func readScenarios(data []byte, columns []string) (sampler.Scenarios, *Error) {
	if len(columns) == 0 {
		return sampler.Scenarios{}, &Error{Err: errors.New("no column was asked for")}
	}
	h := findHeader(textfile.LineEndings.Replace(string(textfile.Decode(data))), columns)
	indices, fault := h.resolve(columns)
	if fault != nil {
		return sampler.Scenarios{}, fault
	}
	values, fault := h.readRows(columns, indices)
	if fault != nil {
		return sampler.Scenarios{}, fault
	}
	table := mat.NewDense(len(values)/len(columns), len(columns), values)
	return sampler.Scenarios{Data: table, Names: slices.Clone(columns)}, nil
}

// readRows returns the numbers below the header, row by row. The columns have
// the given indices among the cells of a row.
func (h *header) readRows(columns []string, indices []int) ([]float64, *Error) {
	paths := make([]string, len(columns))
	for i, name := range columns {
		paths[i] = fmt.Sprintf("column %.60q", name)
	}
	var numbers numberReader
	labelsAreData := false
	for rows := 0; ; rows++ {
		cells, fault := h.nextObservation()
		if fault != nil {
			return nil, fault
		}
		if cells == nil && rows == 0 {
			return nil, h.errorf("there are no rows below the header")
		}
		if cells == nil {
			return numbers.result(h.delimiter == ';' && len(h.names) > 1)
		}
		filled := trimBlankCells(cells)
		for i, index := range indices {
			cell := ""
			if index < len(filled) {
				cell = filled[index]
			}
			if slices.Contains(h.strayQuotes, index) {
				return nil, &Error{Line: h.line, Path: paths[i], Err: errStrayQuote}
			}
			if err := numbers.add(cell, h.line, paths[i]); err != nil {
				return nil, &Error{Line: h.line, Path: paths[i], Err: err}
			}
		}
		// If the first row is labelled like a summary, such labels are part of the data.
		if rows == 0 {
			labelsAreData = isSummary(cells[0])
		} else if !labelsAreData && isSummary(cells[0]) {
			return nil, h.errorf("the row is labelled %q, so it is not an observation: delete it", cells[0])
		}
	}
}

// nextObservation returns the next row that is neither blank nor the header
// again, or nil at the end.
func (h *header) nextObservation() ([]string, *Error) {
	for {
		cells, err := h.read()
		if err != nil {
			return nil, &Error{Line: h.line, Err: err}
		}
		if cells == nil {
			return nil, nil
		}
		filled := trimBlankCells(cells)
		// A lone "" is how a missing value is written in a file of one column.
		missingValue := h.quoted && len(cells) == 1
		blank := len(filled) == 0 && !missingValue
		if blank || slices.Equal(filled, h.names) {
			continue
		}
		if len(filled) > len(h.names) {
			return nil, h.errorf("the row has %d cells, but the header has %d; a cell with %q in it needs quotes",
				len(filled), len(h.names), h.delimiter)
		}
		// Such a cell has swallowed its neighbours, so that later cells would be read in their place.
		swallows := func(cell int) bool { return strings.IndexByte(cells[cell], h.delimiter) >= 0 }
		if len(cells) < len(h.names) && slices.ContainsFunc(h.strayQuotes, swallows) {
			return nil, &Error{Line: h.line, Err: errOpenQuote}
		}
		return cells, nil
	}
}

// summaryLabels start the rows that spreadsheets add below the data.
var summaryLabels = []string{"total", "totals", "grand total", "sum", "mean", "average"}

func isSummary(label string) bool {
	label = strings.Trim(label, " :")
	return slices.ContainsFunc(summaryLabels, func(s string) bool { return strings.EqualFold(s, label) })
}
