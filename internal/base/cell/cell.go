// Package cell keeps users' text as text in a CSV file.
package cell

import "strings"

// formulaStarts are the characters with which a spreadsheet starts a formula.
const formulaStarts = "=+-@"

// Text returns s in a form that a spreadsheet will not run as a formula.
func Text(s string) string {
	trimmed := strings.TrimLeft(s, " \t\r\n")
	if strings.IndexAny(trimmed, formulaStarts) == 0 {
		return "'" + s
	}
	return s
}
