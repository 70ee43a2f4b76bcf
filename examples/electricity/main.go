// Command electricity runs the experiment of Franci and Grammatico, A damped
// forward–backward algorithm for stochastic generalized Nash equilibrium seeking:
// 20 firms sell in 7 markets with random prices, under three dampings.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/experiment"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/sampler"
)

func main() {
	iterations := flag.Int("iterations", 10_000, "iterations of each run")
	plot := flag.String("plot", "electricity.svg", "the figure: .svg, .png or .pdf")
	flag.Parse()
	curves, err := run(context.Background(), *iterations, *plot)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("damping   iterations  samples/firm  seconds  relative distance")
	for _, c := range curves {
		p := c.Last()
		fmt.Printf("%-9s %10d  %12d  %7.2f  %.2e\n", c.Name, p.Iteration, p.Samples, p.Seconds, p.Mean)
	}
	fmt.Println("wrote", *plot)
}

func run(ctx context.Context, iterations int, plot string) ([]experiment.Curve, error) {
	market := game.RandomElectricity(20, 7, 1)
	g, err := game.New(market)
	if err != nil {
		return nil, err
	}
	equilibrium, err := algorithms.Solve(ctx, g, nil)
	if err != nil {
		return nil, err
	}
	// The paper's graph is a cycle with two chords, and its start is random.
	graph, err := network.New(20, append(network.Cycle(20).Edges(), network.Edge{From: 1, To: 14}, network.Edge{From: 5, To: 12}))
	if err != nil {
		return nil, err
	}
	settings := algorithms.Settings{Iterations: iterations, Sampling: sampler.Draws, Batch: sampler.PolynomialBatch(0.1, 1, 0.1)}
	rng := rand.New(rand.NewPCG(1, 1))
	for _, firm := range market.Firms {
		for _, upper := range firm.Upper {
			settings.Start = append(settings.Start, upper*rng.Float64())
		}
	}
	steps := algorithms.Steps{Primal: []float64{0.03}, Auxiliary: []float64{0.2}, Dual: []float64{0.03}}
	plan := experiment.Plan{Progress: os.Stderr}
	for _, damping := range []float64{0.4, 0.7, 1} {
		plan.Cases = append(plan.Cases, experiment.Case{
			Name: fmt.Sprint("δ = ", damping), Game: g, Settings: settings, Metric: experiment.Distance(equilibrium.X),
			Method: algorithms.DampedFB{Graph: graph, Damping: damping, Steps: steps},
		})
	}
	curves, err := experiment.Run(ctx, plan)
	if err != nil {
		return nil, err
	}
	figure := experiment.Plot(experiment.Iterations, "‖x − x*‖ / ‖x*‖", curves...)
	figure.Title = "Electricity market, damped forward–backward"
	return curves, figure.Save(plot)
}
