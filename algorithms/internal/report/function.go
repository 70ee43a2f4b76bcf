// Package report gives a solution's results by name: it lays them out in one
// vector, evaluates them at any point of any game, and writes them for people.
package report

import (
	"context"
	"iter"
	"slices"

	"github.com/sgne-go/sgne/internal/model"
)

// A Function maps a point of a game to all that the game reports. Its image is one vector: x,
// then the multipliers of all rows, then the values. A game and its sample-average games, and
// games that differ in a parameter, have the same layout.
type Function struct {
	*model.Results
	game      *model.Game
	agentName func(agent int) string
	// valueStarts has where each agent's values start, and then their number.
	valueStarts []int
	// twoSided has the places of the upper and the lower multiplier of each such row.
	twoSided [][2]int
}

// Of returns the function of a game.
func Of(m *model.Game) *Function {
	f := &Function{Results: m.Results(), game: m, agentName: model.Namer(m.AgentNames, "agent"), valueStarts: make([]int, m.Agents()+1)}
	if m.Lift != nil {
		f.Items = withoutOwnConstraints(f.Items)
	}
	values := 0
	for owner := model.NoOwner; owner < m.Agents(); owner++ {
		items := f.Items(owner)
		for k := range items {
			switch item := &items[k]; {
			case item.Kind == model.Objective || item.Kind == model.Quantity:
				values += item.Len()
			case item.TwoSided:
				f.addSides(owner, item)
			}
		}
		f.valueStarts[owner+1] = values
	}
	return f
}

// withoutOwnConstraints leaves out what a game with a lift keeps in its polyhedra, for which only
// the lifted game has multipliers. Its first call for each owner is not safe for concurrent use.
func withoutOwnConstraints(all func(owner int) []model.Item) func(owner int) []model.Item {
	kept := map[*model.Item][]model.Item{}
	return func(owner int) []model.Item {
		items := all(owner)
		if owner == model.NoOwner {
			return items
		}
		if kept[&items[0]] == nil {
			kept[&items[0]] = slices.DeleteFunc(slices.Clone(items), func(item model.Item) bool { return item.Kind == model.Constraint })
		}
		return kept[&items[0]]
	}
}

func (f *Function) addSides(owner int, item *model.Item) {
	first, before := f.firstMultiplier(owner), len(f.twoSided)
	for r := range item.Len() {
		f.twoSided = append(f.twoSided, [2]int{first + item.At + r, first + item.LowerAt + r})
	}
	// The two sides may overlap, and each lower one must be read before it is written.
	if item.LowerAt < item.At {
		slices.Reverse(f.twoSided[before:])
	}
}

func (f *Function) firstValue() int { return f.game.Dim() + len(f.game.Shared.B) + len(f.game.Rows.B) }

func (f *Function) firstMultiplier(owner int) int {
	if owner == model.NoOwner {
		return f.game.Dim()
	}
	lo, _ := f.game.Rows.Of(owner)
	return f.game.Dim() + len(f.game.Shared.B) + lo
}

// Len returns the length of the image.
func (f *Function) Len() int { return f.firstValue() + f.valueStarts[f.game.Agents()] }

// Parts splits a vector of that length.
func (f *Function) Parts(v []float64) (x, multipliers, values []float64) {
	n, first := f.game.Dim(), f.firstValue()
	return v[:n:n], v[n:first:first], v[first:]
}

// Evaluate sets dst to the image of a point.
func (f *Function) Evaluate(ctx context.Context, dst, x, multipliers []float64) error {
	ownX, ownMultipliers, values := f.Parts(dst)
	copy(ownX, x)
	copy(ownMultipliers, multipliers)
	f.JoinSides(dst)
	return f.Values(ctx, values, x)
}

// JoinSides takes the multiplier of each lower side from that of its upper side, which is
// then the constraint's. It is linear, so it serves a direction as it does a point.
func (f *Function) JoinSides(v []float64) {
	for _, sides := range f.twoSided {
		v[sides[0]] -= v[sides[1]]
	}
}

// An Entry is an item of one owner, which lies in the image from Lo up to Hi.
type Entry struct {
	*model.Item
	Owner  int
	Lo, Hi int
}

func (f *Function) entry(owner int, item *model.Item) Entry {
	var first int
	switch {
	case item.Kind == model.Variable:
		first = f.game.Starts[owner]
	case item.Kind == model.Constraint:
		first = f.firstMultiplier(owner)
	case owner == model.NoOwner:
		first = f.firstValue()
	default:
		first = f.firstValue() + f.valueStarts[owner]
	}
	return Entry{Item: item, Owner: owner, Lo: first + item.At, Hi: first + item.At + item.Len()}
}

// Entries yields each agent's entries in turn, and then the game's.
func (f *Function) Entries() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for agent := range f.game.Agents() {
			if !f.entriesOf(agent, yield) {
				return
			}
		}
		f.entriesOf(model.NoOwner, yield)
	}
}

func (f *Function) entriesOf(owner int, yield func(Entry) bool) bool {
	items := f.Items(owner)
	for k := range items {
		if !yield(f.entry(owner, &items[k])) {
			return false
		}
	}
	return true
}
