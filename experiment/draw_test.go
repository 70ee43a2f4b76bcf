package experiment

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/recorder"
)

// labelledTicks returns the ticks with labels, on an axis for data from lo to hi.
func labelledTicks(lo, hi float64, log bool, direction orientation) (plot.Axis, []plot.Tick) {
	a := plot.Axis{Min: lo, Max: hi, Scale: plot.LinearScale{}}
	scaleAxis(&a, log, direction)
	return a, slices.DeleteFunc(a.Tick.Marker.Ticks(a.Min, a.Max), plot.Tick.IsMinor)
}

func TestTickLabels(t *testing.T) {
	for _, c := range []struct {
		lo, hi float64
		log    bool
		want   string
	}{
		{0, 3000, false, "0 500 1000 1500 2000 2500 3000"},
		{0, 1e9, false, "0 0.2e9 0.4e9 0.6e9 0.8e9 1.0e9"},
		{-0.3, 0.3, false, "-0.3 -0.2 -0.1 0 0.1 0.2 0.3"},
		{1e-7, 5e-7, false, "1e-7 2e-7 3e-7 4e-7 5e-7"},
		{1000, 1000.00045, false, "1000.0000 1000.0001 1000.0002 1000.0003 1000.0004"},
		{1e17, 1e17, false, "0.90e17 0.95e17 1.00e17 1.05e17 1.10e17"},
		{1000, 1000, true, "1e3 1e4"},
		{1e-16, 2, true, "1e-16 1e-14 1e-12 1e-10 1e-8 1e-6 1e-4 1e-2 1e0"},
	} {
		_, ticks := labelledTicks(c.lo, c.hi, c.log, vertical)
		var labels []string
		for _, tick := range ticks {
			labels = append(labels, tick.Label)
		}
		assert.Equal(t, c.want, strings.Join(labels, " "))
	}
}

func TestTickLabelsAreTrueAndDistinctOnAnyRange(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		log := rng.IntN(2) == 0
		direction := orientation(rng.IntN(2))
		decades := []float64{8, 270}[rng.IntN(2)]
		lo := math.Pow(10, decades*(2*rng.Float64()-1))
		hi := lo * (1 + math.Pow(10, 40*rng.Float64()-18))
		if !log && rng.IntN(2) == 0 {
			lo, hi = -hi, lo*float64(rng.IntN(3)-1)
		}
		axis, ticks := labelledTicks(lo, hi, log, direction)
		require.True(t, axis.Min <= lo && hi <= axis.Max, "%v to %v", lo, hi)
		require.GreaterOrEqual(t, len(ticks), 2, "%v to %v", lo, hi)
		previous := math.Inf(-1)
		styles := map[bool]bool{}
		for _, tick := range ticks {
			value, err := strconv.ParseFloat(tick.Label, 64)
			require.NoError(t, err)
			require.Greater(t, value, previous, ticks)
			require.InDelta(t, axis.Norm(tick.Value), axis.Norm(value), 0.01, ticks)
			require.NotRegexp(t, `e\+|e-?0\d`, tick.Label)
			if value != 0 {
				styles[strings.Contains(tick.Label, "e")] = true
			}
			previous = value
		}
		require.Len(t, styles, 1, ticks)
	}
}

// shading returns the outlines of a band on a canvas of 100 by 100, whose axes
// go from 0 to 4 and, logarithmically, from 1 to 10,000.
func shading(low, high []float64) [][][2]float64 {
	p := plot.New()
	p.X.Min, p.X.Max = 0, 4
	p.Y.Min, p.Y.Max = 1, 1e4
	p.Y.Scale = plot.LogScale{}
	var canvas recorder.Canvas
	Figure{}.newBand(Series{X: []float64{0, 1, 2, 3, 4}[:len(low)], Low: low, High: high}, 0).Plot(draw.NewCanvas(&canvas, 100, 100), p)
	var outlines [][][2]float64
	for _, action := range canvas.Actions {
		if fill, ok := action.(*recorder.Fill); ok {
			var outline [][2]float64
			for _, step := range fill.Path {
				if step.Type != vg.CloseComp {
					outline = append(outline, [2]float64{math.Round(step.Pos.X.Points()), math.Round(step.Pos.Y.Points())})
				}
			}
			outlines = append(outlines, outline)
		}
	}
	return outlines
}

func TestABandIsClippedAtTheAxis(t *testing.T) {
	assert.Equal(t, [][][2]float64{{{0, 25}, {25, 0}, {50, 0}, {50, 50}, {25, 100}, {0, 75}}},
		shading([]float64{10, 0, -5}, []float64{1000, math.Inf(1), 100}))
	assert.Equal(t, [][][2]float64{{{0, 0}, {25, 0}, {25, 25}, {0, 25}}, {{75, 0}, {100, 25}, {100, 50}, {75, 50}}},
		shading([]float64{0, 0, math.NaN(), 0, 100}, []float64{10, 10, 10, 100, 10}), "a gap, and bounds in the wrong order")
}
