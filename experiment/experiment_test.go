package experiment_test

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image/png"
	"io"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/experiment"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/sampler"
	"github.com/sgne-go/sgne/splitting"
)

// halving starts run r at r + 1, and halves x in each iteration.
func halving(t *testing.T, s algorithms.Settings) experiment.Case {
	t.Helper()
	return experiment.Case{
		Name: "halving", Game: testutil.New(t, game.Quadratic{Sizes: []int{1}, Matrix: sampler.Fixed{1}}), Settings: s,
		Method: algorithms.SFB{Step: []splitting.Schedule{{Scale: 0.5}}},
		Vary:   func(run int, c *experiment.Case) { c.Settings.Start = []float64{float64(run + 1)} },
	}
}

func TestStatisticsInClosedForm(t *testing.T) {
	var pipe bytes.Buffer
	curves, err := experiment.Run(t.Context(), experiment.Plan{Runs: 5, Band: 0.75, Progress: &pipe, Cases: []experiment.Case{
		halving(t, algorithms.Settings{Iterations: 2}), halving(t, algorithms.Settings{Tolerance: 1}),
	}})
	require.NoError(t, err)
	last := curves[0].Last()
	assert.Equal(t, []float64{2, 0.75, 0.75, 1.5 / 4, 4.5 / 4}, []float64{float64(last.Iteration), last.Mean, last.Median, last.Low, last.High})
	assert.InDelta(t, (1+1+0.75+1+0.625)/5, curves[1].Last().Mean, 1e-15, "runs that end early keep their last value")
	assert.Empty(t, pipe.String())
}

func TestRunsAreThoseOfTheirSeedsOnAnyWorkers(t *testing.T) {
	g, settings := testutil.Load(t, "uncoupled").Game, algorithms.Settings{Seed: 10, Iterations: 50}
	for _, workers := range []int{1, 2} {
		curves, err := experiment.Run(t.Context(), experiment.Plan{Runs: 4, Workers: workers, Cases: []experiment.Case{{Game: g, Method: algorithms.SFB{}, Settings: settings}}})
		require.NoError(t, err)
		want, err := algorithms.Run(t.Context(), g, algorithms.SFB{}, &algorithms.Settings{Seed: 13, Iterations: 50})
		require.NoError(t, err)
		assert.Equal(t, want.X, curves[0].Results[3].X)
		assert.Equal(t, int64(50), curves[0].Last().Samples)
	}
}

func TestAFailureNamesItsCase(t *testing.T) {
	c := halving(t, algorithms.Settings{})
	c.Method = algorithms.AggregativeNode{}
	_, err := experiment.Run(t.Context(), experiment.Plan{Cases: []experiment.Case{c}})
	require.ErrorIs(t, err, algorithms.ErrStructure)
	assert.ErrorContains(t, err, `case "halving", run 0`)
}

func TestTextStaysText(t *testing.T) {
	dir, name := t.TempDir(), "=1+1 <b>&\"x\",\x00"
	curve := experiment.Curve{Name: name, Points: []experiment.Point{{Mean: 1}, {Iteration: 1, Mean: 0.1}}}
	require.NoError(t, experiment.WriteCSV(filepath.Join(dir, "a.csv"), curve))
	text, err := os.ReadFile(filepath.Join(dir, "a.csv"))
	require.NoError(t, err)
	assert.Contains(t, string(text), "\n\"'=1+1 <b>&\"\"x\"\",\x00\",1,0,0,0.1,")

	require.NoError(t, experiment.Plot(experiment.Iterations, name, curve).Save(filepath.Join(dir, "a.svg")))
	text, err = os.ReadFile(filepath.Join(dir, "a.svg"))
	require.NoError(t, err)
	var shown []string
	for decoder := xml.NewDecoder(bytes.NewReader(text)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		require.NoError(t, err)
		if data, ok := token.(xml.CharData); ok {
			shown = append(shown, string(data))
		}
	}
	assert.Contains(t, shown, "=1+1 <b>&\"x\", ")
}

func TestFiguresSurviveAnyValues(t *testing.T) {
	dir := t.TempDir()
	for _, y := range [][]float64{{}, {1}, {0, 0}, {5, 5}, {1e-200, 1e200}, {math.NaN(), math.Inf(1), -1, 2}, {1e17, 1e17}} {
		for _, linear := range []bool{false, true} {
			f := experiment.Figure{Title: "δ", LinearY: linear, LogX: linear, Series: []experiment.Series{{Name: "a", X: y, Y: y, Low: y, High: y}}}
			require.NoError(t, f.Save(filepath.Join(dir, "a.PDF")))
			require.NoError(t, f.Save(filepath.Join(dir, "a.svg")))
		}
	}
	require.NoError(t, experiment.Figure{}.Save(filepath.Join(dir, "a.png")))
	data, err := os.ReadFile(filepath.Join(dir, "a.png"))
	require.NoError(t, err)
	_, err = png.Decode(bytes.NewReader(data))
	require.NoError(t, err)
	assert.ErrorContains(t, experiment.Figure{}.Save("a.gif"), ".svg, .png or .pdf")
}
