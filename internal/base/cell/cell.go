// Package cell keeps users' text as text in a CSV file.
package cell

import "strings"

// Text returns s in a form that a spreadsheet will not run as a formula.
func Text(s string) string {
	if trimmed := strings.TrimLeft(s, " \t\r\n"); trimmed != "" && strings.ContainsRune("=+-@", rune(trimmed[0])) {
		return "'" + s
	}
	return s
}
