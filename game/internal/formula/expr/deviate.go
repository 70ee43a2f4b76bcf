package expr

import "slices"

// Deviation returns a func that gives a node as a member of a class sees it when it alone
// leaves the point in the slot Base for the one in X. What is given stays at the base.
// A total becomes its value at the base plus the member's change, so that it is not summed again.
func (g *Graph) Deviation(c *Class) func(*Node) *Node {
	atBase := g.rewrite(g.atBase, func(n *Node, atBase func(*Node) *Node) *Node {
		switch {
		case !n.ReadsX():
			return n
		case n.op == opInput:
			return g.Input(Base, n.owner, n.offset, n.size)
		}
		return g.rebuild(n, atBase)
	})
	frozen := g.rewrite(g.frozen, func(n *Node, frozen func(*Node) *Node) *Node {
		switch {
		case !n.hasGiven:
			return n
		case n.op == opGiven:
			return atBase(n)
		}
		return g.rebuild(n, frozen)
	})
	return g.rewrite(map[*Node]*Node{}, func(n *Node, deviated func(*Node) *Node) *Node {
		switch {
		case !n.involves(c):
			return atBase(n)
		case n.op == opInput:
			return n
		case n.op != opTotal:
			return g.rebuild(n, deviated)
		}
		terms := n.operandsOf(c)
		// Where the terms of other agents move too, all must be summed again.
		if slices.ContainsFunc(terms, func(t *Node) bool { return t.class != nil && (t.class != c || t.viaTotal) }) {
			return frozen(n)
		}
		sum := atBase(n)
		for _, term := range terms {
			sum = g.Add(sum, g.Sub(deviated(term), atBase(term)))
		}
		return sum
	})
}
