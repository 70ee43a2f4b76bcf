package gamefile

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

var numeralSpelling = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u2019", " ", "'", " ", "\xa0", " ")

// numeral reads a cell in which mark, a point or a comma, starts the decimals.
// The other of the two, or a space, may group the thousands.
func numeral(cell string, mark byte) (float64, bool) {
	other := string('.' + ',' - rune(mark))
	if strings.ContainsFunc(cell, func(r rune) bool { return r < '+' || r > 'e' }) {
		cell = strings.TrimSpace(numeralSpelling.Replace(cell))
	}
	if strings.ContainsAny(cell, other+" ") {
		whole, decimals, _ := strings.Cut(cell, string(mark))
		groups := strings.Split(strings.ReplaceAll(strings.TrimLeft(whole, "+-"), other, " "), " ")
		for i, g := range groups {
			if g == "" || len(g) > 3 || i > 0 && len(g) < 3 || i == 0 && g[0] == '0' || strings.Trim(g, "0123456789") != "" {
				return 0, false
			}
		}
		cell = strings.NewReplacer(other, "", " ", "").Replace(whole) + string(mark) + decimals
	}
	if strings.Trim(cell, "0123456789+-eE"+string(mark)) != "" {
		return 0, false
	}
	x, err := strconv.ParseFloat(strings.Replace(cell, string(mark), ".", 1), 64)
	return x, err == nil && !math.IsInf(x, 0)
}

// numerals reads a file's numbers both ways, with a decimal point and with a
// decimal comma, until a cell shows which is meant.
type numerals struct {
	values  [2][]float64
	ruled   [2]bool // out, by an earlier cell
	settled int     // the line that did so
	// doubt is the first cell that reads differently in the two ways.
	doubt     *Error
	doubtText string
}

var marks = [2]byte{'.', ','}

func (n *numerals) add(cell string, line int, column string) error {
	var x [2]float64
	var ok [2]bool
	for way, mark := range marks {
		if !n.ruled[way] {
			x[way], ok[way] = numeral(cell, mark)
		}
	}
	if !ok[0] && !ok[1] {
		return n.refuse(cell)
	}
	for way := range marks {
		if ok[way] {
			n.values[way] = append(n.values[way], x[way])
		} else if !n.ruled[way] {
			n.ruled[way], n.values[way], n.settled = true, nil, line
		}
	}
	if ok[0] && ok[1] && x[0] != x[1] && n.doubt == nil {
		n.doubt, n.doubtText = &Error{Line: line, Path: column}, cell
		n.doubt.Err = fmt.Errorf("%q could be %v or %v, and no other cell says which; save the file without thousands separators, or with another number of decimals", cell, x[0], x[1])
	}
	return nil
}

func (n *numerals) refuse(cell string) error {
	if strings.TrimSpace(cell) == "" {
		return errors.New("the cell is empty")
	}
	for way, mark := range marks {
		if _, ok := numeral(cell, mark); ok {
			return fmt.Errorf("%q has a decimal %s, but line %d has the other kind", cell, [2]string{"point", "comma"}[way], n.settled)
		}
	}
	return fmt.Errorf("%.40q is not a number", cell)
}

// result returns the numbers. Where no cell has settled the mark, it goes by
// convention only if the delimiter agrees: points between commas or tabs, and
// commas between semicolons.
func (n *numerals) result(semicolons bool) ([]float64, *Error) {
	switch comma := strings.Contains(n.doubtText, ","); {
	case n.ruled[0]:
		return n.values[1], nil
	case n.ruled[1] || n.doubt == nil || !comma && !semicolons:
		return n.values[0], nil
	case comma && semicolons:
		return n.values[1], nil
	}
	return nil, n.doubt
}
