package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sgne-go/sgne/internal/model"
)

// binders are the rows of some constraints that bind.
type binders struct {
	count, rows int
	// largest has those with the largest numbers in the table, in order.
	largest []binder
}

type binder struct {
	Entry
	at int
}

func (t *table) binding(entries []Entry) binders { return t.bindingBy(t.Image, t.values, entries) }

// bindingBy finds the rows with a multiplier, and ranks them by the numbers to be shown.
func (t *table) bindingBy(multipliers, shown []float64, entries []Entry) (b binders) {
	least := t.leastMultiplier()
	for _, e := range entries {
		b.rows += e.Len()
		for at := e.Lo; at < e.Hi; at++ {
			// At a kink a multiplier is 0, but it moves on the side where the derivatives hold.
			moves := t.isDerivative && math.Abs(shown[at]) > 0
			if !(math.Abs(multipliers[at]) > least) && !moves {
				continue
			}
			b.count++
			rank := len(b.largest)
			for rank > 0 && math.Abs(shown[at]) > math.Abs(shown[b.largest[rank-1].at]) {
				rank--
			}
			if rank < shortVector {
				b.largest = slices.Insert(b.largest[:min(len(b.largest), shortVector-1)], rank, binder{e, at})
			}
		}
	}
	return b
}

// A constraintRow is a line of the table of constraints.
type constraintRow struct {
	name, binds, multipliers string
	isSlack                  bool
}

// constraints returns the table that says which bind, and at what multipliers. The shared ones come first.
func (t *table) constraints(families []*family, byEntry vectorTables) (g grid) {
	var rows []constraintRow
	agents := 0
	for agents < len(families) && families[agents].heading == "agent" {
		agents++
	}
	for _, f := range slices.Concat(families[agents:], families[:agents]) {
		for _, c := range f.constraints {
			rows = t.appendRows(rows, c, byEntry.has(c))
		}
	}
	if t.Bounds != nil && !t.isDerivative && !t.Unsolved {
		for _, f := range families[:agents] {
			rows = t.appendBounds(rows, f)
		}
	}
	if len(rows) == 0 {
		return nil
	}
	if len(rows) > mostNames {
		t.abridged = true
		more := len(rows) - mostNames
		slack := slices.DeleteFunc(slices.Clone(rows), func(row constraintRow) bool { return !row.isSlack })
		rows = append(slices.DeleteFunc(rows, func(row constraintRow) bool { return row.isSlack }), slack...)
		rows = append(rows[:mostNames], constraintRow{name: fmt.Sprintf("… %d more", more)})
	}
	state := "binds"
	if t.Unsolved {
		state = "holds"
	}
	g.addRow("constraint", state, t.heading("multiplier"))
	for _, row := range rows {
		g.addRow(row.name, row.binds, row.multipliers)
	}
	return g
}

// parts splits a column into what gets a line: each entry if they are few, and otherwise all together.
func (t *table) parts(c *column) (names []string, parts [][]Entry) {
	few := sideBySide
	if c.length() == 1 {
		few = mostMembers
	}
	if len(c.entries) > few {
		return []string{"*." + Label(c.Name)}, [][]Entry{c.entries}
	}
	for k, e := range c.entries {
		names = append(names, Label(t.Name(e)))
		parts = append(parts, c.entries[k:k+1])
	}
	return names, parts
}

func (t *table) appendRows(rows []constraintRow, c *column, shownAbove bool) []constraintRow {
	p := t.precision(c)
	names, parts := t.parts(c)
	for k, entries := range parts {
		b := t.binding(entries)
		row := constraintRow{name: names[k], binds: b.describe(), isSlack: b.count == 0}
		if t.isEquality(entries[0]) {
			row.binds = "always"
		}
		if t.Unsolved {
			row.binds, row.isSlack = t.holds(entries)
		}
		if shownAbove {
			row.multipliers = "see above"
		} else {
			row.multipliers = t.listLargest(b, len(entries) > 1, func(at int) string { return t.number(p, at) })
		}
		rows = append(rows, row)
	}
	return rows
}

// appendBounds adds a line for each variable of a family that a bound holds.
func (t *table) appendBounds(rows []constraintRow, f *family) []constraintRow {
	for _, c := range f.columns {
		if c.Kind != model.Variable {
			continue
		}
		all := tallyOf(t.Bounds, nil, c.entries...)
		share := t.share
		if t.errors != nil {
			share = 1 // these multipliers have no standard errors
		}
		p := precisionOf(all.largest(t.Bounds), share)
		names, parts := t.parts(c)
		for k, entries := range parts {
			if b := t.bindingBy(t.Bounds, t.Bounds, entries); b.count > 0 {
				list := t.listLargest(b, len(entries) > 1, func(at int) string { return p.value(t.Bounds[at], 0) })
				rows = append(rows, constraintRow{name: "bounds of " + names[k], binds: b.describe(), multipliers: list})
			}
		}
	}
	return rows
}

func (b binders) describe() string {
	switch {
	case b.count == 0:
		return "no"
	case b.rows == 1:
		return "yes"
	}
	return fmt.Sprintf("%d of %d", b.count, b.rows)
}

// longestList is the letters of a list of multipliers that leave room for the other columns.
const longestList = 60

// listLargest writes the largest multipliers, each with its place.
func (t *table) listLargest(b binders, nameOwners bool, number func(at int) string) string {
	var list []string
	for _, row := range b.largest {
		var place string
		if nameOwners {
			place = Label(t.OwnerName(row.Entry))
		}
		if row.Len() > 1 {
			place += fmt.Sprintf("[%d]", row.at-row.Lo)
		}
		if place != "" {
			place = " at " + place
		}
		if len(list) > 0 && len(strings.Join(list, ", "))+len(number(row.at)+place) > longestList {
			break
		}
		list = append(list, number(row.at)+place)
	}
	if b.count > len(list) {
		t.abridged = true
		list = append(list, "…")
	}
	return cmp.Or(strings.Join(list, ", "), "0")
}

func (t *table) isEquality(e Entry) bool {
	return !e.TwoSided && t.isEqualityRow(e.Lo-t.game.Dim())
}

func (f *Function) isEqualityRow(row int) bool {
	m := f.game
	if row < len(m.Shared.B) {
		return row >= m.Shared.Inequalities
	}
	return m.Rows.Equality[row-len(m.Shared.B)]
}
