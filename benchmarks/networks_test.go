package benchmarks

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

func newSparse(t testing.TB, rows, cols int, entries []operator.Entry) *operator.Sparse {
	s, err := operator.NewSparse(rows, cols, entries)
	require.NoError(t, err)
	return s
}

func between(rng *rand.Rand, lo, hi float64) float64 { return lo + (hi-lo)*rng.Float64() }

// A road has the delay of the Bureau of Public Roads.
type road struct {
	from, to       int
	free, capacity float64
}

func (r road) delay(load float64) float64 { return r.free * (1 + 0.15*math.Pow(load/r.capacity, 4)) }

// A town is a square grid of two-way roads, with trips between all its crossings.
type town struct {
	roads []road
	trips [][]float64 // by origin and destination
}

// newTown of side 5 has the size of the Sioux Falls network, and like it is congested.
func newTown(side int) town {
	rng := rand.New(rand.NewPCG(3, 0))
	var t town
	join := func(a, b int) {
		free, capacity := between(rng, 2, 8), between(rng, 1000, 4000)*float64(side)
		t.roads = append(t.roads, road{a, b, free, capacity}, road{b, a, free, capacity})
	}
	for node := range side * side {
		if node%side > 0 {
			join(node-1, node)
		}
		if node >= side {
			join(node-side, node)
		}
		trips := make([]float64, side*side)
		for to := range trips {
			if to != node {
				trips[to] = math.Round(between(rng, 0, 30_000) / float64(side*side))
			}
		}
		t.trips = append(t.trips, trips)
	}
	return t
}

// supply returns what leaves each crossing, less what arrives, for one origin's trips.
func (t town) supply(origin int) []float64 {
	supply := make([]float64, len(t.trips))
	for to, trips := range t.trips[origin] {
		supply[to] -= trips
		supply[origin] += trips
	}
	return supply
}

// traffic is Wardrop's equilibrium, with an agent for each origin. Its flows are
// conserved by its own rows, or by its local set.
func (t town) traffic(tb testing.TB, asPolyhedra bool) game.AggregativeSpec {
	var entries []operator.Entry
	for l, r := range t.roads {
		entries = append(entries, operator.Entry{Row: r.from, Col: l, Value: 1}, operator.Entry{Row: r.to, Col: l, Value: -1})
	}
	incidence := newSparse(tb, len(t.trips), len(t.roads), entries)
	s := game.AggregativeSpec{Size: len(t.roads), Wardrop: true}
	for origin := range t.trips {
		supply := t.supply(origin)
		a := game.AggregativeAgent{Local: operator.Orthant{}, Own: &game.Constraints{EqualA: incidence, EqualB: supply}}
		if asPolyhedra {
			a.Local = operator.Polyhedron{Matrix: incidence, Lower: supply, Upper: supply, Box: operator.Box{Lower: []float64{0}}}
			a.Own = nil
		}
		a.Gradient = func(dx, _, _, average, _ []float64) {
			for l, r := range t.roads {
				dx[l] = r.delay(average[l] * float64(len(t.trips)))
			}
		}
		s.Agents = append(s.Agents, a)
	}
	return s
}

// A battery charges at most at its rate, and holds between 0 and its room.
type battery struct{ room, rate, wear float64 }

const (
	hours = 24
	// feeder bounds the average charge, which raises the price by priceSlope.
	feeder, priceSlope = 0.5, 2
)

func basePrice(hour int) float64 { return 10 + 3*math.Sin(float64(hour)/2) }

func newBatteries(count int) []battery {
	rng := rand.New(rand.NewPCG(4, 0))
	fleet := make([]battery, count)
	for i := range fleet {
		fleet[i] = battery{room: between(rng, 2, 6), rate: between(rng, 0.5, 1.5), wear: between(rng, 0.05, 0.2)}
	}
	return fleet
}

// storage has the running sums, and then their negatives. All batteries share it.
var storage = func() *mat.Dense {
	m := mat.NewDense(2*hours, hours, nil)
	for t := range hours {
		for s := range t + 1 {
			m.Set(t, s, 1)
			m.Set(hours+t, s, -1)
		}
	}
	return m
}()

func (b battery) box() operator.Box {
	return operator.Box{Lower: []float64{-b.rate}, Upper: []float64{b.rate}}
}

func (b battery) own() *game.Constraints {
	return &game.Constraints{A: storage, B: append(slices.Repeat([]float64{b.room}, hours), make([]float64, hours)...)}
}

func randomPrices() (prices sampler.Joint) {
	for t := range hours {
		prices = append(prices, sampler.Normal{Mean: basePrice(t), SD: 1})
	}
	return prices
}

