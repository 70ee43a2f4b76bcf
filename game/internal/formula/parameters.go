package formula

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sgne-go/sgne/internal/base/suggest"
	"github.com/sgne-go/sgne/internal/model"
)

// A Number is the place of one among the parameters of a game.
type Number struct {
	// Agent is −1 for one of the game, and Entry is 0 for a scalar.
	Agent int
	Name  string
	Entry int
	Value float64
}

// Find returns the number with a name such as "cap", "limit[3]" or "north.cost".
func (d *Declared) Find(name string) (Number, error) {
	n := Number{Agent: -1, Name: strings.TrimSpace(name), Entry: -1}
	if open := strings.LastIndex(n.Name, "["); open >= 0 && strings.HasSuffix(n.Name, "]") {
		entry, err := strconv.Atoi(n.Name[open+1 : len(n.Name)-1])
		if err != nil || entry < 0 {
			return n, fmt.Errorf("the index in %.60q must be a whole number of at least 0", name)
		}
		n.Name, n.Entry = n.Name[:open], entry
	}
	if dot := strings.LastIndex(n.Name, "."); dot >= 0 {
		agent := n.Name[:dot]
		n.Agent, n.Name = slices.Index(d.names, agent), n.Name[dot+1:]
		if n.Agent < 0 || agent == "" {
			n.Agent = d.unnamed(agent, len(d.classOf))
		}
		if n.Agent < 0 {
			return n, d.unknownAgent(agent, name)
		}
	}
	from, member := d.declarationsOf(n)
	if from == nil {
		return n, d.unknownParameter(n)
	}
	p := from.parameter(n.Name)
	size := len(p.values) / from.members
	switch {
	case p.matrices != nil:
		return n, fmt.Errorf("the parameter %s is a matrix, not a number", n.Name)
	case n.Entry < 0 && size > 1:
		return n, fmt.Errorf("the parameter %s is a vector; name one of its %d entries, as in %[1]s[0]", n.Name, size)
	case n.Entry >= size:
		return n, fmt.Errorf("the parameter %s has the entries 0 to %d, not %d", n.Name, size-1, n.Entry)
	}
	n.Entry = max(0, n.Entry)
	n.Value = p.values[member*size+n.Entry]
	return n, nil
}

func (d *declarations) parameter(name string) *parameter {
	if d == nil {
		return nil
	}
	if k := slices.IndexFunc(d.parameters, func(p parameter) bool { return p.name == name }); k >= 0 {
		return &d.parameters[k]
	}
	return nil
}

// declarationsOf returns those that have a parameter, or nil, and whose numbers in them it is.
func (d *Declared) declarationsOf(n Number) (_ *declarations, member int) {
	if n.Agent < 0 {
		if d.game.parameter(n.Name) != nil {
			return d.game, 0
		}
		return nil, 0
	}
	c := d.classes[d.classOf[n.Agent]]
	switch {
	case c.own.parameter(n.Name) != nil:
		return c.own, int(d.memberOf[n.Agent])
	case c.inherited.parameter(n.Name) != nil && !slices.ContainsFunc(c.own.entries(), func(s *symbol) bool { return s.name == n.Name }):
		return c.inherited, 0
	}
	return nil, 0
}

// unknownAgent explains a parameter's full name that starts with no agent's.
func (d *Declared) unknownAgent(agent, name string) error {
	for _, c := range d.classes {
		if agent != "" && c.typeName == agent {
			example := model.Namer(d.names, defaultName)(int(c.Agents[0])) + strings.TrimPrefix(strings.TrimSpace(name), agent)
			return fmt.Errorf("%.60q is a type, not an agent; name one agent's parameter, as in %.80q, or make it a parameter of the game", agent, example)
		}
	}
	return fmt.Errorf("there is no agent %.60q%s", agent, d.agentHint(agent))
}

func (d *Declared) unknownParameter(n Number) error {
	nameOf := model.Namer(d.names, defaultName)
	owner, lists := "the game", []*declarations{d.game}
	if n.Agent >= 0 {
		c := d.classes[d.classOf[n.Agent]]
		owner, lists = nameOf(n.Agent), []*declarations{c.own, c.inherited}
	}
	for _, c := range d.classes {
		if n.Agent < 0 && (c.own.parameter(n.Name) != nil || c.inherited.parameter(n.Name) != nil) {
			return fmt.Errorf("%s is a parameter of agents, not of the game; name one agent's, as in %s.%[1]s", n.Name, nameOf(int(c.Agents[0])))
		}
	}
	var known []string
	for _, list := range lists {
		for k := 0; list != nil && k < len(list.parameters); k++ {
			known = append(known, list.parameters[k].name)
		}
	}
	return fmt.Errorf("%s has no parameter %.60q%s", owner, n.Name, suggest.Hint(n.Name, known))
}

// With returns a copy in which a number that Find has found has another value. The agents keep their classes.
func (d *Declared) With(n Number, value float64) (*Declared, error) {
	if math.IsNaN(value) {
		return nil, fmt.Errorf("the parameter %s cannot be NaN", n.Name)
	}
	out := *d
	from, _ := d.declarationsOf(n)
	old := *from.parameter(n.Name)
	size, member := len(old.values)/from.members, 0
	var into *declarations
	if n.Agent < 0 {
		out.game = new(*d.game)
		into = out.game
	} else {
		out.classes = slices.Clone(d.classes)
		c := new(*d.classes[d.classOf[n.Agent]])
		c.own = new(*c.own)
		out.classes[d.classOf[n.Agent]], into, member = c, c.own, int(d.memberOf[n.Agent])
	}
	into.parameters = slices.Clone(into.parameters)
	if into.parameter(n.Name) == nil {
		// The type's value becomes each member's own.
		into.parameters = append(into.parameters, old)
	}
	p := into.parameter(n.Name)
	p.values = slices.Repeat(old.values, into.members/from.members)
	p.values[member*size+n.Entry] = value
	return &out, nil
}
