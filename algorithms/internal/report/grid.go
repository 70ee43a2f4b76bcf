package report

import (
	"strings"
	"unicode/utf8"
)

const (
	// pageWidth is the most letters in a line of a table, unless one column takes more.
	pageWidth = 110
	columnGap = 2
)

// A grid is cells of text, column by column. The first column labels the rows.
type grid [][]string

// addRow adds a cell to each column.
func (g *grid) addRow(cells ...string) {
	if *g == nil {
		*g = make(grid, len(cells))
	}
	for k, cell := range cells {
		(*g)[k] = append((*g)[k], cell)
	}
}

func widthOf(cells []string) (width int) {
	for _, cell := range cells {
		width = max(width, utf8.RuneCountInString(cell))
	}
	return width + columnGap
}

// write aligns the columns, and ends with an empty line. Columns that do not fit
// the page go into a further table with the same labels.
func (g grid) write(out *strings.Builder) {
	if len(g) < 2 {
		return
	}
	widths := []int{widthOf(g[0]), widthOf(g[1])}
	used := widths[0] + widths[1]
	for _, cells := range g[2:] {
		used += widthOf(cells)
		if used > pageWidth+columnGap {
			break
		}
		widths = append(widths, widthOf(cells))
	}
	for row := range g[0] {
		var line strings.Builder
		for k, width := range widths {
			line.WriteString(g[k][row] + strings.Repeat(" ", width-utf8.RuneCountInString(g[k][row])))
		}
		out.WriteString(strings.TrimRight(line.String(), " ") + "\n")
	}
	out.WriteString("\n")
	append(grid{g[0]}, g[len(widths):]...).write(out)
}
