// Command newscheme builds a scheme that none of the papers has from the public
// parts alone: full information, as in damped-fb, with the edge-based agreement on
// λ, which needs one round of messages in place of two. It gets the library's
// driver, sampling, checkpoints and plots, and runs across processes as it is.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/experiment"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/splitting"
)

// FullEdge is the scheme, with its steps α, ν and σ.
type FullEdge struct {
	Graph                   *network.Graph
	Primal, Auxiliary, Dual float64
}

// Init implements algorithms.Method.
func (m FullEdge) Init(env *algorithms.Env) (*algorithms.Scheme, error) {
	oracle, err := env.Oracle()
	if err != nil {
		return nil, err
	}
	problem, err := env.Problem(m.Graph)
	if err != nil {
		return nil, err
	}
	c, err := splitting.Compose(problem,
		splitting.Primal{Step: []float64{m.Primal}},
		splitting.Full{Gradient: oracle.Gradient},
		splitting.EdgeBased{Auxiliary: m.Auxiliary, Dual: []float64{m.Dual}})
	if err != nil {
		return nil, err
	}
	state, err := c.Start(env.Start, env.StartMultipliers)
	return &algorithms.Scheme{State: state, Step: c.Step, Multipliers: c.Multipliers}, err
}

func main() {
	plot := flag.String("plot", "newscheme.svg", "the figure: .svg, .png or .pdf")
	flag.Parse()
	curves, err := run(context.Background(), 10)
	if err == nil {
		err = experiment.Plot(experiment.Iterations, "residual", curves...).Save(*plot)
	}
	if err != nil {
		log.Fatal(err)
	}
	for _, c := range curves {
		fmt.Printf("%-10s mean residual %.2e after %d iterations\n", c.Name, c.Last().Mean, c.Last().Iteration)
	}
	fmt.Println("wrote", *plot)
}

func run(ctx context.Context, runs int) ([]experiment.Curve, error) {
	g, err := game.New(game.RandomElectricity(20, 7, 1))
	if err != nil {
		return nil, err
	}
	ring := network.Cycle(20)
	settings := algorithms.Settings{Iterations: 2000}
	return experiment.Run(ctx, experiment.Plan{Runs: runs, Cases: []experiment.Case{
		{Name: "damped-fb", Game: g, Settings: settings, Method: algorithms.DampedFB{Graph: ring}},
		{Name: "full-edge", Game: g, Settings: settings, Method: FullEdge{Graph: ring, Primal: 0.04, Auxiliary: 0.1, Dual: 2}},
	}})
}
