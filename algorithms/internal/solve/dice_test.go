package solve_test

import (
	"flag"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/sgne-go/sgne/algorithms"
)

var (
	games    = flag.Int("games", 200, "the number of random games of each kind")
	onlySeed = flag.Int("seed", -1, "solve only this one of the random games, and log its iterations")
)

// eachSeed calls f for a share of the random games, with the settings to solve them by.
func eachSeed(t *testing.T, share float64, f func(seed int, settings *algorithms.Settings)) {
	t.Helper()
	if *onlySeed >= 0 {
		f(*onlySeed, &algorithms.Settings{Log: t.Output()})
		return
	}
	count := share * float64(*games)
	if testing.Short() {
		count /= 8
	}
	for seed := range int(math.Ceil(count)) {
		f(seed, &algorithms.Settings{Workers: 1})
	}
}

type dice struct{ *rand.Rand }

func newDice(seed int) dice { return dice{rand.New(rand.NewPCG(uint64(seed), 12))} }

func (d dice) chance(p float64) bool { return d.Float64() < p }

func (d dice) between(low, high float64) float64 { return low + (high-low)*d.Float64() }

func (d dice) decades(low, high float64) float64 { return math.Pow(10, d.between(low, high)) }

func (d dice) vector(n int, entry func(i int) float64) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = entry(i)
	}
	return v
}
