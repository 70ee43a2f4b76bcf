package experiment

import (
	"encoding/xml"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/sampler"
)

// fleetReport has agents that each charge 6/(1 + i) in every period, at a price that they do not move.
func fleetReport(t *testing.T, agents, periods int, firstName string) *algorithms.Report {
	t.Helper()
	fleet := game.Aggregative{Size: periods, Price: sampler.Normal{Mean: -6, SD: 0.1}, Agents: make([]game.Player, agents)}
	for i := range fleet.Agents {
		fleet.Agents[i].Quadratic = sampler.Fixed{float64(1+i) / 2}
	}
	fleet.Agents[0].Name = firstName
	r, err := algorithms.Solve(t.Context(), testutil.New(t, fleet), &algorithms.Settings{Report: true, Samples: 100})
	require.NoError(t, err)
	return r.Report
}

func TestAChartKeepsNamesAsText(t *testing.T) {
	path := filepath.Join(t.TempDir(), "chart.svg")
	require.NoError(t, Chart{Title: "a & b", Report: fleetReport(t, 2, 1, "<b>$x$\x00</b>")}.Save(path))
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	var texts []string
	for decoder := xml.NewDecoder(strings.NewReader(string(data))); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		require.NoError(t, err)
		if text, ok := token.(xml.CharData); ok {
			texts = append(texts, string(text))
		}
	}
	assert.Subset(t, texts, []string{"a & b", "<b>$x$ </b>", "agent1", "x", "cost", "price", "supply"})
	assert.Error(t, Chart{}.Save(path))
}

func TestAChartSummarizesManyAgents(t *testing.T) {
	topics, hasErrors := topicsOf(fleetReport(t, 11, 5, ""))
	assert.True(t, hasErrors)
	for k, want := range []float64{1, 6, 6.0 / 11} { // the median, the greatest and the least
		s := topics[0].panel().(Figure).Series[k]
		assert.InDeltaSlice(t, []float64{want, want, want, want, want}, s.Y, 0.01*want)
		// The error of the price is 0.1/√100.
		assert.InEpsilon(t, 2*1.96*0.01*want/6, s.High[0]-s.Low[0], 0.25)
	}
	topics, _ = topicsOf(fleetReport(t, 1500, 1, ""))
	s := topics[0].panel().(Figure).Series[0]
	require.Len(t, s.Y, mostPoints)
	assert.InEpsilonSlice(t, []float64{6.0 / 1500, 6, 100}, []float64{s.Y[0], s.Y[mostPoints-1], s.X[mostPoints-1]}, 0.01)
}
