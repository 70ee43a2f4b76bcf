package report

import (
	"fmt"

	"github.com/sgne-go/sgne/internal/model"
)

// A Namer gives the names that a game's report has for its parts, for use in messages.
type Namer struct {
	game      *model.Game
	items     func(owner int) []model.Item
	agentName func(agent int) string
}

// NamerOf returns the namer of a game.
func NamerOf(m *model.Game) Namer {
	return Namer{game: m, items: m.Results().Items, agentName: model.Namer(m.AgentNames, "agent")}
}

// Agent names an agent: as the report does in a game of formulas, and otherwise by its number.
func Agent(m *model.Game, agent int) string {
	if !m.ByFormulas() {
		return fmt.Sprint("agent ", agent)
	}
	return Label(model.Namer(m.AgentNames, "agent")(agent))
}

// Variable names an entry of x. It returns "" for one that a lift has added.
func (n Namer) Variable(variable int) string {
	owner := n.game.Owner(variable)
	return n.name(owner, model.Variable, variable-n.game.Starts[owner])
}

// ListVariables names the first few of some entries of x.
func (n Namer) ListVariables(variables []int) string {
	var names []string
	for _, j := range variables[:min(listed, len(variables))] {
		names = append(names, n.Variable(j))
	}
	return firstOf(names, len(variables))
}

// ListRows names the first few constraints of some rows. Those of each owner, which may be
// model.NoOwner, are numbered as its multipliers are.
func (n Namer) ListRows(owners []int, rows func(owner int) []int) string {
	var names []string
	count := 0
	for _, owner := range owners {
		own := rows(owner)
		count += len(own)
		for _, row := range own[:min(listed-len(names), len(own))] {
			names = append(names, n.name(owner, model.Constraint, row))
		}
	}
	return firstOf(names, count)
}

// name returns that of a place among an owner's variables or multipliers, or "" if it has none.
func (n Namer) name(owner int, kind model.ItemKind, place int) string {
	for _, item := range n.items(owner) {
		index := place - item.At
		if item.TwoSided && (index < 0 || index >= item.Len()) {
			index = place - item.LowerAt
		}
		if item.Kind != kind || index < 0 || index >= item.Len() {
			continue
		}
		name := item.Name
		if owner != model.NoOwner {
			name = n.agentName(owner) + "." + name
		}
		if item.Size > 0 {
			name += fmt.Sprintf("[%d]", index)
		}
		return Label(name)
	}
	return ""
}
