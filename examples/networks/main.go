// Command networks runs the experiments of Franci and Grammatico, Stochastic
// generalized Nash equilibrium seeking under partial-decision information: the
// node-based and the edge-based scheme, on a cycle and on a complete graph, for a
// Nash–Cournot game (figures 1 and 2) and for vehicle charging (figures 3 and 4).
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/experiment"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/sampler"
)

type study struct {
	name       string
	game       game.Definition
	node, edge func(*network.Graph) algorithms.Method
}

var studies = []study{
	{
		"nash-cournot", game.RandomNashCournot(20, 7, 1),
		func(g *network.Graph) algorithms.Method { return algorithms.NetworkNode{Graph: g} },
		func(g *network.Graph) algorithms.Method { return algorithms.NetworkEdge{Graph: g} },
	},
	{
		"charging", game.RandomCharging(10, 12, 1),
		func(g *network.Graph) algorithms.Method { return algorithms.AggregativeNode{Graph: g} },
		func(g *network.Graph) algorithms.Method { return algorithms.AggregativeEdge{Graph: g} },
	},
}

func main() {
	runs := flag.Int("runs", 20, "runs of each scheme; the paper has 100")
	iterations := flag.Int("iterations", 3000, "iterations of each run")
	out := flag.String("out", ".", "the folder for the figures")
	format := flag.String("format", "svg", "svg, png or pdf")
	flag.Parse()
	fmt.Println("game          scheme          seconds  mean relative distance")
	for _, s := range studies {
		curves, err := s.run(context.Background(), *runs, *iterations, *out, *format)
		if err != nil {
			log.Fatal(err)
		}
		for _, c := range curves {
			fmt.Printf("%-13s %-15s %7.4f  %.2e\n", s.name, c.Name, c.Last().Seconds, c.Last().Mean)
		}
	}
	fmt.Printf("wrote %s\n", filepath.Join(*out, "{nash-cournot,charging}-{iterations,seconds}."+*format))
}

func (s study) run(ctx context.Context, runs, iterations int, out, format string) ([]experiment.Curve, error) {
	g, err := game.New(s.game)
	if err != nil {
		return nil, err
	}
	equilibrium, err := algorithms.Solve(ctx, g, nil)
	if err != nil {
		return nil, err
	}
	cycle, complete := network.Cycle(g.Agents()), network.Complete(g.Agents())
	plan := experiment.Plan{Runs: runs, Progress: os.Stderr, Cases: []experiment.Case{
		{Name: "node, cycle", Method: s.node(cycle)}, {Name: "edge, cycle", Method: s.edge(cycle)},
		{Name: "node, complete", Method: s.node(complete)}, {Name: "edge, complete", Method: s.edge(complete)},
	}}
	for i := range plan.Cases {
		c := &plan.Cases[i]
		c.Game = g
		c.Metric = experiment.Distance(equilibrium.X)
		c.Settings = algorithms.Settings{Iterations: iterations, Batch: sampler.PolynomialBatch(1, 1, 0.1)}
	}
	curves, err := experiment.Run(ctx, plan)
	if err != nil {
		return nil, err
	}
	for name, axis := range map[string]experiment.Axis{"iterations": experiment.Iterations, "seconds": experiment.Seconds} {
		figure := experiment.Plot(axis, "‖x − x*‖ / ‖x*‖", curves...)
		figure.Title = fmt.Sprintf("%s: mean and 90%% band of %d runs", s.name, runs)
		if err := figure.Save(filepath.Join(out, s.name+"-"+name+"."+format)); err != nil {
			return nil, err
		}
	}
	return curves, nil
}
