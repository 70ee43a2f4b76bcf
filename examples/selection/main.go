// Command selection runs figures 1 and 2 of Benenati, Ananduta and Grammatico, On
// the optimal selection of generalized Nash equilibria in linearly coupled
// aggregative games: what the selection step gains over the proximal point method.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/experiment"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/splitting"
)

func main() {
	starts := flag.Int("starts", 5, "starts for each of the 20 games; the paper has 20")
	out := flag.String("out", ".", "the folder for the figures")
	format := flag.String("format", "svg", "svg, png or pdf")
	flag.Parse()
	figures, err := run(context.Background(), 20, *starts, 10_000)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("scheme          mean residual  mean |φ − φ*|")
	for i, s := range figures["residual"].Series {
		fmt.Printf("%-15s %13.2e  %13.2e\n", s.Name, s.Y[len(s.Y)-1], figures["excess"].Series[i].Y[len(s.Y)-1])
	}
	for name, figure := range figures {
		if err := figure.Save(filepath.Join(*out, "selection-"+name+"."+*format)); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println("wrote", filepath.Join(*out, "selection-{gain,distance,residual,excess}."+*format))
}

func run(ctx context.Context, games, starts, iterations int) (map[string]experiment.Figure, error) {
	vary := make([]func(start int, c *experiment.Case), games)
	excess := make([]experiment.Metric, games)
	for i := range games {
		definition := game.RandomSelection(6, 3, uint64(i))
		g, err := game.New(definition)
		if err != nil {
			return nil, err
		}
		best, err := algorithms.Solve(ctx, g, nil)
		if err != nil {
			return nil, err
		}
		excess[i] = func(it algorithms.Iterate) float64 {
			phi := floats.Dot(definition.Selection.Linear, it.X)
			for j, x := range it.X {
				phi += definition.Selection.Quadratic[j] * x * x
			}
			return math.Abs(phi - *best.Selection)
		}
		vary[i] = func(start int, c *experiment.Case) {
			rng := rand.New(rand.NewPCG(uint64(i), uint64(start)))
			c.Game = g
			c.Settings = algorithms.Settings{Iterations: iterations}
			for range g.Dim() {
				c.Settings.Start = append(c.Settings.Start, 1+2*rng.Float64())
			}
		}
	}
	// The first four cases follow the residual, and the same four again follow φ.
	plan := experiment.Plan{Runs: games * starts, Progress: os.Stderr}
	for _, byPhi := range []bool{false, true} {
		for _, power := range []float64{0, 0.6, 0.8, 1} {
			c := experiment.Case{Name: "ppp", Method: algorithms.PPP{}}
			if power > 0 {
				c.Name = fmt.Sprint("hsdm, power ", power)
				c.Method = algorithms.HSDM{Step: splitting.Schedule{Scale: 0.1, Shift: 1, Power: power}, Euclidean: true}
			}
			c.Vary = func(run int, c *experiment.Case) {
				vary[run/starts](run%starts, c)
				if byPhi {
					c.Metric = excess[run/starts]
				}
			}
			plan.Cases = append(plan.Cases, c)
		}
	}
	curves, err := experiment.Run(ctx, plan)
	if err != nil {
		return nil, err
	}
	gain, distance := experiment.Series{Dots: true}, experiment.Series{Dots: true}
	for run, plain := range curves[0].Results {
		selected := curves[1].Results[run]
		gain.X = append(gain.X, float64(run/starts+1))
		gain.Y = append(gain.Y, *plain.Selection-*selected.Selection)
		distance.X = append(distance.X, floats.Distance(plain.X, selected.X, 2))
		distance.Y = gain.Y
	}
	residual := experiment.Plot(experiment.Iterations, "residual", curves[:4]...)
	gap := experiment.Plot(experiment.Iterations, "|φ − φ*|", curves[4:]...)
	residual.LogX, gap.LogX = true, true
	const label = "φ(ppp) − φ(hsdm, power 0.6)"
	return map[string]experiment.Figure{
		"gain":     {XLabel: "game", YLabel: label, LinearY: true, Series: []experiment.Series{gain}},
		"distance": {XLabel: "distance between the two equilibria", YLabel: label, LinearY: true, Series: []experiment.Series{distance}},
		"residual": residual, "excess": gap,
	}, nil
}
