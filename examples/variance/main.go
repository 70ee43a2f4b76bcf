// Command variance runs figure 3 of Franci and Grammatico, Forward–backward
// algorithms for stochastic Nash equilibrium seeking in restricted strongly and
// strictly monotone games: how the noise delays each level of accuracy.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"os"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/experiment"
	"github.com/sgne-go/sgne/game"
)

func main() {
	runs := flag.Int("runs", 100, "runs at each variance; the paper has 10")
	plot := flag.String("plot", "variance.svg", "the figure: .svg, .png or .pdf")
	flag.Parse()
	figure, err := run(context.Background(), *runs)
	if err == nil {
		err = figure.Save(*plot)
	}
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%-18s %8g\n", "variance", variances)
	for _, s := range figure.Series {
		fmt.Printf("%-18s %8.0f\n", s.Name, s.Y)
	}
	fmt.Println("wrote", *plot)
}

var variances = []float64{0.1, 0.3, 1, 3, 10, 30, 100}

func run(ctx context.Context, runs int) (experiment.Figure, error) {
	figure := experiment.Figure{Title: "Stochastic forward–backward, one sample a step", XLabel: "variance", YLabel: "mean iterations", LogX: true}
	for _, accuracy := range []float64{1e-1, 1e-2, 1e-3} {
		plan := experiment.Plan{Runs: runs, Progress: os.Stderr}
		for _, variance := range variances {
			g, err := game.New(game.RandomLinear(3, math.Sqrt(variance), 1))
			if err != nil {
				return figure, err
			}
			settings := algorithms.Settings{Tolerance: accuracy, Start: []float64{10, -10, 10}}
			plan.Cases = append(plan.Cases, experiment.Case{Game: g, Method: algorithms.SFB{}, Settings: settings})
		}
		curves, err := experiment.Run(ctx, plan)
		if err != nil {
			return figure, err
		}
		series := experiment.Series{Name: fmt.Sprint("residual ", accuracy), X: variances, Y: make([]float64, len(variances))}
		for i, c := range curves {
			for _, r := range c.Results {
				series.Y[i] += float64(r.Iterations) / float64(len(c.Results))
			}
		}
		figure.Series = append(figure.Series, series)
	}
	return figure, nil
}
