package network

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/graph"

	"github.com/sgne-go/sgne/internal/model"
)

// shape builds a graph whose edges are known to be good. With n < 1 it has no
// agents, and every scheme refuses it.
func shape(n int, edges []Edge) *Graph {
	g, _ := build(max(n, 0), edges)
	return g
}

func pathEdges(n int) []Edge {
	var edges []Edge
	for i := 1; i < n; i++ {
		edges = append(edges, Edge{From: i - 1, To: i})
	}
	return edges
}

// Path returns n agents in a row.
func Path(n int) *Graph { return shape(n, pathEdges(n)) }

// Cycle returns n agents in a ring.
func Cycle(n int) *Graph {
	if n < 3 {
		return Path(n)
	}
	return shape(n, append(pathEdges(n), Edge{From: n - 1}))
}

// Star returns n agents, with agent 0 joined to each of the others.
func Star(n int) *Graph {
	var edges []Edge
	for i := 1; i < n; i++ {
		edges = append(edges, Edge{To: i})
	}
	return shape(n, edges)
}

// Complete returns n agents that are all joined.
func Complete(n int) *Graph {
	var edges []Edge
	for i := range n {
		for j := range i {
			edges = append(edges, Edge{From: j, To: i})
		}
	}
	return shape(n, edges)
}

// Random returns a random tree on n agents with extra more edges, or with as
// many as there is room for.
func Random(n, extra int, seed uint64) *Graph {
	if n < 3 || extra >= (n-1)*(n-2)/2 {
		return Complete(n)
	}
	rng := rand.New(rand.NewPCG(seed, 0))
	order := rng.Perm(n)
	var edges []Edge
	taken := map[Edge]bool{}
	for len(edges) < n-1+max(0, extra) {
		i, j := rng.IntN(n), rng.IntN(n)
		if k := len(edges) + 1; k < n {
			i, j = order[k], order[rng.IntN(k)]
		}
		if e := (Edge{From: min(i, j), To: max(i, j)}); i != j && !taken[e] {
			taken[e] = true
			edges = append(edges, e)
		}
	}
	return shape(n, edges)
}

// FromGonum converts a graph, with its weights if it is a graph.Weighted. The
// agents are the nodes in increasing order of ID.
func FromGonum(g graph.Undirected) (*Graph, error) {
	if isNil(g) {
		return nil, errors.New("network: the graph is nil")
	}
	var ids []int64
	for _, node := range graph.NodesOf(g.Nodes()) {
		ids = append(ids, node.ID())
	}
	slices.Sort(ids)
	var edges []Edge
	for i, id := range ids {
		for _, node := range graph.NodesOf(g.From(id)) {
			e := Edge{From: i}
			e.To, _ = slices.BinarySearch(ids, node.ID())
			if weighted, ok := g.(graph.Weighted); ok {
				e.Weight, _ = weighted.Weight(id, node.ID())
				if e.Weight == 0 {
					return nil, fmt.Errorf("network: the weight between nodes %d and %d is 0, want a number above 0", id, node.ID())
				}
			}
			edges = append(edges, e)
		}
	}
	return New(len(ids), edges)
}

// isNil reports whether g is nil, or is gonum's undirected view of a nil graph.
func isNil(g graph.Graph) bool {
	if model.Nil(g) {
		return true
	}
	switch view := model.Direct[any](g).(type) {
	case graph.Undirect:
		return isNil(view.G)
	case graph.UndirectWeighted:
		return isNil(view.G)
	}
	return false
}
