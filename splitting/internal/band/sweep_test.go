package band

import (
	"errors"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/network"
)

// partition has an agent for each variable, and a cost that makes two workers share small bands.
func partition(agents int) *Partition {
	starts := make([]int, agents+1)
	for i := range starts {
		starts[i] = 5 + i
	}
	return NewPartition(starts, 1, 2, 1e6)
}

func TestASecondStageRunsOnceAndAfterItsNeighboursFirst(t *testing.T) {
	const agents = 1000
	for name, graph := range map[string]*network.Graph{"cycle": network.Cycle(agents), "star": network.Star(agents), "random": network.Random(agents, 20, 1)} {
		firsts, seconds := make([]int, agents), make([]int, agents)
		sweep := partition(agents).NewSweep(func(b Band) error {
			for i := b.First; i < b.Last; i++ {
				firsts[i]++
			}
			return nil
		}, func(b Band) error {
			for i := b.First; i < b.Last; i++ {
				seconds[i]++
				for j := range graph.Neighbors(i) {
					if firsts[j] != seconds[i] {
						return errors.New("a neighbour has not moved")
					}
				}
			}
			return nil
		}, 1000)
		sweep.WaitForNeighbors(graph)
		for step := 1; step <= 3; step++ {
			require.NoError(t, sweep.Start(), name)
			require.NoError(t, sweep.Finish(), name)
			require.Equal(t, slices.Repeat([]int{step}, agents), seconds, name)
		}
	}
}

func TestWaitForAllLeavesEverySecondStageToFinish(t *testing.T) {
	second := errors.New("the second stage ran")
	sweep := partition(1000).NewSweep(func(Band) error { return nil }, func(Band) error { return second }, 1)
	sweep.WaitForAll()
	require.NoError(t, sweep.Start())
	assert.ErrorIs(t, sweep.Finish(), second)
}
