package report

import (
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/model"
)

// A family is the agents, or the markets, that report the same names. The game is a family of one.
type family struct {
	// heading is "agent", "market", or empty for the game.
	heading string
	// columns have an entry for each member.
	columns []*column
	// constraints may each belong to only some of the members.
	constraints []*column
}

// A column is the entries of one name in a family.
type column struct {
	*model.Item
	entries []Entry
}

func sameName(a, b *model.Item) bool {
	return a.Name == b.Name && a.Kind == b.Kind && a.Maximized == b.Maximized
}

// families groups the entries: the agents' first, then the markets', and last the game's.
func (f *Function) families() []*family {
	var g grouping
	var entries []Entry
	collect := func(e Entry) bool {
		entries = append(entries, e)
		return true
	}
	for agent := range f.game.Agents() {
		entries = entries[:0]
		f.entriesOf(agent, collect)
		g.add("agent", entries)
	}
	entries = entries[:0]
	f.entriesOf(model.NoOwner, collect)
	for len(entries) > 0 {
		end := slices.IndexFunc(entries, func(e Entry) bool { return e.Market != entries[0].Market })
		if end < 0 {
			end = len(entries)
		}
		heading := "market"
		if entries[0].Market == "" {
			heading = ""
		}
		g.add(heading, entries[:end])
		entries = entries[end:]
	}
	return g.families
}

type grouping struct {
	families    []*family
	bySignature map[string]*family
	signature   []byte
}

// add takes in the entries of one member.
func (g *grouping) add(heading string, entries []Entry) {
	// Decisions come first, then the objective, and then the other quantities.
	slices.SortStableFunc(entries, func(a, b Entry) int { return int(a.Kind) - int(b.Kind) })
	g.signature = append(g.signature[:0], heading...)
	for _, e := range entries {
		if e.Kind == model.Constraint {
			break
		}
		g.signature = append(append(g.signature, byte(e.Kind)), e.Name...)
		if e.Maximized {
			g.signature = append(g.signature, '+')
		}
	}
	f := g.bySignature[string(g.signature)]
	if f == nil {
		if g.bySignature == nil {
			g.bySignature = map[string]*family{}
		}
		f = &family{heading: heading}
		g.bySignature[string(g.signature)] = f
		g.families = append(g.families, f)
	}
	for k, e := range entries {
		var c *column
		switch {
		case e.Kind == model.Constraint:
			c = f.constraint(e.Item)
		case k < len(f.columns):
			c = f.columns[k]
		default:
			c = &column{Item: e.Item}
			f.columns = append(f.columns, c)
		}
		// Doubling copies a million entries twice, where append would do so five times.
		if len(c.entries) == cap(c.entries) {
			c.entries = slices.Grow(c.entries, len(c.entries))
		}
		c.entries = append(c.entries, e)
	}
}

// sharedNames is how many of a family's constraints are searched for one of the same name.
// Where there are more, they are mostly each one member's.
const sharedNames = 64

func (f *family) constraint(item *model.Item) *column {
	for _, c := range f.constraints[:min(len(f.constraints), sharedNames)] {
		if sameName(c.Item, item) {
			return c
		}
	}
	f.constraints = append(f.constraints, &column{Item: item})
	return f.constraints[len(f.constraints)-1]
}

// length returns that of the column's entries, or 0 if they differ.
func (c *column) length() int {
	n := c.entries[0].Len()
	if slices.ContainsFunc(c.entries, func(e Entry) bool { return e.Len() != n }) {
		return 0
	}
	return n
}

// A tally summarizes numbers that have standard errors.
type tally struct {
	count int
	// The least and the greatest are at these places.
	least, greatest int
	// The standard errors of the sum and of the mean are not known, but they are at most those of
	// numbers that err together.
	sum, sumOfErrors float64
}

// add takes in the number at a place, unless it is not finite.
func (t *tally) add(values, errors []float64, at int) {
	v := values[at]
	if !finite(v) {
		return
	}
	if t.count == 0 || v < values[t.least] {
		t.least = at
	}
	if t.count == 0 || v > values[t.greatest] {
		t.greatest = at
	}
	t.count++
	t.sum += v
	if errors != nil {
		t.sumOfErrors += errors[at]
	}
}

func tallyOf(values, errors []float64, entries ...Entry) (t tally) {
	for _, e := range entries {
		for at := e.Lo; at < e.Hi; at++ {
			t.add(values, errors, at)
		}
	}
	return t
}

// largest returns the largest size among the numbers.
func (t *tally) largest(values []float64) float64 {
	if t.count == 0 {
		return 0
	}
	return max(math.Abs(values[t.least]), math.Abs(values[t.greatest]))
}
