// Command batteries lets a fleet of home batteries trade over a day, behind one feeder. They
// plan against days of past prices, which their own trades move. The standard errors say
// how much the plan could differ with other days.
//
//	batteries [flags] [PRICES.csv]
//
// The file has a row for each day, and a column for each period, in money for a kWh.
// With no file it takes 90 days that are made up.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/examples/internal/datafile"
	"github.com/sgne-go/sgne/experiment"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/game/gamefile"
	"github.com/sgne-go/sgne/sampler"
)

type options struct {
	count  int
	feeder float64
	plot   string
}

const (
	hours = 24
	// mostBatteries keeps the game within a few gigabytes.
	mostBatteries = 100_000
)

func main() {
	log.SetFlags(0)
	var o options
	flag.IntVar(&o.count, "count", 50, "the number of batteries")
	flag.Float64Var(&o.feeder, "feeder", 1.5, "the most that the fleet may charge or discharge in a period, in kWh for each battery")
	flag.StringVar(&o.plot, "plot", "batteries.svg", "the figure: .svg, .png or .pdf")
	columns := flag.String("columns", "", "the file's columns, with commas between (default h00 to h23)")
	paths := datafile.Arguments()
	prices, err := load(paths, *columns)
	if err == nil {
		_, err = run(context.Background(), os.Stdout, prices, o)
	}
	if err != nil {
		log.Fatal("batteries: ", err)
	}
}

func load(paths []string, columns string) (sampler.Scenarios, error) {
	if len(paths) == 0 {
		return madeUpPrices(), nil
	}
	if len(paths) > 1 {
		return sampler.Scenarios{}, fmt.Errorf("want one file of prices, got %d", len(paths))
	}
	if columns != "" {
		return gamefile.ReadScenarios(paths[0], strings.Split(columns, ",")...)
	}
	var names []string
	for hour := range hours {
		names = append(names, fmt.Sprintf("h%02d", hour))
	}
	return gamefile.ReadScenarios(paths[0], names...)
}

// madeUpPrices have a peak in the morning and one in the evening, and fall at noon on sunny days.
func madeUpPrices() sampler.Scenarios {
	const days = 90
	rng := rand.New(rand.NewPCG(1, 1))
	data := mat.NewDense(days, hours, nil)
	for day := range days {
		level, sun := 0.1*math.Exp(0.25*rng.NormFloat64()), rng.Float64()
		for hour := range hours {
			near := func(peak, width float64) float64 { return math.Exp(-math.Pow((float64(hour)-peak)/width, 2)) }
			data.Set(day, hour, level*(1+0.4*near(8, 2)+0.7*near(19, 2.5)-0.8*sun*near(13, 3))+0.008*rng.NormFloat64())
		}
	}
	return sampler.Scenarios{Data: data}
}

// fleet returns the game. A battery starts empty, and holds 5 to 14 kWh. Its wear and the fleet's
// effect on the price are in proportion to the level of the prices, so any currency will do.
func fleet(prices sampler.Scenarios, o options) game.Formulas {
	days, periods := prices.Data.Dims()
	level := mat.Norm(prices.Data, 2) / math.Sqrt(float64(days*periods))
	f := game.Formulas{
		Parameters: []game.Parameter{{Name: "feeder", Value: o.feeder}, {Name: "impact", Value: 0.05 * level}, {Name: "count", Value: float64(o.count)}},
		Random:     []game.Random{{Name: "market", Distribution: prices}},
		Quantities: []game.Formula{{Name: "load", Text: "average(charge)"}, {Name: "price", Text: "market + impact * load"}},
		Types: []game.FormulaAgent{{
			Name:        "battery",
			Variables:   []game.Variable{{Name: "charge", Size: periods, Lower: game.Bound{Formula: "-rate"}, Upper: game.Bound{Formula: "rate"}}},
			Maximize:    "-sum(price * charge + wear * charge^2)",
			Constraints: []game.Formula{{Name: "stored", Text: "0 <= cumsum(charge) <= room"}},
		}},
		// On the total, the multiplier is a price for each kWh.
		Shared: []game.Formula{{Name: "congestion", Text: "-count * feeder <= total(charge) <= count * feeder"}},
	}
	rng := rand.New(rand.NewPCG(2, 2))
	between := func(low, high float64) float64 { return low + (high-low)*rng.Float64() }
	for i := range o.count {
		f.Agents = append(f.Agents, game.FormulaAgent{Name: fmt.Sprint("battery", i), Type: "battery", Parameters: []game.Parameter{
			{Name: "room", Value: between(5, 14)}, {Name: "rate", Value: between(2, 5)}, {Name: "wear", Value: between(0.01, 0.03) * level},
		}})
	}
	return f
}

func run(ctx context.Context, out io.Writer, prices sampler.Scenarios, o options) (*algorithms.Result, error) {
	if o.count < 1 || o.count > mostBatteries {
		return nil, fmt.Errorf("-count is %d, want 1 to %d", o.count, mostBatteries)
	}
	if !(o.feeder > 0) || math.IsInf(o.feeder, 1) {
		return nil, errors.New("-feeder must be finite and above 0")
	}
	g, err := game.New(fleet(prices, o))
	if err != nil {
		return nil, err
	}
	r, err := algorithms.Solve(ctx, g, &algorithms.Settings{Report: true})
	if err != nil {
		return nil, err
	}
	text := r.Report.String()
	for _, warning := range r.Warnings {
		text += "warning: " + warning + "\n"
	}
	if _, err := io.WriteString(out, text); err != nil {
		return nil, err
	}
	chart := experiment.Chart{Title: fmt.Sprint(o.count, " batteries behind one feeder"), Report: r.Report}
	if err := chart.Save(o.plot); err != nil {
		return nil, err
	}
	_, err = fmt.Fprintln(out, "wrote", o.plot)
	return r, err
}
