package network_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/graph"
	"gonum.org/v1/gonum/graph/simple"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/network"
)

func weighted(t *testing.T, n int, seed uint64) *network.Graph {
	t.Helper()
	rng, edges := rand.New(rand.NewPCG(seed, 0)), network.Random(n, n/2, seed).Edges()
	for i := range edges {
		edges[i].Weight = 0.1 + rng.Float64()
	}
	g, err := network.New(n, edges)
	require.NoError(t, err)
	return g
}

func TestSpectrumAgreesWithDenseEigenvalues(t *testing.T) {
	for _, n := range []int{2, 3, 4, 9, 20, 150} {
		for _, g := range []*network.Graph{network.Cycle(n), network.Path(n), network.Star(n), network.Complete(n), weighted(t, n, 1)} {
			var eigen mat.EigenSym
			require.True(t, eigen.Factorize(mat.NewSymDense(n, mat.DenseCopyOf(g.Laplacian()).RawMatrix().Data), false))
			values := eigen.Values(nil)
			second, largest := g.Spectrum()
			assert.InDeltaSlice(t, []float64{0, second, largest}, []float64{values[0], values[1], values[n-1]}, 1e-9, "%d agents", n)
		}
	}
	second, largest := network.Star(50_000).Spectrum()
	assert.InEpsilonSlice(t, []float64{1, 50_000}, []float64{second, largest}, 1e-6)
}

func TestBadGraphs(t *testing.T) {
	for want, edges := range map[string][]network.Edge{
		"no path joins agent 0 and agent 2":           {{To: 1}},
		"edges[1]: the weight between agents 1 and 2": {{To: 1}, {From: 1, To: 2, Weight: -1}},
		"is NaN":                            {{To: 1, Weight: math.NaN()}},
		"edges[0]: joins agent 1 to itself": {{From: 1, To: 1}},
		"numbered 0 to 2":                   {{To: 3}},
		"edges[1]: joins agents 0 and 1 again, with we": {{To: 1}, {From: 1, Weight: 2}},
	} {
		_, err := network.New(3, edges)
		assert.ErrorContains(t, err, want)
	}
	_, err := network.New(2, nil)
	require.ErrorIs(t, err, network.ErrDisconnected)
}

func TestFromGonum(t *testing.T) {
	source := simple.NewWeightedUndirectedGraph(0, 0)
	source.SetWeightedEdge(simple.WeightedEdge{F: simple.Node(30), T: simple.Node(5), W: 2})
	source.SetWeightedEdge(simple.WeightedEdge{F: simple.Node(30), T: simple.Node(7), W: 3})
	g, err := network.FromGonum(source)
	require.NoError(t, err)
	assert.Equal(t, []network.Edge{{From: 0, To: 2, Weight: 2}, {From: 1, To: 2, Weight: 3}}, g.Edges())
}

func TestANilGonumGraphIsAnError(t *testing.T) {
	for _, g := range []graph.Undirected{
		nil, (*simple.UndirectedGraph)(nil), (*simple.WeightedUndirectedGraph)(nil),
		graph.Undirect{}, &graph.Undirect{G: (*simple.DirectedGraph)(nil)}, graph.UndirectWeighted{},
	} {
		_, err := network.FromGonum(g)
		assert.ErrorContains(t, err, "the graph is nil")
	}
}

func TestShardsTogetherApplyTheLaplacian(t *testing.T) {
	const n, width = 11, 3
	g, v := weighted(t, n, 2), mat.NewDense(n, width, nil)
	v.Apply(func(i, j int, _ float64) float64 { return math.Sin(float64(5*i + j)) }, v)
	var want mat.Dense
	want.Mul(g.Laplacian(), v)
	data, offsets := v.RawMatrix().Data, make([]int, n+1)
	for i := range offsets {
		offsets[i] = i * width
	}
	for _, bounds := range [][]int{{0, n}, {0, 1, n}, {0, 4, 5, 9, n}} {
		got := make([]float64, n*width)
		require.NoError(t, errors.Join(testutil.Together(len(bounds)-1, func(shard int, transport network.Transport) error {
			lo, hi := bounds[shard], bounds[shard+1]
			e, err := network.NewExchange(g, transport, bounds)
			if err != nil {
				return err
			}
			field := e.NewField(width)
			view, err := e.NewView(offsets, func(agent int) bool { return agent == 7 })
			if err != nil {
				return err
			}
			field.Set(data[lo*width : hi*width])
			view.Set(data[lo*width : hi*width])
			err = e.Round(field, view)
			field.Mix(got[lo*width:], 0, hi-lo, 0, 1)
			assert.Equal(t, v.RawRowView(7), view.Values()[7*width:8*width])
			return err
		})...))
		assert.InDeltaSlice(t, want.RawMatrix().Data, got, 1e-14)
	}
}
