package main

import (
	"io"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/internal/testutil"
)

// One battery buys c at night and sells it by day. With the mean spread s it earns
// s·c − 2(impact + wear)·c², so c = s / (4(impact + wear)), and errs as the spread does.
func TestOneBatteryOverTwoPeriods(t *testing.T) {
	path := testutil.WriteFile(t, "prices.csv", "date;night;day\na;0,10;0,11\nb;0,09;0,12\nc;0,08;0,10\n")
	prices, err := load([]string{path}, "night,day")
	require.NoError(t, err)
	o := options{count: 1, feeder: 9, plot: filepath.Join(t.TempDir(), "figure.svg")}
	r, err := run(t.Context(), io.Discard, prices, o)
	require.NoError(t, err)
	f := fleet(prices, o)
	curvature := 4 * (f.Parameters[1].Value + f.Agents[0].Parameters[2].Value)
	c, spreadError := 0.02/curvature, 0.01/math.Sqrt(3)
	testutil.Close(t, []float64{c, -c}, r.X, 1e-9)
	profit, err := r.Report.Get("battery0.objective")
	require.NoError(t, err)
	assert.InDelta(t, 0.02*c/2, profit.Value[0], 1e-10)
	assert.InEpsilon(t, c*spreadError, profit.StandardError[0], 1e-4)
	assert.FileExists(t, o.plot)

	_, err = load([]string{testutil.WriteFile(t, "prices.csv", "night,day\n1,2\n3,oops\n")}, "night,day")
	assert.ErrorContains(t, err, "line 3")
}

func TestTheFleetSellsInTheEveningUpToTheFeeder(t *testing.T) {
	o := options{count: 10, feeder: 1.5, plot: filepath.Join(t.TempDir(), "figure.svg")}
	r, err := run(t.Context(), io.Discard, madeUpPrices(), o)
	require.NoError(t, err)
	load, err := r.Report.Get("load")
	require.NoError(t, err)
	assert.InDelta(t, -1.5, load.Value[19], 1e-8)
	assert.InDelta(t, 1.5, slices.Max(load.Value), 1e-8)
}
