// Package band is the cache blocking of the resolvents in splitting.
//
// A step makes several passes over each agent's vectors. Over all agents at once,
// each pass would fetch them from memory again. So the agents are cut into bands
// that fit the cache, and a band goes through all its passes before the next
// starts. No result depends on where the cuts fall.
package band

import (
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/parallel"
)

const (
	// cachedValues is the length of a band's part of one vector. At 32 kB each, the
	// dozen vectors of a step stay in the second-level cache.
	cachedValues = 4096
	// agentOverhead stands for an agent's bounds, neighbours and entries of A, in values.
	agentOverhead = 4
)

// A Band is a run of the agents that a process hosts. They, and their variables,
// are numbered from the first that is hosted.
type Band struct {
	First, Last int // the agents
	Lo, Hi      int // their variables
}

// Variables returns the band's part of a vector with an entry for each variable.
func (b Band) Variables(v []float64) []float64 { return v[b.Lo:b.Hi] }

// Rows returns the band's part of a vector with width entries for each agent.
func (b Band) Rows(v []float64, width int) []float64 { return v[b.First*width : b.Last*width] }

// A Partition cuts the hosted agents into bands.
type Partition struct {
	starts  []int
	size    int // agents in each band but the last
	bands   []Band
	workers int
	cost    float64
}

// NewPartition returns the bands of agents that own the variables from starts[i]
// up to starts[i+1], and whose other vectors have about width entries each. The
// cost is a guess of the nanoseconds that a step takes for all of them.
func NewPartition(starts []int, width, workers int, cost float64) *Partition {
	p := &Partition{starts: slices.Clone(starts), workers: workers, cost: cost}
	for i := range p.starts {
		p.starts[i] -= starts[0]
	}
	agents := p.Agents()
	width = max(width, p.Dim()/agents)
	fitting := max(1, cachedValues/(width+agentOverhead))
	// Workers take whole bands, so agents whose proxes are slow need small ones.
	shareable := math.Ceil(float64(agents) * parallel.Grain / cost)
	p.size = int(min(float64(min(agents, fitting)), shareable))
	for first := 0; first < agents; first += p.size {
		p.bands = append(p.bands, p.band(first, min(agents, first+p.size)))
	}
	return p
}

func (p *Partition) band(first, last int) Band {
	return Band{First: first, Last: last, Lo: p.starts[first], Hi: p.starts[last]}
}

// Agents returns the number of hosted agents.
func (p *Partition) Agents() int { return len(p.starts) - 1 }

// Dim returns the number of hosted variables.
func (p *Partition) Dim() int { return p.starts[p.Agents()] }

// Agent returns the band of one agent.
func (p *Partition) Agent(i int) Band { return p.band(i, i+1) }

// Tile repeats a row that all agents share, often enough for any band.
func (p *Partition) Tile(row []float64) []float64 { return slices.Repeat(row, p.size) }

// Loop returns a func that calls body on every band, in parallel if the cost, in
// nanoseconds, is worth it.
func (p *Partition) Loop(cost float64, body func(Band)) func() {
	loop := parallel.New(p.workers, func(lo, hi int) {
		for _, b := range p.bands[lo:hi] {
			body(b)
		}
	})
	return func() { loop.Run(len(p.bands), cost) }
}
