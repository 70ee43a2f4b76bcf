package model

import (
	"context"
	"slices"
	"strconv"
)

// Results are what a game reports by name. Its values are the objectives and the
// quantities: the game's first, and then each agent's in turn.
type Results struct {
	// Items returns the items of an agent, or those of the game for NoOwner, in the order in
	// which they are shown. Agents may share the slice.
	Items func(owner int) []Item
	// Values sets dst to all the values at x, under the expectation of this game. In a
	// sample-average game that is the average over its sample. An undefined value is NaN.
	Values func(ctx context.Context, dst, x []float64) error
	// Covariance is Game.Covariance for the gradient followed by the values, so each
	// of its factors has an entry for each variable and then one for each value.
	Covariance func(ctx context.Context, x []float64) (*Covariance, error)
	// EntryName, if set, says what a variable stands for, such as the market in which it is sold.
	EntryName func(variable int) string
}

// An ItemKind says what an item is.
type ItemKind uint8

// The kinds of item.
const (
	Variable ItemKind = iota
	Objective
	Quantity
	Constraint
)

// An Item is a number or a vector with a name.
type Item struct {
	// Name is without that of the agent.
	Name string
	// Market is the name of the market that one of the game's items belongs to, if any.
	Market string
	Kind   ItemKind
	// Size is the length of a vector, or 0 for a number.
	Size int
	// At is where the item starts among its owner's variables, values or multipliers.
	At int
	// A constraint with two sides has the multipliers of the upper one from At on, and
	// those of the lower one from LowerAt on.
	TwoSided bool
	LowerAt  int
	// BoundAt is positive for a constraint that a lifted game states as the bounds of its owner's
	// variables from there on. At and LowerAt then name equalities, whose multipliers have the right difference.
	BoundAt int
	// Maximized marks an objective that is a profit.
	Maximized bool
}

// Len returns the number of entries.
func (it *Item) Len() int { return max(1, it.Size) }

// Sense returns what people call an objective.
func (it *Item) Sense() string {
	if it.Maximized {
		return "profit"
	}
	return "cost"
}

// An ItemHandle lets internal packages reach the item of a public type that embeds it.
type ItemHandle struct{ of *Item }

// NewItemHandle returns the handle of an item.
func NewItemHandle(it *Item) ItemHandle { return ItemHandle{it} }

func (h ItemHandle) item() *Item { return h.of }

// ItemOf returns the item behind a value that embeds an ItemHandle.
func ItemOf(e interface{ item() *Item }) *Item { return e.item() }

// Namer returns a func that gives the name of number i in a list, which may be nil. One that has
// none is called by a prefix and its number, with underscores added while another has that name.
func Namer(given []string, prefix string) func(i int) string {
	var taken map[string]bool
	if slices.Contains(given, "") {
		taken = map[string]bool{}
		for _, name := range given {
			taken[name] = true
		}
	}
	return func(i int) string {
		if given != nil && given[i] != "" {
			return given[i]
		}
		name := prefix + strconv.Itoa(i)
		for taken[name] {
			name += "_"
		}
		return name
	}
}
