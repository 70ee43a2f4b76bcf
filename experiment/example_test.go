package experiment_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/experiment"
	"github.com/sgne-go/sgne/game"
)

func Example() {
	ctx := context.Background()
	g, err := game.New(game.RandomNashCournot(10, 4, 1))
	if err != nil {
		log.Fatal(err)
	}
	equilibrium, err := algorithms.Solve(ctx, g, nil)
	if err != nil {
		log.Fatal(err)
	}
	settings, distance := algorithms.Settings{Iterations: 1000}, experiment.Distance(equilibrium.X)
	curves, err := experiment.Run(ctx, experiment.Plan{Runs: 10, Cases: []experiment.Case{
		{Name: "node", Game: g, Method: algorithms.NetworkNode{}, Settings: settings, Metric: distance},
		{Name: "edge", Game: g, Method: algorithms.NetworkEdge{}, Settings: settings, Metric: distance},
	}})
	if err != nil {
		log.Fatal(err)
	}
	path := filepath.Join(os.TempDir(), "sgne-example.svg")
	if err := experiment.Plot(experiment.Iterations, "relative distance", curves...).Save(path); err != nil {
		log.Fatal(err)
	}
	for _, c := range curves {
		fmt.Println(c.Name, "is within 1%:", c.Last().High < 0.01)
	}
	if err := os.Remove(path); err != nil {
		log.Fatal(err)
	}
	// Output:
	// node is within 1%: true
	// edge is within 1%: true
}
