package main

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sgne-go/sgne/examples/internal/datafile"
)

// A matrix is one that a MATLAB file assigns. A number is a matrix too.
type matrix struct {
	line int
	rows []row
}

// A row is kept as text, so that only the columns that are used must be numbers.
type row struct {
	line   int
	fields []string
}

// caseFields are the parts of a case that are read.
var caseFields = []string{"baseMVA", "bus", "gen", "branch", "gencost", "dcline"}

var (
	// assignment matches "mpc.bus = …", "bus = …" of the format's first version, and "mpc.bus(…) = …".
	assignment = regexp.MustCompile(`^\s*(?:\w+\.)?(\w+)\s*(\([^=]*\))?\s*=\s*([^=].*)?$`)
	quoted     = regexp.MustCompile(`'[^']*'|"[^"]*"`)
	// decimalComma matches a comma inside a number, in a row that has other separators.
	decimalComma = regexp.MustCompile(`\d,\d.*\d\s+[-\d]|\d\s+[-\d].*\d,\d`)
)

// A matlabReader finds the matrices of a case file. It runs no code, and refuses a file that needs some.
type matlabReader struct {
	*datafile.File
	matrices map[string]*matrix
	// open is the matrix whose closing bracket is still to come.
	open *matrix
}

func readMatrices(f *datafile.File) (map[string]*matrix, error) {
	r := &matlabReader{File: f, matrices: map[string]*matrix{}}
	var pending string // the lines so far that end in "..."
	comments := 0      // the depth of block comments
	for k, line := range f.Lines {
		switch strings.TrimSpace(line) {
		case "%{":
			comments++
		case "%}":
			comments = max(0, comments-1)
		}
		if comments > 0 {
			continue
		}
		text, continued := stripComment(line)
		pending += text + " "
		if continued {
			continue
		}
		if err := r.readLine(k+1, pending); err != nil {
			return nil, err
		}
		pending = ""
	}
	if r.open != nil {
		return nil, f.Errorf(r.open.line, "this matrix has no closing ]; is the file cut short?")
	}
	return r.matrices, nil
}

// stripComment returns a line's code, with its strings emptied, and whether it goes on in the next line.
func stripComment(line string) (text string, continued bool) {
	text = quoted.ReplaceAllString(line, "''")
	if end := strings.IndexAny(text, "%#"); end >= 0 {
		text = text[:end]
	}
	text, _, continued = strings.Cut(text, "...")
	return text, continued
}

func (r *matlabReader) readLine(line int, text string) (err error) {
	for strings.TrimSpace(text) != "" && err == nil {
		if r.open != nil {
			text, err = r.readRows(line, text)
		} else {
			text, err = r.readStatement(line, text)
		}
	}
	return err
}

// readStatement returns what follows the statement, or the opening bracket of its matrix.
func (r *matlabReader) readStatement(line int, text string) (rest string, err error) {
	statement, rest, _ := strings.Cut(text, ";")
	parts := assignment.FindStringSubmatch(statement)
	if parts == nil || !slices.Contains(caseFields, parts[1]) {
		return rest, nil
	}
	name, value := parts[1], strings.TrimSpace(parts[3])
	m := &matrix{line: line}
	r.matrices[name] = m
	switch {
	case parts[2] == "" && strings.HasPrefix(value, "["):
		r.open = m
		return text[strings.Index(text, "[")+1:], nil
	case parts[2] == "" && name == "baseMVA":
		m.rows = []row{{line, []string{value}}}
		return rest, nil
	}
	return "", r.needsCode(line, name)
}

func (r *matlabReader) needsCode(line int, what string) error {
	return r.Errorf(line, "%s is computed by MATLAB code, which is not run here; load the case in MATPOWER, and write it out with savecase", what)
}

// readRows adds to the open matrix, and returns what follows its closing bracket.
func (r *matlabReader) readRows(line int, text string) (rest string, err error) {
	text, rest, closed := strings.Cut(text, "]")
	if strings.ContainsAny(text, "=[") {
		return "", r.Errorf(line, "the matrix of line %d has no closing ]", r.open.line)
	}
	for part := range strings.SplitSeq(text, ";") {
		if decimalComma.MatchString(part) {
			return "", r.Errorf(line, "a number has a comma in it; write decimals with a point, and thousands with no mark")
		}
		fields := strings.Fields(strings.ReplaceAll(part, ",", " "))
		if len(fields) == 0 {
			continue
		}
		r.open.rows = append(r.open.rows, row{line, fields})
	}
	if !closed {
		return "", nil
	}
	r.open = nil
	if after, _, _ := strings.Cut(rest, ";"); strings.Trim(after, " \t,") != "" {
		return "", r.needsCode(line, "this matrix")
	}
	return rest, nil
}

// parseNumber reads a number as MATLAB writes it, or a quotient of two such as 50/3.
func parseNumber(text string) (float64, error) {
	plain := func(text string) (float64, error) {
		return strconv.ParseFloat(strings.NewReplacer("d", "e", "D", "e").Replace(strings.TrimSpace(text)), 64)
	}
	if v, err := strconv.ParseFloat(text, 64); err == nil {
		return v, nil
	}
	top, bottom, isQuotient := strings.Cut(text, "/")
	if !isQuotient {
		return plain(text)
	}
	numerator, topError := plain(top)
	denominator, bottomError := plain(bottom)
	return numerator / denominator, errors.Join(topError, bottomError)
}
