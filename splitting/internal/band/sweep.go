package band

import (
	"github.com/sgne-go/sgne/internal/base/parallel"
	"github.com/sgne-go/sgne/network"
)

// A Sweep takes every band through two stages. The second stage of a band may
// read what the first wrote for other agents. It runs as soon as those are done,
// while the band is still in the cache, or else in a pass of its own.
type Sweep struct {
	partition     *Partition
	first, second func(Band) error
	secondCost    float64
	stages        []stage

	firstLoop, secondLoop *parallel.Loop
	failure               parallel.Failure
}

// A stage is the second stage of one band. It needs the first stage of the bands
// from lowest to highest.
type stage struct {
	lowest, highest int
	done            bool
}

// NewSweep returns a sweep in which the second stage of a band needs only that
// band's first. The second may be nil. It takes about secondCost nanoseconds for each agent.
func (p *Partition) NewSweep(first, second func(Band) error, secondCost float64) *Sweep {
	s := &Sweep{partition: p, first: first, second: second, secondCost: secondCost, stages: make([]stage, len(p.bands))}
	for k := range s.stages {
		s.stages[k] = stage{lowest: k, highest: k}
	}
	s.firstLoop = parallel.New(p.workers, s.start)
	s.secondLoop = parallel.New(p.workers, s.finish)
	return s
}

// WaitForNeighbors makes each agent's second stage wait for the first stage of
// its neighbours. All agents of the graph must be hosted.
func (s *Sweep) WaitForNeighbors(graph *network.Graph) {
	size := s.partition.size
	for i := range graph.Agents() {
		own := &s.stages[i/size]
		for j := range graph.Neighbors(i) {
			own.lowest = min(own.lowest, j/size)
			own.highest = max(own.highest, j/size)
		}
	}
}

// WaitForAll leaves every second stage to [Sweep.Finish].
func (s *Sweep) WaitForAll() {
	for k := range s.stages {
		s.stages[k].highest = len(s.stages) // a band that is never reached
	}
}

// Start runs the first stage of every band, and the second of those that need not wait.
func (s *Sweep) Start() error {
	s.firstLoop.Run(len(s.stages), s.partition.cost)
	return s.failure.Take()
}

// Finish runs the second stage of the bands that had to wait.
func (s *Sweep) Finish() error {
	if s.second == nil {
		return nil
	}
	waiting := 0
	for k, b := range s.partition.bands {
		if !s.stages[k].done {
			waiting += b.Last - b.First
		}
	}
	if waiting == 0 {
		return nil
	}
	s.secondLoop.Run(len(s.stages), s.secondCost*float64(waiting))
	return s.failure.Take()
}

// start is one worker's share of Start: the bands lo to hi. It cannot rely on any
// other band, which another worker may not have reached.
func (s *Sweep) start(lo, hi int) {
	for k := lo; k < hi; k++ {
		s.stages[k].done = false
		if err := s.first(s.partition.bands[k]); err != nil {
			s.failure.Set(k, err)
		}
		if s.second == nil {
			continue
		}
		// Only this band and the one before it are still in the cache.
		for recent := max(lo, k-1); recent <= k; recent++ {
			if needs := s.stages[recent]; needs.lowest >= lo && needs.highest <= k {
				s.finish(recent, recent+1)
			}
		}
	}
}

func (s *Sweep) finish(lo, hi int) {
	for k := lo; k < hi; k++ {
		if s.stages[k].done {
			continue
		}
		s.stages[k].done = true
		if err := s.second(s.partition.bands[k]); err != nil {
			s.failure.Set(k, err)
		}
	}
}
