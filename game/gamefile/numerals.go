package gamefile

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// A decimalMark is one of the two ways to write a number.
type decimalMark int

const (
	decimalPoint decimalMark = iota
	decimalComma
	decimalMarks // the number of them
)

var (
	markSigns = [decimalMarks]string{".", ","}
	markNames = [decimalMarks]string{"point", "comma"}
	// The sign of the other mark may group the thousands.
	groupSigns = [decimalMarks]string{",", "."}
)

const digits = "0123456789"

// plainSigns turns the minus sign into a hyphen, and the spaces and apostrophes that
// group thousands into plain spaces. The last is the no-break space of Windows code pages.
var plainSigns = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u2019", " ", "'", " ", "\xa0", " ")

// parseNumber reads a cell with the given decimal mark. The other mark, a space or
// an apostrophe may group the thousands.
func parseNumber(cell string, mark decimalMark) (float64, bool) {
	sign, group := markSigns[mark], groupSigns[mark]
	// Most cells are plain, and all the characters of those lie from '+' to 'e'.
	if strings.ContainsFunc(cell, func(r rune) bool { return r < '+' || r > 'e' }) {
		cell = strings.TrimSpace(plainSigns.Replace(cell))
	}
	if strings.ContainsAny(cell, group+" ") {
		whole, decimals, _ := strings.Cut(cell, sign)
		if strings.Contains(whole, group) && strings.Contains(whole, " ") {
			return 0, false // in 1,234 567 the space groups the decimals
		}
		whole = strings.ReplaceAll(whole, group, " ")
		if !isGroupedInThousands(strings.TrimLeft(whole, "+-")) {
			return 0, false
		}
		cell = strings.ReplaceAll(whole, " ", "") + sign + decimals
	}
	// ParseFloat would also take NaN, Inf, hexadecimal and underscores.
	if strings.Trim(cell, digits+"+-eE"+sign) != "" {
		return 0, false
	}
	x, err := strconv.ParseFloat(strings.Replace(cell, sign, ".", 1), 64)
	return x, err == nil && !math.IsInf(x, 0)
}

// isGroupedInThousands reports whether s is digits, with a space before every
// three from the right and with no leading zero.
func isGroupedInThousands(s string) bool {
	const groupSize = 3
	for i, group := range strings.Split(s, " ") {
		switch {
		case group == "" || len(group) > groupSize || strings.Trim(group, digits) != "":
			return false
		case i == 0 && group[0] == '0', i > 0 && len(group) < groupSize:
			return false
		}
	}
	return true
}

// isNumber reports whether a cell is a number with either decimal mark.
func isNumber(cell string) bool {
	_, withPoint := parseNumber(cell, decimalPoint)
	_, withComma := parseNumber(cell, decimalComma)
	return withPoint || withComma
}

// A numberReader reads a file's numbers with both decimal marks, until a cell
// shows which is meant.
type numberReader struct {
	values       [decimalMarks][]float64
	ruledOut     [decimalMarks]bool
	ruledOutLine int
	// ambiguity is the error for ambiguousCell, the first cell whose value depends on the mark.
	ambiguity     *Error
	ambiguousCell string
}

// add reads the next cell. The line and the path are kept for a later error.
func (n *numberReader) add(cell string, line int, path string) error {
	var x [decimalMarks]float64
	var ok [decimalMarks]bool
	for mark := range decimalMarks {
		if !n.ruledOut[mark] {
			x[mark], ok[mark] = parseNumber(cell, mark)
		}
	}
	if !ok[decimalPoint] && !ok[decimalComma] {
		return n.cellError(cell)
	}
	for mark := range decimalMarks {
		if ok[mark] {
			n.values[mark] = append(n.values[mark], x[mark])
		} else if !n.ruledOut[mark] {
			n.ruledOut[mark] = true
			n.ruledOutLine = line
			n.values[mark] = nil
		}
	}
	ambiguous := ok[decimalPoint] && ok[decimalComma] && x[decimalPoint] != x[decimalComma]
	if ambiguous && n.ambiguity == nil {
		n.ambiguousCell = cell
		n.ambiguity = &Error{Line: line, Path: path, Err: fmt.Errorf(
			"%q could be %v or %v, and no other cell says which; save the file without thousands separators, or with another number of decimals",
			cell, x[decimalPoint], x[decimalComma])}
	}
	return nil
}

// cellError says why a cell cannot be read.
func (n *numberReader) cellError(cell string) error {
	if strings.TrimSpace(cell) == "" {
		return errors.New("the cell is empty")
	}
	for mark := range decimalMarks {
		if _, ok := parseNumber(cell, mark); ok {
			return fmt.Errorf("%q has a decimal %s, but line %d has the other kind", cell, markNames[mark], n.ruledOutLine)
		}
	}
	return fmt.Errorf("%.40q is not a number", cell)
}

// result returns the numbers. If no cell has shown the decimal mark, the ambiguous
// sign is taken for it only where that is the convention: a comma in a file
// delimited by semicolons, and a point in any other.
func (n *numberReader) result(semicolons bool) ([]float64, *Error) {
	hasComma := strings.Contains(n.ambiguousCell, ",")
	switch {
	case n.ruledOut[decimalPoint]:
		return n.values[decimalComma], nil
	case n.ruledOut[decimalComma], n.ambiguity == nil:
		return n.values[decimalPoint], nil
	case hasComma && semicolons:
		return n.values[decimalComma], nil
	case !hasComma && !semicolons:
		return n.values[decimalPoint], nil
	}
	return nil, n.ambiguity
}
