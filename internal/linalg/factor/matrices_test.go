package factor

import (
	"math"
	"math/rand/v2"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// A shape is the pattern of a KKT system: it joins pairs of indices, of which the first primal are variables.
type shape struct {
	name          string
	order, primal int
	edges         func(join func(i, j int))
}

func randomShape(seed uint64, order, edges int) shape {
	return shape{"random", order, (order + 1) / 2, func(join func(i, j int)) {
		rng := rand.New(rand.NewPCG(seed, 0))
		for range edges {
			join(rng.IntN(order), rng.IntN(order))
		}
	}}
}

// control is a control problem on a square grid, with a five-point stencil in each row.
func control(side int) shape {
	n := side * side
	return shape{"control", 2 * n, n, func(join func(i, j int)) {
		for i := range n {
			for _, j := range []int{i - side, i - 1, i, i + 1, i + side} {
				if j >= 0 && j < n && (j/side == i/side || j%side == i%side) {
					join(n+i, j)
				}
			}
		}
	}}
}

// batteries has small blocks under one dense row for each hour. A block's rows are
// a lower triangle, or a chain through further variables.
func batteries(count, hours int, chain bool) shape {
	n := count * hours
	name, primal := "triangles", n
	if chain {
		name, primal = "chains", 2*n
	}
	return shape{name, primal + n + hours, primal, func(join func(i, j int)) {
		for i := range n {
			hour := i % hours
			join(primal+n+hour, i)
			join(primal+i, i)
			if chain {
				join(primal+i, n+i)
				join(primal+i, n+i-min(hour, 1))
				continue
			}
			for j := i - hour; j < i; j++ {
				join(primal+i, j)
			}
		}
	}}
}

// flows routes commodities over a square grid, with a row for each link over all of them.
func flows(commodities, side int) shape {
	nodes := side * side
	var links [][2]int
	for i := range nodes {
		if i%side > 0 {
			links = append(links, [2]int{i - 1, i})
		}
		if i >= side {
			links = append(links, [2]int{i - side, i})
		}
	}
	primal := commodities * len(links)
	return shape{"flows", primal + commodities*nodes + len(links), primal, func(join func(i, j int)) {
		for j := range primal {
			commodity, link := j/len(links), j%len(links)
			join(primal+commodity*nodes+links[link][0], j)
			join(primal+commodity*nodes+links[link][1], j)
			join(primal+commodities*nodes+link, j)
		}
	}}
}

// cliques has disconnected full blocks.
func cliques(count, size int) shape {
	return shape{"cliques", count * size, count * size / 2, func(join func(i, j int)) {
		for i := range count * size {
			for j := i - i%size; j <= i; j++ {
				join(i, j)
			}
		}
	}}
}

// A system has random values on a shape, and a dominant diagonal.
type system struct {
	k               *sparse.Matrix
	symmetric       bool
	diagonal, floor []float64
}

func (s shape) system(symmetric bool) system {
	k := sparse.FromEntries(s.order, s.order, func(add func(i, j int, v float64)) {
		rng := rand.New(rand.NewPCG(1, 2))
		s.edges(func(i, j int) {
			if symmetric {
				add(max(i, j), min(i, j), rng.NormFloat64())
				return
			}
			add(i, j, rng.NormFloat64())
			if rng.IntN(4) > 0 {
				add(j, i, rng.NormFloat64())
			}
		})
	})
	m := system{k: k, symmetric: symmetric, diagonal: make([]float64, s.order), floor: make([]float64, s.order)}
	k.Each(func(i, j int, v float64) {
		m.diagonal[i] += math.Abs(v)
		m.diagonal[j] += math.Abs(v)
	})
	for i := range s.order {
		sign := math.Copysign(1, float64(s.primal-1-i))
		m.diagonal[i] = sign * (m.diagonal[i] + 1)
		m.floor[i] = sign * 1e-9
	}
	return m
}

// each yields the entries of the whole matrix, with those of the identity where a row is taken out.
func (m system) each(yield func(i, j int, v float64)) {
	m.k.Each(func(i, j int, v float64) {
		if math.IsInf(m.diagonal[i], 0) || math.IsInf(m.diagonal[j], 0) {
			return
		}
		yield(i, j, v)
		if m.symmetric && i != j {
			yield(j, i, v)
		}
	})
	for i, d := range m.diagonal {
		if math.IsInf(d, 0) {
			d = 1
		}
		yield(i, i, d)
	}
}

func normal(n int) []float64 {
	rng := rand.New(rand.NewPCG(3, 4))
	v := make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return v
}