func batteriesByCoefficients(fleet []battery) game.Aggregative {
	a := game.Aggregative{Size: hours, Price: randomPrices(), Slope: sampler.Fixed{priceSlope}, Capacity: []float64{feeder * float64(len(fleet))}}
	for _, b := range fleet {
		a.Agents = append(a.Agents, game.Player{Lower: b.box().Lower, Upper: b.box().Upper, Quadratic: sampler.Fixed{b.wear}, Own: b.own()})
	}
	return a
}

func batteriesByFuncs(tb testing.TB, fleet []battery, asPolyhedra bool) game.AggregativeSpec {
	entries := make([]operator.Entry, hours*len(fleet))
	for j := range entries {
		entries[j] = operator.Entry{Row: j % hours, Col: j, Value: 1}
	}
	s := game.AggregativeSpec{Size: hours}
	s.Shared = game.Constraints{A: newSparse(tb, hours, len(entries), entries), B: []float64{feeder * float64(len(fleet))}}
	prices := randomPrices()
	runningSums := storage.Slice(0, hours, 0, hours)
	for _, b := range fleet {
		a := game.AggregativeAgent{Local: b.box(), Own: b.own(), Noise: prices, AffineInNoise: true}
		if asPolyhedra {
			a.Local = operator.Polyhedron{Matrix: runningSums, Lower: []float64{0}, Upper: []float64{b.room}, Box: b.box()}
			a.Own = nil
		}
		a.Gradient = func(dx, du, x, average, price []float64) {
			for t, charge := range x {
				dx[t] = price[t] + priceSlope*average[t] + 2*b.wear*charge
				du[t] = priceSlope * charge
			}
		}
		s.Agents = append(s.Agents, a)
	}
	return s
}

// powerMarket is Nash–Cournot competition on a DC network, after Hobbs (Linear
// complementarity models of Nash–Cournot competition in bilateral and POOLCO power
// markets). Each firm sells at every bus, and then runs its plants. The last agent
// sets the angles at all buses but the first. The lines are a ring with short chords.
func powerMarket(tb testing.TB, buses int) game.Quadratic {
	const firms, busesPerPlant = 4, 5
	rng := rand.New(rand.NewPCG(5, 0))
	plants := buses / busesPerPlant / firms // of each firm
	size := buses + plants
	n := firms*size + buses - 1
	q := game.Quadratic{
		Sizes:  append(slices.Repeat([]int{size}, firms), buses-1),
		Lower:  append(make([]float64, firms*size), slices.Repeat([]float64{-1e20}, buses-1)...),
		Upper:  slices.Repeat([]float64{1e20}, n),
		Agents: make([]game.QuadraticAgent, firms+1),
	}
	offset := make(sampler.Fixed, n)
	var matrix, balances, limits []operator.Entry
	add := func(entries *[]operator.Entry, row, col int, v float64) {
		*entries = append(*entries, operator.Entry{Row: row, Col: col, Value: v})
	}
	for bus := range buses {
		slope := 100 / between(rng, 5, 100)
		for f := range firms {
			sales := f*size + bus
			offset[sales] = -140
			add(&matrix, sales, sales, slope)
			for rival := range firms {
				add(&matrix, sales, rival*size+bus, slope)
			}
			add(&balances, bus, sales, -1)
		}
	}
	sellsWhatItMakes := &game.Constraints{
		EqualA: mat.NewDense(1, size, append(slices.Repeat([]float64{1}, buses), slices.Repeat([]float64{-1}, plants)...)),
		EqualB: []float64{0},
	}
	for f := range firms {
		q.Agents[f].Own = sellsWhatItMakes
		for plant := range plants {
			output := f*size + buses + plant
			offset[output] = between(rng, 5, 45)
			q.Upper[output] = between(rng, 100, 700)
			add(&balances, rng.IntN(buses), output, 1)
		}
	}
	for line := range buses * 3 / 2 {
		from, to := line, (line+1)%buses
		if line >= buses {
			from = rng.IntN(buses)
			to = (from + 2 + rng.IntN(buses/8)) % buses
		}
		susceptance := math.Pow(10, between(rng, 0.5, 3))
		for _, end := range [][2]int{{from, 1}, {to, -1}} {
			if bus, flow := end[0], float64(end[1])*susceptance; bus > 0 {
				angle := firms*size + bus - 1
				add(&limits, 2*line, angle, flow)
				add(&limits, 2*line+1, angle, -flow)
				add(&balances, from, angle, -flow)
				add(&balances, to, angle, flow)
			}
		}
		limit := between(rng, 80, 500)
		q.Shared.B = append(q.Shared.B, limit, limit)
	}
	q.Sparse, q.Offset = newSparse(tb, n, n, matrix), offset
	q.Shared.A = newSparse(tb, len(q.Shared.B), n, limits)
	q.Shared.EqualA, q.Shared.EqualB = newSparse(tb, buses, n, balances), []float64{0}
	return q
}
