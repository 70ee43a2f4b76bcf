package game

import "fmt"

// Name returns the name that an agent was given, which may be empty.
func (g *Game) Name(agent int) string {
	if g.m.AgentNames == nil {
		return ""
	}
	return g.m.AgentNames[agent]
}

// collectNames returns the names in a list, or nil if none is given. No two may be the same.
func collectNames(list string, n int, name func(i int) string) ([]string, error) {
	var names []string
	var first map[string]int
	for i := range n {
		given := name(i)
		if given == "" {
			continue
		}
		if names == nil {
			names = make([]string, n)
			first = map[string]int{}
		}
		if other, taken := first[given]; taken {
			return nil, fieldError(fmt.Sprintf("%s[%d].name", list, i), -1, "is %.60q, which is also the name of %s[%d]", given, list, other)
		}
		names[i] = given
		first[given] = i
	}
	return names, nil
}
