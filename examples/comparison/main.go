// Command comparison runs figures 1 and 2 of Franci and Grammatico,
// Forward–backward algorithms for stochastic Nash equilibrium seeking in restricted
// strongly and strictly monotone games: five schemes on an ill-conditioned game.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/experiment"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/sampler"
	"github.com/sgne-go/sgne/splitting"
)

func main() {
	runs := flag.Int("runs", 100, "runs of each scheme, as in the paper")
	iterations := flag.Int("iterations", 20_000, "iterations of each run")
	out := flag.String("out", ".", "the folder for the figures")
	format := flag.String("format", "svg", "svg, png or pdf")
	flag.Parse()
	curves, err := run(context.Background(), *runs, *iterations, *out, *format)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("scheme  seconds  mean residual")
	for _, c := range curves {
		fmt.Printf("%-7s %7.4f  %.3g\n", c.Name, c.Last().Seconds, c.Last().Mean)
	}
	fmt.Println("warning:", curves[0].Results[0].Warnings[0])
	fmt.Println("wrote", filepath.Join(*out, "comparison-{iterations,seconds}."+*format))
}

func run(ctx context.Context, runs, iterations int, out, format string) ([]experiment.Curve, error) {
	// The paper gives the means of the noise, but not its spread.
	g, err := game.New(game.Quadratic{
		Sizes:  []int{1, 1},
		Matrix: sampler.Joint{sampler.Fixed{1}, sampler.Normal{Mean: 1, SD: 1}, sampler.Normal{Mean: 1000, SD: 1}, sampler.Fixed{1000}},
		Lower:  []float64{-1000}, Upper: []float64{1000},
	})
	if err != nil {
		return nil, err
	}
	step := []splitting.Schedule{{Scale: 1, Shift: 1000, Power: 1}}
	vanishing := splitting.Schedule{Scale: 1, Shift: 1000, Power: 0.25}
	plan := experiment.Plan{Runs: runs, Progress: os.Stderr, Cases: []experiment.Case{
		{Name: "sfb", Method: algorithms.SFB{Step: step}},
		{Name: "seg", Method: algorithms.SEG{Step: step}},
		{Name: "tik", Method: algorithms.Tikhonov{Step: step, Regularization: vanishing}},
		{Name: "rssa", Method: algorithms.RSSA{Step: step, Regularization: vanishing, Radius: vanishing}},
		{Name: "sprg", Method: algorithms.SPRG{Step: step}},
	}}
	for i := range plan.Cases {
		c := &plan.Cases[i]
		c.Game = g
		c.Settings.Iterations = iterations
		c.Vary = func(run int, c *experiment.Case) {
			rng := rand.New(rand.NewPCG(uint64(run), 0))
			c.Settings.Start = []float64{2000*rng.Float64() - 1000, 2000*rng.Float64() - 1000}
		}
	}
	curves, err := experiment.Run(ctx, plan)
	if err != nil {
		return nil, err
	}
	for name, axis := range map[string]experiment.Axis{"iterations": experiment.Iterations, "seconds": experiment.Seconds} {
		figure := experiment.Plot(axis, "residual", curves...)
		figure.Title = fmt.Sprintf("Five schemes: mean of %d runs", runs)
		figure.LogX = true
		for i := range figure.Series {
			figure.Series[i].Low, figure.Series[i].High = nil, nil // the bands cover each other
		}
		if err := figure.Save(filepath.Join(out, "comparison-"+name+"."+format)); err != nil {
			return nil, err
		}
	}
	return curves, nil
}
