package network

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/spectrum"
	"github.com/sgne-go/sgne/operator"
)

// ErrDisconnected says that some agents of a graph cannot reach the others.
var ErrDisconnected = errors.New("the graph is not connected")

// An Edge joins two agents, both ways.
type Edge struct {
	From, To int
	// Weight is 1 if left at zero.
	Weight float64
}

// An EdgeError says what is wrong with one edge of a list.
type EdgeError struct {
	Index int
	Err   error
}

func (e *EdgeError) Error() string { return fmt.Sprintf("network: edges[%d]: %v", e.Index, e.Err) }

// Unwrap returns the cause.
func (e *EdgeError) Unwrap() error { return e.Err }

// A Graph is the communication graph of agents numbered from 0.
type Graph struct {
	n        int
	adjacent kernel.Adjacency // neighbours in increasing order

	once            sync.Once
	second, largest float64
}

// New returns the graph with the given edges. An edge that is listed twice
// with one weight, in either direction, counts once.
func New(agents int, edges []Edge) (*Graph, error) {
	if agents < 1 || agents > math.MaxInt32 {
		return nil, fmt.Errorf("network: a graph cannot have %d agents", agents)
	}
	for i, e := range edges {
		var err error
		switch {
		case min(e.From, e.To) < 0 || max(e.From, e.To) >= agents:
			err = fmt.Errorf("joins agents %d and %d, but they are numbered 0 to %d", e.From, e.To, agents-1)
		case e.From == e.To:
			err = fmt.Errorf("joins agent %d to itself", e.From)
		case !(e.Weight >= 0) || math.IsInf(e.Weight, 1):
			err = fmt.Errorf("the weight between agents %d and %d is %v, want a finite number above 0", e.From, e.To, e.Weight)
		}
		if err != nil {
			return nil, &EdgeError{i, err}
		}
	}
	g, err := build(agents, edges)
	if err != nil {
		return nil, err
	}
	if lost := g.unreached(); lost >= 0 {
		return nil, fmt.Errorf("network: %w: no path joins agent 0 and agent %d", ErrDisconnected, lost)
	}
	return g, nil
}

func build(n int, edges []Edge) (*Graph, error) {
	type half struct{ to, edge int }
	start := make([]int, n+1)
	for _, e := range edges {
		start[e.From+1]++
		start[e.To+1]++
	}
	for i := range n {
		start[i+1] += start[i]
	}
	halves := make([]half, 2*len(edges))
	next := slices.Clone(start)
	for i, e := range edges {
		halves[next[e.From]] = half{e.To, i}
		halves[next[e.To]] = half{e.From, i}
		next[e.From]++
		next[e.To]++
	}
	a := kernel.Adjacency{Start: make([]int, n+1), To: make([]int32, 0, len(halves)), Weight: make([]float64, 0, len(halves))}
	for i := range n {
		row := halves[start[i]:start[i+1]]
		slices.SortFunc(row, func(p, q half) int { return cmp.Or(p.to-q.to, p.edge-q.edge) })
		for k, h := range row {
			w := cmp.Or(edges[h.edge].Weight, 1)
			if k == 0 || row[k-1].to != h.to {
				a.To = append(a.To, int32(h.to))
				a.Weight = append(a.Weight, w)
			} else if first := a.Weight[len(a.Weight)-1]; w != first {
				return nil, &EdgeError{h.edge, fmt.Errorf("joins agents %d and %d again, with weight %v after %v", i, h.to, w, first)}
			}
		}
		a.Start[i+1] = len(a.To)
	}
	return &Graph{n: n, adjacent: a}, nil
}

// unreached returns an agent that agent 0 cannot reach, or −1.
func (g *Graph) unreached() int {
	seen := make([]bool, g.n)
	seen[0] = true
	for stack := []int{0}; len(stack) > 0; {
		i := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		for j := range g.Neighbors(i) {
			if !seen[j] {
				seen[j] = true
				stack = append(stack, j)
			}
		}
	}
	return slices.Index(seen, false)
}

// Agents returns the number of agents.
func (g *Graph) Agents() int { return g.n }

// Neighbors yields each neighbour of an agent, in increasing order, with the
// weight of their edge.
func (g *Graph) Neighbors(agent int) iter.Seq2[int, float64] {
	return func(yield func(int, float64) bool) {
		a := &g.adjacent
		for e := a.Start[agent]; e < a.Start[agent+1]; e++ {
			if !yield(int(a.To[e]), a.Weight[e]) {
				return
			}
		}
	}
}

// Edges returns each edge once, in increasing order, with From below To.
func (g *Graph) Edges() []Edge {
	edges := make([]Edge, 0, len(g.adjacent.To)/2)
	for i := range g.n {
		for j, w := range g.Neighbors(i) {
			if i < j {
				edges = append(edges, Edge{i, j, w})
			}
		}
	}
	return edges
}

// Laplacian returns L, with (Lv)_i = Σ_j w_ij (v_i − v_j), as a sparse matrix.
func (g *Graph) Laplacian() mat.Matrix {
	var entries []operator.Entry
	for i := range g.n {
		for j, w := range g.Neighbors(i) {
			entries = append(entries, operator.Entry{Row: i, Col: j, Value: -w}, operator.Entry{Row: i, Col: i, Value: w})
		}
	}
	l, _ := operator.NewSparse(g.n, g.n, entries) // the entries are in range
	return l
}

// Spectrum returns the second and the largest eigenvalue of the Laplacian, λ₂
// and λ_N, in time proportional to the edges. They are exact for graphs of up to
// a few hundred agents, and for paths and cycles of equal weights. On other large
// graphs λ_N is within about 0.1%, and a very small λ₂ is overestimated.
func (g *Graph) Spectrum() (second, largest float64) {
	g.once.Do(func() {
		switch {
		case g.n < 2:
		case g.isUniformChain():
			g.second, g.largest = g.chainSpectrum()
		default:
			g.second, g.largest = g.lanczosSpectrum()
		}
	})
	return g.second, g.largest
}

// isUniformChain reports whether the graph is a path or a cycle of equal weights.
func (g *Graph) isUniformChain() bool {
	a := &g.adjacent
	for i := range g.n {
		if a.Start[i+1]-a.Start[i] > 2 {
			return false
		}
	}
	return slices.Min(a.Weight) == slices.Max(a.Weight)
}

// chainSpectrum uses that the eigenvectors of a path or a cycle are waves along it.
func (g *Graph) chainSpectrum() (second, largest float64) {
	a, n := &g.adjacent, float64(g.n)
	eigenvalue := func(periods float64) float64 { return a.Weight[0] * math.Pow(2*math.Sin(math.Pi*periods/n), 2) }
	isCycle := len(a.To) == 2*g.n
	if isCycle {
		return eigenvalue(1), eigenvalue(float64(g.n / 2))
	}
	return eigenvalue(0.5), eigenvalue((n - 1) / 2)
}

// edgesPerAgent is about how many neighbours a product with L handles in the time
// that a Lanczos step spends on one agent.
const edgesPerAgent = 8

func (g *Graph) lanczosSpectrum() (second, largest float64) {
	a, n := &g.adjacent, float64(g.n)
	// Move the zero eigenvalue to the mean of the others, where it is no extreme.
	mean := 0.0
	for _, w := range a.Weight {
		mean += w / (n - 1)
	}
	return spectrum.Extremes(context.Background(), g.n, spectrum.Steps(g.n+len(a.To)/edgesPerAgent), func(dst, v []float64) {
		a.Mix(dst, v, 1, 0, g.n, 0, 1)
		kernel.Affine(dst, 1, mean*floats.Sum(v)/n)
	})
}
