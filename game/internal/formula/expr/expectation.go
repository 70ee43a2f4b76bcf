package expr

// Mean returns the expectation. It moves that inward as far as is exact: through what is linear,
// past factors that are not random, and into products of independent factors. So what is affine
// in the noise needs only the means of the sources, and as little as possible is left to sample.
func (g *Graph) Mean(e *Node) *Node {
	if !e.Random() {
		return e
	}
	return g.rewrite(g.means, g.moveMean)(e)
}

func (g *Graph) moveMean(e *Node, mean func(*Node) *Node) *Node {
	switch {
	case !e.Random():
		return e
	case e.op == opAdd, e.op == opSub, e.op == opGiven, e.op.linear():
		return g.rebuild(e, mean)
	}
	if fixed, random := g.separate(e); random != e {
		return g.Mul(fixed, mean(random))
	}
	if len(e.args) == 2 && e.args[0].Random() && e.args[0].noise&e.args[1].noise == 0 {
		switch a, b := e.args[0], e.args[1]; e.op {
		case opMul:
			return g.Mul(mean(a), mean(b))
		case opDiv:
			return g.Mul(mean(a), mean(g.Div(g.one, b)))
		}
	}
	return g.node(opMean, e.size, nil, e)
}

// separate splits a node into a factor that is not random and one that has no such factor.
func (g *Graph) separate(e *Node) (fixed, random *Node) {
	if !e.Random() {
		return e, g.one
	}
	if known, found := g.factors[e]; found {
		return known[0], known[1]
	}
	fixed, random = g.one, e
	switch e.op {
	case opMul, opDiv:
		fixedA, randomA := g.separate(e.args[0])
		fixedB, randomB := g.separate(e.args[1])
		fixed, random = g.binary(e.op, fixedA, fixedB), g.binary(e.op, randomA, randomB)
	case opMulOrZero:
		if a := e.args[0]; !a.Random() {
			fixed, random = g.separate(e.args[1])
			fixed = g.binary(opMulOrZero, a, fixed)
		}
	case opGiven, opLogSlope, opSqrt:
		if fixedA, randomA := g.separate(e.args[0]); e.op == opGiven || randomA.positive {
			fixed = g.rebuild(e, func(*Node) *Node { return fixedA })
			random = g.rebuild(e, func(*Node) *Node { return randomA })
		}
	case opPow:
		fixedA, randomA := g.separate(e.args[0])
		p := e.args[1]
		if fixedA != g.one && !p.Random() && (randomA.positive || p.op == opConstant && allWhole(p.value)) {
			fixed, random = g.Pow(fixedA, p), g.Pow(randomA, p)
		}
	}
	g.factors[e] = [2]*Node{fixed, random}
	return fixed, random
}

// An Expectation is a mean that is left after Mean has done what it can.
type Expectation struct {
	Node *Node
	// Source is the number of the source whose plain mean it is, or −1.
	Source int
	// Scenarios and Continuous say which kinds of noise it averages over.
	Scenarios, Continuous bool
}

// Expectations returns those that some nodes depend on, each after those that it contains.
func Expectations(roots ...*Node) []Expectation {
	var found []Expectation
	for _, n := range collect(roots, (*Node).HasMean, (*Node).operands) {
		if n.op != opMean {
			continue
		}
		arg := n.args[0]
		e := Expectation{Node: n, Source: -1, Scenarios: arg.noise&scenarioBit != 0, Continuous: arg.noise&^scenarioBit != 0}
		if !n.sampled() {
			e.Source = arg.offset
		}
		found = append(found, e)
	}
	return found
}

// Perturb returns a seed for each of some expectations, and the derivatives of the roots as
// each expectation moves by its seed.
func (g *Graph) Perturb(roots []*Node, means []Expectation) (seeds, changes []*Node) {
	seedOf := map[*Node]*Node{}
	for _, e := range means {
		seedOf[e.Node] = g.seed(e.Node.class, e.Node.size)
		seeds = append(seeds, seedOf[e.Node])
	}
	change := g.rewrite(map[*Node]*Node{}, func(n *Node, change func(*Node) *Node) *Node {
		if !n.HasMean() {
			return g.Fill(g.zero, n.size)
		}
		if seed := seedOf[n]; seed != nil {
			return g.Add(seed, g.chain(n, change))
		}
		return g.chain(n, change)
	})
	for _, root := range roots {
		changes = append(changes, change(root))
	}
	return seeds, changes
}
